"""A write buffer: the net effect of many small writes, which reaches the store as one deletion and one insertion."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import compress

from sparql_obda.rdf.terms import Term
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sparql.updates import Quad
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.inline import inline_table

Key = tuple[Term | None, Term | None, Term | None]
"""The subject, predicate and object to look up, of which None matches any term."""

Positions = tuple[bool, ...]


class WriteBuffer:
    """The last write of each quad decides whether the store will hold it."""

    def __init__(self) -> None:
        self._present: dict[Quad, bool] = {}
        self._log: list[tuple[Quad, bool, bool | None]] = []
        """Each write, with the state of its quad before it."""
        self._indexes: dict[Positions, dict[tuple[Term | None, ...], dict[Quad, None]]] = {}

    def write(self, quads: Iterable[Quad], present: bool) -> None:
        for quad in quads:
            self._log.append((quad, present, self._present.get(quad)))
            self._set(quad, present)

    def savepoint(self) -> int:
        return len(self._log)

    def roll_back(self, savepoint: int) -> None:
        while len(self._log) > savepoint:
            quad, _, before = self._log.pop()
            self._set(quad, before)

    def matches(self, key: Key, stored: Iterable[Quad]) -> list[Quad]:
        """Return the quads that match a key after the buffered writes, given those that match it in the store."""
        positions = positions_of(key)
        if (index := self._indexes.get(positions)) is None:
            index = self._indexes[positions] = defaultdict(dict)
            for quad in compress(self._present, self._present.values()):
                index[tuple(compress(quad, positions))][quad] = None
        untouched = [quad for quad in stored if quad not in self._present]
        return [*untouched, *index.get(tuple(compress(key, positions)), ())]

    def flush(self, change: Change) -> None:
        if deleted := [quad for quad, present in self._present.items() if not present]:
            change.remove(_listed(deleted, change.snapshot().ids(_terms(deleted)), change))
        # A quad that was deleted again has still created its graph, or failed on a term that the database cannot hold.
        if written := [quad for quad, present, _ in self._log if present]:
            ids = change.identify(_terms(written))
            if inserted := list(compress(self._present, self._present.values())):
                change.add(_listed(inserted, ids, change))
            if emptied := {quad[3] for quad in written} - {quad[3] for quad in inserted} - {None}:
                change.create_graph(*(ids[graph] for graph in emptied if graph is not None))

    def _set(self, quad: Quad, present: bool | None) -> None:
        if present is None:
            del self._present[quad]
        else:
            self._present[quad] = present
        for positions, index in self._indexes.items():
            if present:
                index[tuple(compress(quad, positions))][quad] = None
            else:
                index[tuple(compress(quad, positions))].pop(quad, None)


def positions_of(key: Key) -> Positions:
    return tuple([term is not None for term in key])


def _terms(quads: Collection[Quad]) -> list[Term]:
    return list(dict.fromkeys(term for quad in quads for term in quad if term is not None))


def _listed(quads: Iterable[Quad], ids: Mapping[Term, int], change: Change) -> Sql:
    """Build a SELECT of the quads whose terms all have ids."""
    rows = [[DEFAULT_GRAPH if term is None else ids.get(term) for term in quad] for quad in quads]
    columns = dict.fromkeys("spog", "BIGINT")
    return inline_table([row for row in rows if None not in row], columns, change.layout.dialect)
