"""The part of a store that one graph scope reads: which classes and properties have facts there, and how many."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.optimiser.summary import CLASS, ENTERING, FEATURE_TAGS, LEAVING
from sparql_obda.sources.store.layout.catalog import Catalog, Facts
from sparql_obda.sources.store.layout.tables import Zone


@dataclass(frozen=True, slots=True)
class GraphSelection:
    """The graphs that a scope reads, as far as the catalog's counts can tell them apart."""

    zones: frozenset[Zone]
    partial: bool
    """Whether the scope reads only some of the named graphs, or one at a time."""
    merges_named: bool
    """Whether the scope merges named graphs, so that it may see one triple twice."""


class Window:
    """The catalog restricted to some graphs. It holds no session, so queries on one store version share it."""

    def __init__(
        self, catalog: Catalog, selection: GraphSelection, holds_individuals: Callable[[Concept], bool]
    ) -> None:
        self.catalog = catalog
        self.selection = selection
        self._holds_individuals = holds_individuals
        self._features: dict[Concept, int] = {}

    def facts(self, concept: Concept) -> Facts | None:
        index, name = (
            (self.catalog.classes, concept) if isinstance(concept, str) else (self.catalog.properties, concept[0])
        )
        facts = index.get(name)
        return None if facts is None or self.selection.zones.isdisjoint(facts.rows) else facts

    def feature(self, concept: Concept) -> int | None:
        facts = self.facts(concept)
        if facts is None:
            return None
        return facts.id * FEATURE_TAGS + (CLASS if isinstance(concept, str) else ENTERING if concept[1] else LEAVING)

    def is_whole(self, concept: Concept) -> bool:
        facts = self.facts(concept)
        return facts is not None and not self.selection.partial and self.selection.zones.issuperset(facts.rows)

    def rows(self, facts: Facts) -> int:
        return sum(n for zone, n in facts.rows.items() if zone in self.selection.zones)

    def is_unique(self, facts: Facts) -> bool:
        zones = self.selection.zones.intersection(facts.rows)
        return len(zones) == 1 and not (self.selection.merges_named and zones & {Zone.NAMED, Zone.DERIVED_NAMED})

    def features(self, concepts: Iterable[Concept]) -> dict[Concept, int]:
        """Map the concepts that have facts to their features. INDIVIDUAL expands to all concepts of individuals."""
        wanted, known = set(concepts), self._features
        if INDIVIDUAL in wanted:
            wanted |= self.individual_concepts
        for concept in wanted:
            if concept not in known and (feature := self.feature(concept)) is not None:
                known[concept] = feature
        return {concept: known[concept] for concept in wanted if concept in known}

    def present(self, concepts: Iterable[Concept]) -> dict[Concept, Facts]:
        """Map the concepts that have facts to their counts, in a deterministic order."""
        features, classes, properties = self.features(concepts), self.catalog.classes, self.catalog.properties
        ordered = sorted(features, key=features.__getitem__)
        return {c: classes[c] if isinstance(c, str) else properties[c.property] for c in ordered}

    @cached_property
    def concepts(self) -> tuple[Concept, ...]:
        roles = (Role(name, inverse) for name in self.catalog.properties for inverse in (False, True))
        return tuple(self.present([*self.catalog.classes, *roles]))

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        """List the roles that have facts, in both directions, except for rdf:type."""
        return tuple(c for c in self.concepts if isinstance(c, Role) and c.property != RDF_TYPE)

    @cached_property
    def individual_concepts(self) -> frozenset[Concept]:
        return frozenset(filter(self._holds_individuals, self.concepts))
