"""The data summary: a small quotient graph of the data, so that a query without answers in it has none in the data.

Its nodes are *kinds*, groups of data nodes with like classes and properties. A set of kinds is a boolean array. The
indexes below FIRST_KIND stand for terms that are not nodes, by their `TermType`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.optimiser.triangles import Corners, Embeddings, Numbers, Triangles
from sparql_obda.reasoning.rewriting.cq import ClassAtom
from sparql_obda.runtime.cache import Cache

FIRST_KIND = 16
ANY_KIND = -1
"""The kind of a constant for which a plan has to hold whatever its kind is."""

# A feature is the id of a class or property times FEATURE_TAGS, plus one of these.
# OBJECTS is not a node feature: its rows hold the statistics of `Summary.objects`, numbered in the kind column.
CLASS, LEAVING, ENTERING, OBJECTS = range(4)
FEATURE_TAGS = 4
EXISTENCE = -1
"""The feature that every node has."""

Kinds = NDArray[np.bool_]
_CACHED_ROWS = 2_000_000


@dataclass(frozen=True, slots=True)
class KindAtom(ClassAtom):
    """The node is in one of the concepts, or is of one of the kinds."""

    kinds: frozenset[int]


class Counts(NamedTuple):
    """The summary as stored. The first three arrays are sorted by feature, the next four by property."""

    feature: Numbers
    feature_kind: Numbers
    feature_nodes: Numbers
    property: Numbers
    subject_kind: Numbers
    object_kind: Numbers
    edges: Numbers
    corners: Corners


class Vocabulary(Protocol):
    """The classes and properties that have facts in the graphs that a pattern reads."""

    @property
    def individual_concepts(self) -> frozenset[Concept]: ...

    def feature(self, concept: Concept) -> int | None: ...

    def is_whole(self, concept: Concept) -> bool:
        """Return whether all the concept's facts are in those graphs. Kinds are counted over all graphs together."""


class Members(NamedTuple):
    """The members of a union of concepts. The last four arrays have an entry per overlapping concept and kind."""

    concepts: tuple[Concept, ...]
    some: Kinds
    every: Kinds
    concept: Numbers
    kind: Numbers
    nodes: Numbers
    complete: NDArray[np.bool_]


class Links(NamedTuple):
    """The summary's edges for a union of roles."""

    roles: tuple[Role, ...]
    role: Numbers
    source: Numbers
    target: Numbers
    edges: Numbers


class Summary:
    def __init__(self, counts: Counts, vocabulary: Vocabulary) -> None:
        self._counts = counts
        self._vocabulary = vocabulary
        self.size = int(counts.feature_kind.max(initial=FIRST_KIND - 1)) + 1
        exists = counts.feature == EXISTENCE
        self.population = np.zeros(self.size, np.int64)
        self.population[counts.feature_kind[exists]] = counts.feature_nodes[exists]
        self._members: Cache[frozenset[Concept], Members] = Cache(_CACHED_ROWS, lambda m: len(m.kind) + self.size)
        self._features: Cache[int, frozenset[int]] = Cache(_CACHED_ROWS, len)
        self._unstated: Cache[object, dict[Concept, frozenset[str]]] = Cache(_CACHED_ROWS, lambda _: _CACHED_ROWS // 8)
        self._links: Cache[frozenset[Role], Links] = Cache(_CACHED_ROWS, lambda links: len(links.role))
        self._embeddings: Cache[tuple[frozenset[Role], ...], Embeddings] = Cache(_CACHED_ROWS, lambda p: len(p.way))

    def kinds(self, chosen: Numbers | Iterable[int]) -> Kinds:
        kinds = np.zeros(self.size, np.bool_)
        kinds[chosen if isinstance(chosen, np.ndarray) else list(chosen)] = True
        return kinds

    def members(self, concepts: frozenset[Concept]) -> Members:
        return self._members.fetch(concepts, self._find_members)

    def unstated(self, labels: Mapping[Concept, frozenset[str]]) -> dict[Concept, frozenset[str]]:
        """For each concept, keep those of its classes that some member may lack as a stored fact."""
        return self._unstated.fetch(frozenset(labels.items()), lambda _: self._find_unstated(labels))

    def _find_unstated(self, labels: Mapping[Concept, frozenset[str]]) -> dict[Concept, frozenset[str]]:
        members = self.members(frozenset(labels).union(*labels.values()) - {INDIVIDUAL})
        some: dict[Concept, set[int]] = {concept: set() for concept in members.concepts}
        every: dict[Concept, set[int]] = {concept: set() for concept in members.concepts}
        for n, kind, complete in zip(
            members.concept.tolist(), members.kind.tolist(), members.complete.tolist(), strict=True
        ):
            some[members.concepts[n]].add(kind)
            if complete:
                every[members.concepts[n]].add(kind)
        return {
            concept: kept
            for concept, names in labels.items()
            if (kept := frozenset(name for name in names if name not in every or not some[concept] <= every[name]))
        }

    def links(self, roles: frozenset[Role]) -> Links:
        return self._links.fetch(roles, self._find_links)

    def embeddings(self, sides: tuple[frozenset[Role], ...]) -> Embeddings:
        """Return where a triangle can match the summary. `sides` are its unions of roles, in cyclic order."""
        return self._embeddings.fetch(sides, self._find_embeddings)

    def features_of(self, kind: int) -> frozenset[int]:
        """Return the features that at least one node of the kind has."""
        counts = self._counts
        return self._features.fetch(kind, lambda _: frozenset(counts.feature[counts.feature_kind == kind].tolist()))

    def objects(self, property_id: int) -> tuple[int, int]:
        """Return a property's distinct literal count and top object frequency, as of the last rebuild of kinds."""
        counts = self._counts
        start, end = np.searchsorted(counts.feature, [property_id * FEATURE_TAGS + OBJECTS + n for n in (0, 1)])
        figures = dict(
            zip(counts.feature_kind[start:end].tolist(), counts.feature_nodes[start:end].tolist(), strict=True)
        )
        return figures.get(0, 0), figures.get(1, 0)

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(self._counts.corners)

    def _find_embeddings(self, sides: tuple[frozenset[Role], ...]) -> Embeddings:
        features = (map(self._vocabulary.feature, side) for side in sides)
        return self._triangles.embeddings([frozenset(filter(None, side)) for side in features])

    def _find_members(self, concepts: frozenset[Concept]) -> Members:
        vocabulary, counts = self._vocabulary, self._counts
        if INDIVIDUAL in concepts:
            concepts = concepts | vocabulary.individual_concepts
        features = {f: concept for concept in concepts if (f := vocabulary.feature(concept)) is not None}
        keys = sorted(features)
        present = tuple(features[key] for key in keys)
        concept, rows = _rows_of(counts.feature, keys)
        kind, nodes = counts.feature_kind[rows], counts.feature_nodes[rows]
        whole = np.array([vocabulary.is_whole(concept) for concept in present], np.bool_)
        complete = (nodes == self.population[kind]) & whole[concept]
        return Members(present, self.kinds(kind), self.kinds(kind[complete]), concept, kind, nodes, complete)

    def _find_links(self, roles: frozenset[Role]) -> Links:
        counts = self._counts
        features = {role: f for role in sorted(roles) if (f := self._vocabulary.feature(role)) is not None}
        role, rows = _rows_of(counts.property, [feature // FEATURE_TAGS for feature in features.values()])
        inverse = np.array([role.inverse for role in features], np.bool_)[role]
        source = np.where(inverse, counts.object_kind[rows], counts.subject_kind[rows])
        target = np.where(inverse, counts.subject_kind[rows], counts.object_kind[rows])
        kept = source >= FIRST_KIND
        return Links(tuple(features), role[kept], source[kept], target[kept], counts.edges[rows][kept])


def _rows_of(column: Numbers, keys: list[int]) -> tuple[Numbers, Numbers]:
    """Find the rows of a sorted column that hold one of the keys. Return each one's key position and row position."""
    wanted = np.array(keys, np.int64)
    starts = np.searchsorted(column, wanted, "left")
    lengths = np.searchsorted(column, wanted, "right") - starts
    which = np.repeat(np.arange(len(keys)), lengths)
    return which, np.arange(len(which)) + (starts - (np.cumsum(lengths) - lengths))[which]
