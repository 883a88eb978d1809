"""The optimiser's statistics for a store: cardinalities from the exact counts, and the summary."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Term
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.optimiser.statistics import AtomStats
from sparql_obda.reasoning.optimiser.summary import KindAtom, Summary
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom, TableAtom, TripleAtom, TypeAtom
from sparql_obda.reasoning.rewriting.population import Population
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.store.completion.model import CompletedClass, CompletedRole
from sparql_obda.sources.store.reading.window import Window

# The ontology entails about this many facts for each asserted fact.
_ENTAILED_PER_FACT = 3
_SKEW = 30
_CACHED_UNIONS = 500


class StoreStatistics:
    def __init__(
        self, window: Window, summary: Summary | None, kinds_of: Callable[[Collection[Term]], Mapping[Term, int]]
    ) -> None:
        self.summary = summary
        self._window = window
        self._kinds_of = kinds_of
        self._unions: Cache[tuple[int, frozenset[Concept]], AtomStats] = window.catalog.memo.get(
            ("unions", window, summary is None), lambda: Cache(_CACHED_UNIONS, lambda _: 0)
        )

    def kinds_of(self, terms: Collection[Term]) -> Mapping[Term, int]:
        return self._kinds_of(terms)

    def population(self) -> Population:
        window = self._window

        def has_member(concept: Concept) -> bool:
            """A property's objects may all be literals, which are members of nothing."""
            facts, inverse = window.facts(concept), isinstance(concept, Role) and concept.inverse
            cells = () if facts is None else facts.cells
            return any(zone in window.selection.zones and (not inverse or o in RESOURCE_TYPES) for zone, _, o in cells)

        def find() -> Population:
            # The counts do not tell one named graph from another.
            certain = () if window.selection.partial else filter(has_member, window.concepts)
            return Population(frozenset(window.concepts), frozenset(certain))

        return window.catalog.memo.get(("population", window), find)

    def stats(self, atom: Atom) -> AtomStats:
        window = self._window
        match atom:
            case CompletedClass() | CompletedRole():
                return atom.stats
            case KindAtom(concepts, _, kinds):
                assert self.summary is not None
                rest, nodes = self._concepts(concepts), int(self.summary.population[list(kinds)].sum())
                return AtomStats(rest.rows + nodes, (rest.values[0] + nodes,), rest.branches + 1, not rest.branches)
            case ClassAtom(concepts):
                return self._concepts(concepts)
            case RoleAtom(roles, _, reflexive):
                edges = self._roles(roles)
                if not reflexive:
                    return edges
                loops = self._concepts(frozenset({INDIVIDUAL}))
                return AtomStats(edges.rows + loops.rows, loops.values * 2, edges.branches + loops.branches, False)
            case LabelAtom(rows, nodes):
                members = self._concepts(frozenset(concept for concept, _ in rows))
                labels = (len({terms[n] for _, terms in rows}) for n in range(len(nodes) - 1))
                return AtomStats(members.rows, (*members.values, *labels), members.branches + 1, False)
            case TableAtom(rows, nodes):
                return AtomStats(len(rows), tuple(len({row[n] for row in rows}) for n in range(len(nodes))), 1, True)
            case TypeAtom():
                members = self._roles(frozenset({Role(RDF_TYPE)}))
                values = (members.rows, len(window.catalog.classes))
                return AtomStats(members.rows * _ENTAILED_PER_FACT, values, len(window.catalog.partitions), False)
            case TripleAtom():
                catalog = window.catalog
                size = catalog.memo.get(("size", window.selection), lambda: catalog.size(*window.selection.zones))
                spread = (size / 5, len(catalog.properties), size / 3)
                return AtomStats(size * _ENTAILED_PER_FACT, spread, 2 * len(catalog.partitions), False)

    def _concepts(self, concepts: frozenset[Concept]) -> AtomStats:
        return self._unions.fetch((1, concepts), lambda _: self._counted_concepts(concepts))

    def _roles(self, roles: frozenset[Role]) -> AtomStats:
        return self._unions.fetch((2, roles), lambda _: self._counted_roles(roles))

    def _counted_concepts(self, concepts: frozenset[Concept]) -> AtomStats:
        present = self._window.present(concepts)
        rows = sum(map(self._window.rows, present.values()))
        unique = len(present) == 1 and all(isinstance(c, str) and self._window.is_unique(f) for c, f in present.items())
        return AtomStats(rows, (min(rows, self._nodes(concepts)),), self._branches(present), unique)

    def _counted_roles(self, roles: frozenset[Role]) -> AtomStats:
        present = self._window.present(roles)
        rows = sum(map(self._window.rows, present.values()))
        objects = self._nodes(frozenset(role.inverted() for role in roles))
        figures = [] if self.summary is None else [self.summary.objects(facts.id) for facts in present.values()]
        objects += sum(literals for literals, _ in figures)
        heaviest = max((edges for _, edges in figures), default=0)
        values = (min(rows, self._nodes(roles)) or rows, min(rows, objects) or rows)
        unique = len(present) == 1 and all(map(self._window.is_unique, present.values()))
        return AtomStats(
            rows, values, self._branches(present), unique, heaviest * (heaviest * values[1] > _SKEW * rows)
        )

    def _nodes(self, concepts: frozenset[Concept]) -> float:
        if self.summary is None:
            return float("inf")
        members = self.summary.members(concepts)
        counted = np.bincount(members.kind, members.nodes, self.summary.size)
        return float(np.minimum(counted, self.summary.population).sum())

    def _branches(self, concepts: Iterable[Concept]) -> int:
        catalog = self._window.catalog
        return len(
            {
                None if isinstance(c, str) else (catalog.table_of(catalog.properties[c.property].id), c.inverse)
                for c in concepts
            }
        )
