"""Cardinality estimation for any subset of a join. A subset is a bit mask of the parts' positions.

Parts are assumed independent *within each kind* of a shared variable, using the summary's counts. Without a summary,
containment is assumed: the smaller side's join values all occur in the larger. Sampling corrects either estimate.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.reasoning.optimiser.domains import is_summarised
from sparql_obda.reasoning.optimiser.statistics import AtomStats
from sparql_obda.reasoning.optimiser.summary import FIRST_KIND, KindAtom, Links, Summary
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, RoleAtom

Distribution = NDArray[np.float64]
"""A distribution over kinds: the fraction of a relation's rows that has each kind."""
_MAX_LOG_ROWS = 30
MOST_ROWS = 10.0**_MAX_LOG_ROWS
# The ends of an edge that closes a cycle are seldom independent: students take the courses of their own department.
_CYCLE_SHARE = 0.5


class Ends(NamedTuple):
    """The kinds that occur together at the two ends of an atom."""

    variables: tuple[Variable, Variable]
    links: Links


@dataclass(frozen=True, slots=True)
class Size:
    rows: float
    values: Mapping[Variable, float]
    """The number of distinct values of each variable."""
    distributions: Mapping[Variable, Distribution] = field(default_factory=dict)
    """The distribution over kinds of each variable that is never a literal, where the summary gives one."""
    ends: Ends | None = None

    def scaled(self, rows: float) -> Size:
        values = {variable: min(count, max(rows, 1)) for variable, count in self.values.items()}
        return Size(rows, values, self.distributions, self.ends)


def members(mask: int) -> Iterator[int]:
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def atom_size(atom: Atom, stats: AtomStats, summary: Summary | None, kinds: Mapping[Term, int]) -> Size:
    rows = stats.rows
    values: dict[Variable, float] = {}
    for node, count in zip(atom.nodes, stats.values, strict=True):
        if isinstance(node, Variable) and node not in values:
            values[node] = max(count, 1)
        else:
            rows /= max(count, 1)
    distributions: dict[Variable, Distribution] = {}
    ends = None
    if summary is not None and type(atom) in (ClassAtom, KindAtom, RoleAtom) and is_summarised(atom):
        if isinstance(atom, ClassAtom):
            found = summary.members(atom.concepts)
            counts = np.bincount(found.kind, found.nodes, summary.size)
            if isinstance(atom, KindAtom):
                counts = counts + summary.population * summary.kinds(atom.kinds)
            distributions = {variable: counts / max(counts.sum(), 1) for variable in values}
        elif isinstance(atom, RoleAtom) and not atom.reflexive:
            rows, distributions = _edge_distributions(atom, rows, summary, kinds)
            if len(distributions) == 2:
                first, second = distributions
                ends = Ends((first, second), summary.links(atom.roles))
    return Size(rows, values, distributions, ends).scaled(max(rows, 1e-3))


def _edge_distributions(
    atom: RoleAtom, rows: float, summary: Summary, kinds: Mapping[Term, int]
) -> tuple[float, dict[Variable, Distribution]]:
    links = summary.links(atom.roles)
    ends = (links.source, links.target)
    edges = links.edges.astype(np.float64)
    constants = [
        (end, kinds.get(node)) for node, end in zip(atom.nodes, ends, strict=True) if not isinstance(node, Variable)
    ]
    for end, kind in constants:
        if kind is not None:
            edges = edges * (end == kind) / max(summary.population[kind], 1)
    if constants and all(kind is not None and kind >= FIRST_KIND for _, kind in constants):
        rows = float(edges.sum())
    distributions = {}
    for node, end in zip(atom.nodes, ends, strict=True):
        counts = np.bincount(end, edges, summary.size)
        if isinstance(node, Variable) and counts.any() and not counts[:FIRST_KIND].any():
            distributions[node] = counts / counts.sum()
    return rows, distributions


class Sizes:
    def __init__(self, parts: Sequence[Size], summary: Summary | None) -> None:
        self.parts = parts
        self._population = None if summary is None else np.maximum(summary.population, 1).astype(np.float64)
        self.users: dict[Variable, int] = defaultdict(int)
        """For each variable, the bit mask of the parts that use it."""
        for n, part in enumerate(parts):
            for variable in part.values:
                self.users[variable] |= 1 << n
        self._shared = [
            [(v, self.users[v]) for v in part.values if self.users[v] != 1 << n] for n, part in enumerate(parts)
        ]
        self._corrections = dict(self._correlations())
        self._rows: dict[int, float] = {}
        self._log_sizes: dict[int, float] = {0: 0.0}
        self._selectivities: dict[tuple[Variable, int], tuple[float, Distribution | None]] = {}

    def correct(self, mask: int, rows: float) -> None:
        """Record a subset's measured cardinality. The estimates of its supersets are scaled by the same factor."""
        self._corrections[mask] = self._corrections.get(mask, 1) * max(rows, 1) / self.rows(mask)
        self._rows.clear()

    def rows(self, mask: int) -> float:
        if mask not in self._rows:
            rows: float = 10 ** min(self._log_rows(mask), _MAX_LOG_ROWS)
            for measured, factor in self._corrections.items():
                if mask & measured == measured:
                    rows *= factor
            self._rows[mask] = max(rows, 1)
        return self._rows[mask]

    def values(self, mask: int, variable: Variable) -> float:
        fewest = min(self.parts[n].values[variable] for n in members(mask & self.users[variable]))
        return min(fewest, self.rows(mask))

    def distinct(self, mask: int, head: Collection[Variable]) -> float:
        return min(self.rows(mask), math.prod(self.values(mask, variable) for variable in head))

    def size(self, mask: int, head: Collection[Variable]) -> Size:
        distributions = {
            variable: self._join_selectivity(variable, mask & self.users[variable])[1] for variable in head
        }
        known = {variable: distribution for variable, distribution in distributions.items() if distribution is not None}
        return Size(self.rows(mask), {variable: self.values(mask, variable) for variable in head}, known)

    def _correlations(self) -> Iterator[tuple[int, float]]:
        """Yield correlation factors: how much more often than by chance the tests at both ends of an edge hold."""
        tests: dict[Variable, int] = {}
        for n, part in sorted(enumerate(self.parts), key=lambda pair: -pair[1].rows):
            if len(part.values) == 1:
                tests.update(dict.fromkeys(part.distributions, n))
        for n, part in enumerate(self.parts):
            if part.ends is None or self._population is None or not tests.keys() >= set(part.ends.variables):
                continue
            variables, links = part.ends
            first, second = (self.parts[tests[v]].distributions[v] / self._population for v in variables)
            apart = float(first @ part.distributions[variables[0]]) * float(second @ part.distributions[variables[1]])
            together = float((first[links.source] * second[links.target] * links.edges).sum() / links.edges.sum())
            if apart and together:
                yield 1 << n | 1 << tests[variables[0]] | 1 << tests[variables[1]], together / apart

    def _log_rows(self, mask: int) -> float:
        """Return log10 of the subset's cardinality, extending a cached subset with one part fewer if there is one."""
        if mask not in self._log_sizes:
            last = next((n for n in members(mask) if mask ^ (1 << n) in self._log_sizes), None)
            done = 0 if last is None else mask ^ (1 << last)
            logarithm = self._log_sizes[done]
            for n in members(mask ^ done):
                logarithm += math.log10(self.parts[n].rows)
                selectivities = sorted(
                    self._join_selectivity(variable, before | 1 << n)[0] - self._join_selectivity(variable, before)[0]
                    for variable, users in self._shared[n]
                    if (before := done & users)
                )
                closes_cycle = len(selectivities) > 1 and self._is_connected(done)
                logarithm += (
                    selectivities[0] + _CYCLE_SHARE * sum(selectivities[1:]) if closes_cycle else sum(selectivities)
                )
                done |= 1 << n
            self._log_sizes[mask] = logarithm
        return self._log_sizes[mask]

    def _is_connected(self, mask: int) -> bool:
        reached, pending = 0, mask & -mask
        while pending:
            reached |= pending
            pending = (
                reduce(or_, (users for n in members(pending) for _, users in self._shared[n]), 0) & mask & ~reached
            )
        return reached == mask

    def _join_selectivity(self, variable: Variable, mask: int) -> tuple[float, Distribution | None]:
        """Return log10 of the parts' join selectivity on the variable, and its distribution over kinds in the join."""
        key = variable, mask
        if key not in self._selectivities:
            parts = [self.parts[n] for n in members(mask)]
            distribution = parts[0].distributions.get(variable)
            if len(parts) == 1:
                logarithm = 0.0
            elif (
                distribution is not None
                and self._population is not None
                and all(variable in part.distributions for part in parts)
            ):
                logarithm = 0.0
                for part in parts[1:]:
                    distribution = distribution * part.distributions[variable] / self._population
                    selectivity = max(float(distribution.sum()), 1e-12)
                    logarithm, distribution = logarithm + math.log10(selectivity), distribution / selectivity
            else:
                logarithm = -sum(map(math.log10, sorted(part.values[variable] for part in parts)[1:]))
            self._selectivities[key] = logarithm, distribution
        return self._selectivities[key]
