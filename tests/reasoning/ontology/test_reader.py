import random
from pathlib import Path

import pytest

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_TYPE, XSD_INTEGER
from sparql_obda.reasoning.ontology.model import Use
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from sparql_obda.reasoning.ontology.triples import (
    ASSERTION_PROPERTIES,
    LIST_PROPERTIES,
    RDF_FIRST,
    RDF_NIL,
    RDF_REST,
    SAME_AS,
    SCHEMA_CLASSES,
    SCHEMA_PROPERTIES,
    Tally,
)
from tests.reasoning.ontology.inputs import EX, iri, lines, read, triples


def _cases():
    for block in Path(__file__).with_name("axioms.txt").read_text(encoding="utf-8").split("\n## ")[1:]:
        title, *rest = block.splitlines()
        turtle = "\n".join(line for line in rest if not line.startswith(("= ", "> ")))
        uses, normal_form = (sorted(line[2:] for line in rest if line.startswith(mark)) for mark in ("= ", "> "))
        yield pytest.param(turtle, uses, normal_form, id=title)


CASES = list(_cases())
EVERYTHING = "\n".join(case.values[0] for case in CASES)


def _whole(ontology):
    parts = (*ontology.inclusions, *ontology.rules, *ontology.constraints)
    axioms = [(axiom.text, axiom.use, axiom.reason) for axiom in ontology.axioms]
    return [(part, part.axiom) for part in parts], axioms, ontology.problems, ontology.classes


@pytest.mark.parametrize(("turtle", "uses", "normal_form"), CASES)
def test_axioms(turtle, uses, normal_form):
    ontology = read(turtle)
    assert sorted(f"{axiom.use}: {axiom.text}" for axiom in ontology.axioms) == uses
    assert lines(ontology) == normal_form
    assert all(bool(axiom.reason) == (axiom.use is not Use.FULL) for axiom in ontology.axioms)
    assert not ontology.problems


def test_the_order_of_triples_does_not_matter():
    given = triples(EVERYTHING)
    expected = _whole(read_ontology(given))
    for seed in range(5):
        random.Random(seed).shuffle(given)
        assert _whole(read_ontology(given + given[:50])) == expected


@pytest.mark.parametrize(("turtle", "uses", "_"), CASES)
def test_an_axiom_loaded_twice_counts_once(turtle, uses, _):
    assert len(read_ontology(triples(turtle) + triples(turtle.replace("_:", "_:again"))).axioms) == len(uses)


def test_the_order_of_operands_does_not_make_a_new_axiom():
    ontology = read("""
        :A owl:disjointWith :B . :B owl:disjointWith :A . [] a owl:AllDisjointClasses ; owl:members (:B :A) .
        :C rdfs:subClassOf [ owl:intersectionOf (:A :B) ], [ owl:intersectionOf (:B :A) ] .""")
    assert ontology.summary() == "2 axioms: 2 used in full, 0 in part, 0 not at all"


def test_the_triples_that_a_store_hands_over_are_enough():
    given = triples(EVERYTHING)
    kept = [t for t in given if t[1].value in SCHEMA_PROPERTIES]
    kept += [t for t in given if t[1].value == RDF_TYPE and getattr(t[2], "value", None) in SCHEMA_CLASSES]
    cells = [t[2] for t in given if t[1].value in LIST_PROPERTIES]
    for cell in cells:
        kept += [t for t in given if t[0] == cell and t[1].value in (RDF_FIRST, RDF_REST)]
        cells += [t[2] for t in given if t[0] == cell and t[1].value == RDF_REST]
    expressions = [t[2] for t in given if t[1].value == RDF_TYPE and isinstance(t[2], BlankNode)]
    tallies = {SAME_AS: Tally(1, ((iri(":a"), iri(":b")),))}
    assert _whole(read_ontology(kept, expressions, tallies)) == _whole(read_ontology(given))


def test_a_tally_counts_in_the_summary():
    ontology = read_ontology(triples(":p a owl:FunctionalProperty ."), tallies={SAME_AS: Tally(5000)})
    assert ontology.summary() == "5,001 axioms: 0 used in full, 1 in part, 5,000 not at all"


def test_different_from_is_symmetric_and_checked():
    assert lines(read(":a owl:differentFrom :b .")) == [
        ":- owl:differentFrom(?x,?y) owl:sameAs(?x,?y)",
        "Irreflexive owl:differentFrom",
        "owl:differentFrom < owl:differentFrom⁻",
    ]


def test_the_vocabulary_has_declared_and_mentioned_names_only():
    ontology = read("""
        :Declared a owl:Class . :note a owl:AnnotationProperty ; rdfs:subPropertyOf rdfs:comment .
        :A rdfs:subClassOf owl:Thing, [ owl:onProperty :p ; owl:someValuesFrom [ owl:complementOf :B ] ] .
        :d rdfs:range :T . :T a rdfs:Datatype . :e rdfs:subPropertyOf :d .""")
    assert ontology.classes == {EX + "Declared", EX + "A", EX + "B"}
    assert ontology.object_properties == {EX + "p"}
    assert ontology.data_properties == {EX + "d", EX + "e"}
    assert {EX + "note", iri("rdfs:label").value} < ontology.annotation_properties


@pytest.mark.parametrize(
    ("turtle", "problem"),
    [
        (":X owl:unionOf [ rdf:first :B ] .", "X: a list is broken: a cell has no rdf:rest"),
        (":X owl:unionOf _:l . _:l rdf:first :B ; rdf:rest _:l .", "X: a list is broken: it runs in a circle"),
        (":X owl:unionOf [ rdf:first :B, :C ; rdf:rest () ] .", "X: a list is broken: a cell has more than one"),
        (":X rdfs:subClassOf [ owl:someValuesFrom :B ] .", "X: a restriction has no owl:onProperty"),
        (":X rdfs:subClassOf [ owl:onProperty :p ] .", "X: a restriction on p has no condition"),
        (":X a owl:Restriction ; owl:onProperty :p .", "X: a restriction on p has no condition"),
        (":X rdfs:subClassOf _:c . _:c owl:onProperty :p ; owl:someValuesFrom _:c .", "X: an expression is cyclic"),
        ("_:c owl:complementOf _:d . _:d owl:complementOf _:c .", "_:c: an expression is cyclic"),
        (":x a _:r . _:r owl:hasValue :y .", "_:r: a restriction has no owl:onProperty"),
        (":X rdfs:subClassOf [ owl:unionOf () ; owl:oneOf () ] .", "X: an expression is defined more than once"),
        (':X rdfs:subClassOf "B" .', 'X: the literal "B" stands in place of a class'),
        (":X rdfs:subClassOf [ owl:onProperty :p ; owl:cardinality -1 ] .", "X: the value of owl:cardinality"),
        (":X rdfs:subClassOf [ owl:onProperty :p ; owl:qualifiedCardinality 1 ] .", "X: a qualified cardinality"),
        (":p rdfs:subPropertyOf _:q . _:q owl:inverseOf _:q .", "p: an inverse property is cyclic"),
        (":p owl:propertyChainAxiom () .", "p: a property chain is empty"),
        ("_:all owl:members (:B :C) .", "_:all: owl:members has no type"),
    ],
)
def test_a_problem_names_its_subject_and_the_rest_is_used(turtle, problem):
    ontology = read(turtle + " :A rdfs:subClassOf :B .")
    assert [str(found)[: len(problem)] for found in ontology.problems] == [problem]
    assert lines(ontology) == ["A < B"]
    assert ontology.counts()[Use.FULL] == 1


def _names(count):
    return " ".join(f":C{number}" for number in range(count))


@pytest.mark.parametrize(
    "level",
    ["owl:onProperty :p ; owl:someValuesFrom _:n{0}", "owl:intersectionOf (:B _:n{0})", "owl:complementOf _:n{0}"],
)
def test_nesting_is_read_up_to_the_limit_and_reported_past_it(level):
    def nested(depth):
        levels = (f"_:n{number} {level.format(number + 1)} ." for number in range(depth))
        return read(":A owl:equivalentClass _:n0 . " + " ".join(levels))

    within = nested(100)
    assert not within.problems and within.inclusions and within.axioms[0].text.startswith("A EquivalentTo")
    for past in nested(101), nested(5000):
        assert list(map(str, past.problems)) == ["A: an expression is nested more than 100 levels deep"]


def test_shared_parts_are_not_unfolded():
    parts = "[ owl:onProperty :p ; owl:someValuesFrom _:n{1} ] [ owl:unionOf (:B _:n{1}) ] _:n{1}"
    level = "_:n{0} owl:intersectionOf (" + parts + ") ."
    ontology = read(":A owl:equivalentClass _:n0 . " + " ".join(level.format(n, n + 1) for n in range(45)))
    assert 45 < len(lines(ontology)) < 2000
    assert len(ontology.axioms[0].text) < 10_000


def test_long_lists_stay_linear():
    ontology = read(f"""
        [] a owl:AllDisjointClasses ; owl:members ({_names(10_000)}) .
        [ owl:unionOf ({_names(1000)}) ] rdfs:subClassOf [ owl:intersectionOf ({_names(1000).replace("C", "D")}) ] .""")
    assert [len(constraint.concepts) for constraint in ontology.constraints] == [10_000]
    assert len(ontology.inclusions) == 2000
    assert ontology.axioms[1].text.endswith("C19, … (9,980 more)")


def test_a_body_past_the_limit_is_reported():
    (axiom,) = read(f"[ owl:intersectionOf ({_names(301)}) ] rdfs:subClassOf :A .").axioms
    assert (axiom.use, axiom.reason) == (Use.NONE, "its rule would have more than 300 conditions")


@pytest.mark.parametrize("sharing", ["_:union rdfs:subClassOf :D{} .", ":D{} owl:hasKey _:list ."])
def test_a_large_part_shared_by_many_axioms_meets_a_limit(sharing):
    shared = f"_:union owl:unionOf _:list . _:list rdf:first :A ; rdf:rest ({_names(2000)}) . :A rdfs:subClassOf :B ."
    ontology = read(shared + " ".join(map(sharing.format, range(300))))
    assert "limit of 20 steps a triple" in ontology.axioms[-1].reason
    assert ontology.axioms[0].use is Use.FULL


@pytest.mark.parametrize("seed", range(4))
def test_damaged_ontologies_are_read_and_accounted_for(seed):
    rng = random.Random(seed)
    sound = triples(EVERYTHING)
    predicates = list(map(Iri, sorted(SCHEMA_PROPERTIES | ASSERTION_PROPERTIES | {RDF_TYPE, RDF_FIRST, RDF_REST})))
    odd = [Literal("{0}"), Literal("9" * 5000, XSD_INTEGER), Iri(RDF_NIL), Iri(""), *map(Iri, sorted(SCHEMA_CLASSES))]
    terms = [term for subject, _, value in sound for term in (subject, value)] + odd
    for _ in range(60):
        damaged = [list(triple) for triple in sound if rng.random() < 0.95]
        for triple in rng.sample(damaged, rng.choice((5, 40, 150))):
            position = rng.randrange(3)
            triple[position] = rng.choice(predicates if position == 1 else terms)
        ontology = read_ontology(map(tuple, damaged))
        Satisfiability(ontology)
        used = {part.axiom for part in (*ontology.inclusions, *ontology.rules, *ontology.constraints)}
        assert all(ontology.axioms[position].use is not Use.NONE for position in used)
        assert all(axiom.text and bool(axiom.reason) == (axiom.use is not Use.FULL) for axiom in ontology.axioms)
