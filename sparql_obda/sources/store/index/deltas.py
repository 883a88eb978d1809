"""What one transaction changed, in the form in which the index is brought up to date."""

from __future__ import annotations

import sqlite3
from dataclasses import dataclass, field
from typing import Any

from sparql_obda.backends.base import Session
from sparql_obda.sources.store.index import tables
from sparql_obda.sources.store.layout.tables import Layout
from sparql_obda.sql.expression import Sql

MOST_ROWS = 100_000
"""After a larger change the index is built anew in the background, so that the change need not wait for it."""


@dataclass(slots=True)
class Delta:
    before: int
    """The version that it applies to."""
    after: int = 0
    size: int = 0
    _facts: list[tuple[bool, list[Any]]] = field(default_factory=list)
    _graphs: list[tuple[bool, list[Any]]] = field(default_factory=list)
    _terms: list[tuple[Any, ...]] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return self.size <= MOST_ROWS

    def note_facts(self, session: Session, adds: bool, select: Sql, count: int) -> None:
        """Record that `count` quads came or went."""
        self.size += count
        if count and self.is_whole:
            self._facts.append((adds, session.rows(select)))

    def note_graphs(self, session: Session, adds: bool, select: Sql) -> None:
        if self.is_whole:
            self._graphs.append((adds, rows := session.rows(select)))
            self.size += len(rows)

    def finish(self, session: Session, layout: Layout, version: int) -> None:
        """Fetch the terms of all that was added. The dictionary may have got them in a change that had no fact."""
        self.after = version
        if self.is_whole:
            added = (row for adds, rows in (*self._facts, *self._graphs) if adds for row in rows)
            self._terms = tables.fetch_terms(session, layout, {id_ for row in added for id_ in row if id_ > 0})

    def apply(self, index: sqlite3.Connection) -> None:
        tables.add_terms(index, self._terms)
        for adds, quads in self._facts:
            tables.change_facts(index, adds, quads)
        for adds, graphs in self._graphs:
            tables.change_graphs(index, adds, graphs)
