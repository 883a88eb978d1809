"""Estimating by adaptive sampling how many pairs a recursion reaches from some starts, which no statistic tells."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.plan.nodes import Aggregate
from sparql_obda.plan.relations.operators import counted, drawn, sliced
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.sampling import OutOfTimeError, Sample, adaptive_sample

MOST_PAIRS = 5000
"""One sample stops after this many pairs. Both databases end a recursion as soon as its reader has enough."""


class _TooManyError(Exception):
    pass


def sample_reach(
    starts: Relation, start: Variable, reached: Callable[[Relation], Relation], builder: PlanBuilder
) -> Sample | None:
    """Estimate the pairs reached, with each start as a partition. Return None if that is too much work."""

    def draw(count: int) -> list[int]:
        pairs = sliced(reached(drawn(starts, builder, count)).project({start}), builder, MOST_PAIRS)
        sizes = []
        if not pairs.empty:
            groups = Aggregate(pairs.rows(), Outputs(pairs.bindings).columns, (("n", "count(*)"),), "count(*) > 0")
            sizes = [row[-1] for row in builder.source.statistics.sample(groups)]
        if sum(sizes) == MOST_PAIRS:
            raise _TooManyError
        return sizes + [0] * (min(count, partitions) - len(sizes))

    try:
        ((partitions,),) = builder.source.statistics.sample(counted(starts))
        sample = adaptive_sample(draw, partitions)
    except (_TooManyError, OutOfTimeError):
        return None
    return None if sample.failed else sample
