"""SQLite as a source. Any column may hold any value, so a declared type counts only for the values that fit it."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from math import isfinite

import pyarrow as pa
import sqlalchemy
from sqlalchemy.engine.interfaces import ReflectedForeignKeyConstraint
from sqlalchemy.exc import OperationalError

from sparql_obda.rdf.vocabulary import XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL
from sparql_obda.sources.mapping.model import LogicalTable
from sparql_obda.sources.mapping.natural import XSD_TIME, canonical, datatype_of, is_well_typed, lexical_form
from sparql_obda.sources.mapping.sources.alchemy import AlchemySource
from sparql_obda.sources.mapping.sources.base import (
    Relation,
    Rows,
    Selected,
    SqlColumn,
    Values,
    select,
    values_from_python,
)
from sparql_obda.sources.mapping.sqltext import with_backticks
from sparql_obda.sources.mapping.templates import Value

_TEMPORAL = (XSD_DATE, XSD_TIME, XSD_DATE_TIME)
_RENAMED = re.compile(r"(.*):[0-9]+", re.DOTALL)


class SqliteSource(AlchemySource):
    def begin(self) -> None:
        with self._running():
            self._connection.exec_driver_sql("BEGIN")
            # The first read takes the snapshot.
            self._count("sqlite_master")

    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        """Python's driver hides the declared types of a query's columns. A view has them, and is not in the file."""
        run = self._connection.exec_driver_sql
        # SQLite takes a misspelt "name" for a string, but never a `name`.
        rows = with_backticks(self.from_item(table, "t"))
        with self._running():
            run("DROP VIEW IF EXISTS temp.sparql_obda_described")
            run(f"CREATE TEMPORARY VIEW sparql_obda_described AS SELECT * FROM {rows}")
            types = {row.name: row.type for row in run("PRAGMA temp.table_info(sparql_obda_described)")}
        # SQLite calls a second `id` `id:1`, which would hide that the name is ambiguous.
        first = {name: found[1] for name in types if (found := _RENAMED.fullmatch(name)) and found[1] in types}
        return [SqlColumn(first.get(name, name), type_) for name, type_ in types.items()]

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        datatypes = [column.datatype for _, column in columns]
        for count, values in self._fetched(select(self.references(columns), from_)):
            yield Rows(count, list(map(_values, values, datatypes)))

    def _relation(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Relation:
        """A primary key allows NULL here, though hardly any holds one."""
        relation = super()._relation(inspector, name, schema)
        doubtful = set(inspector.get_pk_constraint(name, schema)["constrained_columns"]) - relation.not_null
        full = {
            column for column in doubtful if not self._count(f"{self.quote(name)} WHERE {self.quote(column)} IS NULL")
        }
        return replace(relation, not_null=relation.not_null | full)

    def _unique_keys(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Iterator[tuple[str, ...]]:
        """SQLAlchemy looks for them in the text of CREATE TABLE, and misses some."""
        run = self._connection.exec_driver_sql
        for index in run(f"PRAGMA index_list({self.quote(name)})").all():
            columns = tuple(column.name for column in run(f"PRAGMA index_info({self.quote(index.name)})"))
            if index.unique and not index.partial and all(columns):
                yield columns

    def _foreign_keys(
        self, inspector: sqlalchemy.Inspector, name: str, schema: str | None
    ) -> list[ReflectedForeignKeyConstraint]:
        """`REFERENCES Parent` means the primary key, which SQLAlchemy finds only if the table is spelt alike."""
        keys = inspector.get_foreign_keys(name, schema)
        for key in keys:
            if not key["referred_columns"]:
                columns = self._connection.exec_driver_sql(f"PRAGMA table_info({self.quote(key['referred_table'])})")
                key["referred_columns"] = [name for _, name in sorted((c.pk, c.name) for c in columns if c.pk)]
        return keys

    def _holds(self, table: str, schema: str | None, key: ReflectedForeignKeyConstraint) -> bool:
        # A foreign key may name a table or column that does not exist.
        with suppress(OperationalError):
            return super()._holds(table, schema, key)
        return False


def _values(values: Sequence[object], declared: str) -> Values:
    if declared not in (XSD_BOOLEAN, XSD_DECIMAL, *_TEMPORAL):
        return values_from_python(values)
    literals = [(None, declared) if value is None else _literal(value, declared) for value in values]
    lexical, datatypes = (pa.array(column, pa.string()) for column in zip(*literals, strict=True))
    return Values(lexical, datatypes)


def _literal(value: object, declared: str) -> Value:
    match value:
        case int(0 | 1) if declared == XSD_BOOLEAN:
            return Value(lexical_form(bool(value)), declared)
        case int() | float() if declared == XSD_DECIMAL and isfinite(value):
            return Value(lexical_form(Decimal(repr(value))), declared)
        case str() if declared in _TEMPORAL and is_well_typed(lexical := canonical(value, declared), declared):
            return Value(lexical, declared)
    return Value(lexical_form(value), datatype_of(value))
