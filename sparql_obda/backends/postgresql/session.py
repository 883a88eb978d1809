"""One transaction on PostgreSQL. Rows travel by COPY in both directions."""

from __future__ import annotations

import json
import math
from codecs import BOM_UTF8
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from typing import Any

import psycopg
import pyarrow as pa
import pyarrow.csv

from sparql_obda.backends.base import ColumnType, IndexUse, Session
from sparql_obda.backends.postgresql.replication import identity_statement
from sparql_obda.backends.postgresql.scratch import ScratchTables, Shape
from sparql_obda.errors import Error, LimitError, StoreError, UnavailableError
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialect import identifier
from sparql_obda.sql.dialects.postgresql import POSTGRESQL
from sparql_obda.sql.expression import Argument, Expression, Sql, TableName, commas, fill, separated

_BATCH_BYTES = 4 * 2**20
_COPY_ROWS = 100_000
_MOST_PARAMETERS = 1000
IN_ORDER = "SET LOCAL join_collapse_limit = 1"
JOIN_MEMORY = "SET LOCAL work_mem = '32MB'"

Connection = psycopg.Connection[tuple[Any, ...]]


class PostgresSession(Session):
    dialect = POSTGRESQL

    def __init__(self, connection: Connection, schema: str, label: str) -> None:
        self._connection = connection
        self._schema = schema
        self._label = label
        self._has_schema = False
        self._deadline = current_deadline()
        self._type_names: dict[tuple[int, int], str] = {}

    def execute(self, sql: Sql) -> None:
        self.change(sql)

    def change(self, sql: Sql) -> int:
        with self._running():
            return self._connection.execute(self._text(sql)).rowcount

    def rows(self, sql: Sql) -> list[tuple[Any, ...]]:
        numbers: dict[Argument, int] = {}

        def marker(leaf: Expression) -> str | None:
            # A text stays a constant, whose type is inferred in each place that it stands in.
            if not isinstance(leaf, Argument) or isinstance(leaf.value, str) or len(numbers) >= _MOST_PARAMETERS:
                return None
            return self.dialect.marker(numbers.setdefault(leaf, len(numbers) + 1), leaf.value)

        text = self.dialect.render(sql, marker).encode()
        with self._running():
            if not numbers:
                return self._connection.execute(text).fetchall()
            # Unlike the usual cursor, this one leaves the % in a statement alone.
            return psycopg.RawCursor(self._connection).execute(text, [given.value for given in numbers]).fetchall()

    def rows_within(self, sql: Sql, seconds: float) -> list[tuple[Any, ...]] | None:
        try:
            # Rolling back to the savepoint also undoes the setting.
            with self._running(), self._connection.transaction(force_rollback=True):
                self.execute(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
                return self.rows(sql)
        except StoreError as error:
            if not isinstance(error.__cause__, psycopg.errors.QueryCanceled):
                raise
        return None

    def batches(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> Generator[pa.RecordBatch, None, None]:
        if in_order:
            self.execute(IN_ORDER)
        if len(schema) > self.dialect.most_columns:
            packed = self.batches(sql, pa.schema([("packed", pa.string())]))
            with closing(packed):
                yield from (_unpacked(batch, schema) for batch in packed)
            return
        # Unlike a cursor, COPY lets the server use a parallel plan. It takes no parameters.
        statement = self._text(fill("COPY ({}) TO STDOUT (FORMAT csv)", sql))
        with self._running(), self._connection.cursor() as cursor, cursor.copy(statement) as copy:
            lines = bytearray()
            for line in copy:
                lines += line
                if len(lines) >= _BATCH_BYTES:
                    yield from _parse_csv(lines, schema)
                    lines = bytearray()
                    self._deadline.check()
        if lines:
            yield from _parse_csv(lines, schema)

    def columns(self, sql: Sql) -> list[tuple[str, str]]:
        # Inside a transaction, psycopg's `transaction` is a savepoint.
        with self._running(), self._connection.transaction():
            shape = self._shape(sql)
        for oid, modifier in {column[1:] for column in shape} - self._type_names.keys():
            self._type_names[oid, modifier] = self.rows(f"SELECT format_type({oid}, {modifier})")[0][0]
        return [((name or b"").decode(), self._type_names[oid, modifier]) for name, oid, modifier in shape]

    def append(self, table: Sql, rows: pa.Table) -> None:
        statement = self._text(fill("COPY {} FROM STDIN (FORMAT csv)", table))
        with self._running(), self._connection.cursor() as cursor, cursor.copy(statement) as copy:
            for batch in rows.to_batches(_COPY_ROWS):
                sink = pa.BufferOutputStream()
                pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(memoryview(sink.getvalue()))

    def scratch(self, name: str, select: Sql) -> int:
        count = self._scratch.fill(name, select)
        self.analyze(name)
        return count

    def drop(self, *scratch: str) -> None:
        for name in scratch:
            self._scratch.drop(name)

    def tables(self) -> set[str]:
        schema = Argument(self._schema)
        return {name for (name,) in self.rows(fill("SELECT tablename FROM pg_tables WHERE schemaname = {}", schema))}

    def estimated_cost(self, sql: Sql) -> float:
        return float(
            self.rows(self.dialect.render(fill("EXPLAIN (FORMAT json) {}", sql)))[0][0][0]["Plan"]["Total Cost"]
        )

    def shown(self, sql: Sql, in_order: bool = False) -> str:
        return f"-- Join in the written order: {IN_ORDER}\n" * in_order + self.dialect.render(sql)

    def create(self, tables: Mapping[TableName, Sequence[ColumnType]]) -> None:
        # CREATE SCHEMA IF NOT EXISTS would need the right to create one even where it exists.
        if not self._has_schema and not self.rows(
            fill("SELECT 1 FROM pg_namespace WHERE nspname = {}", Argument(self._schema))
        ):
            self.execute(f"CREATE SCHEMA {identifier(self._schema)}")
        self._has_schema = True
        super().create(tables)
        self.execute(separated("; ", map(identity_statement, tables)))

    def index(self, table: Sql, columns: str, use: IndexUse = "ordered") -> None:
        method = {
            "ordered": "({})",
            "equality": "USING hash ({})",
            "clustered": "USING brin ({}) WITH (pages_per_range = 16)",
        }
        if self._scratch.needs_index(table, definition := method[use].format(columns)):
            self.execute(fill("CREATE INDEX ON {} {}", table, definition))

    def analyze(self, *tables: Sql) -> None:
        if wanted := list(filter(self._scratch.needs_statistics, tables)):
            self.execute(fill("ANALYZE {}", commas(wanted)))

    def limit_join_memory(self) -> None:
        self.execute(JOIN_MEMORY)

    def disconnect(self) -> None:
        self._connection.close()

    @cached_property
    def _scratch(self) -> ScratchTables:
        return ScratchTables(self, self._shape)

    def _shape(self, sql: Sql) -> Shape:
        with self._running():
            result = self._connection.execute(self._text(fill("SELECT * FROM ({}\n) AS t LIMIT 0", sql))).pgresult
        assert result is not None
        return tuple((result.fname(n), result.ftype(n), result.fmod(n)) for n in range(result.nfields))

    def _text(self, sql: Sql) -> bytes:
        return self.dialect.render(sql).encode()

    @contextmanager
    def _running(self) -> Iterator[None]:
        self._deadline.check()
        try:
            with self._deadline.interrupting(lambda: cancel(self._connection)):
                yield
        except psycopg.Error as error:
            self._deadline.check()
            raise failure_of(error, self._connection, self._label) from error


def cancel(connection: Connection) -> None:
    with suppress(psycopg.Error):
        connection.cancel_safe(timeout=1)


def failure_of(error: psycopg.Error, connection: Connection, label: str) -> Error:
    message = (error.diag.message_primary or str(error)).partition("\n")[0][:500]
    if hint := error.diag.message_hint:
        message += f" (hint: {' '.join(hint.split())[:500]})"
    # Serialisation failures and deadlocks: at our isolation levels, nearly always a replica's conflict with recovery.
    if (error.sqlstate or "").startswith("40"):
        return UnavailableError(f"{label} cancelled the request, which may be tried again: {message}")
    if connection.broken or connection.closed:
        return UnavailableError(f"lost the connection to {label}: {message}")
    if (error.sqlstate or "").startswith("54"):
        return LimitError(f"the statement is too large for PostgreSQL: {message}")
    kind = UnavailableError if isinstance(error, psycopg.errors.DiskFull) else StoreError
    return kind(f"PostgreSQL: {message}")


def _unpacked(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Spread out rows that were too wide for the server, and so came as JSON arrays of text."""
    rows = [json.loads(row) for row in batch.column(0).to_pylist()]
    columns = [pa.array([row[n] for row in rows], pa.string()).cast(field.type) for n, field in enumerate(schema)]
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def _parse_csv(lines: bytearray, schema: pa.Schema) -> list[pa.RecordBatch]:
    if lines.startswith(BOM_UTF8):
        # Arrow drops a byte order mark at the start, and this one is part of a value.
        lines[:0] = BOM_UTF8
    table = pyarrow.csv.read_csv(
        pa.py_buffer(lines),
        pyarrow.csv.ReadOptions(column_names=schema.names, block_size=len(lines) + 1, use_threads=False),
        pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=schema, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    )
    return list(table.to_batches())
