"""Opening the database that a TARGET or a source names. No message shows a password."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.source import MAY_HOLD_PASSWORD, SOURCE_FORMS, SessionSource, SourceDatabase, file_of
from sparql_obda.errors import QueryError, StoreError
from sparql_obda.runtime.files import header_of
from sparql_obda.sql.dialects.duckdb import DUCKDB

DEFAULT_SCHEMA = "sparql_obda"
# If a connection string were taken for a path, its password would show in messages, or in the name of a new file.
_CONNECTION_STRING = re.compile(r"(?i)^jdbc:|\b(?:password|pwd|token)\s*=|^[^/\\]+:[^/\\]*@")


def open_database(
    target: str, *, schema: str = DEFAULT_SCHEMA, memory: str | None = None, location: str | None = None
) -> Database:
    url = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", target)
    if url is None:
        if _CONNECTION_STRING.search(target) and not os.path.exists(target):
            raise StoreError("the target is neither a file nor a URL such as postgresql://user@host/database")
        from sparql_obda.backends.duckdb.database import DuckDBDatabase

        return DuckDBDatabase(target, memory)
    if url[1].lower().partition("+")[0] in ("postgresql", "postgres"):
        from sparql_obda.backends.postgresql.database import PostgresDatabase

        return PostgresDatabase("postgresql://" + target[url.end() :], schema)
    if url[1].lower() == "sc":
        return _on_spark("sc://" + target[url.end() :], schema, location or os.environ.get("SPARQL_OBDA_LOCATION"))
    raise StoreError(f"a target is a file path, a postgresql:// URL or an sc:// URL; {url[1]}:// is not supported")


def settings_used(target: str, *, mapped: bool, loading: bool) -> set[str]:
    """Tells which of `schema`, `location` and `memory` have any effect on a target."""
    if target.lower().startswith("sc://"):
        return set() if mapped else {"schema", "location"}
    if not re.match(r"(?i)postgres(?:ql)?(?:\+\w+)?://", target):
        return {"memory"}
    # DuckDB prepares a large first load.
    return set() if mapped else {"schema", "memory"} if loading else {"schema"}


def open_mapped(target: str, memory: str | None, owns_process: bool = False) -> Database:
    """Opens a user's database, to be queried in place."""
    if target.lower().startswith("sc://"):
        raise QueryError("--mapping, which queries a database in place, is not supported on Spark")
    if not re.match(r"(?i)(?!duckdb:|sqlite:)[a-z][a-z0-9+.-]+://", target):
        if owns_process and os.name == "posix":
            from sparql_obda.backends.duckdb.kept_file import KeptFile

            return KeptFile(target, memory)
        from sparql_obda.backends.duckdb.borrowed_file import BorrowedFile

        return BorrowedFile(target, memory)
    database = open_database(target)
    # No schema of ours is there.
    database.label = database.label.removesuffix(f" (schema {database.schema})")
    return database


@contextmanager
def open_source(source: str) -> Iterator[SourceDatabase]:
    """Opens a user's database for reading. It never creates a file."""
    path = file_of(source)
    if path is None:
        from sparql_obda.backends.alchemy import open_server

        with open_server(source) as server:
            yield server
        return
    # What is not a file may be a connection string in a form that we do not know.
    if not path.is_file() and MAY_HOLD_PASSWORD.search(source):
        raise StoreError(f"the source is neither a file nor a URL: {SOURCE_FORMS}")
    try:
        header = header_of(path)
    except OSError as error:
        raise StoreError(f"cannot open the source {path}: {(error.strerror or '').lower()}") from None
    if header[8:12] == b"DUCK":
        from sparql_obda.backends.duckdb.borrowed_file import BorrowedFile
        from sparql_obda.backends.duckdb.database import DuckDBDatabase, is_open_elsewhere

        database = BorrowedFile(str(path), None) if is_open_elsewhere(str(path)) else DuckDBDatabase(str(path))
        with closing(database), database.reading() as session:
            yield source_of(session, str(path))
    elif header == b"SQLite format 3\0":
        from sparql_obda.backends.sqlite.source import open_sqlite

        with open_sqlite(path) as sqlite:
            yield sqlite
    else:
        raise StoreError(f"{path} is {'not a database' if header else 'empty'}: {SOURCE_FORMS}")


def source_of(session: Session, label: str = "the database") -> SessionSource:
    """Gives the schema reflection for a session on DuckDB or PostgreSQL."""
    if session.dialect is DUCKDB:
        from sparql_obda.backends.duckdb.source import DuckDBSource

        return DuckDBSource(session, label)
    from sparql_obda.backends.postgresql.source import PostgresSource

    return PostgresSource(session, label)


def _on_spark(url: str, schema: str, location: str | None) -> Database:
    if not location:
        raise StoreError("a store on Spark needs a place for its files: give --location or SPARQL_OBDA_LOCATION")
    try:
        from sparql_obda.backends.spark.database import SparkDatabase
    except ImportError as error:
        raise StoreError(
            f"an sc:// target needs the extra `spark`: pip install '.[spark]' in the clone ({error})"
        ) from None
    return SparkDatabase(url, location, schema)
