"""A near miss of the vocabulary of axioms is named, not passed over."""

import pytest
import rdflib

import sparql_obda
from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import OWL, RDF, RDF_TYPE, RDFS
from sparql_obda.reasoning.ontology.misspellings import intended_term
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.runtime.deadline import Deadline
from tests.support.kb import load, update


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (RDFS + "subclassOf", RDFS + "subClassOf"),
        (OWL + "domain", RDFS + "domain"),
        (RDFS + "type", RDF_TYPE),
        (OWL + "symmetricProperty", OWL + "SymmetricProperty"),
        (OWL.replace("http", "https") + "inverseOf", OWL + "inverseOf"),
    ],
)
def test_the_term_that_was_meant_is_named(written, meant):
    a = Iri("urn:a")
    triple = (a, Iri(RDF_TYPE), Iri(written)) if written.endswith("Property") else (a, Iri(written), a)
    (problem,) = read_ontology([triple]).problems
    assert (problem.subject, f"<{meant}>" in problem.message) == (written, True)


def test_no_real_term_is_taken_for_one():
    names = [str(name) for namespace in (rdflib.RDF, rdflib.RDFS, rdflib.OWL) for name in dir(namespace)]
    assert RDF + "value" in names
    assert list(filter(intended_term, [*names, "http://example.org/#domain"])) == []


def test_a_store_warns_for_as_long_as_it_has_one(caplog):
    with sparql_obda.connect(":memory:") as kb:
        load(kb, ":a a :A .")
        load(kb, ":A rdfs:subclassOf :B .")
        assert "did you mean rdfs:subClassOf" in caplog.text
        update(kb, "DELETE WHERE { ?a rdfs:subclassOf ?b }")
        assert kb._engine.check(1, Deadline(None))[0].ontology.problems == ()
