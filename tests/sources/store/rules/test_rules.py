import pytest

import sparql_obda
from sparql_obda.formats.results.formats import write
from sparql_obda.sources.store.writing.changes import Change
from tests.support.kb import fresh, lines, load, rows, update

TRANSITIVE = ":p a owl:TransitiveProperty ."


def only(sub, role, filler):
    return f"{sub} rdfs:subClassOf [ owl:onProperty {role} ; owl:allValuesFrom {filler} ] ."


def chain(length):
    return "".join(f":n{n} :p :n{n + 1} ." for n in range(length))


def dumped(kb, entailed):
    with kb._engine.dump(entailed) as quads:
        text = b"".join(write(quads, "nquads")).decode()
    return sorted(
        line.replace("http://example.org/", "") for line in text.splitlines() if "/x>" in line or "/y>" in line
    )


@pytest.fixture
def rounds(monkeypatch):
    """Has an entry for each time that facts are stored."""
    calls, add = [], Change.add
    monkeypatch.setattr(Change, "add", lambda self, select: calls.append(0) or add(self, select))
    return calls


def test_derived_facts_and_helpers_stay_apart(kb):
    load(kb, only(":A", ":p", "[ owl:intersectionOf (:B :C) ]") + ":x a :A ; :p :y .")
    assert lines(kb, "SELECT ?c { :y a ?c }") == lines(kb, "SELECT ?c { :y ?p ?c }") == [":B", ":C"]
    assert lines(kb, "SELECT ?c { :y ?p ?c }", reasoning="none") == []
    assert len(dumped(kb, False)) == 2
    assert [line.split()[2] for line in dumped(kb, True) if line.startswith("<y>")] == ["<B>", "<C>"]


def test_a_derived_fact_outlives_the_deletion_of_its_asserted_twin(kb):
    load(kb, TRANSITIVE + ":a :p :b, :c . :b :p :c .")
    update(kb, "DELETE DATA { :a :p :c }")
    assert lines(kb, "SELECT ?y { :a :p ?y }") == [":b", ":c"]
    update(kb, "DELETE DATA { :p a owl:TransitiveProperty }")
    assert lines(kb, "SELECT ?y { :a :p ?y }") == [":b"]


def test_a_dropped_graph_keeps_no_derived_fact(kb):
    load(kb, "[ owl:oneOf (:a) ] rdfs:subClassOf :A . :g { :b :p :c } :h { :b :p :c }")
    update(kb, "DROP GRAPH :g")
    assert lines(kb, "SELECT ?g { GRAPH ?g { :a a :A } }") == [":h"]


def test_an_ontology_without_rules_derives_nothing(kb, rounds):
    load(kb, ":A rdfs:subClassOf :B . :a a :A .")
    assert len(rounds) == 1


@pytest.mark.parametrize(
    ("axioms", "pattern", "count"),
    [
        (TRANSITIVE, "?x :p ?y", 120 * 121 // 2),
        (only(":A", ":p", ":A"), "?x a :A", 121),
        (only(":A", ":p", ":B") + only(":B", ":p", "[ owl:intersectionOf (:A :C) ]"), "?x a :C", 60),
        ("[ owl:onProperty :p ; owl:someValuesFrom :Z ] rdfs:subClassOf :Z .", "?x a :Z", 121),
        (":q owl:propertyChainAxiom (:q :p) . :start :q :n0 .", "?x :q ?y", 121),
    ],
    ids=["transitive", "only", "alternating", "some", "property chain"],
)
def test_a_long_chain_takes_few_rounds(kb, rounds, axioms, pattern, count):
    load(kb, axioms + chain(120) + ":n0 a :A . :n120 a :Z .")
    assert rows(kb, f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}") == [(str(count),)]
    assert len(rounds) < 10


def test_a_long_chain_of_rules_takes_few_rounds(rounds):
    with fresh("duckdb") as kb:
        axioms = "".join(f"[ owl:intersectionOf (:A{n} :B) ] rdfs:subClassOf :A{n + 1} ." for n in range(150))
        load(kb, axioms + ":x a :A0, :B . :y a :A0 .")
        assert lines(kb, "SELECT ?x { ?x a :A150 }") == [":x"]
    assert len(rounds) < 15


def test_many_rules_of_one_shape_take_one_round(kb, rounds):
    some = "[ owl:onProperty :p ; owl:someValuesFrom :B{0} ]"
    definition = f":D{{0}} owl:equivalentClass [ owl:intersectionOf (:A{{0}} {some}) ] ; rdfs:subClassOf :D ."
    data = ":x{0} a :A{0} ; :p :y{0} . :y{0} a :B{0} . :z{0} a :A{0} ; :p :y0 ."
    unnamed = f":E rdfs:subClassOf :A7, {some.format(7)} . :e a :E ."
    load(kb, "".join((definition + data).format(n) for n in range(300)) + unnamed)
    assert lines(kb, "SELECT ?x { ?x a :D }") == sorted([":e", ":z0", *(f":x{n}" for n in range(300))])
    assert lines(kb, "SELECT ?x { ?x a :D7 }") == [":e", ":x7"]
    assert len(rounds) <= 3


def test_a_rule_across_several_from_graphs_is_refused_only_if_another_graph_feeds_it(kb):
    load(kb, f":o {{ {TRANSITIVE} }} :g {{ :a :p :b ; :q :b . :b :p :c }} :h {{ :c :p :d . :b :q :c }}")
    kb.complete()
    for strategy in "auto", "ucq", "combined":
        assert len(rows(kb, "SELECT * FROM :g FROM :h { ?x :p ?y }", strategy=strategy)) == 6
        assert lines(kb, "SELECT ?y FROM :g FROM :h { :a :p ?y }", strategy=strategy) == [":b", ":c", ":d"]
    assert lines(kb, "SELECT ?p FROM :g FROM :h { :a ?p :d }") == [":p"]
    load(kb, ":k { :d :p :e }")
    for query in "SELECT * FROM :g FROM :h { :a :p ?y }", "SELECT * FROM :g FROM :h { :a ?p ?y }":
        with pytest.raises(sparql_obda.Error, match=r"several graphs by FROM.*Transitive: p"):
            rows(kb, query)
    assert lines(kb, "SELECT ?y FROM :g FROM :h { :a :p ?y }", reasoning="none") == [":b"]
    assert lines(kb, "SELECT ?y FROM :g FROM :h { :a :q/:q ?y }") == [":c"]
    assert lines(kb, "SELECT ?y FROM :o FROM :g { :a :p ?y }") == [":b", ":c"]


def test_a_condition_on_a_datatype_takes_values_named_or_not(kb):
    load(
        kb,
        """[ owl:onProperty :d ; owl:someValuesFrom xsd:nonNegativeInteger ] rdfs:subClassOf :N .
        :e rdfs:subPropertyOf :d . :f rdfs:subPropertyOf :d ; rdfs:range xsd:unsignedByte .
        :P rdfs:subClassOf [ owl:onProperty :e ; owl:someValuesFrom xsd:positiveInteger ] .
        :Q rdfs:subClassOf [ owl:onProperty :f ; owl:someValuesFrom rdfs:Literal ] .
        :R rdfs:subClassOf [ owl:onProperty :d ; owl:someValuesFrom xsd:integer ] .
        :yes1 :d 0 . :yes2 :e 5.0 . :yes3 a :P . :yes4 a :Q .
        :no1 :d -1, 0.5, 1e0, "1", :yes1, "x"^^xsd:integer . :no2 a :R .
        :S rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :P ] . :s a :S .""",
    )
    assert lines(kb, "SELECT ?x { ?x a :N }") == [":yes1", ":yes2", ":yes3", ":yes4"]
    assert lines(kb, "SELECT ?x { ?x :p [ a :N ] }") == [":s"]
    assert lines(kb, "SELECT ?c { :yes1 a ?c }") == [":N"]


def test_an_existential_by_the_top_property_says_only_that_a_member_exists(kb):
    load(kb, ":A rdfs:subClassOf [ owl:onProperty owl:topObjectProperty ; owl:someValuesFrom :B ] . :a a :A .")
    assert rows(kb, "ASK { [] a :B }") == [()]
    assert lines(kb, "SELECT ?p { :a ?p [] }") == ["rdf:type"]
