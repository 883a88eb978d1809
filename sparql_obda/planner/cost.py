"""The cost model: scans, joins, duplicate removal and materialisation (Bursztyn, Goasdoué, Manolescu).

Sizes follow the textbook: values are spread evenly, and the smaller side's join values all occur in the larger.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sparql_obda.planner.statistics import Statistics
from sparql_obda.rdf.terms import Variable
from sparql_obda.rewriting.cq import CQ, Atom, Fragment

_MOST_ROWS = 1e30


@dataclass(frozen=True, slots=True)
class Constants:
    """Microseconds for each unit of work."""

    statement: float
    branch: float
    """Planning and starting one scan."""
    scan: float
    join: float
    unique: float
    materialise: float
    probe: float
    """Finding the rows for one value in one scan, without reading the rest."""


DEFAULT_CONSTANTS = {
    "duckdb": Constants(statement=300, branch=200, scan=0.002, join=0.008, unique=0.03, materialise=0.01, probe=20),
    "postgresql": Constants(statement=200, branch=80, scan=0.07, join=0.1, unique=0.25, materialise=0.05, probe=2),
}


class Estimate(NamedTuple):
    rows: float
    values: Mapping[Variable, float]
    """How many different terms each variable has."""
    cost: float
    unique: bool
    branches: int
    open: bool
    """Whether a join can probe it for some values, rather than compute all of it."""


class CostModel:
    def __init__(self, statistics: Statistics, constants: Constants) -> None:
        self._statistics = statistics
        self.constants = constants

    def atom(self, atom: Atom) -> Estimate:
        extent, constants = self._statistics.extent(atom), self.constants
        rows = extent.rows
        values: dict[Variable, float] = {}
        for node, count in zip(atom.nodes, extent.values, strict=True):
            if isinstance(node, Variable) and node not in values:
                values[node] = count
            else:
                rows /= max(count, 1)
        cost = extent.rows * constants.scan
        if len(values) < len(atom.nodes):
            cost = min(cost, extent.branches * constants.probe + rows * constants.scan)
        cost += extent.branches * constants.branch
        return Estimate(max(rows, 1), _capped(values, rows), cost, extent.unique, extent.branches, True)

    def cq(self, cq: CQ) -> tuple[CQ, Estimate]:
        """The CQ with its atoms in the order in which to join them, and the estimate for that."""
        order, estimate = self.join_all([self.atom(atom) for atom in cq.atoms])
        head = [node for node in cq.head if isinstance(node, Variable)]
        return CQ(cq.head, tuple(cq.atoms[n] for n in order)), projected(estimate, head)

    def fragment(self, fragment: Fragment) -> tuple[Fragment, Estimate]:
        planned = [self.cq(cq) for cq in fragment.cqs]
        values = dict.fromkeys(fragment.head, 0.0)
        for cq, estimate in planned:
            for variable, node in zip(fragment.head, cq.head, strict=True):
                values[variable] += estimate.values[node] if isinstance(node, Variable) else 1
        estimates = [estimate for _, estimate in planned]
        return Fragment(fragment.head, tuple(cq for cq, _ in planned)), Estimate(
            rows=max(1, sum(estimate.rows for estimate in estimates)),
            values=values,
            cost=sum(estimate.cost for estimate in estimates),
            unique=len(planned) == 1 and estimates[0].unique,
            branches=sum(estimate.branches for estimate in estimates),
            open=all(len(cq.atoms) == 1 for cq in fragment.cqs),
        )

    def join(self, left: Estimate, right: Estimate) -> Estimate:
        constants = self.constants
        rows = left.rows * right.rows
        values = dict(left.values)
        shared = False
        for variable, count in right.values.items():
            other = values.get(variable)
            if other is None:
                values[variable] = count
            else:
                shared = True
                rows /= max(count, other, 1)
                values[variable] = min(count, other)
        # An operand that brings no new variable is a semijoin.
        filters = len(values) == len(left.values)
        rows = min(max(rows, 1), left.rows if filters else _MOST_ROWS)
        cost = (
            right.cost + (left.rows + right.rows) * constants.join + min(left.rows, right.rows) * constants.materialise
        )
        if shared and right.open:
            cost = min(cost, right.branches * (constants.branch + left.rows * constants.probe))
        cost += left.cost + rows * constants.join
        unique = left.unique and (filters or right.unique)
        return Estimate(rows, _capped(values, rows), cost, unique, left.branches + right.branches, False)

    def join_all(self, parts: Sequence[Estimate]) -> tuple[list[int], Estimate]:
        """Start from the smallest part, and each time join the connected part that leaves the fewest rows."""
        if not parts:
            return [], Estimate(1, {}, 0, True, 0, True)
        left = set(range(len(parts)))
        order = [min(left, key=lambda n: (parts[n].rows, n))]
        joined = parts[order[0]]
        while left := left - {order[-1]}:
            order.append(min(left, key=lambda n: (_growth(joined, parts[n]), n)))
            joined = self.join(joined, parts[order[-1]])
        return order, joined

    def distinct(self, estimate: Estimate, head: Collection[Variable]) -> Estimate:
        estimate = projected(estimate, head)
        if estimate.unique:
            return estimate
        rows = max(1, min(estimate.rows, math.prod(estimate.values.values())))
        cost = estimate.cost + estimate.rows * self.constants.unique + self.constants.branch
        return Estimate(rows, estimate.values, cost, True, estimate.branches, False)


def projected(estimate: Estimate, head: Collection[Variable]) -> Estimate:
    values = {variable: count for variable, count in estimate.values.items() if variable in head}
    return estimate._replace(values=values, unique=estimate.unique and len(values) == len(estimate.values))


def _growth(joined: Estimate, part: Estimate) -> tuple[bool, float]:
    growth, connected = part.rows, not part.values
    for variable, count in part.values.items():
        if variable in joined.values:
            connected = True
            growth /= max(count, joined.values[variable], 1)
    return not connected, growth


def _capped(values: Mapping[Variable, float], rows: float) -> dict[Variable, float]:
    return {variable: max(1, min(count, rows)) for variable, count in values.items()}
