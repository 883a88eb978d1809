"""The in-memory catalog of one version of a store. Its larger parts are loaded lazily."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.reasoning.optimiser.summary import Counts
from sparql_obda.reasoning.optimiser.triangles import Corners
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.layout.dictionary import find_names, find_unparsed
from sparql_obda.sources.store.layout.meta import Meta
from sparql_obda.sources.store.layout.tables import FIGURES, FIRST_LITERAL, RIVAL, TYPE_ID, Layout, Table, Zone
from sparql_obda.sql.expression import Sql, fill

T = TypeVar("T")
_CACHED_TERMS = 100_000


Rows = Sequence[Sequence[int]]
_MOST_UNAPPLIED = 200


class Facts:
    """The fact counts and term types of one class or property."""

    __slots__ = ("cells", "id", "object_types", "rows", "subject_types")

    def __init__(self, id_: int, cells: dict[tuple[int, int, int], int]) -> None:
        """`cells` has the number of facts for each zone, subject type and object type."""
        self.id = id_
        self.cells = cells
        self.rows: dict[Zone, int] = {}
        for (zone, _, _), n in cells.items():
            self.rows[Zone(zone)] = self.rows.get(Zone(zone), 0) + n
        self.subject_types = _types(frozenset(cell[1] for cell in cells))
        self.object_types = _types(frozenset(cell[2] for cell in cells))


@cache
def _types(numbers: frozenset[int]) -> frozenset[TermType]:
    return frozenset(map(TermType, numbers))


class SummaryChange(NamedTuple):
    """The rows that were appended to kind_features, kind_edges and kind_triangles."""

    features: Rows = ()
    edges: Rows = ()
    corners: Rows = ()


class Memo:
    """A cache whose values are each computed once, by the first thread to ask."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._values:
            while not self._lock.acquire(timeout=0.1):
                checkpoint()
            try:
                if key not in self._values:
                    self._values[key] = compute()
            finally:
                self._lock.release()
        value: T = self._values[key]
        return value


class Catalog:
    """The counts, tables and caches of one store version. Any session passed to it must see that version."""

    def __init__(self, session: Session, layout: Layout, meta: Meta, earlier: Catalog | None = None) -> None:
        self.layout = layout
        self._start(meta, earlier)
        self.partitions = frozenset(p for (p,) in session.rows(fill("SELECT p FROM {}", layout["partitions"])))
        counts = session.rows(summed(layout, "counts"))
        self.names = find_names(session, layout, {id_ for row in counts for id_ in row[:2] if 0 < id_ < FIRST_LITERAL})
        self.properties: dict[str, Facts] = {}
        self.classes: dict[str, Facts] = {}
        self._count(counts)
        self._summary: tuple[Counts, tuple[SummaryChange, ...]] | None = None

    def after(
        self,
        meta: Meta,
        summary: SummaryChange | None,
        counts: Rows = (),
        names: Mapping[int, str] | None = None,
        partitions: frozenset[int] = frozenset(),
    ) -> Catalog:
        """Derive the next version's catalog from a change's deltas. `summary` is None if the summary was rebuilt."""
        later = copy.copy(self)
        later._start(meta, self)
        later.partitions |= partitions
        if counts:
            later.names = {**self.names, **names} if names else self.names
            later.properties, later.classes = dict(self.properties), dict(self.classes)
            later._count(counts)
        known = self._summary
        if summary is None or known is None or len(known[1]) >= _MOST_UNAPPLIED:
            later._summary = None
        else:
            later._summary = known[0], (*known[1], summary)
        return later

    def _start(self, meta: Meta, earlier: Catalog | None) -> None:
        self.meta: Meta = meta
        self.memo = Memo()
        same_ontology = earlier is not None and earlier.meta.ontology_version == meta.ontology_version
        self.ontology_memo: Memo = earlier.ontology_memo if earlier is not None and same_ontology else Memo()
        is_later = earlier is not None and same_ontology and earlier.meta.next_id <= meta.next_id
        self._unparsed: Mapping[TermType, tuple[int, frozenset[str]]] = (
            earlier._unparsed if earlier and is_later else {}
        )
        self.terms: Cache[Term, tuple[int | None, int | None]] = Cache(_CACHED_TERMS, lambda _: 0)
        """This caches the id and the kind of the terms that queries have named."""

    def _count(self, counts: Rows) -> None:
        for index, column in ((self.properties, 0), (self.classes, 1)):
            changed: dict[int, dict[tuple[int, int, int], int]] = {}
            for row in counts:
                if (name := self.names.get(row[column])) is not None:
                    cells = changed.setdefault(row[column], dict(index[name].cells) if name in index else {})
                    cells[row[2], row[3], row[4]] = cells.get((row[2], row[3], row[4]), 0) + row[5]
            for id_, cells in changed.items():
                if left := {cell: n for cell, n in cells.items() if n > 0}:
                    index[self.names[id_]] = Facts(id_, left)
                else:
                    index.pop(self.names[id_], None)

    def with_more_terms(self) -> Catalog:
        """Copy the catalog with an empty term cache, for use after terms were added to the dictionary."""
        grown = copy.copy(self)
        grown.terms = Cache(_CACHED_TERMS, lambda _: 0)
        return grown

    def retire(self) -> None:
        """Drop the cached values, whose reference cycles would wait for the collector. Late readers recompute them."""
        self.memo = Memo()

    def table_of(self, property_: int) -> Table:
        return self.layout.own(property_) if property_ in self.partitions else self.layout.shared

    def tables(self) -> list[Table]:
        return [self.layout.shared, *(self.layout.own(p) for p in sorted(self.partitions | {TYPE_ID}))]

    def size(self, *zones: Zone) -> int:
        """Count the facts in the given zones, or in all zones if none is given."""
        rows = (item for facts in self.properties.values() for item in facts.rows.items())
        return sum(n for zone, n in rows if not zones or zone in zones)

    def summary_counts(self, session: Session) -> Counts:
        def read() -> Counts:
            if self._summary is None:
                tables = ("kind_features", "kind_edges", "kind_triangles")
                features, edges, corners = (_sorted(session, self.layout, name) for name in tables)
            else:
                earlier, changes = self._summary
                features = _with_rows(earlier[:3], [row for change in changes for row in change.features])
                edges = _with_rows(earlier[3:7], [row for change in changes for row in change.edges])
                corners = _with_rows(earlier.corners, [row for change in changes for row in change.corners])
            self._summary = Counts._make([*features, *edges, Corners(*corners)]), ()
            return self._summary[0]

        return self.memo.get("summary", read)

    def unparsed_datatypes(self, session: Callable[[], Session], type_: TermType) -> frozenset[str]:
        """Return what `find_unparsed` does. The dictionary only grows, so each term is read once."""
        read_to, found = self._unparsed.get(type_, (0, frozenset()))
        if read_to < self.meta.next_id:
            found |= find_unparsed(session(), self.layout, type_, read_to)
            self._unparsed = {**self._unparsed, type_: (self.meta.next_id, found)}
        return found

    def named_graphs(self, session: Session) -> int:
        sql = fill("SELECT count(*) FROM {}", self.layout["graphs"])
        return self.memo.get("graphs", lambda: int(session.rows(sql)[0][0]))

    def constants(self, session: Session) -> Constants:
        """Return the cost model's constants: those that `calibrate` stored, or else the dialect's defaults."""
        sql = fill("SELECT name, microseconds FROM {}", self.layout["costs"])
        return self.memo.get("costs", lambda: replace(session.dialect.costs, **dict(session.rows(sql))))

    def prefixes(self, session: Session, rivals: bool = False) -> dict[str, str]:
        """Return the first namespace that was loaded for each prefix or, with `rivals`, the second if it has one."""
        sql = fill("SELECT prefix, iri FROM {} ORDER BY prefix", self.layout["prefixes"])
        rows = self.memo.get("prefixes", lambda: session.rows(sql))
        return {name.removesuffix(RIVAL): iri for name, iri in rows if name.endswith(RIVAL) == rivals}


def summed(layout: Layout, figures: str) -> Sql:
    """Build a SELECT that sums a table of count deltas by key, giving the current positive counts."""
    key = ", ".join(FIGURES[figures])
    sums = fill("SELECT {0}, CAST(sum(n) AS BIGINT) AS total FROM {1} GROUP BY {0}", key, layout[figures])
    return fill("SELECT {}, total AS n FROM ({}) AS s WHERE total > 0", key, sums)


def _sorted(session: Session, layout: Layout, figures: str) -> list[Any]:
    schema = pa.schema([(name, pa.int64()) for name in (*FIGURES[figures], "n")])
    columns = [column.to_numpy() for column in session.table(summed(layout, figures), schema).columns]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]


def _with_rows(columns: Sequence[Any], rows: Rows) -> list[Any]:
    """Add the rows' counts to a table whose columns are the keys, sorted by the first, and then the counts."""
    table = np.column_stack(columns)
    if rows:
        added = np.array(rows, np.int64)
        touched = np.isin(table[:, 0], added[:, 0])
        affected = np.concatenate([table[touched], added])
        keys, which = np.unique(affected[:, :-1], axis=0, return_inverse=True)
        sums = np.bincount(which.ravel(), affected[:, -1]).astype(np.int64)
        table = np.concatenate([table[~touched], np.column_stack([keys, sums])[sums > 0]])
        table = table[np.argsort(table[:, 0], kind="stable")]
    return [np.ascontiguousarray(column) for column in table.T]
