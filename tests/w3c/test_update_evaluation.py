"""The W3C update evaluation tests, on both databases."""

import pytest

from tests.support.w3c_comparison import assert_same_rows
from tests.support.w3c_manifests import update_entries
from tests.support.w3c_results import quads, read_result
from tests.support.w3c_runner import load

EVERYTHING = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


@pytest.mark.parametrize("entry", update_entries(), ids=lambda entry: entry.name)
def test_update(new_kb, entry):
    kb = new_kb(allow_service=())
    load(kb, entry.before)
    kb.update(entry.request.text, base=entry.request.iri)
    stored = read_result(kb.query(EVERYTHING, reasoning="none").serialize("json"), "json")
    assert_same_rows([tuple(map(row.get, "spog")) for row in stored.rows], list(quads(entry.after)))
