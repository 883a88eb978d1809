"""DuckDB: a file, or memory, inside this process."""

from __future__ import annotations

import json
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.embedded_file import MEMORY, Connection, File
from sparql_obda.backends.keyboard import interruptibly
from sparql_obda.deadline import checkpoint, current_deadline
from sparql_obda.errors import LimitError, StoreError
from sparql_obda.sql.dialect import DUCKDB

T = TypeVar("T")
_BATCH_ROWS = 32_768


class EmbeddedSession(Session):
    dialect = DUCKDB

    def __init__(self, connection: Connection) -> None:
        self.frozen = connection.frozen
        self._connection = connection.cursor
        self._parsed = connection.parsed
        self._deadline = current_deadline()
        self.scratch_tables: set[str] = set()

    def execute(self, sql: str) -> None:
        self._run(lambda: self._connection.execute(sql))

    def change(self, sql: str) -> int:
        return int(self.rows(sql)[0][0])

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self._run(lambda: self._connection.execute(sql).fetchall())

    def batches(self, sql: str, schema: pa.Schema) -> Generator[pa.RecordBatch, None, None]:
        reader: Any = self._run(lambda: self._parsed(sql).to_arrow_reader(_BATCH_ROWS))
        with reader:
            while (batch := self._run(lambda: next(reader, None))) is not None:
                yield batch

    def columns(self, sql: str) -> list[tuple[str, str]]:
        try:
            return [(name, type_) for name, type_, *_ in self.rows(f"DESCRIBE ({sql}\n)")]
        except StoreError:
            if self.frozen is None:
                self.execute("ROLLBACK; BEGIN TRANSACTION READ ONLY")
            raise

    def append(self, table: str, rows: pa.Table) -> None:
        # DuckDB holds what was registered until the transaction ends. A stream that has been read holds no rows.
        pending = deque(rows.to_batches())
        stream = pa.RecordBatchReader.from_batches(rows.schema, (pending.popleft() for _ in range(len(pending))))
        self._run(lambda: self._connection.register("incoming", stream))
        self.execute(f"INSERT INTO {table} SELECT * FROM incoming")
        self._run(lambda: self._connection.unregister("incoming"))

    def scratch(self, name: str, select: str) -> int:
        self.scratch_tables.add(name)
        return self.change(f"CREATE OR REPLACE TEMPORARY TABLE {name} AS {select}")

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT table_name FROM duckdb_tables() WHERE NOT temporary")}

    def estimated_cost(self, sql: str) -> float:
        """DuckDB shows no cost. Its optimiser minimises the rows that the operators give, so this is their sum."""
        pending = json.loads(self.rows(f"EXPLAIN (FORMAT json) {sql}")[0][1])
        total = 0.0
        while pending:
            operator = pending.pop()
            pending += operator.get("children", [])
            total += float(operator.get("extra_info", {}).get("Estimated Cardinality", 0))
        return total

    def _run(self, call: Callable[[], T]) -> T:
        self._deadline.check()
        try:
            with self._deadline.interrupting(self._connection.interrupt):
                return interruptibly(call, self._connection.interrupt)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            self._deadline.check()
            message = str(error).partition("\n")[0][:500]
            if "Out of Memory" in message:
                raise LimitError(f"DuckDB reached its memory limit, which --memory raises: {message}") from error
            raise StoreError(f"DuckDB: {message}") from error


_files: dict[str, File] = {}
_files_lock = threading.Lock()


class EmbeddedDatabase(Database):
    dialect = DUCKDB

    def __init__(self, path: str, memory: str | None = None) -> None:
        if not path:
            raise StoreError("the target is empty: name a file or a postgresql:// URL")
        self.label = path
        path = path if path == MEMORY else os.path.realpath(os.path.expanduser(path))
        with _files_lock:
            self._file = File(path, memory) if path == MEMORY else _files.setdefault(path, File(path, memory))
            self._file.users += 1
        self._closed = False

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with self._transaction(write=False) as session:
            yield session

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
        session = EmbeddedSession(connection)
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
            try:
                if session.frozen is None:
                    connection.cursor.execute("COMMIT")
            except duckdb.Error as error:
                raise StoreError(f"DuckDB could not commit: {error}") from error
            reuse = True
        finally:
            if not reuse:
                with suppress(duckdb.Error):
                    connection.cursor.execute("ROLLBACK")
            self._file.release(connection, reuse)
