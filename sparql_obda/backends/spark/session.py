"""A transaction over Parquet files. It reads the parts of one version, and a change only ever adds new ones."""

from __future__ import annotations

import itertools
import math
import secrets
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from typing import Any

import pyarrow as pa

from sparql_obda.backends.base import ColumnType, Session
from sparql_obda.backends.spark.connection import Connection, Plan
from sparql_obda.backends.spark.log import Version
from sparql_obda.backends.spark.tables import Columns, Part, Table
from sparql_obda.errors import LimitError, StoreError
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialects.spark import SPARK
from sparql_obda.sql.expression import FIRST_LOCAL, Expression, Sql, TableName, fill, traits_of

KEPT_SECONDS = 48 * 3600
"""A replaced version's files are kept this long for its readers, which give up after half of this time."""
_MOST_PARTS = 24
_UPLOAD_BYTES = 32 * 2**20


class SparkSession(Session):
    dialect = SPARK

    def __init__(self, connection: Connection, version: Version) -> None:
        self.stored = dict(version.tables)
        self.written: set[str] = set()
        """These are the folders of the parts that this transaction has written."""
        self._connection = connection
        self._scratch: dict[Sql, Table] = {}
        """A plain name is for hand-written SQL. A `TableName` is for a staged table, which readers have too."""
        self._scratch_folder = f"scratch/{secrets.token_hex(8)}"
        self._staged: dict[Sql, Sql] = {}
        self._numbers = itertools.count()
        self._deadline = current_deadline()
        self._start = time.time()

    def execute(self, sql: Sql) -> None:
        self.rows(sql)

    def change(self, sql: Sql) -> int:
        raise StoreError("Parquet files cannot be changed by a statement")

    def rows(self, sql: Sql) -> list[tuple[Any, ...]]:
        batches = self._connection.stream(self._plan(sql), self._deadline)
        return [row for batch in batches for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)]

    def batches(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> Generator[pa.RecordBatch, None, None]:
        with closing(self._connection.stream(self._plan(sql), self._deadline)) as batches:
            for batch in batches:
                yield batch.rename_columns(schema.names).cast(schema)

    def columns(self, sql: Sql) -> list[tuple[str, str]]:
        return list(self._connection.columns(self._plan(sql), self._deadline))

    def tables(self) -> set[str]:
        return set(self.stored)

    def estimated_cost(self, sql: Sql) -> float:
        raise self.dialect.unsupported("--cost database")

    def create(self, tables: Mapping[TableName, Sequence[ColumnType]]) -> None:
        for name, columns in tables.items():
            self.stored[name.sql] = Table(tuple((column.name, self.dialect.render(column.type)) for column in columns))

    def empty_scratch(self, name: str, columns: Mapping[str, Sql]) -> None:
        self._scratch[name] = Table(tuple((column, self.dialect.render(type_)) for column, type_ in columns.items()))

    def scratch(self, name: Sql, select: Sql) -> int:
        rows = self._plan(select)
        table = Table(self._connection.columns(rows, self._deadline))
        self._scratch[name] = table.holding(self._part(name, rows, table.columns))
        return self._scratch[name].rows

    def append(self, table: Sql, rows: pa.Table) -> None:
        size = math.ceil(rows.num_rows / math.ceil((rows.nbytes + 1) / _UPLOAD_BYTES))
        for start in range(0, rows.num_rows, size or 1):
            some, old = rows.slice(start, size), self._table(table)
            part = self._part(table, self._connection.constant(some), old.columns, some.num_rows)
            self._set(table, *old.parts, part)

    def insert(self, table: Sql, select: Sql) -> int:
        old = self._table(table)
        part = self._part(table, self._plan(select), old.columns)
        parts = sorted([*old.parts, part], key=lambda one: one.rows)
        if len(parts) > _MOST_PARTS:
            # A part is compacted only with others that together are as large, so it is rewritten only a few times.
            smaller = itertools.accumulate((one.rows for one in parts), initial=0)
            count = 1 + max(
                n for n, (one, rows) in enumerate(zip(parts, smaller, strict=False)) if n < 2 or one.rows <= rows
            )
            merged = self._connection.files([one.folder for one in parts[:count]], old.columns)
            self._view(old)  # This finds missing files, whose loss the new part would hide.
            parts[:count] = [self._part(table, merged, old.columns)]
        self._set(table, *parts)
        return part.rows

    def insert_returning(self, table: Sql, select: Sql) -> list[tuple[Any, ...]]:
        self.scratch("inserted", select)
        self.insert(table, "SELECT * FROM inserted")
        return self.rows("SELECT * FROM inserted")

    def replace(self, table: Sql, select: Sql) -> None:
        self._set(table, self._part(table, self._plan(select), self._table(table).columns))

    def delete(self, table: Sql, condition: Sql, alias: str = "e", using: Sql | None = None) -> None:
        if using is None:
            unwanted, kept = fill("WHERE {}", condition), fill("WHERE NOT ({})", condition)
        else:
            unwanted, kept = (fill("LEFT {} JOIN {} ON {}", kind, using, condition) for kind in ("SEMI", "ANTI"))
        if self.rows(fill("SELECT 1 FROM {} AS {} {} LIMIT 1", table, alias, unwanted)):
            self.replace(table, fill("SELECT {0}.* FROM {1} AS {0} {2}", alias, table, kept))

    def drop(self, *scratch: str) -> None:
        for name in scratch:
            del self._scratch[name]

    def recursive(self, first: Sql, step: Callable[[Sql], Sql]) -> Sql:
        return fill("SELECT * FROM {}", self.stage(first, step))

    def stage(self, first: Sql, step: Callable[[Sql], Sql] | None = None) -> Sql:
        if step is None:
            # A reader gets the same rows again, as when one statement finds bindings for a SERVICE and one joins.
            if self.frozen is None or first not in self._staged:
                self._staged[first] = self._new_scratch(first)
            return self._staged[first]
        reached = self._new_scratch(fill("SELECT DISTINCT * FROM ({}) AS f", first))
        newest = TableName(f"{reached.sql}_newest")
        self._scratch[newest] = self._scratch[reached]
        while self._scratch[newest].rows:
            self.replace(newest, fill("SELECT * FROM ({}) AS s EXCEPT SELECT * FROM {}", step(newest), reached))
            if len(self._scratch[reached].parts) < _MOST_PARTS:
                self._set(reached, *self._scratch[reached].parts, *self._scratch[newest].parts)
            else:
                self.insert(reached, fill("SELECT * FROM {}", newest))
        return reached

    def clear_scratch(self) -> None:
        if any(folder.startswith(self._scratch_folder) for folder in self.written):
            self._connection.clear(self._scratch_folder)

    def _new_scratch(self, select: Sql) -> TableName:
        name = TableName(f"staged_{next(self._numbers)}")
        self.scratch(name, select)
        return name

    def _plan(self, sql: Sql) -> Plan:
        if time.time() - self._start > KEPT_SECONDS / 2:
            raise LimitError(f"on Spark, a request or a load may take at most {KEPT_SECONDS // 7200} hours")

        for name, table in self._scratch.items():
            if isinstance(name, str):
                self._connection.name_scratch(name, table, self._deadline)

        def view(leaf: Expression) -> str | None:
            return self._view(self._table(leaf), traits_of(sql) >= FIRST_LOCAL) if isinstance(leaf, TableName) else None

        return self._connection.query(self.dialect.render(sql, view))

    def _view(self, table: Table, for_lambdas: bool = False) -> str:
        verified = all(part.folder in self.written for part in table.parts)
        return self._connection.view(table, self._deadline, verified, for_lambdas)

    def _stored_name(self, name: Sql) -> str | None:
        return name.sql if isinstance(name, TableName) and name.sql in self.stored else None

    def _table(self, name: Sql) -> Table:
        return self.stored[stored] if (stored := self._stored_name(name)) else self._scratch[name]

    def _set(self, name: Sql, *parts: Part) -> None:
        if stored := self._stored_name(name):
            self.stored[stored] = self.stored[stored].holding(*parts)
        else:
            self._scratch[name] = self._scratch[name].holding(*parts)

    def _part(self, table: Sql, rows: Plan, columns: Columns, count: int | None = None) -> Part:
        connection, stored = self._connection, self._stored_name(table)
        folder = f"{f'tables/{stored}' if stored else self._scratch_folder}/{secrets.token_hex(8)}"
        self.written.add(folder)
        connection.write(rows, columns, folder, self._deadline)
        return Part(
            folder, connection.count(connection.files([folder], columns), self._deadline) if count is None else count
        )
