"""Connections, schema reflection and scans for any database that SQLAlchemy has a dialect for."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from typing import Any

import sqlalchemy
from sqlalchemy.exc import ArgumentError, CompileError, DBAPIError, NoSuchModuleError, SAWarning, SQLAlchemyError

from sparql_obda.backends.schema import ColumnSchema, ForeignKey, TableSchema
from sparql_obda.backends.source import Rows, Selected, SourceDatabase, select
from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.runtime.deadline import checkpoint

_Begin = Callable[[sqlalchemy.Connection, str], SourceDatabase]
_FETCHED_ROWS = 5_000
_CASE_INSENSITIVE = ("mysql", "mariadb", "mssql", "sqlite")
_UNESCAPED_AT = re.compile(r"[^/]*//[^:/]*:[^@]*@.*@", re.DOTALL)


def open_server(source: str) -> AbstractContextManager[SourceDatabase]:
    url = None
    # An unescaped @ leaves part of a password in a field that messages show.
    if not _UNESCAPED_AT.match(source):
        with suppress(ArgumentError, ValueError):
            url = sqlalchemy.make_url(source)
    if url is None:
        raise StoreError("the source's URL is malformed: check its port, and percent-encode any @ in its password")
    label = str(sqlalchemy.URL.create(url.drivername, host=url.host, port=url.port, database=url.database))
    if url.get_backend_name() in ("sqlite", "duckdb") and url.host:
        raise StoreError(f"{label} names a host: a file's URL has three slashes, or four before an absolute path")
    if url.get_backend_name() in ("postgresql", "postgres"):
        from sparql_obda.backends.postgresql.source import begin_source

        url = url.set(drivername="postgresql+psycopg", query={"connect_timeout": "10", **url.query})
        arguments = {"client_encoding": "UTF8", "prepare_threshold": None, "fallback_application_name": "sparql-obda"}
        return connect(begin_source, url, label, connect_args=arguments)
    return connect(AlchemySource, url, label)


@contextmanager
def connect(begin: _Begin, url: sqlalchemy.URL, label: str, **options: Any) -> Iterator[SourceDatabase]:
    with ExitStack() as stack:
        try:
            engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, **options)
            stack.callback(engine.dispose)
            connection = engine.connect()
        except NoSuchModuleError:
            raise StoreError(f"SQLAlchemy has no dialect for {url.drivername}://; install one that adds it") from None
        except ImportError as error:
            raise StoreError(f"the driver for {url.drivername}:// is not installed: {error}") from None
        except (SQLAlchemyError, TypeError, ValueError) as error:
            cause = _cause_of(error).rpartition("failed: ")[2]
            # Some drivers quote the whole connection string. libpq never does, and names a user who may be the same.
            if url.password and url.get_backend_name() != "postgresql":
                cause = cause.replace(url.password, "***")
            raise UnavailableError(f"cannot connect to {label}: {cause}") from None
        # Dropping the connection ends its transaction, even where a scan is under way or the server is gone.
        stack.callback(connection.invalidate)
        yield begin(connection, label)


class AlchemySource(SourceDatabase):
    def __init__(self, connection: sqlalchemy.Connection, label: str) -> None:
        self.label = label
        self.ignore_case = connection.dialect.name in _CASE_INSENSITIVE
        # With no parameters a driver leaves `%` and `:name` alone.
        self._connection = connection.execution_options(no_parameters=True)
        with self._running():
            self._begin()

    def _begin(self) -> None:
        """Starts the transaction, which is never committed."""
        with suppress(NotImplementedError):
            driver: Any = self._connection.connection.dbapi_connection
            offered = self._connection.dialect.get_isolation_level_values(driver)
            if level := next((level for level in ("REPEATABLE READ", "SERIALIZABLE") if level in offered), None):
                self._connection.execution_options(isolation_level=level)

    def describe(self, from_item: str, query: str | None = None) -> list[ColumnSchema]:
        sql = f"SELECT * FROM {from_item} WHERE 1 = 0"
        try:
            with self._running(), self._connection.exec_driver_sql(sql) as result:
                return [ColumnSchema(column[0], "") for column in result.cursor.description]
        except StoreError:
            # No scan follows an error, so no snapshot is lost.
            self._connection.rollback()
            raise

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        sql = select(self.references(columns), from_)
        with self._running():
            result = self._connection.exec_driver_sql(sql, execution_options={"stream_results": True})
            with closing(result):
                while rows := result.fetchmany(_FETCHED_ROWS):
                    checkpoint()
                    yield Rows(len(rows), list(zip(*rows, strict=True))[1:])

    def quote(self, name: str) -> str:
        preparer = self._connection.dialect.identifier_preparer
        return (
            preparer.initial_quote + name.replace(preparer.final_quote, preparer.final_quote * 2) + preparer.final_quote
        )

    def tables(self, schema: str | None) -> list[TableSchema]:
        # SQLAlchemy warns of types and indexes that it does not know, which do no harm here.
        with self._running(), warnings.catch_warnings(action="ignore", category=SAWarning):
            inspector = sqlalchemy.inspect(self._connection)
            if schema is not None and not inspector.has_schema(schema):
                raise StoreError(f"{self.label} has no schema {schema}")
            names = {*inspector.get_table_names(schema), *inspector.get_view_names(schema)}
            with suppress(NotImplementedError):
                names.update(inspector.get_materialized_view_names(schema))
            return [self._table(inspector, name, schema) for name in sorted(names)]

    def _table(self, inspector: sqlalchemy.Inspector, name: str, schema: str | None) -> TableSchema:
        columns = inspector.get_columns(name, schema)
        primary = inspector.get_pk_constraint(name, schema)["constrained_columns"]
        keys = ([tuple(primary)] if primary else []) + sorted(self._unique_keys(inspector, name, schema))
        own_schema = schema or inspector.default_schema_name
        foreign_keys = []
        for key in inspector.get_foreign_keys(name, schema):
            if (key["referred_schema"] or inspector.default_schema_name) == own_schema:
                parent = key["referred_table"]
                parent_columns = tuple(key["referred_columns"]) or self._implied_columns(parent)
                found = ForeignKey(tuple(key["constrained_columns"]), parent, parent_columns, validated=False)
                foreign_keys.append(found._replace(validated=self._is_validated(name, schema, found)))
        return TableSchema(
            name,
            tuple(ColumnSchema(column["name"], self._type_name(column["type"])) for column in columns),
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

    def _implied_columns(self, parent: str) -> tuple[str, ...]:
        """Gives the columns that `REFERENCES parent` means, where SQLAlchemy has not found them."""
        return ()

    def _is_validated(self, table: str, schema: str | None, key: ForeignKey) -> bool:
        """Checks the rows against a foreign key, as many databases accept one without enforcing it."""
        prefix = "" if schema is None else self.quote(schema) + "."
        children = [f"c.{self.quote(name)}" for name in key.columns]
        parents = [f"p.{self.quote(name)}" for name in key.parent_columns]
        if len(children) != len(parents):
            return False
        equal = " AND ".join(f"{child} = {parent}" for child, parent in zip(children, parents, strict=True))
        present = " AND ".join(f"{child} IS NOT NULL" for child in children)
        parent_row = f"SELECT 1 FROM {prefix}{self.quote(key.parent)} p WHERE {equal}"
        return not self._count(f"{prefix}{self.quote(table)} c WHERE {present} AND NOT EXISTS ({parent_row})")

    def _count(self, from_: str) -> int:
        return int(self._connection.exec_driver_sql(f"SELECT count(*) FROM {from_}").scalar_one())

    def _type_name(self, type_: sqlalchemy.types.TypeEngine[Any]) -> str:
        try:
            return type_.compile(self._connection.dialect)
        except CompileError:
            return ""

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except SQLAlchemyError as error:
            if isinstance(error, DBAPIError) and error.connection_invalidated:
                raise UnavailableError(f"lost the connection to {self.label}: {_cause_of(error)}") from None
            raise StoreError(_cause_of(error)) from None


def _cause_of(error: Exception) -> str:
    """Gives the first line of the driver's own message, without the statement and the link that SQLAlchemy adds."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0][:500]
