"""The NPD benchmark in virtual mode, over HTTP: `python -m benchmarks.npd [--format obda|r2rml] [--runs 5]`.

Each query runs once on a fresh endpoint, and then `--runs` times more, of which the median counts. A time includes
sending the whole answer as JSON. Exits with status 1 on a wrong count or a missed target.
"""

import argparse
import statistics
import sys
import time

from tests.support import npd
from tests.support.endpoint import endpoint_process
from tests.support.postgres import Postgres

MOST_SECONDS_TO_START = 5


def timed(endpoint, name):
    """Milliseconds, and whether the count is right."""
    text, start = npd.query(name), time.perf_counter()
    reply = endpoint.query(text, "application/sparql-results+json")
    elapsed = 1000 * (time.perf_counter() - start)
    return elapsed, reply.status == 200 and len(reply.json()["results"]["bindings"]) == npd.rows()[name]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--format", choices=npd.MAPPINGS, default="obda")
    parser.add_argument("--runs", type=int, default=5)
    arguments, ontop = parser.parse_args(), npd.ontop()
    with Postgres(shared_buffers="256MB") as postgres:
        files = "--mapping", npd.mapping(arguments.format), "--ontology", npd.ontology()
        url, start = npd.database(postgres), time.perf_counter()
        with endpoint_process("serve", url, *files) as endpoint:
            ready = time.perf_counter() - start
            first = {name: timed(endpoint, name) for name in ontop}
            again = {name: [timed(endpoint, name) for _ in range(arguments.runs)] for name in ontop}
    wrong = [name for name in ontop if not all(right for _, right in (first[name], *again[name]))]
    table = {
        name: (
            first[name][0],
            statistics.median(ms for ms, _ in again[name]),
            it["ontop_first_ms"],
            it["ontop_warm_ms"],
        )
        for name, it in ontop.items()
    }
    means = [statistics.geometric_mean(column) for column in zip(*table.values(), strict=True)]
    print("query\tfirst_ms\twarm_ms\tontop_first_ms\tontop_warm_ms")
    for name, times in (*table.items(), ("geomean", means)):
        print(name, *(f"{ms:.1f}" for ms in times), sep="\t")
    print(f"ready in {ready:.1f} s; wrong counts: {', '.join(wrong) or 'none'}")
    return bool(wrong) or ready > MOST_SECONDS_TO_START or means[0] > means[2] or means[1] > means[3]


if __name__ == "__main__":
    sys.exit(main())
