import random
from itertools import product

import pytest

from sparql_obda.rdf.terms import BlankNode, Literal
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from sparql_obda.reasoning.ontology.schema import Schema
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from tests.reasoning.ontology.inputs import iri, read
from tests.reasoning.ontology.negative_cases import NegativeCase
from tests.support.chase import TYPE
from tests.support.random_cases import CLASSES, PROPERTIES, short

UNIVERSITY = """
    :Assistant rdfs:subClassOf :Student, :Employee . :Student rdfs:subClassOf :Person, _:takes .
    _:takes owl:onProperty :takes ; owl:someValuesFrom [ owl:intersectionOf (:Course :Open) ] .
    :takes rdfs:domain :Learner ; rdfs:range :Course ; owl:inverseOf :takenBy . :Human owl:equivalentClass :Person .
    :Course owl:disjointWith :Person . :Odd rdfs:subClassOf :Course, :Student .
    :nick rdfs:subPropertyOf :name . :name rdfs:subPropertyOf rdfs:label ; rdfs:range xsd:string .
    :years owl:equivalentProperty :age . :age rdfs:range xsd:integer .
"""


def schema_of(turtle):
    ontology = read(turtle)
    return Schema(ontology, TBox(ontology.inclusions))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("? rdfs:subClassOf :Employee", ":Assistant :Employee :Odd owl:Nothing"),
        (":Student rdfs:subClassOf ?", ":Human :Learner :Person :Student _:takes owl:Thing"),
        ("? owl:equivalentClass :Human", ":Human :Person"),
        ("owl:Nothing owl:equivalentClass ?", ":Odd owl:Nothing"),
        (":Assistant owl:disjointWith ?", ":Course :Odd owl:Nothing"),
        (":nick rdfs:subPropertyOf ?", ":name :nick rdfs:label"),
        (":takenBy owl:inverseOf ?", ":takes"),
        (":takenBy rdfs:domain ?", ":Course owl:Thing"),
        ("? rdfs:range :Learner", ":takenBy"),
        (":nick rdfs:range ?", "rdfs:Literal xsd:string"),
        (":years rdfs:range ?", "rdfs:Literal xsd:integer"),
        (":Unknown rdfs:subClassOf ?", ""),
    ],
)
def test_rows(pattern, expected):
    subject, property, value = (None if word == "?" else iri(word) for word in pattern.split())
    rows = schema_of(UNIVERSITY).rows(property.value, subject, value)
    found = (row[1] if subject else row[0] for row in rows)
    assert sorted(str(term) if isinstance(term, BlankNode) else short(str(term)) for term in found) == expected.split()


def test_other_properties_are_left_to_the_data():
    assert schema_of(UNIVERSITY).rows(iri("owl:onProperty").value, None, None) is None


def test_plain_data_has_no_rows():
    schema = schema_of(":a a :A ; :p :b .")
    assert not any(schema.rows(property, None, None) for property in CLASSIFIED_PROPERTIES)


def test_a_declared_class_is_its_own_subclass_without_any_axiom():
    assert schema_of(":A a owl:Class .").rows(iri("rdfs:subClassOf").value, None, None) == {(iri(":A"), iri(":A"))}


def test_a_bound_side_selects_from_the_whole_relation():
    rng = random.Random(0)
    for turtle in [UNIVERSITY + ':A rdfs:range "odd" .', *(NegativeCase.draw(rng).turtle() for _ in range(60))]:
        schema = schema_of(turtle)
        relations = {property: schema.rows(property, None, None) for property in CLASSIFIED_PROPERTIES}
        terms = {term for rows in relations.values() for row in rows for term in row} | {iri(":z"), Literal("z")}
        for (property, rows), term in product(relations.items(), terms):
            assert schema.rows(property, term, None) == {row for row in rows if row[0] == term}, turtle
            assert schema.rows(property, None, term) == {row for row in rows if row[1] == term}, turtle
            assert schema.rows(property, term, term) == rows & {(term, term)}, turtle


def test_against_the_chase():
    rng = random.Random(1)
    for _ in range(80):
        case = NegativeCase.draw(rng)
        if Satisfiability(read(case.turtle())).inconsistent:
            continue
        schema = schema_of(case.turtle())

        def has(*triple, schema=schema):
            subject, property, value = map(iri, triple)
            return bool(schema.rows(property.value, subject, value))

        for first, second in product(CLASSES, repeat=2):
            one, other = (":a", TYPE, first), (":a", TYPE, second)
            assert has(first, "rdfs:subClassOf", second) == (other in case.facts([one]) or case.clashes([one]))
            assert has(first, "owl:disjointWith", second) == case.clashes([one, other])
        for property in PROPERTIES:
            facts = case.facts([(":a", property, ":b")])
            for name in CLASSES:
                assert has(property, "rdfs:domain", name) == ((":a", TYPE, name) in facts)
                assert has(property, "rdfs:range", name) == ((":b", TYPE, name) in facts)
            for other in PROPERTIES:
                back = (":b", property, ":a") in case.facts([(":a", other, ":b")])
                assert has(property, "rdfs:subPropertyOf", other) == ((":a", other, ":b") in facts)
                assert has(property, "owl:inverseOf", other) == ((":b", other, ":a") in facts and back)
