"""Schema reflection and scans for a SQLite file, in which any column may hold a value of any type."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

import sqlalchemy
from sqlalchemy.exc import OperationalError

from sparql_obda.backends.alchemy import AlchemySource, connect
from sparql_obda.backends.schema import ColumnSchema, ForeignKey, TableSchema
from sparql_obda.backends.source import SQL_TOKEN, SourceDatabase

_RENAMED = re.compile(r"(.*):[0-9]+", re.DOTALL)


def open_sqlite(path: Path) -> AbstractContextManager[SourceDatabase]:
    def read_only() -> sqlite3.Connection:
        return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)

    return connect(SqliteSource, sqlalchemy.URL.create("sqlite"), str(path), creator=read_only)


class SqliteSource(AlchemySource):
    def _begin(self) -> None:
        self._connection.exec_driver_sql("BEGIN")
        # The first read takes the snapshot.
        self._count("sqlite_master")

    def describe(self, from_item: str, query: str | None = None) -> list[ColumnSchema]:
        """Reads the declared types from a temporary view, as Python's driver hides those of a query's columns."""
        run = self._connection.exec_driver_sql
        # SQLite takes a misspelt "name" for a string, but never a `name`.
        rows = SQL_TOKEN.sub(_with_backticks, from_item)
        with self._running():
            run("DROP VIEW IF EXISTS temp.sparql_obda_described")
            run(f"CREATE TEMPORARY VIEW sparql_obda_described AS SELECT * FROM {rows}")
            types = {row.name: row.type for row in run("PRAGMA temp.table_info(sparql_obda_described)")}
        # SQLite renames a second `id` to `id:1`, which would hide that the name is ambiguous.
        first = {name: found[1] for name in types if (found := _RENAMED.fullmatch(name)) and found[1] in types}
        return [ColumnSchema(first.get(name, name), type_) for name, type_ in types.items()]

    def _table(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> TableSchema:
        """SQLite allows NULL in a primary key, so the rows are checked for it."""
        table = super()._table(inspector, name, schema)
        nullable = set(inspector.get_pk_constraint(name, schema)["constrained_columns"]) - table.not_null
        without_nulls = {c for c in nullable if not self._count(f"{self.quote(name)} WHERE {self.quote(c)} IS NULL")}
        return replace(table, not_null=table.not_null | without_nulls)

    def _unique_keys(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Iterator[tuple[str, ...]]:
        """Reads the unique indexes, as SQLAlchemy parses CREATE TABLE for unique keys and misses some."""
        run = self._connection.exec_driver_sql
        for index in run(f"PRAGMA index_list({self.quote(name)})").all():
            columns = tuple(column.name for column in run(f"PRAGMA index_info({self.quote(index.name)})"))
            if index.unique and not index.partial and all(columns):
                yield columns

    def _implied_columns(self, parent: str) -> tuple[str, ...]:
        """Gives the primary key, which SQLAlchemy finds only if the foreign key spells the table in the same case."""
        columns = self._connection.exec_driver_sql(f"PRAGMA table_info({self.quote(parent)})")
        return tuple(name for _, name in sorted((column.pk, column.name) for column in columns if column.pk))

    def _is_validated(self, table: str, schema: str | None, key: ForeignKey) -> bool:
        # A foreign key may name a table or column that does not exist.
        with suppress(OperationalError):
            return super()._is_validated(table, schema, key)
        return False


def _with_backticks(token: re.Match[str]) -> str:
    return "`" + token["name"].replace('""', '"').replace("`", "``") + "`" if token["name"] else token[0]
