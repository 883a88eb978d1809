"""A table as a list of folders of Parquet files. A folder is written once, and never changed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

Columns = tuple[tuple[str, str], ...]
"""Each column is a name and a Spark type."""


class Part(NamedTuple):
    folder: str
    """The path is relative to the store's folder, so that a store can be moved."""
    rows: int


@dataclass(frozen=True, slots=True)
class Table:
    columns: Columns
    parts: tuple[Part, ...] = ()

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    def holding(self, *parts: Part) -> Table:
        return Table(self.columns, tuple(part for part in parts if part.rows))
