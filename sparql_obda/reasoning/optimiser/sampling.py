"""Adaptive sampling in two stages (Lipton and Naughton; Ruckhaus, Ruiz and Vidal's hybrid cost model).

A relation is split into partitions by the values of its bound arguments. A first few partitions give a bound `b` on
their size; more are drawn until their sizes add up to `alpha * b`. The mean is then within ERROR of the true one
with the probability CONFIDENCE, as far as `b` does bound them.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

ERROR = 0.25
CONFIDENCE = 0.9
SECONDS = 0.05
LONGEST_STATEMENT = 0.25
"""No pace is known before the first draw, so the database cancels any statement after this many seconds."""
FIRST_STAGE = 64
_MOST_AT_ONCE = 4096


class OutOfTimeError(Exception):
    """One of a sample's statements was cancelled."""


@dataclass(frozen=True, slots=True)
class Sample:
    mean: float
    """The mean cardinality for one value of the bound arguments."""
    drawn: int
    """If this is 0 and the outcome is `out of time`, then nothing is known."""
    outcome: str
    """`exact` if all partitions were drawn, `within error`, or `out of time`."""
    partitions: float

    @property
    def failed(self) -> bool:
        return not self.drawn and self.outcome == "out of time"

    @property
    def rows(self) -> float:
        """The estimated cardinality with all arguments free."""
        return self.mean * self.partitions


def threshold(error: float = ERROR, confidence: float = CONFIDENCE) -> float:
    """Return the paper's alpha, with the factor that the central limit theorem allows."""
    d = 1 / error
    return d * (d + 1) * NormalDist().inv_cdf((1 + math.sqrt(confidence)) / 2) ** 2


def adaptive_sample(draw: Callable[[int], Sequence[int]], partitions: float, seconds: float = SECONDS) -> Sample:
    """Estimate the mean partition size. `draw(k)` returns the sizes of k random partitions, or of all if fewer.

    No draw is started that, at the pace of the previous one, would end after `seconds`.
    """
    end = time.monotonic() + seconds
    wanted, total, drawn, bound = FIRST_STAGE, 0, 0, 1
    while True:
        start = time.monotonic()
        try:
            sizes = draw(wanted)
        except OutOfTimeError:
            break
        if len(sizes) < wanted:
            return Sample(sum(sizes) / max(len(sizes), 1), len(sizes), "exact", len(sizes))
        total, drawn, bound = total + sum(sizes), drawn + wanted, max(bound, *sizes)
        missing = threshold() * bound - total
        if missing <= 0:
            return Sample(total / drawn, drawn, "within error", partitions)
        now = time.monotonic()
        pace = (now - start) / wanted
        affordable = int((end - now) / pace) if pace and seconds < math.inf else _MOST_AT_ONCE
        wanted = min(math.ceil(1.1 * missing * drawn / max(total, 1)) + FIRST_STAGE, _MOST_AT_ONCE, affordable)
        if wanted < FIRST_STAGE:
            break
    # Having seen no row bounds the mean from above; it does not make it zero.
    return Sample(max(total, 0.5) / drawn if drawn else 0, drawn, "out of time", partitions)
