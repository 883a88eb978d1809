"""Drawn data and nested queries give the rows that pyoxigraph gives. SPARQL_OBDA_SEEDS=500 makes the run longer."""

import os
from collections import Counter

import pyoxigraph
import pytest

from tests.support.kb import bag, load, on_every_engine, rows_of
from tests.support.random_cases import PROLOGUE
from tests.support.random_queries import Queries, dataset

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "20")))


@pytest.mark.parametrize("seed", SEEDS)
@on_every_engine
def test_same_rows(kb, seed):
    peer = pyoxigraph.Store()
    peer.load(PROLOGUE + dataset(seed), pyoxigraph.RdfFormat.TRIG)
    load(kb, dataset(seed))
    queries, answered = Queries(seed), 0
    for n in range(25):
        query = queries.query()
        result = kb.query(PROLOGUE + query, reasoning="none")
        document = peer.query(PROLOGUE + query).serialize(format=pyoxigraph.QueryResultsFormat.JSON)
        expected = Counter(rows_of(document, [str(variable) for variable in result.vars]))
        assert Counter(rows_of(result.serialize("json"))) == expected, query
        if n % 5 == 0:
            assert bag(kb, query) == expected, f"with no axioms, reasoning must change nothing: {query}"
        answered += bool(expected)
    assert answered >= 8
    assert getattr(kb, "look_ups", 30) >= 15
