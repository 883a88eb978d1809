"""Datatypes in axioms, as conditions and as ranges, on the columns of each SQL type."""

from sparql_obda.engine.checking.report import as_data
from sparql_obda.runtime.deadline import Deadline
from tests.sources.mapping.unfolding.sites import sql_of
from tests.support.kb import bag, lines

TABLE = """
CREATE TABLE t (id INT PRIMARY KEY, i BIGINT, d DECIMAL(9, 2), f FLOAT8, s TEXT, b BOOLEAN, day DATE, k TIMESTAMP);
INSERT INTO t VALUES (1, 5, 2.00, 1.5, 'en', TRUE, '2020-01-02', '2020-01-02 03:04:05'),
    (2, -300, 2.50, 'Infinity', 'two  words', FALSE, 'infinity', 'infinity'),
    (3, NULL, NULL, NULL, '7', NULL, NULL, NULL)
"""
COLUMNS = ("i", "d", "f", "s", "b", "day", "k")
MAPPING = [
    *((f":{column}{{id}} :{column} {{{column}}}", "SELECT * FROM t") for column in COLUMNS),
    (":typed{id} :typed {s}^^xsd:integer . :link{id} :link :i{id} . :fixed{id} :fixed 3", "SELECT * FROM t"),
]
PROPERTIES = (*COLUMNS, "typed", "link", "fixed")
DATATYPES = ("integer", "nonNegativeInteger", "byte", "decimal", "double", "string", "token", "NCName", "dateTime")


def having(property_, datatype):
    return f"[ a owl:Restriction ; owl:onProperty :{property_} ; owl:someValuesFrom xsd:{datatype} ]"


def checked(kb):
    return as_data(kb._engine.check(3, Deadline())[0])


def test_a_datatype_as_a_condition_gives_what_a_store_gives(new_site):
    site = new_site(TABLE.replace("'two  words'", "'-8'"))
    axioms = "".join(f":{name} rdfs:subPropertyOf :value . " for name in PROPERTIES) + ":stated :value 9 . "
    axioms += "".join(f"{having('value', datatype)} rdfs:subClassOf :{datatype} . " for datatype in DATATYPES)
    mapping = [(target, source + " WHERE id > 1" * ("typed" in target)) for target, source in MAPPING]
    virtual, stored = site.virtual(mapping, axioms), site.stored(mapping, axioms)
    found = lines(virtual, "SELECT ?x { ?x a :nonNegativeInteger }")
    assert found == [":d1", ":fixed2", ":fixed3", ":i1", ":stated", ":typed3"]
    assert checked(virtual)["not_used"] == []
    for query in (
        *(f"SELECT ?x {{ ?x a :{datatype} }}" for datatype in DATATYPES),
        "SELECT ?x ?c { ?x :value [] ; a ?c }",
        "SELECT * { :i1 ?p ?o }",
        "SELECT ?x { ?x :link [ a :byte ] }",
    ):
        for reasoning in ("certain", "none"):
            assert bag(virtual, query, reasoning=reasoning) == bag(stored, query, reasoning=reasoning), query


def test_a_test_whose_parts_get_names_gives_the_same(new_site, monkeypatch):
    monkeypatch.setattr("sparql_obda.sql.functions.sharing._MOST_REPEATED_TEXT", 0)
    kb = new_site(TABLE).virtual(MAPPING[1:2], f"{having('d', 'byte')} rdfs:subClassOf :Small .")
    assert "tested0" in sql_of(kb, "SELECT ?x { ?x a :Small }")
    assert lines(kb, "SELECT ?x { ?x a :Small }") == [":d1"]


def test_a_clash_that_rests_on_a_datatype_is_found(new_site):
    axioms = f"{having('i', 'nonNegativeInteger')} rdfs:subClassOf :A . :i rdfs:domain :B . :A owl:disjointWith :B ."
    (clash,) = checked(new_site(TABLE).virtual(MAPPING[:1], axioms))["clashes"]
    assert [example["individuals"] for example in clash["examples"]] == [["<http://example.org/i1>"]]


def test_each_type_of_column_is_checked_against_a_range(new_site):
    site, mapping = new_site(TABLE), MAPPING[:-1]
    for datatype in ("dateTime", "date", "double", "integer"):
        axioms = "".join(f":{name} rdfs:range xsd:{datatype} . " for name in COLUMNS)
        virtual, stored = (
            sorted((clash["axioms"], clash["total"]) for clash in checked(kb)["clashes"])
            for kb in (site.virtual(mapping, axioms), site.stored(mapping, axioms))
        )
        assert virtual == stored != []
