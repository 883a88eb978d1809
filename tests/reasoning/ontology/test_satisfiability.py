import random

import pytest

from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from tests.reasoning.ontology.inputs import EX, read, triples
from tests.reasoning.ontology.negative_cases import NegativeCase
from tests.support.chase import THING, TYPE
from tests.support.random_cases import CLASSES, PROPERTIES


def some(name, filler):
    return f"[ owl:onProperty {name} ; owl:someValuesFrom {filler} ]"


@pytest.mark.parametrize(
    ("turtle", "empty"),
    [
        (":A owl:disjointWith :B . :C rdfs:subClassOf :A, :B . :D rdfs:subClassOf :C .", "C D"),
        (":A rdfs:subClassOf owl:Nothing . :p rdfs:range :A . :q rdfs:subPropertyOf :p .", "A p q"),
        (f":A rdfs:subClassOf {some(':p', ':B')} . :p rdfs:range :C . :B owl:disjointWith :C .", "A"),
        ("owl:Thing rdfs:subClassOf :A . :A owl:disjointWith :B .", "B"),
        ("[] a owl:AllDisjointClasses ; owl:members (:A :B :A) .", "A"),
        (":p a owl:SymmetricProperty, owl:AsymmetricProperty .", "p"),
        (":p owl:propertyDisjointWith :q . :r rdfs:subPropertyOf :p, :q .", "r"),
        (f":A rdfs:subClassOf {some('[ owl:inverseOf owl:bottomObjectProperty ]', ':B')} .", "A"),
        (":d rdfs:range xsd:string . :e rdfs:subPropertyOf :d ; rdfs:range xsd:int .", "e"),
        (":d rdfs:range xsd:negativeInteger, xsd:unsignedByte . :e rdfs:range xsd:byte, xsd:positiveInteger .", "d"),
        (f":d rdfs:range xsd:decimal . :A rdfs:subClassOf {some(':d', 'xsd:double')} .", "A"),
        (f":d rdfs:range xsd:int, :own . :A rdfs:subClassOf {some(':d', 'xsd:decimal')} .", ""),
        (f":A rdfs:subClassOf {some(':d', '[ owl:intersectionOf (xsd:string xsd:integer) ]')} .", "A"),
        (":note a owl:AnnotationProperty ; rdfs:range owl:Nothing .", ""),
    ],
)
def test_empty_classes_and_properties(turtle, empty):
    found = Satisfiability(read(turtle))
    assert sorted(name.removeprefix(EX) for name in found.classes | found.properties) == empty.split()
    assert not found.inconsistent


@pytest.mark.parametrize(
    "turtle",
    [
        "owl:Thing rdfs:subClassOf owl:Nothing .",
        ":p a owl:ReflexiveProperty ; rdfs:subPropertyOf :q . :q a owl:IrreflexiveProperty .",
        ":p a owl:ReflexiveProperty, owl:AsymmetricProperty .",
        ":p a owl:ReflexiveProperty ; rdfs:domain :A ; rdfs:range :B . :A owl:disjointWith :B .",
        ":p a owl:ReflexiveProperty ; owl:propertyDisjointWith :q . :q a owl:ReflexiveProperty .",
        "[ owl:oneOf (:a) ] rdfs:subClassOf :A, :B . :A owl:disjointWith :B .",
        "[] a owl:AllDifferent ; owl:members (:a :b :a) .",
    ],
)
def test_inconsistent_without_data(turtle):
    ontology = read(turtle + " :X rdfs:subClassOf :Y .")
    found = Satisfiability(ontology)
    assert found.inconsistent
    assert found.causes(INDIVIDUAL) == tuple(range(1, len(ontology.axioms)))


def test_a_deep_hierarchy_is_explained():
    chain = " ".join(f":C{number + 1} rdfs:subClassOf :C{number} ." for number in range(5000))
    found = Satisfiability(read(chain + " :C0 owl:disjointWith :C2500 ."))
    assert len(found.classes) == 2501
    assert len(found.causes(EX + "C5000")) == 5001


@pytest.mark.parametrize("seed", range(3))
def test_against_the_chase(seed):
    rng = random.Random(seed)
    empty = 0
    for _ in range(60):
        case = NegativeCase.draw(rng)
        ontology = read_ontology(triples(case.turtle()))
        found = Satisfiability(ontology)
        assert found.inconsistent == case.clashes([(":a", TYPE, THING)]), case.turtle()
        if found.inconsistent:
            continue
        probes = {EX + name[1:]: (":a", TYPE, name) for name in CLASSES}
        probes |= {Role(EX + name[1:]): (":a", name, ":b") for name in PROPERTIES}
        for concept, fact in probes.items():
            assert (concept in found.concepts) == case.clashes([fact]), (concept, case.turtle())
            if concept in found.concepts:
                empty += 1
                assert concept in Satisfiability(_only(ontology, found.causes(concept))).concepts
    assert empty > 30


def _only(ontology, axioms):
    inclusions, constraints = (
        tuple(part for part in parts if part.axiom in axioms) for parts in (ontology.inclusions, ontology.constraints)
    )
    return type(ontology)(inclusions, constraints=constraints, object_properties=ontology.object_properties)
