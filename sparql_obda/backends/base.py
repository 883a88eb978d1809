"""What the product needs of a database: transactions, rows in and out through Arrow, and a way to cancel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import pyarrow as pa

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, TableName, commas, fill, separated
from sparql_obda.sql.inline import inline_table


class ColumnType(NamedTuple):
    name: str
    type: Sql
    nullable: bool = True


class Session(ABC):
    """One transaction. Statements obey the current deadline, and fail with our own errors.

    A statement's parameters are its `Argument`s. A session sends them apart from the text, or writes them as constants.
    """

    dialect: Dialect
    frozen: object | None = None
    """Set where nobody can write. Sessions that have the same object here see the same data."""

    @abstractmethod
    def execute(self, sql: Sql) -> None: ...

    @abstractmethod
    def change(self, sql: Sql) -> int:
        """Run an INSERT or a DELETE, and count its rows."""

    @abstractmethod
    def rows(self, sql: Sql) -> list[tuple[Any, ...]]: ...

    @abstractmethod
    def batches(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> Generator[pa.RecordBatch, None, None]:
        """Stream a result, whose columns match `schema` by position. The session is busy until the stream is closed.

        `in_order` makes a database that `obeys_join_order` join in the written order.
        """

    @abstractmethod
    def columns(self, sql: Sql) -> list[tuple[str, str]]:
        """The names and SQL types of a query's result. It reads no rows. After a failure the session can still read."""

    @abstractmethod
    def append(self, table: Sql, rows: pa.Table) -> None:
        """Bulk-load rows, whose columns match the table's by position."""

    @abstractmethod
    def scratch(self, name: str, select: Sql) -> int:
        """Make or replace a table that lasts no longer than the transaction, and count its rows."""

    @abstractmethod
    def tables(self) -> set[str]:
        """The names of the tables in the store's schema."""

    @abstractmethod
    def estimated_cost(self, sql: Sql) -> float:
        """What the database's own optimiser expects a query to cost, in its own units."""

    def shown(self, sql: Sql, in_order: bool = False) -> str:
        """Write a query as a user would run it."""
        return self.dialect.render(sql)

    def create(self, tables: Mapping[TableName, Sequence[ColumnType]]) -> None:
        statements = []
        for table, columns in tables.items():
            listed = commas(
                fill("{} {}{}", name, type_, "" if nullable else " NOT NULL") for name, type_, nullable in columns
            )
            statements.append(fill("CREATE TABLE {} ({})", table, listed))
        self.execute(separated("; ", statements))

    def limit_join_memory(self) -> None:  # noqa: B027
        """Keep the database from reserving memory by row estimates that may be far too high."""

    def empty_scratch(self, name: str, columns: Mapping[str, Sql]) -> None:
        self.scratch(name, inline_table([], columns, self.dialect))

    def recursive(self, first: Sql, step: Callable[[Sql], Sql]) -> Sql:
        """Select the distinct rows of `first`, and all that `step` selects from a table of the newest rows."""
        return fill("WITH RECURSIVE reached AS ({} UNION {}) SELECT * FROM reached", first, step("reached"))

    def stage(self, first: Sql, step: Callable[[Sql], Sql] | None = None) -> Sql:
        """Fill a scratch table with the rows of `first`, or with what `recursive` would select, and name it."""
        raise self.dialect.unsupported("a staged table")

    def insert(self, table: Sql, select: Sql) -> int:
        return self.change(fill("INSERT INTO {} {}", table, select))

    def insert_returning(self, table: Sql, select: Sql) -> list[tuple[Any, ...]]:
        return self.rows(fill("INSERT INTO {} {} RETURNING *", table, select))

    def replace(self, table: Sql, select: Sql) -> None:
        """The SELECT must not read the table."""
        self.execute(fill("DELETE FROM {0}; INSERT INTO {0} {1}", table, select))

    def delete(self, table: Sql, condition: Sql, alias: str = "e", using: Sql | None = None) -> None:
        """The condition is never null. It may name the rows of `using`, another table with its alias."""
        others = fill(" USING {}", using) if using else ""
        self.execute(fill("DELETE FROM {} AS {}{} WHERE {}", table, alias, others, condition))

    def drop(self, *scratch: str) -> None:
        self.execute("; ".join(f"DROP TABLE {name}" for name in scratch))

    def table(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> pa.Table:
        batches = (batch.rename_columns(schema.names) for batch in self.batches(sql, schema, in_order))
        # A cast imports Arrow's kernels, which takes longer than a small query.
        return pa.Table.from_batches([b if b.schema == schema else b.cast(schema) for b in batches], schema)


class Database(ABC):
    """Safe to share between threads. Nothing is opened until the first transaction."""

    dialect: Dialect
    label: str
    """How messages name the database: never with a password."""
    schema: str | None = None

    @abstractmethod
    def reading(self) -> AbstractContextManager[Session]:
        """A transaction that sees one snapshot and waits for no writer."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Session]:
        """The only writer's transaction: committed when the block ends, rolled back when it raises."""

    def vacuum(self, tables: Sequence[str]) -> None:  # noqa: B027
        """Make tables quicker to read after a large change was committed. It never fails."""

    @abstractmethod
    def close(self) -> None: ...
