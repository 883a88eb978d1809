"""The OWL Working Group's test cases for the QL profile under the Direct Semantics."""

import io
from functools import cache
from itertools import combinations

import pytest
import rdflib
from rdflib import OWL, RDF, RDFS, BNode

from tests.engine.checking.support import report
from tests.support.kb import fresh
from tests.support.suites import suite

TEST = rdflib.Namespace("http://www.w3.org/2007/OWL/testOntology#")
BASE = "http://w3c.example/premise"
DECLARATIONS = {OWL.Ontology, OWL.Class, OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty}

_NO_QUERY = "the conclusion is a class expression or a built-in declaration, and holds no axiom to ask for"
_ANNOTATION = "the conclusion is an annotation that the premise lacks, which the Direct Semantics passes over"

# The entailment cases that fail, and why. One that passes all the same fails the run. No consistency case is excepted.
EXCEPTIONS = {
    "WebOnt-I5.26-010": _NO_QUERY,
    "WebOnt-I5.5-005": _NO_QUERY,
    "WebOnt-I5.8-011": _NO_QUERY,
    "WebOnt-I4.6-005-Direct": _ANNOTATION,
    "WebOnt-equivalentClass-008-Direct": _ANNOTATION,
    "WebOnt-miscellaneous-302-Direct": _ANNOTATION,
}


@cache
def _suite():
    return rdflib.Graph().parse(suite("w3c-owl2-ql") / "all.rdf")


def _cases(*types):
    graph = _suite()
    found = {
        str(graph.value(case, TEST.identifier)): case
        for case in graph.subjects(TEST.profile, TEST.QL)
        if (case, TEST.semantics, TEST.DIRECT) in graph and any((case, RDF.type, type_) in graph for type_ in types)
    }
    return dict(sorted(found.items()))


CONSISTENCY = _cases(TEST.ConsistencyTest, TEST.InconsistencyTest)
ENTAILMENT = _cases(TEST.PositiveEntailmentTest)


def _load(kb, case):
    graph = _suite()
    imported = [graph.value(other, TEST.rdfXmlInputOntology) for other in graph.objects(case, TEST.importedOntology)]
    documents = [graph.value(case, TEST.rdfXmlPremiseOntology), *imported]
    kb.load(*(io.BytesIO(str(text).encode()) for text in documents), base=BASE)


def test_all_are_run():
    assert (len(CONSISTENCY), len(ENTAILMENT)) == (61, 20)
    assert EXCEPTIONS.keys() <= ENTAILMENT.keys()
    assert not _cases(TEST.NegativeEntailmentTest)


@pytest.mark.parametrize("name", CONSISTENCY)
def test_consistency(name):
    with fresh("duckdb") as kb:
        _load(kb, CONSISTENCY[name])
        assert report(kb)["consistent"] == ((CONSISTENCY[name], RDF.type, TEST.ConsistencyTest) in _suite())


@pytest.mark.parametrize("name", _cases(TEST.InconsistencyTest))
def test_inconsistency_on_postgresql(shared_database, name):
    with fresh("postgresql", shared_database) as kb:
        _load(kb, CONSISTENCY[name])
        assert not report(kb)["consistent"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.xfail(n in EXCEPTIONS, reason=EXCEPTIONS.get(n, ""))) for n in ENTAILMENT],
)
def test_entailment(name):
    """The conclusion is asked as a query. Making two different individuals one must also be inconsistent."""
    text = str(_suite().value(ENTAILMENT[name], TEST.rdfXmlConclusionOntology))
    conclusion = rdflib.Graph().parse(data=text, format="xml", publicID=BASE)
    different = list(conclusion.subject_objects(OWL.differentFrom))
    for node in conclusion.subjects(RDF.type, OWL.AllDifferent):
        different += combinations(conclusion.items(conclusion.value(node, OWL.members)), 2)
    asked = [
        " ".join(term.n3() for term in (s, p, o))
        for s, p, o in conclusion
        if not isinstance(s, BNode) and p != OWL.differentFrom and o not in {*DECLARATIONS, RDFS.Datatype}
    ]
    asked += [f"{first.n3()} {OWL.differentFrom.n3()} {second.n3()}" for first, second in different]
    assert asked
    with fresh("duckdb") as kb:
        _load(kb, ENTAILMENT[name])
        assert kb.query(f"ASK {{ {' . '.join(asked)} }}")
    for first, second in different:
        one, other = first.n3(), second.n3()
        with fresh("duckdb") as kb:
            _load(kb, ENTAILMENT[name])
            kb.update(f"INSERT {{ {one} ?p ?o }} WHERE {{ {other} ?p ?o }}")
            kb.update(f"INSERT {{ ?s ?p {one} }} WHERE {{ ?s ?p {other} }}")
            assert not report(kb)["consistent"]
