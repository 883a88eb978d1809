"""Times the 45 minimal UCQs of the requiem suite, from scratch and by extending the query without its last atom.

Run from the project's root:  python -m benchmarks.rewriting
"""

import argparse
import statistics
import sys
import time

from sparql_obda.reasoning.rewriting.incremental import Rewriter
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover
from tests.reasoning.rewriting.published import requiem

TARGET_SECONDS = {"AX-Q5": 60}
USUAL_TARGET_SECONDS = 5
SLOW_SECONDS, TARGET_RATIO = 0.02, 0.5


def fastest(repeats, function, prepare=lambda: None):
    """The least time of `function(prepare())`, in seconds, and its result."""
    times = []
    for _ in range(repeats):
        prepared = prepare()
        start = time.perf_counter()
        result = function(prepared)
        times.append(time.perf_counter() - start)
    return min(times), result


def measure(published, repeats, ratios):
    """Prints a row, and returns whether the query met its size and its time. A slow one adds to `ratios`."""
    triples, answer, tbox = published.arguments()
    options = {"literal_properties": published.literal_properties()}
    cover, _ = fastest(repeats, lambda _: root_cover(triples, answer, tbox, existential=True, **options))
    scratch, ucq = fastest(repeats, lambda _: minimal_ucq(triples, answer, tbox, existential=True, **options))

    def knowing_the_shorter_query():
        rewriter = Rewriter(tbox, **options)
        kept = tuple(variable for variable in answer if any(variable in triple.nodes for triple in triples[:-1]))
        rewriter.minimal_ucq(triples[:-1], kept, existential=True)
        return rewriter

    extension, extended = "", ucq
    if len(triples) > 1:
        seconds, extended = fastest(
            repeats, lambda rewriter: rewriter.minimal_ucq(triples, answer, existential=True), knowing_the_shorter_query
        )
        extension = f"{seconds * 1000:,.1f}"
        if scratch > SLOW_SECONDS:
            ratios.append(seconds / scratch)
    print(f"| {published.name} | {len(ucq.cqs):,} | {cover * 1000:.2f} | {scratch * 1000:,.1f} | {extension} |")
    in_time = scratch < TARGET_SECONDS.get(published.name, USUAL_TARGET_SECONDS)
    return in_time and len(ucq.cqs) == published.size and extended == ucq


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="each time is the least of so many runs")
    repeats = parser.parse_args().repeats
    print("| Query | CQs | Root cover, ms | UCQ from scratch, ms | UCQ by extension, ms |\n|---|--:|--:|--:|--:|")
    ratios = []
    missed = [published.name for published in requiem() if not measure(published, repeats, ratios)]
    ratio = statistics.geometric_mean(ratios)
    print(f"\nExtension against scratch, geometric mean of the {len(ratios)} slow queries: {ratio:.2f}")
    if ratio > TARGET_RATIO:
        missed.append("the extensions")
    if missed:
        sys.exit(f"wrong size, unequal extension or too slow: {', '.join(missed)}")


if __name__ == "__main__":
    main()
