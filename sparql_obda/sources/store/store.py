"""A store in a database: opening it, and its transactions."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from sparql_obda.backends.base import Database, Session
from sparql_obda.errors import StoreError
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import LookUpSource, Review
from sparql_obda.sources.store.figures import figures
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.meta import read_meta
from sparql_obda.sources.store.layout.tables import TABLE_NAMES, Layout
from sparql_obda.sources.store.reading.look_ups import PreparedLookUps
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.rules.fixpoint import apply_rules
from sparql_obda.sources.store.writing.changes import Change

if TYPE_CHECKING:
    from sparql_obda.sources.store.index.keeper import Keeper

T = TypeVar("T")
_FEW_QUERIES = 5
"""A connection that is used for more queries than this builds the row index."""
# Beside a busy writer, readers that began a moment apart see different versions.
_RECENT_VERSIONS = 3


class Store:
    """A store in a database. Its caches cannot go stale, as each transaction first reads the store's version."""

    def __init__(self, database: Database, index: bool = False) -> None:
        """With `index`, a store in a file uses and keeps a row index."""
        self.database = database
        database.own_tables = TABLE_NAMES
        self._index_path = database.path if index else None
        self._keeper: Keeper | None = None
        self._queries = 0
        self._seen: tuple[object, Catalog] | None = None
        """This is the catalog that was current at a generation of the database."""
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

    def looking_up(self) -> LookUpSource | None:
        if self._index_path is None:
            catalog, database = self._catalog, self.database
            return (
                PreparedLookUps(database, catalog, self.reading) if catalog and database.dialect.keeps_plans else None
            )
        self._queries += 1
        if (keeper := self._index()) is None:
            return None
        from sparql_obda.sources.store.index.snapshot import IndexSnapshot

        catalog = self._current()
        file = keeper.file(catalog.meta.version, self.reading if self._queries > _FEW_QUERIES else None)
        return None if file is None else IndexSnapshot(keeper, file, catalog, self.reading)

    def index_state(self, build: bool = False) -> str:
        self._queries += build * (_FEW_QUERIES + 1)
        if (keeper := self._index()) is None:
            return "off"
        return keeper.state(self._current().meta.version, self.reading if self._queries > _FEW_QUERIES else None)

    @contextmanager
    def changing(self) -> Iterator[Change]:
        """Open an atomic change, creating the store if it is missing."""
        with ExitStack() as following:
            if (keeper := self._index()) is not None:
                following.enter_context(keeper.writing())
            with self._opened(self.database.writing) as (session, catalog):
                delta = keeper.delta(catalog.meta.version) if keeper and catalog else None
                change = Change(session, self._layout, catalog, delta)
                yield change
                apply_rules(change)
                change.finish()
                # A build may have begun since.
                if (keeper := keeper or self._index()) is not None:
                    following.enter_context(keeper.committing(delta))
        self._keep(change.catalog)
        self._seen = session.generation, change.catalog
        if change.rewritten:
            self.database.vacuum([table.sql for table in change.rewritten])

    def writable(self, verb: str) -> Store:
        return self

    def reviewed(self, check: Callable[[Snapshot], T]) -> tuple[T, Review]:
        with self.reading() as snapshot:
            return check(snapshot), Review(snapshot.prefixes)

    def figures(self) -> dict[str, Any]:
        with self.reading() as snapshot:
            found = figures(snapshot)
        return {**found, "index": self.index_state()}

    def close(self) -> None:
        if self._keeper is not None:
            self._keeper.close(self.reading)
        self.database.close()

    def _index(self) -> Keeper | None:
        """A store that has no index, and is not used enough to want one, does not even import the code for it."""
        path = self._index_path
        if self._keeper is None and path and (self._queries > _FEW_QUERIES or os.path.exists(f"{path}.index")):
            from sparql_obda.sources.store.index.keeper import keeper_of

            self._keeper = keeper_of(path)
        return self._keeper

    def _current(self) -> Catalog:
        """Return the catalog of the latest version, with no transaction if nothing can have changed it."""
        generation, seen = self.database.generation(), self._seen
        if seen is not None and seen[0] is generation is not None:
            return seen[1]
        with self.reading() as snapshot:
            self._seen = generation, snapshot.catalog
            return snapshot.catalog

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
