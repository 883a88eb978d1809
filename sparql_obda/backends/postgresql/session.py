"""One transaction on PostgreSQL. Rows travel by COPY in both directions."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
import pyarrow as pa
import pyarrow.csv

from sparql_obda.backends.base import Session
from sparql_obda.errors import Error, LimitError, StoreError, UnavailableError
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialect import IN_ORDER, POSTGRESQL

_BATCH_BYTES = 4 * 2**20
_COPY_ROWS = 100_000

Connection = psycopg.Connection[tuple[Any, ...]]


class PostgresSession(Session):
    dialect = POSTGRESQL

    def __init__(self, connection: Connection, schema: str, label: str) -> None:
        self._connection = connection
        self._schema = schema
        self._label = label
        self._deadline = current_deadline()
        self._scratch_tables: set[str] = set()
        self._type_names: dict[tuple[int, int], str] = {}

    def execute(self, sql: str) -> None:
        self.change(sql)

    def change(self, sql: str) -> int:
        with self._running():
            return self._connection.execute(sql.encode()).rowcount

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self._running():
            return self._connection.execute(sql.encode()).fetchall()

    def batches(self, sql: str, schema: pa.Schema) -> Generator[pa.RecordBatch, None, None]:
        # Unlike a cursor, COPY lets the server use a parallel plan.
        if sql.startswith(IN_ORDER):
            self.execute("SET LOCAL join_collapse_limit = 1")
        statement = f"COPY ({sql}) TO STDOUT (FORMAT csv)".encode()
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

    def columns(self, sql: str) -> list[tuple[str, str]]:
        # Inside a transaction, psycopg's `transaction` is a savepoint.
        with self._running(), self._connection.transaction():
            result = self._connection.execute(f"SELECT * FROM ({sql}\n) AS t LIMIT 0".encode()).pgresult
        assert result is not None
        types = [(result.ftype(n), result.fmod(n)) for n in range(result.nfields)]
        for oid, modifier in set(types) - self._type_names.keys():
            self._type_names[oid, modifier] = self.rows(f"SELECT format_type({oid}, {modifier})")[0][0]
        return [((result.fname(n) or b"").decode(), self._type_names[type_]) for n, type_ in enumerate(types)]

    def append(self, table: str, rows: pa.Table) -> None:
        statement = f"COPY {table} FROM STDIN (FORMAT csv)".encode()
        with self._running(), self._connection.cursor() as cursor, cursor.copy(statement) as copy:
            for batch in rows.to_batches(_COPY_ROWS):
                sink = pa.BufferOutputStream()
                pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(memoryview(sink.getvalue()))

    def scratch(self, name: str, select: str) -> int:
        if name in self._scratch_tables:
            self.execute(f"DROP TABLE IF EXISTS pg_temp.{name}")
        self._scratch_tables.add(name)
        count = self.change(f"CREATE TEMPORARY TABLE {name} ON COMMIT DROP AS {select}")
        self.execute(f"ANALYZE {name}")
        return count

    def tables(self) -> set[str]:
        schema = self.dialect.text(self._schema)
        return {name for (name,) in self.rows(f"SELECT tablename FROM pg_tables WHERE schemaname = {schema}")}

    def estimated_cost(self, sql: str) -> float:
        return float(self.rows(f"EXPLAIN (FORMAT json) {sql}")[0][0][0]["Plan"]["Total Cost"])

    def disconnect(self) -> None:
        self._connection.close()

    @contextmanager
    def _running(self) -> Iterator[None]:
        self._deadline.check()
        try:
            with self._deadline.interrupting(self._cancel):
                yield
        except psycopg.Error as error:
            self._deadline.check()
            raise failure_of(error, self._connection, self._label) from error

    def _cancel(self) -> None:
        with suppress(psycopg.Error):
            self._connection.cancel_safe(timeout=1)


def failure_of(error: psycopg.Error, connection: Connection, label: str) -> Error:
    message = (error.diag.message_primary or str(error)).partition("\n")[0][:500]
    # Serialisation failures and deadlocks: at our isolation levels, nearly always a replica's conflict with recovery.
    if (error.sqlstate or "").startswith("40"):
        return UnavailableError(f"{label} cancelled the request, which may be tried again: {message}")
    if connection.broken or connection.closed:
        return UnavailableError(f"lost the connection to {label}: {message}")
    if (error.sqlstate or "").startswith("54"):
        return LimitError(f"the statement is too large for PostgreSQL: {message}")
    return StoreError(f"PostgreSQL: {message}")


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
