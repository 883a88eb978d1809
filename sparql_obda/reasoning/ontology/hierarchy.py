"""A preorder given by its direct links, whose transitive closure is computed on demand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Generic, TypeVar

from sparql_obda.runtime.cache import Cache

T = TypeVar("T", bound=Hashable)

CACHED_MEMBERS = 1_000_000


def reachable(starts: Iterable[T], *graphs: Mapping[T, list[T]]) -> frozenset[T]:
    """Return the start nodes and all nodes reachable from them in the union of the graphs."""
    seen = set(starts)
    pending = list(seen)
    while pending:
        node = pending.pop()
        for graph in graphs:
            for neighbour in graph.get(node, ()):
                if neighbour not in seen:
                    seen.add(neighbour)
                    pending.append(neighbour)
    return frozenset(seen)


class Hierarchy(Generic[T]):
    """A hierarchy in which `children` maps each member to those directly under it. It may have cycles."""

    def __init__(self, children: Mapping[T, list[T]]) -> None:
        self.children = children
        self._under: Cache[T, frozenset[T]] = Cache(CACHED_MEMBERS, len)
        self._over: Cache[T, frozenset[T]] = Cache(CACHED_MEMBERS, len)

    @cached_property
    def parents(self) -> Mapping[T, list[T]]:
        parents = defaultdict(list)
        for parent, children in self.children.items():
            for child in children:
                parents[child].append(parent)
        return parents

    def under(self, member: T) -> frozenset[T]:
        return self._under.fetch(member, lambda start: reachable([start], self.children))

    def over(self, member: T) -> frozenset[T]:
        return self._over.fetch(member, lambda start: reachable([start], self.parents))
