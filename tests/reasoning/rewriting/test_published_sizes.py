"""The sizes of minimal UCQs that other rewriters have published."""

import pytest

from sparql_obda.reasoning.ontology.concepts import Role
from tests.reasoning.rewriting.from_scratch import minimal_ucq
from tests.reasoning.rewriting.published import lubm_exists, requiem

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"

# The published size of `?x a ub:Person` lacks the four data properties whose domain is ub:Person.
UNCOUNTED = {"exists-5": {Role(UB + name) for name in ("age", "emailAddress", "telephone", "title")}}


@pytest.mark.parametrize("published", requiem() + lubm_exists(), ids=lambda published: published.name)
def test_the_minimal_ucq_has_its_published_size(published):
    ucq = minimal_ucq(*published.arguments(), existential=True, literal_properties=published.literal_properties())
    uncounted = UNCOUNTED.get(published.name, set())
    assert len(ucq.cqs) == published.size + len(uncounted)
    assert all(any(cq.atoms[0].concepts == {concept} for cq in ucq.cqs) for concept in uncounted)
