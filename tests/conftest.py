import pytest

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
