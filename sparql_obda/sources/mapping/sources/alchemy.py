"""Any database that SQLAlchemy has a dialect for. A value's datatype follows from its Python type."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import sqlalchemy
from sqlalchemy.engine.interfaces import ReflectedForeignKeyConstraint
from sqlalchemy.exc import CompileError, DBAPIError, SAWarning, SQLAlchemyError

from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.model import LogicalTable
from sparql_obda.sources.mapping.sources.base import (
    FETCHED_ROWS,
    ForeignKey,
    Relation,
    Rows,
    Selected,
    SourceDatabase,
    SqlColumn,
    select,
    values_from_python,
)

_CASE_INSENSITIVE = ("mysql", "mariadb", "mssql", "sqlite")


class AlchemySource(SourceDatabase):
    def __init__(self, connection: sqlalchemy.Connection, label: str) -> None:
        self.label = label
        self.ignore_case = connection.dialect.name in _CASE_INSENSITIVE
        # With no parameters a driver leaves `%` and `:name` alone.
        self._connection = connection.execution_options(no_parameters=True)

    def begin(self) -> None:
        """Start the transaction, which is never committed."""
        with self._running(), suppress(NotImplementedError):
            offered = self._connection.dialect.get_isolation_level_values(self._driver)
            if level := next((level for level in ("REPEATABLE READ", "SERIALIZABLE") if level in offered), None):
                self._connection.execution_options(isolation_level=level)

    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        sql = f"SELECT * FROM {self.from_item(table, 't')} WHERE 1 = 0"
        try:
            with self._running(), self._connection.exec_driver_sql(sql) as result:
                return [SqlColumn(column[0], "") for column in result.cursor.description]
        except StoreError:
            # No scan follows a fault, so no snapshot is lost.
            self._connection.rollback()
            raise

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        for count, values in self._fetched(select(self.references(columns), from_)):
            yield Rows(count, [values_from_python(column) for column in values])

    def quote(self, name: str) -> str:
        preparer = self._connection.dialect.identifier_preparer
        return (
            preparer.initial_quote + name.replace(preparer.final_quote, preparer.final_quote * 2) + preparer.final_quote
        )

    def relations(self, schema: str | None) -> list[Relation]:
        # SQLAlchemy warns of types and indexes that it does not know, which do no harm here.
        with self._running(), warnings.catch_warnings(action="ignore", category=SAWarning):
            inspector = sqlalchemy.inspect(self._connection)
            if schema is not None and not inspector.has_schema(schema):
                raise StoreError(f"{self.label} has no schema {schema}")
            return [self._relation(inspector, name, schema) for name in sorted(self._names(inspector, schema))]

    def _names(self, inspector: sqlalchemy.Inspector, schema: str | None) -> set[str]:
        names = {*inspector.get_table_names(schema), *inspector.get_view_names(schema)}
        with suppress(NotImplementedError):
            names.update(inspector.get_materialized_view_names(schema))
        return names

    def _relation(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Relation:
        columns = inspector.get_columns(name, schema)
        primary = inspector.get_pk_constraint(name, schema)["constrained_columns"]
        keys = ([tuple(primary)] if primary else []) + sorted(self._unique_keys(inspector, name, schema))
        home = schema or inspector.default_schema_name
        foreign_keys = [
            ForeignKey(
                tuple(key["constrained_columns"]),
                key["referred_table"],
                tuple(key["referred_columns"]),
                self._holds(name, schema, key),
            )
            for key in self._foreign_keys(inspector, name, schema)
            if (key["referred_schema"] or inspector.default_schema_name) == home
        ]
        return Relation(
            name,
            tuple(SqlColumn(column["name"], self._type_name(column["type"])) for column in columns),
            frozenset(column["name"] for column in columns if not column["nullable"]),
            tuple(dict.fromkeys(keys)),
            tuple(foreign_keys),
        )

    def _unique_keys(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> Iterator[tuple[str, ...]]:
        with suppress(NotImplementedError):
            yield from (tuple(key["column_names"]) for key in inspector.get_unique_constraints(name, schema))
        for index in inspector.get_indexes(name, schema):
            partial = any(option.endswith(("_where", "_invalid")) for option in index.get("dialect_options", {}))
            if index["unique"] and not partial and all(index["column_names"]):
                yield tuple(filter(None, index["column_names"]))

    def _foreign_keys(
        self, inspector: sqlalchemy.Inspector, name: str, schema: str | None
    ) -> list[ReflectedForeignKeyConstraint]:
        return inspector.get_foreign_keys(name, schema)

    def _holds(self, table: str, schema: str | None, key: ReflectedForeignKeyConstraint) -> bool:
        """Many databases take a foreign key without checking the rows against it, so the rows have to say."""
        prefix = "" if schema is None else self.quote(schema) + "."
        children = [f"c.{self.quote(name)}" for name in key["constrained_columns"]]
        parents = [f"p.{self.quote(name)}" for name in key["referred_columns"]]
        if len(children) != len(parents):
            return False
        equal = " AND ".join(f"{child} = {parent}" for child, parent in zip(children, parents, strict=True))
        present = " AND ".join(f"{child} IS NOT NULL" for child in children)
        partner = f"SELECT 1 FROM {prefix}{self.quote(key['referred_table'])} p WHERE {equal}"
        return not self._count(f"{prefix}{self.quote(table)} c WHERE {present} AND NOT EXISTS ({partner})")

    def _count(self, from_: str) -> int:
        return int(self._connection.exec_driver_sql(f"SELECT count(*) FROM {from_}").scalar_one())

    def _type_name(self, type_: sqlalchemy.types.TypeEngine[Any]) -> str:
        try:
            return type_.compile(self._connection.dialect)
        except CompileError:
            return ""

    def _fetched(self, sql: str) -> Iterator[tuple[int, list[tuple[object, ...]]]]:
        """The rows of a `select`, column by column."""
        with self._running():
            result = self._connection.exec_driver_sql(sql, execution_options={"stream_results": True})
            with closing(result):
                while rows := result.fetchmany(FETCHED_ROWS):
                    checkpoint()
                    yield len(rows), list(zip(*rows, strict=True))[1:]

    @property
    def _driver(self) -> Any:
        return self._connection.connection.dbapi_connection

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except SQLAlchemyError as error:
            if isinstance(error, DBAPIError) and error.connection_invalidated:
                raise UnavailableError(f"lost the connection to {self.label}: {cause_of(error)}") from None
            raise StoreError(cause_of(error)) from None


def cause_of(error: Exception) -> str:
    """The driver's own first line, without the statement and the link that SQLAlchemy adds."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0][:500]
