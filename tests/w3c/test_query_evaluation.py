"""The W3C query evaluation tests, on both databases and on the row index."""

import itertools
from contextlib import closing

import pytest

import sparql_obda
from tests.support.index import indexed
from tests.support.w3c_manifests import query_entries
from tests.support.w3c_runner import Stores, cases, check_query

DUCKDB, POSTGRESQL = ("duckdb",), ("postgresql",)
ALL = (*DUCKDB, *POSTGRESQL, "index")

# The name of a test: (the databases where it fails, why). A test that passes all the same fails the run.
EXPECTED_FAILURES = {}

# Tests with the same data come together, so that they share a store.
ENTRIES = sorted(query_entries(), key=lambda entry: entry.data)


@pytest.fixture(scope="module")
def duckdb_stores():
    with closing(Stores(lambda: sparql_obda.connect(":memory:"))) as stores:
        yield stores


@pytest.fixture(scope="module")
def postgresql_stores(postgres):
    url, numbers = postgres.new_database(), itertools.count()
    with closing(Stores(lambda: sparql_obda.connect(url, schema=f"store{next(numbers)}"))) as stores:
        yield stores


@pytest.fixture(scope="module")
def index_stores():
    with closing(Stores(indexed)) as stores:
        yield stores


@pytest.mark.parametrize(("database", "entry"), cases(ENTRIES, ALL, EXPECTED_FAILURES))
def test_query(request, database, entry):
    stores = request.getfixturevalue(f"{database}_stores")
    check_query(stores.holding(entry.data), entry)
