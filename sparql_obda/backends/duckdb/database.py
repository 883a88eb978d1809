"""DuckDB: a file, or memory, inside this process."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import duckdb

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.duckdb.failures import failure_of, invalidates, is_committed
from sparql_obda.backends.duckdb.file import MEMORY, Connection, File
from sparql_obda.backends.duckdb.session import DuckDBSession
from sparql_obda.errors import StoreError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.runtime.files import is_open
from sparql_obda.sql.dialects.duckdb import DUCKDB

_log = logging.getLogger("sparql_obda")
_files: dict[str, File] = {}
_files_lock = threading.Lock()


def is_open_elsewhere(path: str) -> bool:
    """Whether the calling program has the file open by its own means."""
    return os.path.realpath(path) not in _files and is_open(path)


class DuckDBDatabase(Database):
    dialect = DUCKDB

    def __init__(self, path: str, memory: str | None = None) -> None:
        if not path:
            raise StoreError("the target is empty: name a file or a postgresql:// URL")
        self.label = path
        path = path if path == MEMORY else os.path.realpath(os.path.expanduser(path))
        with _files_lock:
            self._file = File(path, memory) if path == MEMORY else _files.setdefault(path, File(path, memory))
            self._file.users += 1
        self.path = None if path == MEMORY else path
        self._closed = False

    def generation(self) -> object | None:
        return None if self._closed else self._file.generation()

    def reading(self) -> AbstractContextManager[Session]:
        return self._transaction(write=False)

    @contextmanager
    def writing(self) -> Iterator[Session]:
        while not self._file.writer.acquire(timeout=0.1):
            checkpoint()
        path = Path(self._file.path)
        missing, new = self._file.path != MEMORY and not os.path.exists(path), False
        try:
            with self._transaction(write=True) as session:
                # Another process may have made the store meanwhile.
                new = missing and not session.tables()
                yield session
        except BaseException:
            if new:
                self._file.close()
                path.unlink(missing_ok=True)
                Path(f"{path}.wal").unlink(missing_ok=True)
            raise
        finally:
            self._file.writer.release()

    def close(self) -> None:
        with _files_lock:
            if self._closed:
                return
            self._closed = True
            self._file.users -= 1
            if self._file.users == 0:
                _files.pop(self._file.path, None)
                self._file.close()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        if self._closed:
            raise StoreError(f"the connection to {self.label} is closed")
        connection = self._file.acquire(write)
        session = DuckDBSession(connection)
        reuse = False
        try:
            if session.frozen is None:
                session.execute("BEGIN")
            yield session
            if write:
                for name in session.scratch_tables:
                    session.execute(f"DROP TABLE IF EXISTS temp.{name}")
                checkpoint()
            # No deadline applies to the commit: a change must not be both made and reported as cancelled.
            if session.frozen is None:
                self._commit(connection, write)
                session.generation = self._file.generation() if write else None
            reuse = not connection.invalidated
        finally:
            if not reuse:
                with suppress(duckdb.Error):
                    connection.cursor.execute("ROLLBACK")
            self._file.release(connection, reuse)

    def _commit(self, connection: Connection, write: bool) -> None:
        try:
            with self._file.committing() if write else nullcontext():
                connection.cursor.execute("COMMIT")
        except duckdb.Error as error:
            connection.invalidated |= invalidates(error)
            if is_committed(error):
                cause = str(error).rpartition("Original error: ")[2]
                _log.warning("the change is safe in %s.wal, but the checkpoint after it failed: %s", self.label, cause)
            elif write and connection.invalidated:
                raise failure_of(error, "DuckDB failed in a commit, which may have taken effect") from error
            else:
                raise failure_of(error, "DuckDB could not commit") from error
