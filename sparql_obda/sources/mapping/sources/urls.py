"""From a source, as users write it, to its database. No message shows a password, and no file is created."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.sources.mapping.sources.base import SourceDatabase

if TYPE_CHECKING:
    from sqlalchemy import URL

    from sparql_obda.sources.mapping.sources.alchemy import AlchemySource

_FORMS = "a source is a SQLite or DuckDB file, or a URL such as postgresql://user@host/database"
_URL = re.compile(r"([A-Za-z][\w+]+)://")
_FILE_URL = re.compile(r"(?i)(?:sqlite(?:\+pysqlite)?|duckdb)://(?:/([^?]*)|\Z)")
_STRAY_AT = re.compile(r"[^/]*//[^:/]*:[^@]*@.*@", re.DOTALL)
MAY_HOLD_PASSWORD = re.compile(r"(?i)@|password|pwd|^jdbc:")


def open_source(source: str) -> AbstractContextManager[SourceDatabase]:
    path = file_of(source)
    if path is None:
        return _open_server(source)
    # What is not a file may be a connection string in a form that we do not know.
    if not path.is_file() and MAY_HOLD_PASSWORD.search(source):
        raise StoreError(f"the source is neither a file nor a URL: {_FORMS}")
    try:
        with path.open("rb") as file:
            header = file.read(16)
    except OSError as error:
        raise StoreError(f"cannot open the source {path}: {(error.strerror or '').lower()}") from None
    if header[8:12] == b"DUCK":
        from sparql_obda.sources.mapping.sources.embedded import open_embedded

        return open_embedded(str(path))
    if header == b"SQLite format 3\0":
        return _open_sqlite(path)
    raise StoreError(f"{path} is {'not a database' if header else 'empty'}: {_FORMS}")


def file_of(source: str) -> Path | None:
    """None for a server."""
    if url := _FILE_URL.match(source):
        source = unquote(url[1] or "")
    elif _URL.match(source):
        return None
    if source in ("", ":memory:") or "\0" in source:
        raise StoreError(f"the source names no database: {_FORMS}")
    return Path(source).expanduser() if source.startswith("~/") else Path(source)


def _open_sqlite(path: Path) -> AbstractContextManager[SourceDatabase]:
    import sqlite3

    from sqlalchemy import URL

    from sparql_obda.sources.mapping.sources.sqlite import SqliteSource

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)

    return _connected(SqliteSource, URL.create("sqlite"), str(path), creator=connect)


def _open_server(source: str) -> AbstractContextManager[SourceDatabase]:
    from sqlalchemy import URL, make_url
    from sqlalchemy.exc import ArgumentError

    from sparql_obda.sources.mapping.sources.alchemy import AlchemySource

    url = None
    # A stray @ leaves part of a password in a field that messages show.
    if not _STRAY_AT.match(source):
        with suppress(ArgumentError, ValueError):
            url = make_url(source)
    if url is None:
        raise StoreError("the source's URL is malformed: check its port, and percent-encode any @ in its password")
    label = str(URL.create(url.drivername, host=url.host, port=url.port, database=url.database))
    if url.get_backend_name() in ("sqlite", "duckdb") and url.host:
        raise StoreError(f"{label} names a host: a file's URL has three slashes, or four before an absolute path")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        return _connected(AlchemySource, url, label)
    from sparql_obda.sources.mapping.sources.postgresql import PostgresSource

    url = url.set(drivername="postgresql+psycopg", query={"connect_timeout": "10", **url.query})
    arguments = {"client_encoding": "UTF8", "prepare_threshold": None, "fallback_application_name": "sparql-obda"}
    return _connected(PostgresSource, url, label, connect_args=arguments)


@contextmanager
def _connected(kind: type[AlchemySource], url: URL, label: str, **options: Any) -> Iterator[SourceDatabase]:
    from sqlalchemy import NullPool, create_engine
    from sqlalchemy.exc import NoSuchModuleError, SQLAlchemyError

    from sparql_obda.sources.mapping.sources.alchemy import cause_of

    with ExitStack() as stack:
        try:
            engine = create_engine(url, poolclass=NullPool, **options)
            stack.callback(engine.dispose)
            connection = engine.connect()
        except NoSuchModuleError:
            raise StoreError(f"SQLAlchemy has no dialect for {url.drivername}://; install one that adds it") from None
        except ImportError as error:
            raise StoreError(f"the driver for {url.drivername}:// is not installed: {error}") from None
        except (SQLAlchemyError, TypeError, ValueError) as error:
            cause = cause_of(error).rpartition("failed: ")[2]
            # Some drivers quote the whole connection string. libpq never does, and names a user who may be the same.
            if url.password and url.get_backend_name() != "postgresql":
                cause = cause.replace(url.password, "***")
            raise UnavailableError(f"cannot connect to {label}: {cause}") from None
        # Dropping the connection ends its transaction, even where a scan is under way or the server is gone.
        stack.callback(connection.invalidate)
        source = kind(connection, label)
        source.begin()
        yield source
