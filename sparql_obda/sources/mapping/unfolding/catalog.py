"""What the database's catalog says of the tables that a mapping names. It takes no right but to read them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from sparql_obda.backends.base import Session
from sparql_obda.sources.mapping.model import Table
from sparql_obda.sources.mapping.unfolding.tables import ForeignKey, SqlColumn, SqlTable, has_text_equality, sql_column


class _Entry(NamedTuple):
    """A stored table. Only what the database enforces is here."""

    id: object
    rows: float
    not_null: Sequence[str]
    keys: Sequence[Sequence[str]]
    references: Sequence[tuple[Sequence[str], object, Sequence[str]]]
    values: dict[str, float]


class MappedTables:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.dialect = session.dialect
        self._named: dict[Table, SqlTable] = {}
        self._stored: dict[object, tuple[SqlTable, _Entry]] = {}
        self._queries: dict[str, SqlTable] = {}
        # DuckDB does not tell a column's collation, so we go by whether any table or view names one.
        self._collates = self.dialect.name == "duckdb" and bool(
            session.rows(
                """SELECT 1 FROM (SELECT sql FROM duckdb_tables() UNION ALL SELECT sql FROM duckdb_views()
                WHERE NOT internal) WHERE sql ILIKE '%collate%'"""
            )
        )

    def table(self, name: Table) -> SqlTable:
        """The same object for all names of one table. Raises a `StoreError` if it cannot be read."""
        if name not in self._named:
            table = self._described(str(name), self.session.columns(f"SELECT * FROM {name}"))
            entry = self._duckdb_entry(name) if self.dialect.name == "duckdb" else self._postgresql_entry(name)
            if entry is not None:
                table, _ = self._stored.setdefault(entry.id, (_with_entry(table, entry), entry))
            self._named[name] = table
        return self._named[name]

    def spelt(self, name: Table) -> Table:
        """With quotes around the parts that would be read as keywords."""
        return Table(tuple(part.delimited() if part.name.lower() in self._keywords else part for part in name.parts))

    @cached_property
    def _keywords(self) -> set[str]:
        if self.dialect.name == "duckdb":
            sql = "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'"
        else:
            sql = "SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'"
        return {word for (word,) in self.session.rows(sql)}

    def query(self, sql: str, columns: Sequence[tuple[str, str]]) -> SqlTable:
        if sql not in self._queries:
            self._queries[sql] = self._described(f"({sql}\n)", columns)
        return self._queries[sql]

    def link(self) -> None:
        """Add the foreign keys among the tables that have been asked for."""
        for table, entry in self._stored.values():
            for names, parent_id, parent_names in entry.references:
                if parent_id in self._stored:
                    parent = self._stored[parent_id][0]
                    own, theirs = _columns(table, names), _columns(parent, parent_names)
                    if all(map(are_alike, own, theirs)):
                        table.foreign_keys.append(ForeignKey(_exact(own), parent, _exact(theirs)))

    def _described(self, sql: str, columns: Sequence[tuple[str, str]]) -> SqlTable:
        table = SqlTable(sql, opaque=True)
        for (name, type_), collated in zip(columns, self._collated(sql, len(columns)), strict=True):
            column = sql_column(name, type_, collated, self.dialect)
            table.columns.append(column)
            if column.exact != column.raw and has_text_equality(column):
                table.indexed[column.exact] = column.raw
        return table

    def _collated(self, sql: str, width: int) -> list[bool]:
        """Which columns have a collation that may equate different texts, or clash with another's."""
        if self.dialect.name == "duckdb" or not width:
            return [self._collates or "collate" in sql.lower()] * width
        names = [f"c{n}" for n in range(width)]
        asked = ", ".join(f"pg_collation_for(CAST({name} AS TEXT))" for name in names)
        (row,) = self.session.rows(
            f"SELECT {asked} FROM (SELECT 1) AS one "
            f"LEFT JOIN (SELECT * FROM {sql} AS t LIMIT 0) AS t({', '.join(names)}) ON TRUE"
        )
        return [collation not in ('"default"', '"C"') for collation in row]

    def _postgresql_entry(self, name: Table) -> _Entry | None:
        """A table's constraints do not bind those that inherit from it, and row security can hide a parent row."""

        def names(table: str, numbers: str) -> str:
            return f"""(SELECT json_agg(attname ORDER BY place) FROM unnest({numbers}) WITH ORDINALITY AS k(n, place)
                JOIN pg_attribute ON attrelid = {table} AND attnum = n)"""

        found = self.session.rows(
            f"""SELECT c.oid, c.reltuples, c.relkind = 'p' OR (c.relkind IN ('r', 'm') AND NOT c.relhassubclass),
            ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND attnotnull
                AND NOT attisdropped AND NOT EXISTS (SELECT FROM pg_constraint
                WHERE conrelid = c.oid AND contype = 'n' AND NOT convalidated AND attnum = ANY(conkey))),
            (SELECT json_agg({names("c.oid", "(indkey::int2[])[0:indnkeyatts - 1]")}) FROM pg_index
                WHERE indrelid = c.oid AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
                AND NOT EXISTS (SELECT FROM generate_series(0, indnkeyatts - 1) AS k JOIN pg_attribute
                ON attrelid = c.oid AND attnum = indkey[k] WHERE attcollation <> indcollation[k])),
            (SELECT json_agg(json_build_array({names("c.oid", "conkey")}, confrelid::int8,
                {names("confrelid", "confkey")})) FROM pg_constraint f JOIN pg_class p ON p.oid = confrelid
                WHERE conrelid = c.oid AND contype = 'f' AND convalidated AND conparentid = 0 AND NOT p.relrowsecurity
                AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = f.oid AND tgenabled = 'D')),
            (SELECT json_object_agg(attname, n_distinct) FROM pg_stats WHERE tablename = c.relname
                AND schemaname = (SELECT nspname FROM pg_namespace WHERE oid = c.relnamespace))
            FROM pg_class c WHERE c.oid = to_regclass({self.dialect.text(str(name))}) AND c.relkind <> 'v'"""
        )
        if not found:
            return None
        oid, rows, enforced, not_null, keys, references, counts = found[0]
        rows = rows if rows > 0 else SqlTable.rows
        values = {column: -count * rows if count < 0 else count for column, count in (counts or {}).items() if count}
        if not enforced:
            return _Entry(oid, rows, (), (), (), values)
        return _Entry(oid, rows, not_null, keys or (), references or (), values)

    def _duckdb_entry(self, name: Table) -> _Entry | None:
        *outer, last = (self.dialect.text(part.name) for part in name.parts)
        schema = outer[-1] if outer else "current_schema()"
        database = outer[0] if len(outer) == 2 else "current_database()"
        where = f"lower(database_name) = lower({database}) AND lower(schema_name) = lower({schema})"
        found = self.session.rows(
            f"""SELECT table_oid, estimated_size, schema_name, table_name FROM duckdb_tables()
            WHERE {where} AND lower(table_name) = lower({last})"""
        )
        if len(found) != 1:
            return None
        oid, rows, schema, table = found[0]
        constraints = self.session.rows(
            f"""SELECT constraint_type, constraint_column_names, referenced_table, referenced_column_names
            FROM duckdb_constraints() WHERE {where} AND table_oid = {oid}"""
        )
        return _Entry(
            (schema, table.lower()),
            rows,
            [column for kind, columns, *_ in constraints if kind in ("NOT NULL", "PRIMARY KEY") for column in columns],
            [columns for kind, columns, *_ in constraints if kind in ("PRIMARY KEY", "UNIQUE")],
            [(own, (schema, to.lower()), theirs) for kind, own, to, theirs in constraints if kind == "FOREIGN KEY"],
            {},
        )


def are_alike(a: SqlColumn, b: SqlColumn) -> bool:
    """Whether `=` between the raw columns holds exactly where their texts are the same."""
    return a.kind is b.kind and a.exact == a.raw and b.exact == b.raw


def _with_entry(table: SqlTable, entry: _Entry) -> SqlTable:
    table.opaque, table.rows = False, max(entry.rows, 1)
    table.keys = tuple(dict.fromkeys(_exact(_columns(table, key)) for key in entry.keys))
    table.not_null = frozenset(sql for column in _columns(table, entry.not_null) for sql in (column.raw, column.exact))
    table.values = {column.exact: entry.values[column.name] for column in table.columns if column.name in entry.values}
    table.values |= {key[0]: table.rows for key in table.keys if len(key) == 1}
    return table


def _columns(table: SqlTable, names: Sequence[str]) -> list[SqlColumn]:
    """DuckDB spells a constraint's columns as they were written."""
    by_name = {column.name.lower(): column for column in table.columns} | {c.name: c for c in table.columns}
    return [by_name.get(name) or by_name[name.lower()] for name in names]


def _exact(columns: Sequence[SqlColumn]) -> tuple[str, ...]:
    return tuple(column.exact for column in columns)
