"""Ordering a join of many operands in near-linear time.

The estimates for a subset in `sizes` take time in its size, and their errors multiply with each join. So here an
operand is ranked by its own fan-out alone: how many of its rows match one row of the variables that are bound so far.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from sparql_obda.errors import LimitError
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.sizes import MOST_ROWS, Size
from sparql_obda.runtime.deadline import checkpoint

MOST_SEARCHED = 24
"""A join of more operands than this is large: it is ordered by fan-out, and no other cover than the root is tried."""
MOST_OPERANDS = 2000
"""A database's time to plan grows faster than the number of joins, and DuckDB cannot be interrupted meanwhile."""


def by_fan_out(parts: Sequence[Size]) -> Iterator[tuple[int, float]]:
    """Yield each part's position in join order, with the estimated rows of the join up to and including it.

    A cross product starts from the smallest part left. Among equal fan-outs the order is depth first, so that few
    variables have to be kept for later joins.
    """
    if len(parts) > MOST_OPERANDS:
        raise LimitError(f"the pattern joins {len(parts):,} atoms, more than the limit of {MOST_OPERANDS:,}")
    users: dict[Variable, list[int]] = defaultdict(list)
    for n, part in enumerate(parts):
        for variable in part.values:
            users[variable].append(n)
    values: dict[Variable, float] = {}
    left = set(range(len(parts)))

    def fan_out(part: Size) -> float:
        return part.rows / math.prod(max(count, values[v]) for v, count in part.values.items() if v in values)

    # A part is queued again whenever one of its variables becomes bound, and then ranks before its earlier entries.
    queue = [(bool(part.values), part.rows, 0, n) for n, part in enumerate(parts)]
    heapq.heapify(queue)
    rows = 1.0
    while left:
        if (n := heapq.heappop(queue)[-1]) not in left:
            continue
        checkpoint()
        left.remove(n)
        rows = min(max(rows * fan_out(parts[n]), 1), MOST_ROWS)
        yield n, rows
        for variable, count in parts[n].values.items():
            values[variable] = min(values.get(variable, count), count, rows)
        for other in {other for variable in parts[n].values for other in users.pop(variable, ())} & left:
            heapq.heappush(queue, (False, fan_out(parts[other]), len(left), other))
