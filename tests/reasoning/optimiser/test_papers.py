"""The worked examples of the papers on covers, on summaries and on sampling, with the papers' results.

Those of the combined approach and of incremental rewriting are with the tests of those.
"""

import pytest

from sparql_obda.reasoning.optimiser.options import STRATEGIES
from tests.support.kb import lines, load
from tests.support.random_cases import PROLOGUE

RESEARCHERS = """
:PhDStudent rdfs:subClassOf :Researcher ;
    owl:disjointWith [ owl:onProperty [ owl:inverseOf :supervisedBy ] ; owl:someValuesFrom owl:Thing ] .
:worksWith a owl:SymmetricProperty ; rdfs:domain :Researcher ; rdfs:range :Researcher .
:supervisedBy rdfs:subPropertyOf :worksWith ; rdfs:domain :PhDStudent .
:Ioana :worksWith :Francois .
:Damian :supervisedBy :Ioana, :Francois .
"""
GRADUATES = """
:Graduate rdfs:subClassOf [ owl:onProperty :supervisedBy ; owl:someValuesFrom owl:Thing ] .
:supervisedBy rdfs:subPropertyOf :worksWith .
:Damian a :PhDStudent, :Graduate .
"""
SUPERVISORS = """
:ww a owl:SymmetricProperty .
:sup rdfs:subPropertyOf :ww .
:PhD rdfs:subClassOf [ owl:onProperty [ owl:inverseOf :sup ] ; owl:someValuesFrom owl:Thing ] .
:f a :R ; :sup :w ; :ww :h . :h a :R ; :sup :w . :w a :PhD . :u a :R ; :ww :c . :c a :PhD .
"""
CARS = """
:carsOnt a owl:Ontology .
:source1 a owl:Ontology ; owl:imports :carsOnt . :source2 a owl:Ontology ; owl:imports :carsOnt .
:vehicle rdfs:isDefinedBy :carsOnt . :dealer rdfs:isDefinedBy :carsOnt .
:suv rdfs:subClassOf :vehicle ; rdfs:isDefinedBy :carsOnt . :car rdfs:subClassOf :vehicle ; rdfs:isDefinedBy :carsOnt .
:sells rdfs:domain :dealer ; rdfs:range :vehicle .
:price rdfs:domain :vehicle . :model rdfs:domain :vehicle . :traction rdfs:domain :suv .
:s123 a :suv .
"""


def derivation(kb, query, **options):
    (pattern,) = kb.explain(PROLOGUE + query, **options).to_json()["patterns"]
    return pattern["derivations"][0]


def cqs(jucq):
    return [sorted(fragment["cqs"]) for fragment in jucq["fragments"]]


def every_strategy(kb, query):
    kb.complete()
    (answer,) = {tuple(lines(kb, query, strategy=name, prune=prune)) for name in STRATEGIES for prune in (False, True)}
    return list(answer)


def test_covers_examples_1_to_4(kb):
    load(kb, RESEARCHERS)
    for fact in (":Francois :worksWith :Ioana", ":Damian a :PhDStudent", ":Francois :worksWith :Damian"):
        assert kb.query(f"{PROLOGUE} ASK {{ {fact} }}")
    query = "SELECT DISTINCT ?x { ?x a :PhDStudent . ?y :worksWith ?x }"
    assert every_strategy(kb, query) == [":Damian"]
    assert lines(kb, query, reasoning="none") == []
    # Of the paper's ten CQs, the others are contained in these.
    assert derivation(kb, query, strategy="ucq")["rewriting"]["size"] == 4


def test_covers_examples_7_to_12(kb):
    load(kb, GRADUATES)
    query = "SELECT DISTINCT ?x { ?x a :PhDStudent ; :worksWith ?y . ?z :supervisedBy ?y }"
    assert every_strategy(kb, query) == [":Damian"]
    # The paper's q2 is contained in its q3.
    assert derivation(kb, query, strategy="ucq")["rewriting"]["size"] == 3

    searched = derivation(kb, query, strategy="edl", prune=False)
    student, works = cqs(searched["rewriting"])
    assert student == [":PhDStudent(?x)"]
    assert any(":Graduate(?x)" in cq for cq in works)
    assert any(":worksWith(?x, ?y)" in cq and ":supervisedBy(" in cq for cq in works)
    covers = {cover["cover"] for cover in searched["covers"]}
    assert covers == {"{f1} {f2}", "{f1 f2}", "{f1 + f2} {f2}", "{f1} {f2 + f1}"}


def test_summaries_running_example(kb):
    load(kb, SUPERVISORS)
    query = "SELECT DISTINCT ?x { :h a :R ; :ww ?x . ?y :sup ?x }"
    assert every_strategy(kb, query) == [":w"]
    plain, pruned = (derivation(kb, query, strategy="ucq", prune=prune) for prune in (False, True))
    assert plain["remaining"]["size"] == 7
    # The paper's summary keeps three CQs. Kinds are finer, and keep the only one that has an answer.
    assert [removal["reason"] for removal in pruned["pruned"]].count("no answer") == 6
    assert cqs(pruned["remaining"]) == [[":sup(:h, ?x)"]]


@pytest.mark.parametrize("order", [1, -1])
def test_sampling_motivating_example(kb, order):
    load(kb, CARS)
    classes = "?ontology owl:imports* ?home . ?class rdfs:isDefinedBy ?home ."
    assert len(lines(kb, f"SELECT * {{ {classes} }}")) == 12
    body = " ".join([classes, ":traction rdfs:domain ?class ."][::order])
    assert lines(kb, f"SELECT DISTINCT ?ontology {{ {body} }}") == [":carsOnt", ":source1", ":source2"]
