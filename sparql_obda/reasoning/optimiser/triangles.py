"""The summary's triangles. A cycle among kinds does not imply a cycle among their nodes, so these are recorded.

A triangle's *shape* is its three roles, from a to b, from b to c and from a to c, each as the feature that it gives its
first node. For each shape the summary lists the kinds at each corner. Each triangle of the data is listed, or else has
an *unchecked* edge: a loop, an edge to a literal, or one that was skipped or added later. Such an edge is listed as a
shape with ANY_ROLE for the other two, unless it leads to a literal.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ANY_ROLE = 0
# The two features of a property differ in these bits.
_INVERSE = 3

Numbers = NDArray[np.int64]
Side = frozenset[int]
"""The roles that one atom allows, as features."""


class Corners(NamedTuple):
    """The stored rows of the triangle summary, by column."""

    ab: Numbers
    bc: Numbers
    ac: Numbers
    corner: Numbers
    kind: Numbers
    n: Numbers


class Embeddings(NamedTuple):
    """The ways to map three query nodes onto a shape. There is an entry for each way, node and kind."""

    ways: int
    way: Numbers
    node: Numbers
    kind: Numbers


class Triangles:
    def __init__(self, corners: Corners) -> None:
        order = np.lexsort(corners[:3])
        self._corner, self._kind = corners.corner[order], corners.kind[order]
        shapes = np.column_stack(corners[:3])[order]
        starts = np.flatnonzero(np.diff(shapes, axis=0, prepend=-1).any(axis=1)).tolist()
        self._shapes: dict[int, list[tuple[int, int, slice]]] = defaultdict(list)
        for (ab, bc, ac), span in zip(shapes[starts].tolist(), itertools.pairwise([*starts, len(order)]), strict=True):
            self._shapes[ab].append((bc, ac, slice(*span)))

    def embeddings(self, sides: Sequence[Side]) -> Embeddings:
        """Match sides that lead from node 0 to 1, 1 to 2, and 2 to 0. A way may leave one node unconstrained."""
        found = list(self._matching(sides))
        empty = np.zeros(0, np.int64)
        return Embeddings(
            len(found),
            np.repeat(np.arange(len(found)), [rows.stop - rows.start for _, rows in found]),
            np.concatenate([empty, *(nodes[self._corner[rows]] for nodes, rows in found)]),
            np.concatenate([empty, *(self._kind[rows] for _, rows in found)]),
        )

    def _matching(self, sides: Sequence[Side]) -> Iterator[tuple[Numbers, slice]]:
        """Yield, for each matching shape, the query node at each corner and the shape's rows."""
        between = {}
        for n, side in enumerate(sides):
            between[n, (n + 1) % 3] = side
            between[(n + 1) % 3, n] = frozenset(feature ^ _INVERSE for feature in side)
        for a, b, c in itertools.permutations(range(3)):
            nodes = np.array([a, b, c])
            for ab in between[a, b]:
                for bc, ac, rows in self._shapes.get(ab, ()):
                    if bc == ANY_ROLE or (bc in between[b, c] and ac in between[a, c]):
                        yield nodes, rows


def restrict_domains(embeddings: Embeddings, domains: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Restrict the three nodes' `domains` to the kinds that occur in some possible placing."""
    ways, way, node, kind = embeddings
    live = domains[node, kind]
    bound, met = np.zeros((2, ways, 3), np.bool_)
    bound[way, node] = True
    met[way[live], node[live]] = True
    possible = (met == bound).all(axis=1)
    live &= possible[way]
    allowed = np.zeros_like(domains)
    allowed[node[live], kind[live]] = True
    allowed[~bound[possible].all(axis=0)] = True
    return allowed
