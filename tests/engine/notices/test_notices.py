"""Each kind of notice, on a store and over a mapping, and that cached plans keep them right."""

import itertools

import pytest

from sparql_obda.engine.notices.assumptions import Assumptions
from sparql_obda.engine.notices.review import Subject, review
from sparql_obda.engine.notices.signatures import SIGNATURES
from sparql_obda.sparql.syntax import parse_query
from tests.sources.mapping.unfolding.conftest import new_site  # noqa: F401
from tests.support.kb import PROLOGUE, load, on_every_engine, rows, update

ONTOLOGY = """
:Student rdfs:subClassOf :Person . :Ghost a owl:Class . :age rdfs:subPropertyOf :measure .
:Pet owl:equivalentClass [ owl:unionOf (:Cat :Dog) ] . :Cat rdfs:subClassOf :Feline .
[ owl:onProperty :knows ; owl:minCardinality 2 ] rdfs:subClassOf :Popular .
:Student rdfs:subClassOf [ owl:onProperty :name ; owl:cardinality 1 ] .
:age a owl:FunctionalProperty, owl:DatatypeProperty .
"""
TABLES = """
CREATE TABLE person (id int PRIMARY KEY, name text, age int, born date, friend int);
INSERT INTO person VALUES (1, 'Ann', 30, '1990-01-01', 2), (2, 'Bob', NULL, '1991-01-01', 1)
"""
MAPPING = [
    (
        ":p{id} a :Student ; :name {name} ; rdfs:label {name}@en ; :age {age} ; :born {born} ; :knows :p{friend}",
        "SELECT * FROM person",
    )
]
MOMENT = "'2000-01-01T00:00:00'^^xsd:dateTime"
AGES = "?x :name ?n OPTIONAL { ?x :age ?a }"

# Each query with the parts of its one notice.
NOTICED = {
    "SELECT * { ?x a :student }": ("class <http://example.org/student>", "mean <http://example.org/Student>?"),
    "SELECT * { ?x a <https://example.org/Person> }": ("mean <http://example.org/Person>?",),
    "ASK { ?x <http://example.org#name> ?n }": ("property <http://example.org#name>", "<http://example.org/name>?"),
    "CONSTRUCT WHERE { ?x :knwos ?y }": ("<http://example.org/knows>?",),
    "SELECT * { ?x rdf:label ?n }": ("rdf-schema#label>?",),
    "SELECT * { ?c rdfs:subclassOf ?d }": ("#subClassOf>?",),
    "SELECT * { ?x a/rdfs:subClassOf* :Persons }": ("<http://example.org/Person>?",),
    "SELECT * { ?x (:knows|:zzz)+ ?y }": ("property <http://example.org/zzz>.",),
    "SELECT * { ?x a ?c FILTER(?c = :Zzz) }": ("class <http://example.org/Zzz>.",),
    "SELECT * { ?x :name ?n FILTER NOT EXISTS { ?x :zzz [] } }": ("zzz",),
    "SELECT * { ?x :name ?n . ?n <bif:contains> 'a' }": ("magic predicate of Virtuoso", "CONTAINS"),
    "SELECT * { ?x <http://jena.apache.org/text#query> (:name 'a') }": ("magic predicate of Jena",),
    "SELECT * { ?x :age ?a FILTER(?a > '20') }": ("comparison > can only fail", "?a is a number", "is a string"),
    "SELECT * { ?x :measure ?a FILTER(?a = '30') }": ("never be equal",),
    f"SELECT * {{ ?x :born ?b FILTER(?b < {MOMENT}) }}": ("?b is an xsd:date,", "an xsd:dateTime"),
    "SELECT * { ?x :born ?b FILTER(STR(?b) > 1990) }": ("the result of STR is a string",),
    "SELECT * { ?x :age ?a FILTER(?a > 'x'^^xsd:integer) }": ("ill-formed xsd:integer",),
    "SELECT * { ?x rdfs:label ?l FILTER(?l IN ('Ann', 'Bob')) }": ("with a language tag",),
    "SELECT * { ?x :knows ?y FILTER(CONTAINS(?y, 'p')) }": ("CONTAINS can only fail: ?y is an IRI", "STR gives"),
    "SELECT * { ?x :name ?n OPTIONAL { ?x :age ?a FILTER(YEAR(?a) = 1) } }": ("YEAR can only fail",),
    "SELECT * { { SELECT (?n AS ?m) { ?x :name ?n } } BIND(?m + '!' AS ?o) }": ("operator + can only fail",),
    "SELECT * { ?x :name ?n FILTER EXISTS { ?x :age ?a FILTER(?a < ?n) } }": ("?n is a string",),
    "SELECT (SUM(?n) AS ?s) { ?x :name ?n }": ("SUM can only fail",),
    "SELECT * { ?x :name ?n FILTER(REGEX(?n, '({A')) }": ('pattern "({A" is not a valid',),
    "SELECT * { ?x :name ?n FILTER(REGEX(?n, 'a', 'g')) }": ('flags "g"',),
    "SELECT (REPLACE(?n, 'a*', '') AS ?r) { ?x :name ?n }": ("matches the empty string",),
    "SELECT (REPLACE(?n, 'a', '$') AS ?r) { ?x :name ?n }": ('replacement "$"',),
    f"SELECT (SUM(?a) AS ?s) {{ {AGES} }}": ("SUM reads ?a, which OPTIONAL",),
    f"SELECT (MIN(?b) AS ?s) {{ {AGES} BIND(?a * 2 AS ?b) }} GROUP BY ?n": ("MIN reads ?b",),
    "SELECT * { ?x a :Feline }": ("Pet EquivalentTo Cat or Dog", "only in part"),
    "SELECT * { ?x a :Popular }": ("is not used",),
    "SELECT * { ?x :knows ?y . ?y :name ?n } LIMIT 1 OFFSET 1": ("OFFSET without ORDER BY",),
}
SOUND = [
    "SELECT * { ?s ?p ?o } LIMIT 1 OFFSET 1",
    "SELECT * { ?x a :Ghost }",
    "SELECT * { :nobody :name 'Nobody' }",
    "SELECT * { ?x a owl:Thing OPTIONAL { ?x rdfs:comment ?c } }",
    "SELECT * { ?x a :Person ; :name ?n ; :age ?a FILTER(?a > 2.5e0 && ?n < 'B' && ?x != 'a') }",
    "SELECT * { ?x :born ?b FILTER(?b < '2000-01-01'^^xsd:date && YEAR(?b) > 1 && xsd:dateTime(?b) < NOW()) }",
    "SELECT * { { ?x :age ?v } UNION { ?x :name ?v } FILTER(?v > 1 || ?v > 'a') }",
    "SELECT * { ?x :knows ?y OPTIONAL { ?x :age ?v } OPTIONAL { ?x :name ?v } FILTER(STRLEN(?v) > 1) }",
    "SELECT * { ?x ?p ?v FILTER(?v > 1 && REGEX(STR(?x), '^h', 'i')) }",
    "SELECT * { ?x :name ?v { SELECT ?x { ?x :age ?v FILTER(?v > 1) } } }",
    "SELECT * { ?x :knows ?y . ?y :name ?n } ORDER BY ?n OFFSET 1",
    "SELECT * { ?x :knows ?y . ?y :name ?n } LIMIT 1 OFFSET 0",
    f"SELECT (COUNT(?a) AS ?c) (SUM(COALESCE(?a, 0)) AS ?s) (MAX(?a) AS ?m) {{ {AGES} }}",
    f"SELECT (AVG(?a) AS ?s) {{ {AGES} FILTER(BOUND(?a)) }}",
    f"SELECT (AVG(?a) AS ?s) {{ {AGES} FILTER(?a > 1) }}",
]

on_duckdb = pytest.mark.parametrize("new_site", ["duckdb"], indirect=True)


def notices(kb, query, **options):
    return kb.query(PROLOGUE + query, **options).notices


@on_duckdb
@pytest.mark.parametrize("source", ["stored", "virtual"])
def test_each_kind_and_no_other(new_site, source):  # noqa: F811
    kb = getattr(new_site(TABLES), source)(MAPPING, ONTOLOGY)
    found = {query: notices(kb, query) for query in (*NOTICED, *SOUND)}
    assert {query: found[query] for query in SOUND if found[query]} == {}
    wrong = [q for q, parts in NOTICED.items() if len(found[q]) != 1 or not all(p in found[q][0] for p in parts)]
    assert {query: found[query] for query in wrong} == {}
    assert notices(kb, "SELECT * { ?x a :Feline }", reasoning="none") == []
    query = next(iter(NOTICED))
    explanation = kb.explain(PROLOGUE + query)
    assert explanation.to_json()["notices"] == found[query]
    assert found[query][0] in str(explanation)


@on_duckdb
@pytest.mark.parametrize("source", ["stored", "virtual"])
def test_an_empty_default_graph(new_site, source):  # noqa: F811
    opened, mapping = (
        getattr(new_site(TABLES), source),
        [("GRAPH :g { :p{id} :name {name} . }", "SELECT * FROM person")],
    )
    kb = opened(mapping)
    for query in ("SELECT * { ?s ?p ?o }", "ASK { ?s :name+ ?o }", "DESCRIBE :p1"):
        assert ["default graph is empty" in notice for notice in notices(kb, query)] == [True]
    for query in ("SELECT * { GRAPH ?g { ?s ?p ?o } }", "SELECT * FROM :g { ?s ?p ?o }", "SELECT (1 AS ?one) {}"):
        assert notices(kb, query) == []
    assert notices(opened(mapping, union_default_graph=True), "SELECT * { ?s ?p ?o }") == []


@on_duckdb
def test_rules_and_names_from_columns_over_a_mapping(new_site):  # noqa: F811
    site, transitive = new_site(TABLES), ":knows a owl:TransitiveProperty ."
    mapping = [*MAPPING, (":p{id} a <http://example.org/kind/{name}>", "SELECT * FROM person")]
    kb = site.virtual(mapping, transitive)
    assert notices(kb, "SELECT * { ?x a <http://example.org/kind/Ann> }") == []
    assert ["Transitive: knows" in notice for notice in notices(kb, "SELECT * { ?x :knows ?y }")] == [True]
    assert notices(site.stored(mapping, transitive), "SELECT * { ?x :knows ?y }") == []


@on_every_engine
def test_notices_are_those_of_each_requests_constants(kb):
    load(kb, ONTOLOGY + ":a a :A ; :age 1 . :b a :B ; :age 2 . :d a :Dog ; :age 3 .")
    for _ in range(2):
        for class_, part in ("A", None), ("X", "/X>"), ("B", None), ("Y", "/Y>"), ("Ghost", None), ("Dog", "or Dog"):
            found = notices(kb, f"SELECT * {{ ?x a :{class_} ; :age ?a }}")
            assert [part in notice for notice in found] == [True] * bool(part), class_
        for constant, count in ("'1'^^xsd:integer", 0), ("'x'^^xsd:integer", 1), ("'2'^^xsd:integer", 0):
            assert len(notices(kb, f"SELECT * {{ :a :age ?a FILTER(?a > {constant}) }}")) == count
        for pattern, count in ("a", 0), ("(", 1), ("b", 0):
            assert len(notices(kb, f"SELECT * {{ :a :age ?a FILTER(REGEX(STR(?a), '{pattern}')) }}")) == count
        for offset in (0, 1, 0):
            assert len(notices(kb, f"SELECT * {{ ?x :age ?a ; a ?c }} LIMIT 1 OFFSET {offset}")) == offset


@on_every_engine
def test_notices_follow_the_data(kb):
    def counts():
        queries = ("SELECT * { :a a :B }", "SELECT * { :a :p ?v FILTER(?v > 1) }", "SELECT * { ?x a :A }")
        return [len(notices(kb, query)) for query in queries]

    update(kb, "INSERT DATA { GRAPH :g { :a a :A ; :p 'one' } }")
    assert counts() == [2, 2, 1]
    update(kb, "INSERT DATA { :b :q 1 }")
    assert counts() == [1, 1, 0]
    update(kb, "INSERT DATA { :b a :B ; :p 2 }")
    assert counts() == [0, 0, 0]
    update(kb, "DELETE DATA { :b a :B ; :p 2 }")
    assert counts() == [1, 1, 0]
    load(kb, ":C rdfs:subClassOf [ owl:unionOf (:A :D) ] .")
    assert counts() == [1, 1, 1]


@pytest.mark.parametrize("new_kb", ["duckdb"], indirect=True)
def test_what_is_said_to_fail_does_fail(kb):
    """The table of signatures is held against the functions themselves."""
    terms = [":a", "'1'", "'1'@en", "1", "true", MOMENT, "'2000-01-01'^^xsd:date", "'P1D'^^xsd:dayTimeDuration"]
    terms += ["'2000'^^xsd:gYear"]
    pairs = [f"{a} {op} {b}" for a, b in itertools.product(terms, terms) for op in ("<", "=", "+", "-", "*", "/")]
    others = {"STRDT": ", xsd:integer", "STRLANG": ", 'en'", "SUBSTR": ", 1", "REPLACE": ", 'a', 'b'"}
    others |= dict.fromkeys(["STRBEFORE", "STRAFTER", "STRSTARTS", "STRENDS", "CONTAINS"], ", '1'")
    others |= dict.fromkeys(["LANGMATCHES", "REGEX"], ", '1'")
    names = {name: f"<{name}>" if ":" in name else name for name in SIGNATURES if name not in ("NOW", "RAND")}
    names |= {"POS": "+", "NEG": "-"}
    calls = [f"{shown}({term}{others.get(name, '')})" for name, shown in names.items() for term in terms]
    engine, failing = kb._readable(), []
    with engine.reading() as source:
        for expression in pairs + calls:
            query = parse_query(f"{PROLOGUE} SELECT ({expression} AS ?v) {{}}")
            failing += [expression] * bool(review(Subject(query, query, "none", False, False), source, Assumptions()))
    assert len(failing) > 500
    for start in range(0, len(failing), 100):
        some = failing[start : start + 100]
        (row,) = rows(kb, f"SELECT {' '.join(f'({e} AS ?v{n})' for n, e in enumerate(some))} {{}}")
        assert [e for e, value in zip(some, row, strict=True) if value and (" = " not in e or value != "false")] == []
