"""The cases in this folder's text files, on both databases and on the row index."""

from pathlib import Path

import pytest

from tests.support.cases import data_sets
from tests.support.kb import load, on_every_engine, rows
from tests.support.random_cases import PROLOGUE, short

DATA_SETS = [data_set for path in sorted(Path(__file__).parent.glob("*.txt")) for data_set in data_sets(path)]


def answer(kb, query, **options):
    if query.startswith(("CONSTRUCT", "DESCRIBE")):
        document = kb.query(PROLOGUE + query, **options).serialize("ntriples").decode()
        return [" ".join(map(short, line.removesuffix(" .").split(" "))) for line in document.splitlines()]
    return [" ".join(cell or "-" for cell in row) or "yes" for row in rows(kb, query, **options)]


@pytest.mark.parametrize("data_set", DATA_SETS, ids=lambda data_set: data_set.title)
@on_every_engine
def test_cases(kb, data_set):
    load(kb, data_set.data)
    wrong = []
    for case in data_set.cases:
        for mode, ordered, expected in case.expectations:
            for strategy in ("auto", "ucq") if mode == "certain" else ("auto",):
                found = answer(kb, case.query, reasoning=mode, strategy=strategy)
                if (found != expected) if ordered else (sorted(found) != sorted(expected)):
                    wrong.append(f"{case.title} ({mode}, {strategy}): {found} instead of {expected}")
    assert not wrong, "\n".join(wrong)
