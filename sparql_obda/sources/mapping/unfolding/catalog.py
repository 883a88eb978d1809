"""The tables that a mapping names, with the constraints that the database enforces on them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cache

from sparql_obda.backends.base import Session
from sparql_obda.backends.schema import TableSchema
from sparql_obda.backends.targets import source_of
from sparql_obda.sources.mapping.model import Table
from sparql_obda.sources.mapping.unfolding.tables import ForeignKey, SqlColumn, SqlTable, has_text_equality, sql_column
from sparql_obda.sql.expression import Sql


class MappedTables:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.dialect = session.dialect
        self._source = source_of(session)
        self._keywords = cache(self._source.keywords)
        self._named: dict[Table, SqlTable] = {}
        self._stored: dict[Hashable, tuple[SqlTable, TableSchema]] = {}
        self._queries: dict[str, SqlTable] = {}

    def table(self, name: Table) -> SqlTable:
        """Gives the same object for all names of one table. Raises a `StoreError` if the table cannot be read."""
        if name not in self._named:
            schema = self._source.table(str(name), [part.name for part in name.parts])
            table = self._described(str(name), schema.columns)
            if schema.id is not None:
                table, _ = self._stored.setdefault(schema.id, (_with_constraints(table, schema), schema))
            self._named[name] = table
        return self._named[name]

    def quote_keywords(self, name: Table) -> Table:
        """Quotes the parts of a name that would be read as keywords."""
        return Table(tuple(part.delimited() if part.name.lower() in self._keywords() else part for part in name.parts))

    def query(self, sql: str, columns: Sequence[tuple[str, str]]) -> SqlTable:
        if sql not in self._queries:
            self._queries[sql] = self._described(f"({sql}\n)", columns)
        return self._queries[sql]

    def link(self) -> None:
        """Add the foreign keys among the tables that have been asked for."""
        for table, schema in self._stored.values():
            for key in schema.foreign_keys:
                if key.parent_id in self._stored:
                    parent = self._stored[key.parent_id][0]
                    own, theirs = _columns(table, key.columns), _columns(parent, key.parent_columns)
                    if all(map(compare_exactly, own, theirs)):
                        table.foreign_keys.append(ForeignKey(_exact(own), parent, _exact(theirs)))

    def _described(self, sql: str, columns: Sequence[tuple[str, str]]) -> SqlTable:
        table = SqlTable(sql, opaque=True)
        for (name, type_), collated in zip(columns, self._source.collated(sql, len(columns)), strict=True):
            column = sql_column(name, type_, collated, self.dialect)
            table.columns.append(column)
            if column.exact != column.raw and has_text_equality(column):
                table.indexed[column.exact] = column.raw
        return table


def compare_exactly(a: SqlColumn, b: SqlColumn) -> bool:
    """Whether `=` between the raw columns holds exactly where their texts are the same."""
    return a.kind is b.kind and a.exact == a.raw and b.exact == b.raw


def _with_constraints(table: SqlTable, schema: TableSchema) -> SqlTable:
    table.opaque, table.rows = False, max(table.rows if schema.rows is None else schema.rows, 1)
    table.keys = tuple(dict.fromkeys(_exact(_columns(table, key)) for key in schema.keys))
    table.not_null = frozenset(sql for column in _columns(table, schema.not_null) for sql in (column.raw, column.exact))
    counts = {column.exact: count for column in table.columns if (count := schema.distinct_values.get(column.name))}
    table.values = {sql: -count * table.rows if count < 0 else count for sql, count in counts.items()}
    table.values |= {key[0]: table.rows for key in table.keys if len(key) == 1}
    return table


def _columns(table: SqlTable, names: Iterable[str]) -> list[SqlColumn]:
    """Finds columns by name, and failing that in any case, as a constraint may spell them otherwise."""
    by_name = {column.name.lower(): column for column in table.columns} | {c.name: c for c in table.columns}
    return [by_name.get(name) or by_name[name.lower()] for name in names]


def _exact(columns: Sequence[SqlColumn]) -> tuple[Sql, ...]:
    return tuple(column.exact for column in columns)
