"""Run queries on data of sizes n and 10 n, and flag those that grow faster than their input and their answer.

    python -m benchmarks.growth [--database postgresql] [--search COUNT [--seed N]] [KIND…]

Each time is that of a first run, in a process of its own, so it includes planning. Memory is how far that
process's peak rises during the query, and so leaves out a server's. The status is 1 if a query is flagged.
"""

import argparse
import io
import sys
from contextlib import ExitStack

import sparql_obda
from benchmarks.growth.kinds import KINDS
from benchmarks.growth.runs import CUT_OFF, first_run
from benchmarks.growth.search import drawn_kind
from benchmarks.harness import machine, new_target
from tests.support.random_cases import PROLOGUE

FACTOR, SLACK = 10, 1.5
# Below these, differences are noise.
LEAST_SECONDS, LEAST_BYTES = 0.03, 30 * 2**20


def measured(stores, query):
    """Return the runs at both sizes, and by how much they grow more than they may. A flagged query is tried again."""
    runs = [first_run(store, query) for store in stores]
    if excess(*runs) > SLACK and runs[1].seconds < CUT_OFF:
        runs = [min(run, first_run(store, query)) for run, store in zip(runs, stores, strict=True)]
    return *runs, excess(*runs)


def excess(small, large):
    if large.seconds >= CUT_OFF:
        return float("inf")
    growth = large.seconds / max(small.seconds, LEAST_SECONDS), large.memory / max(small.memory, LEAST_BYTES)
    return max(growth) / max(FACTOR, large.rows / max(small.rows, 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--database", choices=["duckdb", "postgresql"], default="duckdb")
    parser.add_argument("--search", type=int, default=0, metavar="COUNT", help="draw this many queries instead")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    kinds = {name: KINDS[name] for name in arguments.kinds or KINDS}
    if arguments.search:
        kinds = {"drawn": drawn_kind(arguments.seed, arguments.search)}
    print(f"{machine()}\n\n| Query | Rows | ms | MB | Growth against the job's |\n|---|--:|--:|--:|--:|")
    worst = 0.0
    with ExitStack() as stack:
        server = stack.enter_context(new_target("postgresql")) if arguments.database == "postgresql" else None
        for name, kind in kinds.items():
            stores = [(server or stack.enter_context(new_target("duckdb")), f"{name}{n}") for n in range(2)]
            for (target, schema), size in zip(stores, (kind.size, FACTOR * kind.size), strict=True):
                with sparql_obda.connect(target, schema=schema) as kb:
                    kb.load(io.BytesIO((PROLOGUE + "\n".join(kind.data(size))).encode()), format="turtle")
            for label, query in kind.queries.items():
                a, b, ratio = measured(stores, query)
                worst = max(worst, ratio)
                cells = f"{a.rows:,} → {b.rows:,} | {a.seconds * 1000:,.0f} → {b.seconds * 1000:,.0f}"
                cells += f" | {a.memory >> 20} → {b.memory >> 20} | {ratio:.2f}{' **flagged**' * (ratio > SLACK)}"
                print(f"| {name}: {label} | {cells} |", flush=True)
    print(f"\nThe worst is {worst:.2f}, and may be {SLACK}.")
    return worst > SLACK


if __name__ == "__main__":
    sys.exit(main())
