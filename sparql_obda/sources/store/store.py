"""A store in a database: opening it, and its transactions."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeVar

from sparql_obda.backends.base import Database, Session
from sparql_obda.errors import StoreError
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import Review
from sparql_obda.sources.store.figures import figures
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.meta import read_meta
from sparql_obda.sources.store.layout.tables import Layout
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.rules.fixpoint import apply_rules
from sparql_obda.sources.store.writing.changes import Change

T = TypeVar("T")
# Beside a busy writer, readers that began a moment apart see different versions.
_RECENT_VERSIONS = 3


class Store:
    """A store in a database. Its caches cannot go stale, as each transaction first reads the store's version."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._layout = Layout(database.dialect, database.schema)
        self._catalog: Catalog | None = None
        self._recent: Cache[int, Catalog] = Cache(_RECENT_VERSIONS, lambda _: 0, Catalog.retire)
        self._frozen: tuple[object, Catalog] | None = None
        self._lock = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        with self._opened(self.database.reading) as (session, catalog):
            if catalog is None:
                raise StoreError(f"there is no store at {self.database.label}: `load` creates one")
            self._frozen = None if session.frozen is None else (session.frozen, catalog)
            yield Snapshot(session, catalog)

    @contextmanager
    def changing(self) -> Iterator[Change]:
        """Open an atomic change, creating the store if it is missing."""
        with self._opened(self.database.writing) as (session, catalog):
            change = Change(session, self._layout, catalog)
            yield change
            apply_rules(change)
            change.finish()
        self._keep(change.catalog)
        if change.rewritten:
            self.database.vacuum([table.sql for table in change.rewritten])

    def writable(self, verb: str) -> Store:
        return self

    def reviewed(self, check: Callable[[Snapshot], T]) -> tuple[T, Review]:
        with self.reading() as snapshot:
            return check(snapshot), Review(snapshot.prefixes)

    def figures(self) -> dict[str, Any]:
        with self.reading() as snapshot:
            return figures(snapshot)

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def _opened(
        self, transaction: Callable[[], AbstractContextManager[Session]]
    ) -> Iterator[tuple[Session, Catalog | None]]:
        """Begin a transaction and read the catalog. If the store was dropped since, retry without the cached one."""
        with ExitStack() as stack:
            known, session = self._catalog, None
            try:
                with ExitStack() as attempt:
                    session = attempt.enter_context(transaction())
                    catalog = self._catalog_of(session, known)
                    stack.push(attempt.pop_all())
            except StoreError:
                if known is None or session is None:
                    raise
                session = stack.enter_context(transaction())
                catalog = self._catalog_of(session, None)
            yield session, catalog

    def _catalog_of(self, session: Session, known: Catalog | None) -> Catalog | None:
        label, frozen = self.database.label, self._frozen
        if frozen is not None and frozen[0] is session.frozen:
            return frozen[1]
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
        if (recent := self._recent.get(meta.version)) is not None:
            return recent
        with self._lock:
            return self._recent.get(meta.version) or self._keep(Catalog(session, self._layout, meta, self._catalog))

    def _keep(self, catalog: Catalog) -> Catalog:
        self._catalog = self._recent.put(catalog.meta.version, catalog)
        return catalog
