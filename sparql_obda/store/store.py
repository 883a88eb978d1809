"""A store in a database: opening it, and its transactions."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sparql_obda.backends.base import Database, Session
from sparql_obda.errors import StoreError
from sparql_obda.store.catalog import Catalog
from sparql_obda.store.changes import Change
from sparql_obda.store.layout import Layout
from sparql_obda.store.meta import read_meta
from sparql_obda.store.rules import apply_rules
from sparql_obda.store.snapshot import Snapshot


class Store:
    """It keeps nothing that another process could make stale: each transaction first reads the store's version."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._layout = Layout(database.dialect, database.schema)
        self._catalog: Catalog | None = None
        self._lock = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        with self.database.reading() as session:
            catalog = self._catalog_of(session)
            if catalog is None:
                raise StoreError(f"there is no store at {self.database.label}: `load` creates one")
            yield Snapshot(session, catalog)

    @contextmanager
    def changing(self) -> Iterator[Change]:
        """All of the change or none. The store is created if it is missing."""
        with self.database.writing() as session:
            change = Change(session, self._layout, self._catalog_of(session))
            yield change
            apply_rules(change)
            latest = change.catalog
            change.finish()
        # Its version is never stored, but the next catalog takes over the ontology that it has read.
        self._catalog = latest
        if change.rewritten:
            self.database.tidy(change.rewritten)

    def close(self) -> None:
        self.database.close()

    def _catalog_of(self, session: Session) -> Catalog | None:
        label = self.database.label
        known = self._catalog
        if known is None:
            tables = session.tables()
            if not tables:
                return None
            if not {"meta", "terms", "members"} <= tables:
                raise StoreError(
                    f"{label} is not a store: it holds other tables, such as {min(tables)}. "
                    "To query them where they stand, give a --mapping"
                )
        try:
            meta = read_meta(session, self._layout, label)
        except StoreError:
            self._catalog = None
            raise
        if known is not None and known.meta.version == meta.version:
            return known
        with self._lock:
            if self._catalog is None or self._catalog.meta.version != meta.version:
                self._catalog = Catalog(session, self._layout, meta, self._catalog)
            return self._catalog
