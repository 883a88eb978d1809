"""Choosing a cover: how the root cover's fragments are grouped before duplicates are removed.

Every grouping of the root fragments is a safe cover. A *generalized* cover also repeats a fragment in another
group, where it acts as a semijoin reducer. A set of fragments is a bit mask of their positions.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sparql_obda.errors import LimitError
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.cost import CostModel, Joined, Operand, Rows
from sparql_obda.reasoning.optimiser.sizes import Sizes, members
from sparql_obda.reasoning.rewriting.cq import JUCQ
from sparql_obda.runtime.deadline import checkpoint

GDL_SECONDS = 0.02
EDL_COVERS = 20_000


class Group(NamedTuple):
    """A group of fragments, written `own ∪ reducers ‖ own` in the paper's notation."""

    own: int
    reducers: int = 0


Cover = frozenset[Group]
Orderer = Callable[[Sequence[Operand], Rows], Joined]


@dataclass(frozen=True, slots=True)
class CoverPlan:
    """A plan: the distinct `head` rows of the join of duplicate-free blocks. Blocks and fragments are in join order."""

    head: tuple[Variable, ...]
    blocks: tuple[JUCQ, ...]
    cover: Cover
    cost: float
    rows: float
    sizes: tuple[float, ...] = ()
    """The estimated rows of each block."""
    cheap_in_full: tuple[bool, ...] = ()
    """For each block, whether computing it in full costs no more than the whole plan, which may only probe it."""
    reliable_order: bool = False
    """Whether the join order rests on no estimate known to be unreliable, so that it may be forced on the database."""


def unordered_root(jucq: JUCQ) -> CoverPlan:
    """Return the root cover as it is written, with no estimates."""
    blocks = tuple(JUCQ(fragment.head, (fragment,)) for fragment in jucq.fragments)
    cover = frozenset(Group(1 << n) for n in range(len(blocks)))
    return CoverPlan(jucq.head, blocks, cover, 0, 0, (0,) * len(blocks), (False,) * len(blocks))


def large_cover(jucq: JUCQ, model: CostModel, *, whole: bool = False) -> CoverPlan:
    """Plan the root cover of many fragments in near-linear time or, with `whole`, the cover with a single group.

    In the root cover no fragment has duplicates, which would multiply with each join.
    """
    fragments, sizes, operands = zip(*map(model.fragment, jucq.fragments), strict=True)
    joined, size = model.large_order(sizes, operands)
    rows = min(size.rows, math.prod(float(size.values[variable]) for variable in jucq.head))
    cost = model.constants.statement + joined.cost + len(jucq.head) * model.decoding(rows)
    ordered = tuple(fragments[n] for n in joined.order)
    if whole:
        cover = frozenset({Group((1 << len(ordered)) - 1)})
        return CoverPlan(jucq.head, (JUCQ(jucq.head, ordered),), cover, cost, rows, (rows,), (True,))
    blocks = tuple(JUCQ(fragment.head, (fragment,)) for fragment in ordered)
    cover = frozenset(Group(1 << n) for n in joined.order)
    estimates = tuple(operands[n].rows for n in joined.order)
    return CoverPlan(jucq.head, blocks, cover, cost, rows, estimates, (False,) * len(blocks))


def check_enumerable(jucq: JUCQ) -> None:
    """Refuse EDL at once if it can: each fragment that joins with an earlier one at least doubles the covers."""
    seen: set[Variable] = set()
    joining = 0
    for fragment in jucq.fragments:
        joining += not seen.isdisjoint(fragment.head)
        seen.update(fragment.head)
    if 2**joining > EDL_COVERS:
        raise _too_many_covers(EDL_COVERS)


def _too_many_covers(limit: int) -> LimitError:
    return LimitError(f"the pattern has more than {limit:,} covers, the limit of the strategy edl: use gdl")


class _Block(NamedTuple):
    jucq: JUCQ
    operand: Operand
    distinct_share: float
    """The fraction of its own fragments' join that remains after projection and duplicate removal."""
    reduction: float
    """The selectivity of its semi-join reducers on those rows."""
    tables: tuple[frozenset[Variable], ...]
    """The variables of each table that it adds to the join of the blocks. A block without DISTINCT is inlined."""


class CoverSearch:
    def __init__(self, root: JUCQ, model: CostModel, price: Callable[[CoverPlan], float] | None = None) -> None:
        """`price` gives each plan's cost in place of the model, which then only orders the joins."""
        self._head = root.head
        self._model = model
        self._price = price
        planned = [model.fragment(fragment) for fragment in root.fragments]
        self.fragments = [fragment for fragment, _, _ in planned]
        self.operands = [operand for _, _, operand in planned]
        self.sizes = Sizes([size for _, size, _ in planned], model.statistics.summary)
        self._all = (1 << len(planned)) - 1
        self._around = [self._users(fragment.head) for fragment in self.fragments]
        self._blocks: dict[tuple[Group, Orderer | None], _Block] = {}
        self._ordered: set[Cover] = set()
        self.tried: dict[Cover, CoverPlan] = {}

    def correct(self, mask: int, rows: float) -> None:
        """Record the measured cardinality of the join of some fragments, and discard the cached estimates."""
        self.sizes.correct(mask, rows)
        self._blocks.clear()
        self._ordered.clear()
        self.tried.clear()

    def root(self) -> CoverPlan:
        return self._best(self._root_cover())

    def whole(self) -> CoverPlan:
        """Return the plan for the cover with a single group, which removes duplicates only at the end."""
        return self._best(self._whole_cover())

    def floor(self) -> float:
        """Return a lower bound on any cover's cost: the statement, starting each scan, and decoding the result."""
        scans = sum(map(self._model.floor, self.operands))
        return self._model.constants.statement + scans + self._decoding(self.sizes.distinct(self._all, self._head))

    def gdl(self, seconds: float = GDL_SECONDS) -> CoverPlan:
        """Search greedily from the root cover, taking the best move while one lowers the cost and time remains.

        The single-group cover may be the best although no one move towards it helps, so it is always tried too.
        """
        end = time.monotonic() + seconds
        best, current = self._tried(self._root_cover()), None
        while best is not current:
            current = best
            for cover in itertools.takewhile(lambda _: time.monotonic() < end, self._moves(current.cover)):
                best = min(best, self._tried(cover), key=_cost)
        return min(self.whole(), self._best(best.cover), key=_cost)

    def edl(self, limit: int = EDL_COVERS) -> CoverPlan:
        """Search all safe covers with connected groups, each also with any one reducer, and compare with GDL."""
        covers = list(itertools.islice(self.covers(), limit + 1))
        if len(covers) > limit:
            raise _too_many_covers(limit)
        greedy = self.gdl(float("inf"))
        return min(self._best(min(map(self._tried, covers), key=_cost).cover), greedy, key=_cost)

    def covers(self) -> Iterator[Cover]:
        for groups in self._partitions(self._all):
            checkpoint()
            safe = frozenset(map(Group, groups))
            yield safe
            yield from self._enlargements(safe)

    def plan(self, cover: Cover, order: Orderer) -> CoverPlan:
        checkpoint()
        constants, groups = self._model.constants, sorted(cover)
        blocks = [self._block(group, order) for group in groups]

        def rows(chosen: int) -> float:
            picked = [(groups[n], blocks[n]) for n in members(chosen)]
            own = sum(group.own for group, _ in picked)
            size = self.sizes.rows(own)
            for group, block in picked:
                size *= block.distinct_share * (block.reduction if group.reducers & ~own else 1)
            return max(size, 1)

        joined = order([block.operand for block in blocks], rows)
        result = self.sizes.distinct(self._all, self._head)
        cost = constants.statement + joined.cost + self._decoding(result)
        tables = [table for block in blocks for table in block.tables]
        if not self._is_unique(joined, [block.operand for block in blocks], self._head):
            cost += constants.branch + rows((1 << len(blocks)) - 1) * constants.unique + self._model.ordering(tables)
            tables = [frozenset(self._head)]
        cost += self._model.ordering([*tables, *(frozenset({variable}) for variable in self._head)])
        ordered = [blocks[n] for n in joined.order]
        sizes, cheap_in_full = tuple(b.operand.rows for b in ordered), tuple(b.operand.cost <= cost for b in ordered)
        plan = CoverPlan(self._head, tuple(b.jucq for b in ordered), cover, cost, result, sizes, cheap_in_full)
        return plan if self._price is None else replace(plan, cost=self._price(plan))

    def _decoding(self, rows: float) -> float:
        return len(self._head) * self._model.decoding(rows)

    def _root_cover(self) -> Cover:
        return frozenset(Group(1 << n) for n in members(self._all))

    def _whole_cover(self) -> Cover:
        return frozenset({Group(self._all)} if self._all else ())

    def _tried(self, cover: Cover) -> CoverPlan:
        if cover not in self.tried:
            self.tried[cover] = self.plan(cover, self._model.greedy_order)
        return self.tried[cover]

    def _best(self, cover: Cover) -> CoverPlan:
        """Plan a final cover with the best join order. During the search, joins are only ordered greedily."""
        if cover not in self._ordered:
            self._ordered.add(cover)
            self.tried[cover] = self.plan(cover, self._model.best_order)
        return self.tried[cover]

    def _block(self, group: Group, order: Orderer) -> _Block:
        mask = group.own | group.reducers
        key = group, order if mask.bit_count() > 1 else None
        if key not in self._blocks:
            sizes, constants = self.sizes, self._model.constants
            variables = dict.fromkeys(variable for n in members(group.own) for variable in self.fragments[n].head)
            head = tuple(v for v in variables if v in self._head or sizes.users[v] & ~group.own)
            inside = list(members(mask))
            operands = [self.operands[n] for n in inside]
            joined = order(operands, lambda chosen: sizes.rows(sum(1 << inside[n] for n in members(chosen))))
            unique = self._is_unique(joined, operands, head)
            alone = sizes.distinct(group.own, head)
            rows = min(alone, sizes.distinct(mask, head))
            cost, tables = joined.cost, tuple(operand.variables for operand in operands)
            if not unique:
                cost += constants.branch + sizes.rows(mask) * constants.unique + self._model.ordering(tables)
                tables = (frozenset(head),)
            branches = sum(operand.branches for operand in operands)
            # A database pushes a probe through semi-joins, but seldom into a join, which it computes in full first.
            probed = unique and group.own.bit_count() == 1 and all(operand.probeable for operand in operands)
            operand = Operand(rows, frozenset(head), cost, branches, True, probed)
            jucq = JUCQ(head, tuple(self.fragments[inside[n]] for n in joined.order))
            self._blocks[key] = _Block(jucq, operand, alone / sizes.rows(group.own), rows / alone, tables)
        return self._blocks[key]

    @staticmethod
    def _is_unique(joined: Joined, operands: Sequence[Operand], head: Sequence[Variable]) -> bool:
        """Return whether the join is duplicate-free. An operand that binds no needed variable is a semi-join."""
        ordered = [operands[n] for n in joined.order]
        last_use = {variable: n for n, operand in enumerate(ordered) for variable in operand.variables}
        bound: frozenset[Variable] = frozenset()
        for n, operand in enumerate(ordered):
            if n == 0 or any(variable in head or last_use[variable] > n for variable in operand.variables - bound):
                if not operand.unique:
                    return False
                bound |= operand.variables
        return bound.issubset(head)

    def _moves(self, cover: Cover) -> Iterator[Cover]:
        for first, second in itertools.combinations(sorted(cover), 2):
            if self._reach(first.own) & second.own:
                own = first.own | second.own
                yield cover - {first, second} | {Group(own, (first.reducers | second.reducers) & ~own)}
        yield from self._enlargements(cover)

    def _enlargements(self, cover: Cover) -> Iterator[Cover]:
        for group in sorted(cover):
            inside = group.own | group.reducers
            for n in members(self._reach(inside) & ~inside):
                yield cover - {group} | {Group(group.own, group.reducers | 1 << n)}

    def _partitions(self, left: int) -> Iterator[tuple[int, ...]]:
        if not left:
            yield ()
            return
        first = left & -left
        for group in self._connected(first, left ^ first):
            for rest in self._partitions(left ^ group):
                yield group, *rest

    def _connected(self, group: int, free: int) -> Iterator[int]:
        """Yield each connected superset of the group within `free` exactly once."""
        yield group
        for n in members(self._reach(group) & free):
            free ^= 1 << n
            yield from self._connected(group | 1 << n, free)

    def _reach(self, mask: int) -> int:
        """Return the fragments that share a variable with a fragment in `mask`."""
        reach = 0
        for n in members(mask):
            reach |= self._around[n]
        return reach

    def _users(self, variables: Sequence[Variable]) -> int:
        users = 0
        for variable in variables:
            users |= self.sizes.users[variable]
        return users


def _cost(plan: CoverPlan) -> float:
    return plan.cost
