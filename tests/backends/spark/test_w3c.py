"""The W3C query evaluation tests on Spark."""

from contextlib import closing

import pytest

from tests.support.kb import fresh
from tests.support.w3c_manifests import query_entries
from tests.support.w3c_runner import Stores, cases, check_query

# The name of a test: (["spark"], why it fails). A test that passes all the same fails the run.
EXPECTED_FAILURES = {}

# Tests with the same data come together, so that they share a store.
ENTRIES = sorted(query_entries(), key=lambda entry: entry.data)


@pytest.fixture(scope="module")
def stores(spark, tmp_path_factory):
    location = tmp_path_factory.mktemp("spark")
    with closing(Stores(lambda: fresh("spark", spark, location=location))) as stores:
        yield stores


@pytest.mark.parametrize(("database", "entry"), cases(ENTRIES, ["spark"], EXPECTED_FAILURES))
def test_query(stores, database, entry):
    check_query(stores.holding(entry.data), entry)
