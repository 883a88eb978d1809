import duckdb
import psycopg
import pytest

from sparql_obda.sql.dialect import DUCKDB, POSTGRESQL
from tests.expressions.harness import Database


@pytest.fixture(scope="session")
def on_duckdb():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield Database(DUCKDB, connection)


@pytest.fixture(scope="session")
def on_postgresql(postgres):
    with psycopg.connect(postgres.new_database(), autocommit=True, options="-c jit=off") as connection:
        yield Database(POSTGRESQL, connection)


@pytest.fixture(params=["duckdb", "postgresql"])
def database(request):
    return request.getfixturevalue(f"on_{request.param}")
