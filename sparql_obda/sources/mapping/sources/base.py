"""What a database has to do to be the source of a mapping."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.rdf.vocabulary import XSD_INTEGER, XSD_STRING
from sparql_obda.sources.mapping.model import Identifier, LogicalTable, Table, View
from sparql_obda.sources.mapping.natural import canonical, datatype_of, lexical_form, natural_datatype

FETCHED_ROWS = 5_000


@dataclass(frozen=True, slots=True)
class SqlColumn:
    name: str
    type: str
    """As the database spells it, or empty if it does not say."""

    @property
    def datatype(self) -> str:
        return natural_datatype(self.type)


@dataclass(frozen=True, slots=True)
class Values:
    """A column as natural RDF literals."""

    lexical: pa.StringArray
    datatype: str | pa.StringArray
    """One for each row where they differ, as they may in SQLite."""

    def slice(self, start: int, length: int) -> Values:
        datatype = self.datatype if isinstance(self.datatype, str) else self.datatype.slice(start, length)
        return Values(self.lexical.slice(start, length), datatype)


@dataclass(frozen=True, slots=True)
class Rows:
    count: int
    columns: Sequence[Values]


@dataclass(frozen=True, slots=True)
class ForeignKey:
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    holds: bool
    """Whether every row without a NULL in `columns` is known to have its parent."""


@dataclass(frozen=True, slots=True)
class Relation:
    """A table or a view."""

    name: str
    columns: tuple[SqlColumn, ...]
    not_null: frozenset[str]
    keys: tuple[tuple[str, ...], ...]
    """The primary key first, then the unique ones."""
    foreign_keys: tuple[ForeignKey, ...]
    """Those that stay within the schema."""


Selected = tuple[str, SqlColumn]
"""A column, after the alias of its table."""


class SourceDatabase(ABC):
    """One transaction that only reads. A statement that the database refuses raises a `StoreError`."""

    label: str
    """How messages name the database: never with a password."""
    ignore_case = False
    """Whether names that differ only in case are the same, even in quotes."""
    lowers_case = False
    """Whether a bare name means the same as its lower case in quotes."""
    fixed_types = False
    """Whether all of a column's values are sure to have the datatype of its type."""

    @abstractmethod
    def describe(self, table: LogicalTable) -> list[SqlColumn]:
        """Reads no rows, and leaves the transaction usable if it fails."""

    @abstractmethod
    def scan(self, columns: Sequence[Selected], from_: str) -> Generator[Rows, None, None]: ...

    @abstractmethod
    def relations(self, schema: str | None) -> list[Relation]:
        """By default, those of the schema in which names are looked up."""

    def quote(self, name: str) -> str:
        return str(Identifier(name, quoted=True))

    def sortable(self, column: SqlColumn) -> str:
        """An expression by which rows can be ordered, whatever the column's type."""
        return self.quote(column.name)

    def from_item(self, table: LogicalTable, alias: str) -> str:
        match table:
            case Table(parts):
                if self.ignore_case or self.lowers_case:
                    parts = tuple(part.delimited() for part in parts)
                return ".".join(self.quote(part.name) if part.quoted else part.name for part in parts) + f" {alias}"
            case View(sql):
                return f"({sql}\n) {alias}"

    def references(self, columns: Sequence[Selected]) -> list[str]:
        return [f"{alias}.{self.quote(column.name)}" for alias, column in columns]


def select(expressions: Sequence[str], from_: str) -> str:
    """A constant comes first, so that there is a column even if a mapping uses none."""
    items = (f"{expression} AS c{position}" for position, expression in enumerate(["1", *expressions]))
    return f"SELECT {', '.join(items)} FROM {from_}"


def rows_from_text(batch: pa.RecordBatch, columns: Sequence[Selected]) -> Rows:
    """From the result of a `select` whose values the database has cast to text."""
    pairs = zip(batch.columns[1:], columns, strict=True)
    return Rows(batch.num_rows, [_canonical(texts.cast(pa.string()), column.datatype) for texts, (_, column) in pairs])


def values_from_python(values: Sequence[object]) -> Values:
    """From values as a driver gives them."""
    types = set(map(type, values)) - {type(None)}
    if types <= {str}:
        return Values(pa.array(values, pa.string()), XSD_STRING)
    lexical = pa.array([None if value is None else lexical_form(value) for value in values], pa.string())
    if len(types) == 1:
        return Values(lexical, datatype_of(next(value for value in values if value is not None)))
    return Values(lexical, pa.array(map(datatype_of, values), pa.string()))


def _canonical(texts: pa.StringArray, datatype: str) -> Values:
    if datatype in (XSD_STRING, XSD_INTEGER):
        return Values(texts, datatype)
    distinct = pc.dictionary_encode(texts)
    forms = pa.array([canonical(text, datatype) for text in distinct.dictionary.to_pylist()], pa.string())
    return Values(forms.take(distinct.indices), datatype)
