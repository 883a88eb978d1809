"""A transaction over Parquet files. It reads the parts of one version, and a change only ever adds new ones."""

from __future__ import annotations

import itertools
import math
import secrets
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.backends.spark.connection import Connection, Plan
from sparql_obda.backends.spark.log import Version
from sparql_obda.backends.spark.spelling import spelled
from sparql_obda.backends.spark.staging import staged
from sparql_obda.backends.spark.tables import Columns, Part, Table
from sparql_obda.errors import LimitError, StoreError, not_on_spark
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialect import SPARK

KEPT_SECONDS = 48 * 3600
"""How long the files of a replaced version stay, for its readers. Those give up after half of it."""
_MOST_PARTS = 24
_UPLOAD_BYTES = 32 * 2**20


class SparkSession(Session):
    dialect = SPARK

    def __init__(self, connection: Connection, version: Version) -> None:
        self.stored = dict(version.tables)
        self.written: set[str] = set()
        """The folders of the parts that this transaction has made."""
        self._connection = connection
        self._scratch: dict[str, Table] = {}
        self._scratch_folder = f"scratch/{secrets.token_hex(8)}"
        self._staged: dict[str, str] = {}
        self._numbers = itertools.count()
        self._deadline = current_deadline()
        self._start = time.time()

    def execute(self, sql: str) -> None:
        self.rows(sql)

    def change(self, sql: str) -> int:
        raise StoreError("Parquet files cannot be changed by a statement")

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        batches = self._connection.stream(self._plan(sql), self._deadline)
        return [row for batch in batches for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)]

    def batches(self, sql: str, schema: pa.Schema) -> Generator[pa.RecordBatch, None, None]:
        with closing(self._connection.stream(self._plan(sql), self._deadline)) as batches:
            for batch in batches:
                yield batch.rename_columns(schema.names).cast(schema)

    def columns(self, sql: str) -> list[tuple[str, str]]:
        return list(self._connection.columns(self._plan(sql), self._deadline))

    def shown(self, sql: str) -> str:
        return spelled(sql).replace(" AS NOT MATERIALIZED (", " AS (")

    def tables(self) -> set[str]:
        return set(self.stored)

    def estimated_cost(self, sql: str) -> float:
        raise not_on_spark("--cost database")

    def create(self, tables: Mapping[str, Mapping[str, str]]) -> None:
        for name, columns in tables.items():
            types = (spelled(type_.removesuffix(" NOT NULL").removesuffix(" PRECISION")) for type_ in columns.values())
            self.stored[name] = Table(tuple(zip(columns, types, strict=True)))

    def scratch(self, name: str, select: str) -> int:
        rows = self._plan(select)
        table = Table(self._connection.columns(rows, self._deadline))
        if not select.endswith(" LIMIT 0"):
            table = table.holding(self._part(name, rows, table.columns))
        self._scratch[name] = table
        return table.rows

    def append(self, table: str, rows: pa.Table) -> None:
        size = math.ceil(rows.num_rows / math.ceil((rows.nbytes + 1) / _UPLOAD_BYTES))
        for start in range(0, rows.num_rows, size or 1):
            some, old = rows.slice(start, size), self._table(table)
            part = self._part(table, self._connection.constant(some), old.columns, some.num_rows)
            self._set(table, *old.parts, part)

    def insert(self, table: str, select: str) -> int:
        old = self._table(table)
        part = self._part(table, self._plan(select), old.columns)
        parts = sorted([*old.parts, part], key=lambda one: one.rows)
        if len(parts) > _MOST_PARTS:
            # A part is written again only beside others that together are as large, and so only a few times.
            smaller = itertools.accumulate((one.rows for one in parts), initial=0)
            count = 1 + max(
                n for n, (one, rows) in enumerate(zip(parts, smaller, strict=False)) if n < 2 or one.rows <= rows
            )
            merged = self._connection.files([one.folder for one in parts[:count]], old.columns)
            self._view(old)  # This finds missing files, whose loss the new part would hide.
            parts[:count] = [self._part(table, merged, old.columns)]
        self._set(table, *parts)
        return part.rows

    def insert_returning(self, table: str, select: str) -> list[tuple[Any, ...]]:
        self.scratch("inserted", select)
        self.insert(table, "SELECT * FROM inserted")
        return self.rows("SELECT * FROM inserted")

    def replace(self, table: str, select: str) -> None:
        self._set(table, self._part(table, self._plan(select), self._table(table).columns))

    def delete(self, table: str, condition: str, alias: str = "e", using: str | None = None) -> None:
        if using is None:
            unwanted, kept = f"WHERE {condition}", f"WHERE NOT ({condition})"
        else:
            unwanted, kept = (f"LEFT {kind} JOIN {using} ON {condition}" for kind in ("SEMI", "ANTI"))
        if self.rows(f"SELECT 1 FROM {table} AS {alias} {unwanted} LIMIT 1"):
            self.replace(table, f"SELECT {alias}.* FROM {table} AS {alias} {kept}")

    def drop(self, *scratch: str) -> None:
        for name in scratch:
            del self._scratch[name]

    def stage(self, select: str) -> str:
        """A reader gets the same rows again, as when one statement finds bindings for a SERVICE and one joins."""
        if self.frozen is None or select not in self._staged:
            self._staged[select] = self._new_scratch(select)
        return self._staged[select]

    def stage_closure(self, first: str, step: Callable[[str], str]) -> str:
        reached = self._new_scratch(f"SELECT DISTINCT * FROM ({first}) AS f")
        newest = f"{reached}_newest"
        self._scratch[newest] = self._scratch[reached]
        while self._scratch[newest].rows:
            self.replace(newest, f"SELECT * FROM ({step(newest)}) AS s EXCEPT SELECT * FROM {reached}")
            if len(self._scratch[reached].parts) < _MOST_PARTS:
                self._set(reached, *self._scratch[reached].parts, *self._scratch[newest].parts)
            else:
                self.insert(reached, f"SELECT * FROM {newest}")
        return reached

    def clear_scratch(self) -> None:
        if any(folder.startswith(self._scratch_folder) for folder in self.written):
            self._connection.clear(self._scratch_folder)

    def _new_scratch(self, select: str) -> str:
        name = f"staged_{next(self._numbers)}"
        self.scratch(name, select)
        return name

    def _plan(self, sql: str) -> Plan:
        if time.time() - self._start > KEPT_SECONDS / 2:
            raise LimitError(f"on Spark, a request or a load may take at most {KEPT_SECONDS // 7200} hours")

        lambdas = " -> " in sql

        def view(word: str) -> str:
            return self._view(self._table(word), lambdas) if word in self._scratch or word in self.stored else word

        return self._connection.query(spelled(staged(sql, self), view))

    def _view(self, table: Table, for_lambdas: bool = False) -> str:
        verified = all(part.folder in self.written for part in table.parts)
        return self._connection.view(table, self._deadline, verified, for_lambdas)

    def _table(self, name: str) -> Table:
        return self.stored[name] if name in self.stored else self._scratch[name]

    def _set(self, name: str, *parts: Part) -> None:
        (self.stored if name in self.stored else self._scratch)[name] = self._table(name).holding(*parts)

    def _part(self, table: str, rows: Plan, columns: Columns, count: int | None = None) -> Part:
        connection = self._connection
        folder = f"{f'tables/{table}' if table in self.stored else self._scratch_folder}/{secrets.token_hex(8)}"
        self.written.add(folder)
        connection.write(rows, columns, folder, self._deadline)
        return Part(
            folder, connection.count(connection.files([folder], columns), self._deadline) if count is None else count
        )
