"""CPU time to parse the queries of LUBM∃, and how it grows with length: `python -m benchmarks.parsing`.

Exits with status 1 if an ordinary query takes over 2 ms, or ten times the length takes over thirty times as long.
"""

import statistics
import sys
import time
import timeit

from sparql_obda.sparql.syntax import parse_query
from tests.sparql.large_queries import LARGE
from tests.support.suites import suite


def milliseconds(text, number=1):
    runs = timeit.repeat(lambda: parse_query(text), "gc.enable()", timer=time.process_time, repeat=3, number=number)
    return min(runs) / number * 1000


def main():
    ordinary = [milliseconds(path.read_text(), 50) for path in (suite("lubm-exists") / "queries").glob("*.rq")]
    print(f"{len(ordinary)} queries of LUBM∃: median {statistics.median(ordinary):.3f} ms, most {max(ordinary):.3f} ms")
    literal = f"ASK {{ ?s ?p '{'x' * 10**7}' }}"
    print(f"a 10 MB literal: {milliseconds(literal):.0f} ms\n")
    print(f"{'ms for':<20}{'2,000':>8}{'20,000':>8}")
    growth = []
    for name, query in LARGE.items():
        short, long = milliseconds(query(2000)), milliseconds(query(20_000))
        growth.append(long / short)
        print(f"{name:<20}{short:>8.0f}{long:>8.0f}")
    return int(max(ordinary) > 2 or max(growth) > 30)


if __name__ == "__main__":
    sys.exit(main())
