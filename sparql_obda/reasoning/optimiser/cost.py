"""The cost model: scans, joins, duplicate removal and materialisation (Bursztyn, Goasdoué, Manolescu)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.reasoning.optimiser.large_joins import MOST_SEARCHED, by_fan_out
from sparql_obda.reasoning.optimiser.sizes import Size, Sizes, atom_size, members
from sparql_obda.reasoning.optimiser.statistics import Statistics
from sparql_obda.reasoning.optimiser.summary import ANY_KIND, KindAtom
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment
from sparql_obda.runtime.deadline import checkpoint

MOST_ORDERED_EXACTLY = 8
"""Dynamic programming finds the best join order for up to this many operands. More are ordered greedily."""
_MOST_CQS_ESTIMATED = 64
# Beyond roughly this many subsets, a database stops enumerating join orders exhaustively.
_MOST_SUBSETS = 1000


@dataclass(frozen=True, slots=True)
class Constants:
    """Microseconds for each unit of work. `calibrate` fits them."""

    statement: float
    branch: float
    """The cost of planning and starting one scan."""
    scan: float
    join: float
    unique: float
    materialise: float
    probe: float
    """The cost of an index lookup: finding one value's rows in one scan without reading the rest."""
    decode: float
    """The cost of decoding one id of the result into its term."""
    ordering: float = 1
    """The database's cost of considering one connected subset of a join's tables while it chooses the join order."""


class Operand(NamedTuple):
    """An input of a join: an atom, a fragment or a group of fragments."""

    rows: float
    variables: frozenset[Variable]
    cost: float
    """The cost of computing the whole operand."""
    branches: int
    unique: bool
    probeable: bool
    """Whether a join can probe it by value instead of computing all of it."""


class Joined(NamedTuple):
    order: tuple[int, ...]
    cost: float


Rows = Callable[[int], float]
"""Maps a subset of the operands, given as a bit mask, to the cardinality of their join."""


class CostModel:
    def __init__(
        self,
        statistics: Statistics,
        constants: Constants,
        kinds: Mapping[Term, int] | None = None,
        measured: Mapping[Atom, float] | None = None,
    ) -> None:
        """`kinds` maps the query's constants to their kinds. `measured` has the cardinalities of counted atoms."""
        self.statistics = statistics
        self.constants = constants
        self._kinds = {term: kind for term, kind in (kinds or {}).items() if kind != ANY_KIND}
        self._measured = measured or {}
        self._atoms: dict[Atom, tuple[Size, Operand]] = {}

    def atom(self, atom: Atom) -> tuple[Size, Operand]:
        if atom not in self._atoms:
            checkpoint()
            stats, constants = self.statistics.stats(atom), self.constants
            size = atom_size(atom, stats, self.statistics.summary, self._kinds)
            if atom in self._measured:
                rows = self._measured[atom]
                size = Size(rows, dict.fromkeys(size.values, rows), size.distributions)
            cost = stats.rows * constants.scan
            if isinstance(atom, KindAtom):
                # Each kind is looked up, or each node is tested against the list.
                cost += min(len(atom.kinds) * constants.probe, self._nodes * constants.unique)
            if len(size.values) < len(atom.nodes):
                cost = min(cost, stats.branches * constants.probe + size.rows * constants.scan)
            cost += stats.branches * constants.branch
            operand = Operand(max(size.rows, 1), frozenset(size.values), cost, stats.branches, stats.unique, True)
            self._atoms[atom] = size, operand
        return self._atoms[atom]

    def fragment(self, fragment: Fragment) -> tuple[Fragment, Size, Operand]:
        """Return the fragment with each CQ's atoms in join order, and its size and cost estimates."""
        if len(fragment.cqs) > _MOST_CQS_ESTIMATED:
            step = math.ceil(len(fragment.cqs) / _MOST_CQS_ESTIMATED)
            _, size, part = self.fragment(Fragment(fragment.head, fragment.cqs[::step]))
            whole = part._replace(rows=part.rows * step, cost=part.cost * step, branches=part.branches * step)
            return fragment, size.scaled(size.rows * step), whole
        planned = [self._cq(cq) for cq in fragment.cqs]
        rows = sum(size.rows for _, size, _ in planned)
        values, distributions = {}, {}
        for n, variable in enumerate(fragment.head):
            sides = [(cq.head[n], size) for cq, size, _ in planned]
            values[variable] = sum(size.values[node] if isinstance(node, Variable) else 1 for node, size in sides)
            known = [
                size.distributions[node] * (size.rows / rows)
                for node, size in sides
                if isinstance(node, Variable) and node in size.distributions
            ]
            if len(known) == len(sides):
                distributions[variable] = sum(known[1:], known[0])
        operands = [operand for _, _, operand in planned]
        operand = Operand(
            max(rows, 1),
            frozenset(fragment.head),
            sum(operand.cost for operand in operands),
            sum(operand.branches for operand in operands),
            len(operands) == 1 and operands[0].unique,
            all(operand.probeable for operand in operands),
        )
        ends = planned[0][1].ends if len(planned) == 1 and planned[0][0].head == fragment.head else None
        size = Size(rows, values, distributions, ends if ends and set(ends.variables) <= distributions.keys() else None)
        return Fragment(fragment.head, tuple(cq for cq, _, _ in planned)), size, operand

    def best_order(self, operands: Sequence[Operand], rows: Rows) -> Joined:
        """Find the best left-deep order without needless cross products, by System R's dynamic programming.

        A prefix that cannot beat the greedy order is pruned.
        """
        if len(operands) > MOST_ORDERED_EXACTLY or len(operands) < 2:
            return self.greedy_order(operands, rows)
        rows = cache(rows)
        greedy = self.greedy_order(operands, rows)
        neighbours = _neighbours(operands)
        everything = (1 << len(operands)) - 1
        floors = [self.floor(operand) for operand in operands]
        # Each prefix is stored with its neighbours and a lower bound on the cost of the remaining operands.
        level = {1 << n: (Joined((n,), o.cost), neighbours[n], sum(floors) - floors[n]) for n, o in enumerate(operands)}
        while level and everything not in level:
            checkpoint()
            larger: dict[int, tuple[Joined, int, float]] = {}
            for mask, (joined, around, rest) in level.items():
                left = rows(mask)
                for n in members(around & ~mask or everything & ~mask):
                    known = larger.get(mask | 1 << n)
                    to_beat = greedy.cost - rest + floors[n] if known is None else known[0].cost
                    cost = self._joining(joined, left, n, operands, bool(around >> n & 1))
                    # Most candidates fail here, before their join's cardinality has to be estimated.
                    if cost < to_beat and (cost := cost + rows(mask | 1 << n) * self.constants.join) < to_beat:
                        larger[mask | 1 << n] = (
                            Joined((*joined.order, n), cost),
                            around | neighbours[n],
                            rest - floors[n],
                        )
            level = larger
        return level[everything][0] if level else greedy

    def greedy_order(self, operands: Sequence[Operand], rows: Rows) -> Joined:
        """Start from the smallest operand, and each time join the connected one that leaves the fewest rows."""
        if len(operands) < 2:
            return Joined((0,), operands[0].cost) if operands else Joined((), 0)
        neighbours = _neighbours(operands)
        everything = (1 << len(operands)) - 1
        order = [min(range(len(operands)), key=lambda n: operands[n].rows)]
        mask, around = 1 << order[0], neighbours[order[0]]
        while mask != everything:
            checkpoint()
            candidates = list(members(around & ~mask or everything & ~mask))[: 2 * MOST_ORDERED_EXACTLY]
            order.append(min(candidates, key=lambda n: (rows(mask | 1 << n), operands[n].cost)))
            mask, around = mask | 1 << order[-1], around | neighbours[order[-1]]
        return self.in_order(order, operands, rows)

    def in_order(self, order: Sequence[int], operands: Sequence[Operand], rows: Rows) -> Joined:
        first, *rest = order
        joined, mask, bound = Joined((first,), operands[first].cost), 1 << first, operands[first].variables
        for n in rest:
            cost = self._joining(joined, rows(mask), n, operands, not bound.isdisjoint(operands[n].variables))
            mask, bound = mask | 1 << n, bound | operands[n].variables
            joined = Joined((*joined.order, n), cost + rows(mask) * self.constants.join)
        return joined

    def large_order(self, sizes: Sequence[Size], operands: Sequence[Operand]) -> tuple[Joined, Size]:
        """Order a large join by fan-out, and return it with the size of its result."""
        order: list[int] = []
        values: dict[Variable, float] = {}
        cost, left = 0.0, 1.0
        for n, rows in by_fan_out(sizes):
            connected = any(variable in values for variable in operands[n].variables)
            cost += self._step(left, operands[n], connected) + rows * self.constants.join
            order.append(n)
            values.update({v: min(count, values.get(v, count)) for v, count in sizes[n].values.items()})
            left = rows
        return Joined(tuple(order), cost), Size(left, values).scaled(left)

    def floor(self, operand: Operand) -> float:
        """Return a lower bound on the cost that the operand adds to any join: that of starting its scans."""
        return min(operand.cost, operand.branches * self.constants.branch)

    def decoding(self, rows: float) -> float:
        """Return the cost of decoding one column: a join with the dictionary, by index lookups or a full scan."""
        constants = self.constants
        finding = min(rows * constants.probe, self._nodes * (constants.scan + constants.join))
        return constants.branch + finding + rows * constants.decode

    def ordering(self, tables: Sequence[frozenset[Variable]]) -> float:
        """Return the database's cost of ordering one join, or 0 over a mapping, which may merge the tables."""
        if len(tables) < 2 or self.statistics.summary is None:
            return 0
        return self.constants.ordering * connected_subsets(tuple(tables))

    @cached_property
    def _nodes(self) -> int:
        summary = self.statistics.summary
        return 0 if summary is None else int(summary.population.sum())

    def _joining(self, joined: Joined, left: float, n: int, operands: Sequence[Operand], connected: bool) -> float:
        """Return the cost after joining operand `n` to `left` rows, excluding the cost of the output rows."""
        constants, right = self.constants, operands[n]
        cost = joined.cost + self._step(left, right, connected)
        if connected and len(joined.order) == 1 and (first := operands[joined.order[0]]).probeable:
            # Even in a forced order, a database may swap a join's sides. A semi-join's inner side then needs DISTINCT.
            probes = first.branches * (constants.branch + right.rows * constants.probe)
            cost = min(cost, right.cost + right.rows * constants.unique + probes)
        return cost

    def _step(self, left: float, right: Operand, connected: bool) -> float:
        """Return the cost of a hash join with `left` rows, or of probing for each of them if that is less."""
        constants = self.constants
        hashed = right.cost + (left + right.rows) * constants.join + min(left, right.rows) * constants.materialise
        if not connected or not right.probeable:
            return hashed
        return min(hashed, right.branches * (constants.branch + left * constants.probe))

    def _cq(self, cq: CQ) -> tuple[CQ, Size, Operand]:
        checkpoint()
        estimates = [self.atom(atom) for atom in cq.atoms]
        operands = [operand for _, operand in estimates]
        head = {node for node in cq.head if isinstance(node, Variable)}
        if len(estimates) == 1:
            size, operand = estimates[0]
            return cq, size, operand._replace(unique=operand.unique and operand.variables <= head)
        if len(operands) > MOST_SEARCHED:
            joined, size = self.large_order([size for size, _ in estimates], operands)
            size = Size(size.rows, {variable: size.values[variable] for variable in head})
        else:
            sizes = Sizes([size for size, _ in estimates], self.statistics.summary)
            joined = self.greedy_order(operands, sizes.rows)
            size = sizes.size((1 << len(operands)) - 1, head)
        branches = sum(operand.branches for operand in operands)
        ordered = CQ(cq.head, tuple(cq.atoms[n] for n in joined.order))
        return ordered, size, Operand(size.rows, frozenset(head), joined.cost, branches, not operands, False)


@lru_cache(maxsize=4096)
def connected_subsets(tables: tuple[frozenset[Variable], ...]) -> int:
    """Count the connected subsets of tables with these variables. It follows a spanning tree, so cycles undercount."""
    users: dict[Variable, list[int]] = {}
    for n, table in enumerate(tables):
        for variable in table:
            users.setdefault(variable, []).append(n)
    seen: set[int] = set()
    families: list[tuple[int | None, list[int]]] = []
    for root in range(len(tables)):
        if root not in seen:
            seen.add(root)
            families.append((None, [root]))
            reached = [root]
            for parent in reached:
                for variable in sorted(tables[parent], key=lambda variable: variable.name):
                    if children := [n for n in users.pop(variable, ()) if n not in seen]:
                        seen.update(children)
                        reached += children
                        families.append((parent, children))
    below, count = [1] * len(tables), 0
    for above, children in reversed(families):
        ways = min(math.prod(1 + below[n] for n in children), _MOST_SUBSETS + 1)
        count += ways - 1
        if above is not None:
            below[above] *= ways
    return min(count, _MOST_SUBSETS)


def _neighbours(operands: Sequence[Operand]) -> list[int]:
    users: dict[Variable, int] = {}
    for n, operand in enumerate(operands):
        for variable in operand.variables:
            users[variable] = users.get(variable, 0) | 1 << n
    # An operand with no variables is a test that can be made at any time.
    tests = sum(1 << n for n, operand in enumerate(operands) if not operand.variables)
    masks = []
    for operand in operands:
        mask = tests
        for variable in operand.variables:
            mask |= users[variable]
        masks.append(mask)
    return masks
