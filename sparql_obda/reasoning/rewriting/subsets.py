"""An index that finds, among many sets of integers, the subsets of a given one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set


class SetTrie:
    """A set is stored along the path of its members in ascending order."""

    __slots__ = "_children", "_values"

    def __init__(self) -> None:
        self._children: dict[int, SetTrie] = {}
        self._values: list[int] = []

    def add(self, members: Iterable[int], value: int) -> None:
        node = self
        for member in sorted(members):
            child = node._children.get(member)
            if child is None:
                child = node._children[member] = SetTrie()
            node = child
        node._values.append(value)

    def within(self, members: Set[int]) -> Iterator[int]:
        """Yield the values of the stored sets that are subsets of `members`."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield from node._values
            children = node._children
            for member in children if len(children) < len(members) else members:
                if member in children and member in members:
                    pending.append(children[member])

    def has_subset_of(self, members: Set[int]) -> bool:
        return next(self.within(members), None) is not None
