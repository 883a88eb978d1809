"""A user's DuckDB file. It is open only while a query runs, so that its owner can write between queries."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress

import duckdb

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.duckdb.failures import is_locked
from sparql_obda.backends.duckdb.file import Connection, refuse_second_name
from sparql_obda.backends.duckdb.session import DuckDBSession
from sparql_obda.backends.source import MAY_HOLD_PASSWORD, file_of
from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.runtime.files import header_of, is_open
from sparql_obda.sql.dialects.duckdb import DUCKDB

WAIT_SECONDS = 5.0
"""This is how long a query waits for a writer to release its lock on the file."""
_SPILL = os.path.join(tempfile.gettempdir(), f"sparql-obda-{os.urandom(8).hex()}")


class BorrowedFile(Database):
    dialect = DUCKDB
    _shares_process = True
    """Whether other code in this process may have the file open."""

    def __init__(self, target: str, memory: str | None) -> None:
        path = file_of(target)
        # What is not a file may be a connection string in a form that we do not know.
        if path is None or (MAY_HOLD_PASSWORD.search(target) and not os.path.isfile(path)):
            raise StoreError("the target is neither a DuckDB file nor a URL such as postgresql://user@host/database")
        self.label = target
        self._path = os.path.realpath(path)
        self._memory = memory
        self._closed = False

    @contextmanager
    def reading(self) -> Iterator[Session]:
        if self._closed:
            raise StoreError(f"the connection to {self.label} is closed")
        if not os.path.isfile(self._path):
            raise UnavailableError(f"there is no database at {self.label}: a mapping needs a DuckDB file or PostgreSQL")
        with self._connection() as connection:
            session = DuckDBSession(Connection(connection))
            session.execute("SET TimeZone = 'UTC'; SET max_expression_depth = 10000; BEGIN TRANSACTION READ ONLY")
            yield session

    def writing(self) -> AbstractContextManager[Session]:
        raise StoreError(f"{self.label} is only read")

    def close(self) -> None:
        self._closed = True

    def _connection(self) -> AbstractContextManager[duckdb.DuckDBPyConnection]:
        return closing(self._connect())

    def _connect(self) -> duckdb.DuckDBPyConnection:
        """If this process has the file open already, that instance is shared, and keeps its settings."""
        refuse_second_name(self._path)
        self._check_header()
        # A second instance would release the lock of the first as it closes, even where both only read.
        if self._shares_process and is_open(self._path):
            with suppress(duckdb.Error):
                return duckdb.connect(self._path, read_only=True)
        end = time.monotonic() + WAIT_SECONDS
        while True:
            try:
                return self._configured(duckdb.connect(self._path, read_only=True))
            except duckdb.Error as error:
                cause, locked = str(error).partition("\n")[0], is_locked(error)
            if "file handle conflict" in cause or "different configuration" in cause:
                # Its owner writes to it, or else reads it with settings that cannot be shared.
                for name, read_only in ((self._path, False), (f"duckdb:{self._path}", True)):
                    with suppress(duckdb.Error):
                        return duckdb.connect(name, read_only=read_only)
            elif not locked:
                raise StoreError(f"cannot open {self.label}: {cause}")
            if time.monotonic() > end:
                raise UnavailableError(f"{self.label} is held by another connection: {cause}")
            checkpoint()
            time.sleep(0.02)

    def _check_header(self) -> None:
        """DuckDB would open and close a file of another kind, and so release the locks that its owner has on it."""
        try:
            header = header_of(self._path)
        except OSError:
            return  # DuckDB reports it.
        if header[8:12] != b"DUCK":
            raise StoreError(
                f"cannot open {self.label}: it is no DuckDB file. Only DuckDB and PostgreSQL are queried where "
                "they stand; `load --mapping --source` copies any other database into a store"
            )

    def _configured(self, connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
        session = DuckDBSession(Connection(connection))
        try:
            session.execute("SET autoinstall_known_extensions = false")
            # The folder cannot be set, even to what it is, while another query has spilled into it.
            with suppress(StoreError):
                session.execute(f"SET temp_directory = {DUCKDB.text(f'{_SPILL}-{hash(self._path):x}')}")
            if self._memory is not None:
                session.execute(f"SET memory_limit = {DUCKDB.text(self._memory)}")
        except BaseException:
            connection.close()
            raise
        return connection
