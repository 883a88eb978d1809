"""Choosing a cover: how the root cover's fragments are grouped before duplicates are removed.

Every grouping of the root fragments is a safe cover. A *generalized* cover also repeats a fragment in another
group, where it acts as a semijoin reducer.
"""

from __future__ import annotations

import itertools
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparql_obda.deadline import checkpoint
from sparql_obda.errors import LimitError
from sparql_obda.planner.cost import CostModel, Estimate
from sparql_obda.rdf.terms import Variable
from sparql_obda.rewriting.cq import JUCQ

GDL_SECONDS = 0.02
EDL_COVERS = 20_000


class Group(NamedTuple):
    """Positions in the root cover: `own ∪ reducers ‖ own` in the paper's notation."""

    own: frozenset[int]
    reducers: frozenset[int] = frozenset()


Cover = frozenset[Group]


@dataclass(frozen=True, slots=True)
class Plan:
    """The set of `head` rows in the join of the blocks, each of which is a set too. All are in join order."""

    head: tuple[Variable, ...]
    blocks: tuple[JUCQ, ...]
    cover: Cover
    cost: float
    rows: float
    sizes: tuple[float, ...] = ()
    """The estimated rows of each block."""


class CoverSearch:
    def __init__(self, root: JUCQ, model: CostModel) -> None:
        self._head = root.head
        self._model = model
        planned = [model.fragment(fragment) for fragment in root.fragments]
        self._fragments = [fragment for fragment, _ in planned]
        self._estimates = [estimate for _, estimate in planned]
        self._variables = [frozenset(fragment.head) for fragment in self._fragments]
        self._uses = Counter([*root.head, *(v for fragment in root.fragments for v in fragment.head)])
        self._blocks: dict[Group, tuple[JUCQ, Estimate]] = {}
        self.tried: dict[Cover, Plan] = {}

    def root(self) -> Plan:
        return self.plan(frozenset(Group(frozenset({n})) for n in range(len(self._fragments))))

    def whole(self) -> Plan:
        """The cover of one group, which removes duplicates only at the end."""
        return self.plan(frozenset({Group(frozenset(range(len(self._fragments))))}))

    def gdl(self, seconds: float = GDL_SECONDS) -> Plan:
        """Take the best move while one lowers the cost, and time is left."""
        end = time.monotonic() + seconds
        current, whole = self.root(), self.whole()
        while True:
            best = current
            for cover in self._moves(current.cover):
                if time.monotonic() > end:
                    return min(best, whole, key=_cost)
                best = min(best, self.plan(cover), key=_cost)
            if best is current:
                return min(best, whole, key=_cost)
            current = best

    def edl(self, limit: int = EDL_COVERS) -> Plan:
        """Try every safe cover with connected groups, each also with any one reducer; and what GDL finds."""
        best = self.gdl()
        count = 0
        for groups in self._partitions(frozenset(range(len(self._fragments)))):
            safe = frozenset(Group(group) for group in groups)
            for cover in (safe, *self._enlargements(safe)):
                count += 1
                if count > limit:
                    raise LimitError(f"the pattern has more than {limit:,} covers, the limit of strategy edl: use gdl")
                best = min(best, self.plan(cover), key=_cost)
        return best

    def plan(self, cover: Cover) -> Plan:
        if cover not in self.tried:
            checkpoint()
            blocks = [self._block(group) for group in sorted(cover, key=_position)]
            order, joined = self._model.join_all([estimate for _, estimate in blocks])
            result = self._model.distinct(joined, self._head)
            cost = self._model.constants.statement + result.cost
            ordered, sizes = tuple(blocks[n][0] for n in order), tuple(blocks[n][1].rows for n in order)
            self.tried[cover] = Plan(self._head, ordered, cover, cost, result.rows, sizes)
        return self.tried[cover]

    def _block(self, group: Group) -> tuple[JUCQ, Estimate]:
        if group not in self._blocks:
            inside = Counter(variable for n in sorted(group.own) for variable in self._fragments[n].head)
            head = tuple(variable for variable, uses in inside.items() if uses < self._uses[variable])
            members = sorted(group.own | group.reducers)
            order, joined = self._model.join_all([self._estimates[n] for n in members])
            block = JUCQ(head, tuple(self._fragments[members[n]] for n in order))
            self._blocks[group] = block, self._model.distinct(joined, head)
        return self._blocks[group]

    def _moves(self, cover: Cover) -> Iterator[Cover]:
        for first, second in itertools.combinations(sorted(cover, key=_position), 2):
            if any(self._touches(first.own, n) for n in second.own):
                own = first.own | second.own
                yield cover - {first, second} | {Group(own, (first.reducers | second.reducers) - own)}
        yield from self._enlargements(cover)

    def _enlargements(self, cover: Cover) -> Iterator[Cover]:
        for group in sorted(cover, key=_position):
            members = group.own | group.reducers
            for n in range(len(self._fragments)):
                if n not in members and self._touches(members, n):
                    yield cover - {group} | {Group(group.own, group.reducers | {n})}

    def _partitions(self, left: frozenset[int]) -> Iterator[tuple[frozenset[int], ...]]:
        if not left:
            yield ()
            return
        for group in self._connected(frozenset({min(left)}), left - {min(left)}):
            for rest in self._partitions(left - group):
                yield group, *rest

    def _connected(self, group: frozenset[int], free: frozenset[int]) -> Iterator[frozenset[int]]:
        """Each connected superset of the group within `free`, once."""
        yield group
        for n in sorted(free):
            if self._touches(group, n):
                free -= {n}
                yield from self._connected(group | {n}, free)

    def _touches(self, members: frozenset[int], other: int) -> bool:
        return any(not self._variables[n].isdisjoint(self._variables[other]) for n in members)


def _cost(plan: Plan) -> float:
    return plan.cost


def _position(group: Group) -> list[int]:
    return sorted(group.own)
