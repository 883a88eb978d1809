"""PostgreSQL as a source. Rows come by COPY as text, so no value has to fit a Python type."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

import pyarrow as pa
import sqlalchemy
from sqlalchemy.engine.interfaces import ReflectedForeignKeyConstraint

from sparql_obda.backends.postgresql.session import PostgresSession
from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.rdf.vocabulary import XSD_STRING
from sparql_obda.sources.mapping.model import Identifier, LogicalTable, Table
from sparql_obda.sources.mapping.sources.alchemy import AlchemySource
from sparql_obda.sources.mapping.sources.base import Relation, Rows, Selected, SqlColumn, rows_from_text, select

_SETTINGS = {
    "standard_conforming_strings": "on",
    "TimeZone": "UTC",
    "DateStyle": "ISO",
    "bytea_output": "hex",
    "extra_float_digits": "1",
}
_IN_SCHEMA = "relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = coalesce(:schema, current_schema()))"


class PostgresSource(AlchemySource):
    lowers_case = True
    fixed_types = True

    def begin(self) -> None:
        settings = "".join(f"; SET {name} = '{value}'" for name, value in _SETTINGS.items())
        with self._running():
            self._connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY{settings}")
            # The first query takes the snapshot.
            types = self._connection.exec_driver_sql("SELECT oid, format_type(oid, NULL) AS name FROM pg_type")
            self._types = {row.oid: row.name for row in types}
            self._connection.exec_driver_sql("SAVEPOINT describing")

    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        sql = f"SELECT * FROM {self.from_item(table, 't')} LIMIT 0"
        try:
            with self._running(), self._connection.exec_driver_sql(sql) as result:
                return [SqlColumn(column[0], self._types[column[1]]) for column in result.cursor.description]
        except UnavailableError:
            raise
        except StoreError:
            with self._running():
                self._connection.exec_driver_sql("ROLLBACK TO SAVEPOINT describing")
            raise

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        schema = pa.schema([(f"c{position}", pa.string()) for position in range(len(columns) + 1)])
        session = PostgresSession(self._driver, "", self.label)
        with closing(session.batches(select(self.references(columns), from_), schema)) as batches:
            for batch in batches:
                yield rows_from_text(batch, columns)

    def sortable(self, column: SqlColumn) -> str:
        return self.quote(column.name) + ("::text" if column.datatype == XSD_STRING else "")

    def _names(self, inspector: sqlalchemy.Inspector, schema: str | None) -> set[str]:
        """Not partitions, whose rows are their parents', nor tables that an extension owns or we may not read."""
        query = sqlalchemy.text(
            f"""SELECT relname FROM pg_class c WHERE {_IN_SCHEMA} AND relkind IN ('r', 'p', 'v', 'm', 'f')
            AND NOT relispartition AND relispopulated AND has_table_privilege(oid, 'SELECT')
            AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')"""
        )
        return set(self._connection.scalars(query, {"schema": schema}))

    def _relation(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Relation:
        """With the types that a scan sees, in which a domain is its base type."""
        table = Table(tuple(Identifier(part, True) for part in (schema, name) if part is not None))
        return replace(super()._relation(inspector, name, schema), columns=tuple(self.describe(table)))

    def _holds(self, table: str, schema: str | None, key: ReflectedForeignKeyConstraint) -> bool:
        query = sqlalchemy.text(
            f"""SELECT convalidated FROM pg_constraint JOIN pg_class c ON c.oid = conrelid
            WHERE {_IN_SCHEMA} AND relname = :table AND conname = :name"""
        )
        return bool(self._connection.scalar(query, {"schema": schema, "table": table, "name": key["name"]}))
