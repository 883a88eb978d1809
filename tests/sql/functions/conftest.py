from contextlib import closing

import duckdb
import psycopg
import pytest

from sparql_obda.backends.duckdb.file import Connection
from sparql_obda.backends.duckdb.session import DuckDBSession
from sparql_obda.backends.postgresql.session import PostgresSession
from sparql_obda.backends.targets import open_database
from tests.sql.functions.harness import Database
from tests.support.kb import DATABASES


@pytest.fixture(scope="session")
def on_duckdb():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield Database(DuckDBSession(Connection(connection)))


@pytest.fixture(scope="session")
def on_postgresql(postgres):
    with psycopg.connect(postgres.new_database(), autocommit=True, options="-c jit=off") as connection:
        yield Database(PostgresSession(connection, "public", "the test's database"))


@pytest.fixture(scope="session")
def on_spark(spark, tmp_path_factory):
    with (
        closing(open_database(spark, location=str(tmp_path_factory.mktemp("spark")))) as files,
        files.reading() as session,
    ):
        yield Database(session)


@pytest.fixture(params=DATABASES)
def database(request):
    return request.getfixturevalue(f"on_{request.param}")
