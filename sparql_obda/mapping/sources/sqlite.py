"""SQLite as a source. Any column may hold any value, so a declared type counts only for the values that fit it."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from math import isfinite

import pyarrow as pa
import sqlalchemy
from sqlalchemy.engine.interfaces import ReflectedForeignKeyConstraint
from sqlalchemy.exc import OperationalError

from sparql_obda.mapping.model import LogicalTable
from sparql_obda.mapping.natural import XSD_TIME, canonical, datatype_of, is_well_typed, lexical_form
from sparql_obda.mapping.sources.alchemy import AlchemySource
from sparql_obda.mapping.sources.base import Relation, Rows, Selected, SqlColumn, Values, select, values_from_python
from sparql_obda.mapping.templates import Value
from sparql_obda.rdf.vocabulary import XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL

_TEMPORAL = (XSD_DATE, XSD_TIME, XSD_DATE_TIME)
_RENAMED = re.compile(r"(.*):[0-9]+", re.DOTALL)


class SqliteSource(AlchemySource):
    fixed_types = False

    def begin(self) -> None:
        with self._running():
            self._connection.exec_driver_sql("BEGIN")
            # The first read takes the snapshot.
            self._count("sqlite_master")

    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        """Python's driver hides the declared types of a query's columns. A view has them, and is not in the file."""
        run = self._connection.exec_driver_sql
        with self._running():
            run("DROP VIEW IF EXISTS temp.sparql_obda_described")
            run(f"CREATE TEMPORARY VIEW sparql_obda_described AS SELECT * FROM {self.from_item(table, 't')}")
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
