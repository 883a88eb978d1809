"""A write buffer: the net effect of many small writes, which reaches the store as one deletion and one insertion."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import compress

from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sparql.updates import Quad
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.inline import inline_table, one_of

Key = tuple[Term | None, Term | None, Term | None, Term | None]
"""The subject, predicate, object and graph to look up, of which None matches any."""

Positions = tuple[bool, ...]


class WriteBuffer:
    """The last write of each quad decides whether the store will hold it, and the same goes for named graphs."""

    def __init__(self) -> None:
        self._present: dict[Quad, bool] = {}
        self._log: list[tuple[Quad, bool, bool | None]] = []
        """Each write, with the state of its quad before it."""
        self._graphs: dict[Iri, bool] = {}
        self._graph_log: list[tuple[Iri, bool | None]] = []
        self._indexes: dict[Positions, dict[tuple[Term | None, ...], dict[Quad, None]]] = {}

    def write(self, quads: Iterable[Quad], present: bool) -> None:
        for quad in quads:
            self._log.append((quad, present, self._present.get(quad)))
            self._set(quad, present)
            if present and quad[3] is not None:
                self.write_graph(quad[3], True)

    def write_graph(self, graph: Iri, exists: bool) -> None:
        """Create a graph, or drop one that is empty."""
        if (before := self._graphs.get(graph)) is not exists:
            self._graph_log.append((graph, before))
            self._graphs[graph] = exists

    def has_graph(self, graph: Iri) -> bool | None:
        """Return whether a graph exists, or None if that is as in the store."""
        return self._graphs.get(graph)

    def savepoint(self) -> tuple[int, int]:
        return len(self._log), len(self._graph_log)

    def roll_back(self, savepoint: tuple[int, int]) -> None:
        while len(self._graph_log) > savepoint[1]:
            graph, existed = self._graph_log.pop()
            if existed is None:
                del self._graphs[graph]
            else:
                self._graphs[graph] = existed
        while len(self._log) > savepoint[0]:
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
        if dropped := change.snapshot().ids([graph for graph, exists in self._graphs.items() if not exists]):
            change.forget_graphs(one_of("g", dropped.values(), change.layout.dialect))
        created = list(compress(self._graphs, self._graphs.values()))
        # A quad that was deleted again must still fail on a term that the database cannot hold.
        ids = change.identify([*_terms([quad for quad, present, _ in self._log if present]), *created])
        if inserted := list(compress(self._present, self._present.values())):
            change.add(_listed(inserted, ids, change))
        if empty := set(created) - {quad[3] for quad in inserted}:
            change.create_graph(*(ids[graph] for graph in empty))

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
