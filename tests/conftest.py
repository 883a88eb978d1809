from contextlib import ExitStack

import pytest

from tests.support.kb import fresh
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync="off", full_page_writes="off", shared_buffers="256MB", max_wal_size="4GB") as server:
        yield server


@pytest.fixture(params=["duckdb", "postgresql"])
def target(request, tmp_path):
    """Where no store is yet, on each database in turn."""
    if request.param == "duckdb":
        return str(tmp_path / "store.duckdb")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def shared_database(postgres):
    return postgres.new_database()


@pytest.fixture(params=["duckdb", "postgresql"])
def new_kb(request):
    """Makes empty knowledge bases, on each database in turn, and closes them after the test."""
    url = request.getfixturevalue("shared_database") if request.param == "postgresql" else None
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(fresh(request.param, url, **settings))


@pytest.fixture
def kb(new_kb):
    return new_kb()
