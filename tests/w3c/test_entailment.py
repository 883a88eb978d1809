"""The W3C entailment tests for the OWL 2 Direct Semantics and the QL profile, on every engine."""

import pytest

from tests.support.kb import on_every_engine
from tests.support.w3c_manifests import entailment_entries
from tests.support.w3c_runner import check_query, load

ENTRIES = [entry for entry in entailment_entries() if "OWL-Direct" in entry.regimes and "QL" in entry.profiles]


def test_all_are_run():
    assert len(ENTRIES) == 21


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
@on_every_engine
def test_entailment(kb, entry):
    load(kb, entry.data)
    check_query(kb, entry, reasoning="named")
