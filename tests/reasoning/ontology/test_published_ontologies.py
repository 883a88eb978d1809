import pytest
import rdflib

from sparql_obda.reasoning.ontology.model import Use
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from tests.reasoning.ontology.inputs import lines, xml_triples
from tests.support.suites import suite

TEST = rdflib.Namespace("http://www.w3.org/2007/OWL/testOntology#")

# Marked as OWL 2 QL, though the profile has neither property chains nor SameIndividual.
WITH_CHAINS = {"FS2RDF-propertychain-2-ar", "FS2RDF-propertychain-2-annotated-ar"}
WITH_SAME_AS = {"FS2RDF-same-individual-2-annotation-ar", "FS2RDF-same-individual-3-annotation-ar"}


@pytest.mark.parametrize("name", ["lubm-exists", "requiem", "npd"])
def test_benchmark_ontologies_are_used_in_full_without_rules(name):
    paths = sorted(suite(name).rglob("*.owl"))
    assert paths
    for path in paths:
        ontology = read_ontology(xml_triples(path.read_bytes()))
        assert {axiom.use for axiom in ontology.axioms} == {Use.FULL}, path
        assert not ontology.rules and not ontology.problems and not Satisfiability(ontology).inconsistent


def test_lubm_has_rules_for_its_definitions_and_its_transitive_property():
    ontology = read_ontology(xml_triples((suite("lubm") / "univ-bench.owl").read_bytes()))
    assert ontology.summary() == "93 axioms: 86 used in full, 7 in part, 0 not at all"
    assert {
        "Student(?x) :- Person(?x) takesCourse(?x,?y1) Course(?y1)",
        "Chair(?x) :- Person(?x) headOf(?x,?y1) Department(?y1)",
        "subOrganizationOf(?x0,?x2) :- subOrganizationOf(?x0,?x1) subOrganizationOf(?x1,?x2)",
    } < set(lines(ontology))


def test_w3c_ql_cases_are_used_in_full():
    cases = rdflib.Graph().parse(suite("w3c-owl2-ql") / "all.rdf")
    read, short_of_full, inconsistent = 0, set(), set()
    for case in cases.subjects(TEST.profile, TEST.QL):
        if premise := cases.value(case, TEST.rdfXmlPremiseOntology):
            name = str(cases.value(case, TEST.identifier))
            ontology = read_ontology(xml_triples(str(premise)))
            read += 1
            assert bool(ontology.rules) == (name in WITH_CHAINS)
            if ontology.problems or any(axiom.reason for axiom in ontology.axioms):
                short_of_full.add(name)
            if Satisfiability(ontology).inconsistent:
                inconsistent.add(name)
    assert read == 64
    assert short_of_full == WITH_SAME_AS
    assert inconsistent == {"WebOnt-Thing-003"}
