"""The interface to a database: transactions, reading and writing rows through Arrow, and cancellation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, TableName, commas, fill, separated
from sparql_obda.sql.inline import inline_table

IndexUse = Literal["ordered", "equality", "clustered"]
"""An index serves ranges and prefixes, or only `=` on long texts, or a column by which the table is sorted."""


class ColumnType(NamedTuple):
    name: str
    type: Sql
    nullable: bool = True


class FallbackError(Exception):
    """A look-up has to run on the main path instead. No row of it has been sent, and users never see this."""

    def __init__(self, reason: str, *, costly: bool = False) -> None:
        """With `costly`, the cause lies in the statement, so that it may well fail again."""
        super().__init__(reason)
        self.costly = costly


class Session(ABC):
    """One transaction. Statements obey the current deadline, and fail with our own errors.

    A statement's parameters are its `Argument`s. A session sends them apart from the text, or writes them as constants.
    """

    generation: object | None = None
    """Once a write has committed, this is the `Database.generation` that it began."""

    dialect: Dialect
    frozen: object | None = None
    """This is set if the data cannot change. Sessions that have the same object here see the same data."""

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

    def short_batches(
        self, sql: Sql, schema: pa.Schema, in_order: bool = False
    ) -> Generator[pa.RecordBatch, None, None]:
        """Do what `batches` does, for a result that is likely to be short."""
        return self.batches(sql, schema, in_order)

    @abstractmethod
    def columns(self, sql: Sql) -> list[tuple[str, str]]:
        """Return the names and SQL types of a query's columns, reading no rows. A failure leaves the session usable."""

    @abstractmethod
    def append(self, table: Sql, rows: pa.Table) -> None:
        """Bulk-load rows, whose columns match the table's by position."""

    @abstractmethod
    def scratch(self, name: str, select: Sql) -> int:
        """Create or replace a temporary table that lasts no longer than the transaction, and count its rows."""

    @abstractmethod
    def tables(self) -> set[str]:
        """List the names of the tables in the store's schema."""

    @abstractmethod
    def estimated_cost(self, sql: Sql) -> float:
        """Return the cost that the database's optimiser estimates for a query, in its own units."""

    def rows_within(self, sql: Sql, seconds: float) -> list[tuple[Any, ...]] | None:
        """Run a query for an estimate, or return None if it is cancelled after `seconds`. The session stays usable.

        The rows may be those of another snapshot.
        """
        return self.rows(sql)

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

    def index(self, table: Sql, columns: str, use: IndexUse = "ordered") -> None:  # noqa: B027
        """Index some columns, if the dialect has `indexes`."""

    def analyze(self, *tables: Sql) -> None:  # noqa: B027
        """Update the optimiser's statistics, if the database does not keep them current by itself."""

    def limit_join_memory(self) -> None:  # noqa: B027
        """Keep the database from reserving memory by row estimates that may be far too high."""

    def empty_scratch(self, name: str, columns: Mapping[str, Sql]) -> None:
        self.scratch(name, inline_table([], columns, self.dialect))

    def recursive(self, first: Sql, step: Callable[[Sql], Sql]) -> Sql:
        """Build a recursive query: the distinct rows of `first`, and what `step` selects from each round's new rows."""
        return fill("WITH RECURSIVE reached AS ({} UNION {}) SELECT * FROM reached", first, step("reached"))

    def stage(self, first: Sql, step: Callable[[Sql], Sql] | None = None) -> Sql:
        """Fill a scratch table with the rows of `first`, or with what `recursive` would select, and return its name."""
        raise self.dialect.unsupported("a staged table")

    def insert(self, table: Sql, select: Sql) -> int:
        return self.change(fill("INSERT INTO {} {}", table, select))

    def insert_returning(self, table: Sql, select: Sql) -> list[tuple[Any, ...]]:
        return self.rows(fill("INSERT INTO {} {} RETURNING *", table, select))

    def replace(self, table: Sql, select: Sql) -> None:
        """Replace all rows of a table with the result of a SELECT, which must not read that table."""
        self.execute(fill("DELETE FROM {0}; INSERT INTO {0} {1}", table, select))

    def delete(self, table: Sql, condition: Sql, alias: str = "e", using: Sql | None = None) -> None:
        """Delete the rows that meet a condition, which is never null and may read `using`, an aliased table."""
        others = fill(" USING {}", using) if using else ""
        self.execute(fill("DELETE FROM {} AS {}{} WHERE {}", table, alias, others, condition))

    def drop(self, *scratch: str) -> None:
        self.execute("; ".join(f"DROP TABLE {name}" for name in scratch))

    def table(self, sql: Sql, schema: pa.Schema, in_order: bool = False) -> pa.Table:
        batches = (batch.rename_columns(schema.names) for batch in self.batches(sql, schema, in_order))
        # A cast imports Arrow's kernels, which takes longer than a small query.
        return pa.Table.from_batches([b if b.schema == schema else b.cast(schema) for b in batches], schema)


class Database(ABC):
    """A database that opens transactions. It is thread-safe, and connects only for the first transaction."""

    dialect: Dialect
    label: str
    """This names the database in messages, and never contains a password."""
    schema: str | None = None
    path: str | None = None
    """This is the file that holds it, if only this process can change that while it is open."""
    own_tables = ""
    """This regular expression matches the names of the tables that writes change. No other table is ever altered."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Session]:
        """Open a read transaction, which sees one snapshot and waits for no writer."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Session]:
        """Open the exclusive write transaction. It commits when the block ends, and rolls back if the block raises."""

    def vacuum(self, tables: Sequence[str]) -> None:  # noqa: B027
        """Vacuum tables after a large change was committed, if that speeds up reads. This never raises."""

    def look_up(
        self,
        text: str,
        values: Sequence[int | str],
        budget: float,
        check: tuple[str, int] | None = None,
        in_order: bool = False,
    ) -> list[tuple[Any, ...]]:
        """Run a prepared query in a transaction of its own, if the dialect `keeps_plans`, or raise `FallbackError`.

        It has `budget` seconds. `check` is a query for one number in the same snapshot, and what that has to be.
        """
        raise FallbackError("the database keeps no plans")

    def generation(self) -> object | None:
        """Return a value that stays equal only while the data is unchanged, if that can be known without a query."""
        return None

    @abstractmethod
    def close(self) -> None: ...
