"""Schema reflection and scans for a user's DuckDB file. DuckDB enforces every constraint that is declared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from sparql_obda.backends.schema import ColumnSchema, ForeignKey, TableSchema
from sparql_obda.backends.source import SessionSource
from sparql_obda.errors import StoreError
from sparql_obda.sql.dialects.duckdb import DUCKDB


class DuckDBSource(SessionSource):
    ignore_case = True

    def describe(self, from_item: str, query: str | None = None) -> list[ColumnSchema]:
        columns = super().describe(from_item)
        # A subquery renames a second `id` to `id_1`, which would hide that the name is ambiguous.
        return columns if query is None else [ColumnSchema(*column) for column in self._session.columns(query)]

    def tables(self, schema: str | None) -> list[TableSchema]:
        where = f"database_name = current_database() AND schema_name = {DUCKDB.text(schema or 'main')}"
        if not self._session.rows(f"SELECT 1 FROM duckdb_schemas() WHERE {where}"):
            raise StoreError(f"{self.label} has no schema {schema}")
        stored = {table.name: table for table in self._stored_tables(where)}
        found = self._session.rows(
            f"""SELECT table_name, list((column_name, data_type) ORDER BY column_index)
            FROM duckdb_columns() WHERE {where} AND NOT internal GROUP BY ALL ORDER BY table_name"""
        )
        return [
            replace(stored.get(name, TableSchema(name, ())), columns=tuple(map(ColumnSchema._make, columns)))
            for name, columns in found
        ]

    def table(self, sql: str, parts: Sequence[str]) -> TableSchema:
        columns = tuple(self.describe(sql))
        *outer, name = map(DUCKDB.text, parts)
        schema = outer[-1] if outer else "current_schema()"
        database = outer[0] if len(outer) == 2 else "current_database()"
        found = self._stored_tables(
            f"""lower(database_name) = lower({database}) AND lower(schema_name) = lower({schema})
            AND lower(table_name) = lower({name})"""
        )
        return replace(found[0], columns=columns) if len(found) == 1 else TableSchema(parts[-1], columns)

    def keywords(self) -> set[str]:
        sql = "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'"
        return {word for (word,) in self._session.rows(sql)}

    def collated(self, sql: str, width: int) -> list[bool]:
        return [self._declares_collation or "collate" in sql.lower()] * width

    @cached_property
    def _declares_collation(self) -> bool:
        """Whether any table or view declares a collation. DuckDB does not report the collation of a column."""
        definitions = "SELECT sql FROM duckdb_tables() UNION ALL SELECT sql FROM duckdb_views() WHERE NOT internal"
        return bool(self._session.rows(f"SELECT 1 FROM ({definitions}) WHERE sql ILIKE '%collate%'"))

    def _stored_tables(self, where: str) -> list[TableSchema]:
        """Reflects the tables that meet a condition, without their columns."""
        found = self._session.rows(
            f"""SELECT database_name, schema_name, table_name, estimated_size, coalesce(constraints, [])
            FROM duckdb_tables() LEFT JOIN (SELECT database_oid, table_oid, list((constraint_type,
                constraint_column_names, referenced_table, referenced_column_names)
                ORDER BY constraint_type, constraint_index) AS constraints
                FROM duckdb_constraints() WHERE {where} GROUP BY ALL) USING (database_oid, table_oid) WHERE {where}"""
        )
        return [
            TableSchema(
                name,
                (),
                frozenset(c for kind, own, *_ in constraints if kind in ("NOT NULL", "PRIMARY KEY") for c in own),
                tuple(tuple(own) for kind, own, *_ in constraints if kind in ("PRIMARY KEY", "UNIQUE")),
                tuple(
                    ForeignKey(tuple(own), parent, tuple(referenced), True, (database, schema, parent.lower()))
                    for kind, own, parent, referenced in constraints
                    if kind == "FOREIGN KEY"
                ),
                (database, schema, name.lower()),
                rows,
            )
            for database, schema, name, rows, constraints in found
        ]

    def _as_text(self, reference: str, type_: str) -> str:
        return f"hex({reference})" if type_ == "BLOB" else f"CAST({reference} AS VARCHAR)"
