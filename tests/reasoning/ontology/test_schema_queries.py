"""Questions about the ontology itself, through a store. The cars are the example of Ruckhaus, Ruiz and Vidal."""

import pytest

from tests.engine.checking.support import report
from tests.support.kb import lines, load
from tests.support.random_cases import PROLOGUE

FILES = {
    "cars": """:cars a owl:Ontology . :Vehicle a owl:Class . :Dealer a owl:Class .
        :Car a owl:Class ; rdfs:subClassOf :Vehicle . :Suv a owl:Class ; rdfs:subClassOf :Car .
        :sells rdfs:domain :Dealer ; rdfs:range :Vehicle . :traction a owl:DatatypeProperty ; rdfs:domain :Suv .""",
    "source1": ":source1 a owl:Ontology ; owl:imports :cars . :Van a owl:Class ; rdfs:subClassOf :Vehicle .",
    "source2": ':source2 a owl:Ontology ; owl:imports :source1 . :s123 :traction "4x4" . :v1 a :Van .',
    "boats": ":boats a owl:Ontology . :Boat a owl:Class .",
}
SEEN = "?o a owl:Ontology ; owl:imports* ?i . GRAPH ?g { ?i a owl:Ontology . ?c a owl:Class }"


def test_the_questions_of_the_paper(new_kb):
    kb = new_kb(union_default_graph=True)
    for name, text in FILES.items():
        load(kb, text, graph=f"urn:{name}")
    proper = "?c rdfs:subClassOf :Vehicle FILTER (?c NOT IN (:Vehicle, owl:Nothing))"
    assert lines(kb, f"SELECT ?c {{ {proper} }}") == [":Car", ":Suv", ":Van"]
    assert lines(kb, "SELECT ?i { :source2 owl:imports+ ?i }") == [":cars", ":source1"]
    assert lines(kb, f"SELECT ?o (COUNT(?c) AS ?n) {{ {SEEN} }} GROUP BY ?o") == [
        ":boats 1",
        ":cars 4",
        ":source1 5",
        ":source2 5",
    ]
    traction = f"SELECT DISTINCT ?o {{ {SEEN} :traction rdfs:domain ?c }}"
    assert lines(kb, traction) == [":cars", ":source1", ":source2"]
    assert lines(kb, f"SELECT ?x ?c {{ ?x a ?c . {proper} }}") == [":s123 :Car", ":s123 :Suv", ":v1 :Van"]
    assert lines(kb, "SELECT DISTINCT ?x { ?x a/rdfs:subClassOf* :Vehicle }") == [":s123", ":v1"]
    assert lines(kb, "SELECT ?x ?p ?v { ?p rdfs:domain :Car . ?x ?p ?v }") == [':s123 :traction "4x4"']


def test_schema_triples_are_right_beside_existential_axioms(kb):
    load(kb, ":A rdfs:subClassOf :B, [ owl:onProperty :p ; owl:someValuesFrom :C ] . :p rdfs:domain :D . :a a :A .")
    assert lines(kb, "SELECT ?c { :A rdfs:subClassOf ?c FILTER isIRI(?c) }") == [":A", ":B", ":D", "owl:Thing"]
    assert lines(kb, "SELECT ?p { ?p rdfs:subPropertyOf :p }") == [":p"]
    assert lines(kb, "SELECT ?c { :p rdfs:range ?c }") == ["owl:Thing"]


def test_a_class_outside_the_profile_has_members_or_a_reason(kb):
    load(
        kb,
        """:Parent owl:equivalentClass [ owl:intersectionOf (:Person _:some) ] .
        _:some owl:onProperty :child ; owl:someValuesFrom :Person .
        :Childless owl:equivalentClass [ owl:onProperty :child ; owl:maxCardinality 0 ] .
        :ann a :Person ; :child :bob . :bob a :Person .""",
    )
    assert lines(kb, "SELECT ?x { ?x a :Parent }") == [":ann"]
    reasons = {entry["axiom"].split()[0]: entry["reason"] for entry in report(kb)["used_in_part"]}
    assert "a maximum is not used as a condition" in reasons["Childless"]


def test_a_member_by_a_diamond_and_a_rule_counts_once(kb):
    axioms = ":A rdfs:subClassOf :B, :C . :B rdfs:subClassOf :D . :C rdfs:subClassOf :D ."
    load(kb, axioms + "[ owl:intersectionOf (:B :C) ] rdfs:subClassOf :E . :E rdfs:subClassOf :D . :a a :A, :B .")
    assert lines(kb, "SELECT ?x { ?x a :D }") == [":a"]


def test_a_variable_that_a_filter_or_an_optional_needs_is_never_unnamed(kb):
    load(kb, ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] . :a a :A . :b :p :c .")
    assert lines(kb, "SELECT ?x { ?x :p ?y }") == [":a", ":b"]
    assert lines(kb, "SELECT ?x { ?x :p ?y FILTER (?y != :d) }") == [":b"]
    assert lines(kb, "SELECT ?x { ?x :p ?y OPTIONAL { ?y :q ?z } }") == [":b"]


def test_a_dead_import_stops_nothing(kb, caplog):
    load(kb, ":o owl:imports <http://127.0.0.1:9/dead> . :A rdfs:subClassOf :B . :a a :A .")
    assert lines(kb, "SELECT ?x { ?x a :B }") == [":a"]
    assert "http://127.0.0.1:9/dead" in caplog.text
    assert [entry["import"] for entry in report(kb)["missing_imports"]] == ["<http://127.0.0.1:9/dead>"]


@pytest.mark.parametrize(
    "text",
    [
        """<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="http://example.org/o">
        <Prefix name="" IRI="http://example.org/"/>
        <SubClassOf><Class abbreviatedIRI=":A"/><Class abbreviatedIRI=":B"/></SubClassOf></Ontology>""",
        "Prefix(:=<http://example.org/>) Ontology(SubClassOf(:A :B))",
        PROLOGUE + ":A rdfs:subClassOf :B .",
    ],
    ids=["OWL/XML", "functional", "Turtle"],
)
def test_an_owl_file_is_told_by_its_content(kb, tmp_path, text):
    (tmp_path / "o.owl").write_text(text)
    kb.load(tmp_path / "o.owl")
    load(kb, ":a a :A .")
    assert lines(kb, "SELECT ?x { ?x a :B }") == [":a"]
