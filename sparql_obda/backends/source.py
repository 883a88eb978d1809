"""The interface to a user's own database: schema reflection, and scans of its tables."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.backends.schema import ColumnSchema, TableSchema
from sparql_obda.errors import StoreError
from sparql_obda.sql.dialect import identifier

SOURCE_FORMS = "a source is a SQLite or DuckDB file, or a URL such as postgresql://user@host/database"
MAY_HOLD_PASSWORD = re.compile(r"(?i)@|password|pwd|^jdbc:")
SQL_TOKEN = re.compile(
    r"""(?P<skipped>\s++|--[^\r\n]*+|/\*.*?(?:\*/|\Z))
    |[Ee]'(?>[^'\\]++|\\.|'')*+'|'[^']*+'?|"(?P<name>(?>[^"]|"")++)"|"(?>[^"]|"")*+"?|`[^`]*+`?
    |(?P<tag>\$(?:[^\W\d]\w*+)?\$).*?(?:(?P=tag)|\Z)|\w[\w$]*+|.""",
    re.VERBOSE | re.DOTALL,
)
_URL = re.compile(r"([A-Za-z][\w+]+)://")
_FILE_URL = re.compile(r"(?i)(?:sqlite(?:\+pysqlite)?|duckdb)://(?:/([^?]*)|\Z)")

Selected = tuple[str, ColumnSchema]
"""A selected column is the alias of a table and one of that table's columns."""


class Rows(NamedTuple):
    size: int
    columns: Sequence[pa.Array | Sequence[object]]
    """Each is an Arrow array of values that the database has cast to text, or else the driver's Python values."""


class SourceDatabase(ABC):
    """One read-only transaction. A statement that the database refuses raises a `StoreError`."""

    label: str
    """This names the database in messages, and never contains a password."""
    ignore_case = False
    """Whether identifiers are case-insensitive, even in quotes."""
    lowers_case = False
    """Whether unquoted identifiers are folded to lower case."""
    fixed_types = False
    """Whether the values of a column are known to have its reported type."""

    @abstractmethod
    def describe(self, from_item: str, query: str | None = None) -> list[ColumnSchema]:
        """Lists the columns of a FROM item, which may wrap `query`. A failure leaves the transaction usable."""

    @abstractmethod
    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]: ...

    @abstractmethod
    def tables(self, schema: str | None) -> list[TableSchema]:
        """Reflects a schema, by default the current one, with all declared constraints that stay within it."""

    def quote(self, name: str) -> str:
        return identifier(name)

    def text_sort_key(self, name: str) -> str:
        """Gives an ORDER BY expression for a column that is read as text, even if its type has no order."""
        return self.quote(name)

    def references(self, columns: Sequence[Selected]) -> list[str]:
        return [f"{alias}.{self.quote(column.name)}" for alias, column in columns]


class SessionSource(SourceDatabase):
    """A database that has a `Session`, and so can also be queried in place."""

    fixed_types = True

    def __init__(self, session: Session, label: str) -> None:
        self.label = label
        self._session = session

    @abstractmethod
    def table(self, sql: str, parts: Sequence[str]) -> TableSchema:
        """Reflects one table, named in SQL and by its unquoted parts, with only the constraints that are enforced."""

    @abstractmethod
    def keywords(self) -> set[str]:
        """Lists the keywords that need quotes when they are identifiers."""

    @abstractmethod
    def collated(self, sql: str, width: int) -> list[bool]:
        """Tells which columns of a table or subquery may have a collation that equates different texts, or clashes."""

    def describe(self, from_item: str, query: str | None = None) -> list[ColumnSchema]:
        return [ColumnSchema(*column) for column in self._session.columns(f"SELECT * FROM {from_item}")]

    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]:
        schema = pa.schema([("c0", pa.int32()), *((f"c{n + 1}", pa.string()) for n in range(len(columns)))])
        texts = list(map(self._as_text, self.references(columns), (column.type for _, column in columns)))
        with closing(self._session.batches(select(texts, from_), schema)) as batches:
            yield from (Rows(batch.num_rows, batch.columns[1:]) for batch in batches)

    def _as_text(self, reference: str, type_: str) -> str:
        return reference


def select(expressions: Sequence[str], from_: str) -> str:
    """Writes a SELECT whose first column is a constant, so that it is valid even without expressions."""
    items = (f"{expression} AS c{position}" for position, expression in enumerate(["1", *expressions]))
    return f"SELECT {', '.join(items)} FROM {from_}"


def file_of(source: str) -> Path | None:
    """Gives the file that a path or URL names, or None if it names a server."""
    if url := _FILE_URL.match(source):
        source = unquote(url[1] or "")
    elif _URL.match(source):
        return None
    if source in ("", ":memory:") or "\0" in source:
        raise StoreError(f"the source names no database: {SOURCE_FORMS}")
    return Path(source).expanduser() if source.startswith("~/") else Path(source)
