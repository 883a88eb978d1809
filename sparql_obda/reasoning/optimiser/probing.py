"""Querying the database for cardinalities that the statistics cannot give: correlated joins and skewed constants."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.reasoning.optimiser.cost import Constants, CostModel
from sparql_obda.reasoning.optimiser.covers import CoverPlan, CoverSearch
from sparql_obda.reasoning.optimiser.sampling import FIRST_STAGE, SECONDS, Sample, adaptive_sample
from sparql_obda.reasoning.optimiser.sizes import members
from sparql_obda.reasoning.rewriting.cq import JUCQ, Atom, Fragment, RoleAtom
from sparql_obda.runtime.cache import Cache

_PAYOFF_RATIO = 8
"""Sampling is worthwhile if the plan is expected to cost this many times as much as the sample."""
_MOST_SAMPLES = 2
_FEW_ROWS = 100
MOST_COUNTED = 100_000

Parameters = Mapping[Term, Term]


class Prober(Protocol):
    """Measures queries on the database. `parameters` maps each placeholder to its constant."""

    @property
    def samples(self) -> Cache[object, Sample]: ...

    def cost(self, plan: CoverPlan, parameters: Parameters) -> float:
        """Return the database optimiser's own cost estimate, in its own units."""

    def magnitudes(self, atoms: Sequence[Atom], parameters: Parameters) -> Sequence[float]:
        """Count each atom's matches, up to MOST_COUNTED, to the nearest power of ten."""

    def draw(self, fragments: Sequence[Fragment], bound: Variable, count: int, parameters: Parameters) -> Sequence[int]:
        """Return the cardinality of the fragments' join for random values of `bound` in the first fragment."""


@dataclass(frozen=True, slots=True)
class Measurement:
    fragments: int
    bound: Variable
    expected: float
    sample: Sample


def skewed_atoms(jucq: JUCQ, model: CostModel) -> tuple[Atom, ...]:
    """Return the atoms whose constant may be so much more frequent than average that it could change the plan."""
    atoms = dict.fromkeys(atom for fragment in jucq.fragments for cq in fragment.cqs[:10] for atom in cq.atoms)
    constants = model.constants
    return tuple(
        atom
        for atom in atoms
        if type(atom) is RoleAtom
        and [isinstance(node, Variable) for node in atom.nodes].count(True) == 1
        and model.statistics.stats(atom).heaviest * _extra_row_cost(constants)
        > _PAYOFF_RATIO * (constants.statement + constants.branch)
    )


def measure(
    search: CoverSearch, model: CostModel, plan: CoverPlan, prober: Prober, parameters: Parameters
) -> list[Measurement]:
    """Sample the joins with the least reliable estimates, if the plan is costly enough, and correct the search."""
    sizes, constants = search.sizes, model.constants
    uncertain = dict(_uncertain_joins(search, model))
    # A join that is estimated to be very selective may in fact keep all its rows.
    at_stake = plan.cost + max(uncertain.values(), default=0) * len(search.operands) * _extra_row_cost(constants)
    budget = min(SECONDS * 1e6, at_stake / _PAYOFF_RATIO)
    measurements: list[Measurement] = []
    for mask in uncertain:
        positions = list(members(mask))
        operands = [search.operands[n] for n in positions]
        first = min(range(len(positions)), key=lambda n: operands[n].cost)
        bound = max(search.fragments[positions[first]].head, key=sizes.parts[positions[first]].values.__getitem__)
        partitions = sizes.parts[positions[first]].values[bound]
        share = min(1, FIRST_STAGE / partitions)

        def rows(chosen: int, positions: list[int] = positions, share: float = share) -> float:
            return max(1, share * sizes.rows(sum(1 << positions[n] for n in members(chosen))))

        order = _connected_order(first, [operand.variables for operand in operands])
        cost = (
            constants.statement + operands[first].rows * constants.unique + model.in_order(order, operands, rows).cost
        )
        if cost > budget or len(measurements) == _MOST_SAMPLES:
            break
        fragments = tuple(search.fragments[positions[n]] for n in order)
        key = fragments, bound, tuple(parameters.items())
        sample = prober.samples.get(key)
        if sample is None:
            draw = partial(prober.draw, fragments, bound, parameters=parameters)
            sample = prober.samples.put(key, adaptive_sample(draw, partitions, budget / 1e6))
        measurements.append(Measurement(mask, bound, sizes.rows(mask), sample))
        if sample.failed:
            break
        search.correct(mask, sample.rows)
        budget /= 2
    return measurements


def is_order_reliable(search: CoverSearch, model: CostModel, measurements: Sequence[Measurement]) -> bool:
    known = model.statistics.summary is not None and all(len(f.cqs) == 1 for f in search.fragments)
    measured = {
        m.fragments
        for m in measurements
        if m.sample.mean * m.sample.drawn >= FIRST_STAGE or m.sample.outcome == "exact"
    }
    # The size of the whole join is the same in every order.
    whole = (1 << len(search.fragments)) - 1
    return known and all(mask in measured or mask == whole for mask, _ in _uncertain_joins(search, model))


def _uncertain_joins(search: CoverSearch, model: CostModel) -> Iterator[tuple[int, float]]:
    """Yield the joins of the greedy order that close a cycle or use a variable without summary statistics.

    Each is yielded with its input cardinality.
    """
    parts = search.sizes.parts
    mask, bound = 0, frozenset[Variable]()
    for n in model.greedy_order(search.operands, search.sizes.rows).order:
        shared = bound & search.operands[n].variables
        if mask and not shared:
            return
        rows = search.sizes.rows(mask)
        mask, bound = mask | 1 << n, bound | search.operands[n].variables
        if rows > _FEW_ROWS and (len(shared) > 1 or any(variable not in parts[n].distributions for variable in shared)):
            yield mask, rows


def _extra_row_cost(constants: Constants) -> float:
    """Return the cost that each unexpected row may add to each join."""
    return min(constants.probe, 10 * constants.unique)


def _connected_order(first: int, variables: Sequence[frozenset[Variable]]) -> list[int]:
    order, bound = [first], variables[first]
    while left := [n for n in range(len(variables)) if n not in order]:
        order.append(max(left, key=lambda n: (variables[n] <= bound, len(variables[n] & bound))))
        bound |= variables[order[-1]]
    return order
