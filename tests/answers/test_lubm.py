"""Lehigh's 14 queries, which need the rules beyond OWL 2 QL."""

import csv
import io

import pytest

from tests.support.suites import suite


def _table(text):
    return sorted(sorted(row.items()) for row in csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("order", [1, -1], ids=["ontology first", "data first"])
def test_the_answers_are_lehighs(kb, order):
    folder = suite("lubm")
    for name in ("univ-bench.owl", "universities-1.nt.gz")[::order]:
        kb.load(folder / name)
    queries = sorted((folder / "queries").iterdir())
    assert len(queries) == 14
    for query in queries:
        found = kb.query(query.read_text()).serialize("csv").decode()
        assert _table(found) == _table((folder / "answers" / f"{query.stem}.csv").read_text()), query.name
