"""A DuckDB file as a source."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.backends.duckdb.database import DuckDBDatabase
from sparql_obda.errors import StoreError
from sparql_obda.sources.mapping.model import LogicalTable, View
from sparql_obda.sources.mapping.natural import XSD_HEX_BINARY
from sparql_obda.sources.mapping.sources.base import (
    ForeignKey,
    Relation,
    Rows,
    Selected,
    SourceDatabase,
    SqlColumn,
    rows_from_text,
    select,
)


@contextmanager
def open_embedded(path: str) -> Iterator[SourceDatabase]:
    with closing(DuckDBDatabase(path)) as database, database.reading() as session:
        yield EmbeddedSource(session, path)


class EmbeddedSource(SourceDatabase):
    ignore_case = True
    fixed_types = True

    def __init__(self, session: Session, label: str) -> None:
        self.label = label
        self._session = session

    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        columns = self._session.columns(f"SELECT * FROM {self.from_item(table, 't')}")
        if isinstance(table, View):
            # A subquery calls a second `id` `id_1`, which would hide that the name is ambiguous.
            columns = self._session.columns(table.sql)
        return [SqlColumn(name, type_) for name, type_ in columns]

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        texts = [
            f"hex({reference})" if column.datatype == XSD_HEX_BINARY else f"CAST({reference} AS VARCHAR)"
            for reference, (_, column) in zip(self.references(columns), columns, strict=True)
        ]
        schema = pa.schema([("c0", pa.int32()), *((f"c{n + 1}", pa.string()) for n in range(len(columns)))])
        with closing(self._session.batches(select(texts, from_), schema)) as batches:
            for batch in batches:
                yield rows_from_text(batch, columns)

    def relations(self, schema: str | None) -> list[Relation]:
        session = self._session
        here = f"database_name = current_database() AND schema_name = {session.dialect.text(schema or 'main')}"
        if not session.rows(f"SELECT 1 FROM duckdb_schemas() WHERE {here}"):
            raise StoreError(f"{self.label} has no schema {schema}")
        tables = session.rows(
            f"""SELECT table_name, list((column_name, data_type, is_nullable) ORDER BY column_index)
            FROM duckdb_columns() WHERE {here} AND NOT internal GROUP BY ALL ORDER BY table_name"""
        )
        constraints = session.rows(
            f"""SELECT table_name, constraint_type, constraint_column_names, referenced_table, referenced_column_names
            FROM duckdb_constraints() WHERE {here} ORDER BY constraint_type, constraint_index"""
        )
        keys: dict[str, list[tuple[str, ...]]] = {}
        foreign_keys: dict[str, list[ForeignKey]] = {}
        for table, kind, columns, parent, parent_columns in constraints:
            if kind in ("PRIMARY KEY", "UNIQUE"):
                keys.setdefault(table, []).append(tuple(columns))
            elif kind == "FOREIGN KEY":
                foreign_keys.setdefault(table, []).append(
                    ForeignKey(tuple(columns), parent, tuple(parent_columns), True)
                )
        return [
            Relation(
                table,
                tuple(SqlColumn(name, type_) for name, type_, _ in columns),
                frozenset(name for name, _, nullable in columns if not nullable),
                tuple(keys.get(table, ())),
                tuple(foreign_keys.get(table, ())),
            )
            for table, columns in tables
        ]
