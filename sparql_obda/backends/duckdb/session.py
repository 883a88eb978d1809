"""One transaction on DuckDB."""

from __future__ import annotations

import hashlib
import json
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.backends.duckdb.failures import failure_of, invalidates
from sparql_obda.backends.duckdb.file import Connection
from sparql_obda.backends.duckdb.keyboard import interruptibly
from sparql_obda.errors import CancelledError, StoreError
from sparql_obda.formats.results.rows import batch_of
from sparql_obda.runtime.deadline import Deadline, current_deadline
from sparql_obda.sql.dialect import identifier
from sparql_obda.sql.dialects.duckdb import DUCKDB, RegisteredHash
from sparql_obda.sql.expression import Expression, Sql, fill

T = TypeVar("T")
_BATCH_ROWS = 32_768
_SHORT_ROWS = 1000
# Each table that a transaction has created takes memory until its end, even if it was replaced.
_CREATED_BEFORE_REUSE = 1000
_MOST_DELETED_ROWS = 2000


class DuckDBSession(Session):
    dialect = DUCKDB

    def __init__(self, connection: Connection) -> None:
        self.frozen = connection.frozen
        self._connection = connection.cursor
        self._shared = connection
        self._deadline = current_deadline()
        self.scratch_tables: set[str] = set()
        self._created = 0
        self._reusable: dict[str, tuple[object, int]] = {}
        """These scratch tables are refilled in place. Each is listed with its columns, and all the rows it has had."""

    def execute(self, sql: Sql) -> None:
        with self._text(sql) as text:
            self._run(lambda: self._connection.execute(text))

    def change(self, sql: Sql) -> int:
        return int(self.rows(sql)[0][0])

    def rows(self, sql: Sql) -> list[tuple[Any, ...]]:
        with self._text(sql) as text:
            return self._run(lambda: self._connection.execute(text).fetchall())

    def rows_within(self, sql: Sql, seconds: float) -> list[tuple[Any, ...]] | None:
        # An interrupt aborts the transaction, and there are no savepoints, so this takes a connection of its own.
        ((database, schema),) = self.rows("SELECT current_database(), current_schema()")
        limit = Deadline(seconds, lambda: self._deadline.reason() is not None)
        with limit.current(), self._connection.cursor() as cursor, suppress(CancelledError, StoreError):
            aside = DuckDBSession(Connection(cursor))
            aside.execute(f"USE {identifier(database)}.{identifier(schema)}")
            return aside.rows(sql)
        self._deadline.check()
        return None

    def batches(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> Generator[pa.RecordBatch, None, None]:
        with (
            self._text(sql) as text,
            self._run(lambda: self._shared.parsed(text).to_arrow_reader(_BATCH_ROWS)) as reader,
        ):
            while (batch := self._run(lambda: next(reader, None))) is not None:
                yield batch

    def short_batches(
        self, sql: Sql, schema: pa.Schema, in_order: bool = False
    ) -> Generator[pa.RecordBatch, None, None]:
        """To stream to Arrow, DuckDB parses and binds a statement twice, which can take a third of its time."""
        with self._text(sql) as text:
            rows = self._run(lambda: self._connection.execute(text).fetchmany(_SHORT_ROWS + 1))
        if len(rows) > _SHORT_ROWS:
            self._run(self._connection.abort)
            yield from self.batches(sql, schema, in_order)
        elif rows:
            yield batch_of(rows, schema)

    def columns(self, sql: Sql) -> list[tuple[str, str]]:
        try:
            return [(name, type_) for name, type_, *_ in self.rows(fill("DESCRIBE ({}\n)", sql))]
        except StoreError:
            if self.frozen is None:
                self.execute("ROLLBACK; BEGIN TRANSACTION READ ONLY")
            raise

    def append(self, table: Sql, rows: pa.Table) -> None:
        # DuckDB holds what was registered until the transaction ends. A stream that has been read holds no rows.
        pending = deque(rows.to_batches())
        stream = pa.RecordBatchReader.from_batches(rows.schema, (pending.popleft() for _ in range(len(pending))))
        self._run(lambda: self._connection.register("incoming", stream))
        self.execute(fill("INSERT INTO {} SELECT * FROM incoming", table))
        self._run(lambda: self._connection.unregister("incoming"))

    def scratch(self, name: str, select: Sql) -> int:
        self.scratch_tables.add(name)
        shape = self.rows(fill("DESCRIBE ({}\n)", select)) if self._created >= _CREATED_BEFORE_REUSE else None
        earlier, rows = self._reusable.pop(name, (None, 0))
        if shape is not None and shape == earlier:
            self.execute(f"DELETE FROM temp.{name}")
            count = self.insert(f"temp.{name}", select)
        else:
            self._created, rows = self._created + 1, 0
            count = self.change(fill("CREATE OR REPLACE TEMPORARY TABLE {} AS {}", name, select))
        if shape is not None and rows + count <= _MOST_DELETED_ROWS:
            self._reusable[name] = shape, rows + count
        return count

    def drop(self, *scratch: str) -> None:
        if unwanted := [name for name in scratch if name not in self._reusable]:
            super().drop(*unwanted)

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT table_name FROM duckdb_tables() WHERE NOT temporary")}

    def estimated_cost(self, sql: Sql) -> float:
        """Sum the operators' estimated cardinalities, which DuckDB's optimiser minimises, since it reports no cost."""
        pending = json.loads(self.rows(fill("EXPLAIN (FORMAT json) {}", sql))[0][1])
        total = 0.0
        while pending:
            operator = pending.pop()
            pending += operator.get("children", [])
            total += float(operator.get("extra_info", {}).get("Estimated Cardinality", 0))
        return total

    def shown(self, sql: Sql, in_order: bool = False) -> str:
        return self.dialect.render(sql, lambda leaf: leaf.algorithm if isinstance(leaf, RegisteredHash) else None)

    @contextmanager
    def _text(self, sql: Sql) -> Iterator[str]:
        """Write the arguments as constants, since DuckDB plans each execution anew. Register the missing functions.

        A function is visible to the whole instance, but dies with its connection. So each statement has its own.
        """
        names: dict[str, str] = {}

        def registered(leaf: Expression) -> str | None:
            if not isinstance(leaf, RegisteredHash):
                return None
            if (algorithm := leaf.algorithm) not in names:
                name = names[algorithm] = f"{algorithm}_{os.urandom(8).hex()}"
                digest = _hash_function(algorithm)
                self._run(lambda: self._connection.create_function(name, digest, ["VARCHAR"], "VARCHAR"))
            return names[algorithm]

        try:
            yield self.dialect.render(sql, registered)
        finally:
            for name in names.values():
                # After an error the transaction is rolled back, and the function with it.
                with suppress(duckdb.Error):
                    self._connection.remove_function(name)

    def _run(self, call: Callable[[], T]) -> T:
        self._deadline.check()
        try:
            with self._deadline.interrupting(self._connection.interrupt):
                return interruptibly(call, self._connection.interrupt)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            self._shared.invalidated |= invalidates(error)
            self._deadline.check()
            raise failure_of(error) from error


def _hash_function(algorithm: str) -> Callable[[str], str]:
    return lambda text: hashlib.new(algorithm, text.encode()).hexdigest()
