"""One transaction on DuckDB."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.backends.duckdb.file import Connection
from sparql_obda.backends.duckdb.keyboard import interruptibly
from sparql_obda.errors import LimitError, StoreError
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialect import DUCKDB

T = TypeVar("T")
_BATCH_ROWS = 32_768


class DuckDBSession(Session):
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
