"""The model of a table that schema reflection gives, whichever the database."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class ColumnSchema(NamedTuple):
    name: str
    type: str
    """This is the SQL type as the database spells it, or empty if it reports none."""


class ForeignKey(NamedTuple):
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    validated: bool
    """Whether every row without a NULL in `columns` is known to have its parent row."""
    parent_id: Hashable = None


@dataclass(frozen=True, slots=True)
class TableSchema:
    """A table or a view, with its constraints and the database's estimates of its size."""

    name: str
    columns: tuple[ColumnSchema, ...]
    not_null: frozenset[str] = frozenset()
    keys: tuple[tuple[str, ...], ...] = ()
    """The primary key comes first, then the unique keys."""
    foreign_keys: tuple[ForeignKey, ...] = ()
    id: Hashable = None
    """This identifies a table under any of its names. It is None for a view, or if the catalog gives no id."""
    rows: float | None = None
    distinct_values: Mapping[str, float] = field(default_factory=dict)
    """These are the estimated distinct counts by column. As in PostgreSQL, a negative one is a fraction of the rows."""
