"""Estimating by adaptive sampling how many pairs a recursion reaches from some starts. No stored count can tell."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.relations.operators import Relation, close
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.sampling import Sample, adaptive_sample

MOST_PAIRS = 5000
"""One draw stops after so many. Both databases end a recursion as soon as its reader has enough."""


class _TooManyError(Exception):
    pass


def sample_reach(
    starts: Relation, start: Variable, reached: Callable[[Relation], Relation], statement: Statement
) -> Sample | None:
    """Each start is a partition. None if a few of them reach too much to count."""
    ((partitions,),) = statement.source.rows(statement.render(starts.select(["count(*)"])))

    def draw(count: int) -> list[int]:
        with statement.trial():
            pairs = reached(close(starts, statement, f" ORDER BY random() LIMIT {count}"))
            sizes = []
            if not pairs.empty:
                key = next(iter(columns_of(pairs.bindings[start])), "1")
                first = f"{pairs.select([f'{key} AS start'])} LIMIT {MOST_PAIRS}"
                select = f"SELECT count(*) FROM ({first}) AS pairs GROUP BY start"
                sizes = [size for (size,) in statement.source.rows(statement.render(select))]
        if sum(sizes) == MOST_PAIRS:
            raise _TooManyError
        return sizes + [0] * (min(count, partitions) - len(sizes))

    try:
        return adaptive_sample(draw, partitions)
    except _TooManyError:
        return None
