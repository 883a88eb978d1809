"""Loads and updates that are cut short, on both databases: `python -m benchmarks.crashes`.

They are killed at seeded moments, interrupted, or run into a limit on file size. After each, `query` reads the store,
and an audit compares its facts, counts and kinds. The run stops with a failure at the first store that is not whole.
"""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.sources.store.durability.trials import After, AtWrite, Subject, is_postgres
from tests.support.postgres import Postgres

# DuckDB writes a large change straight to the store's file, and only a small one to its log.
SMALL, LARGE = 300, 20_000
KINDS = ("first load", "load", "update", "endpoint")


def trials(new_subject, kills, draw):
    """Yields each trial's name and outcome. Each meets the store as the one before it left it."""
    subject = new_subject()
    seconds = {(verb, size): subject.complete(verb, size) for size in (SMALL, LARGE) for verb in ("load", "update")}

    def moment(verb, size):
        if is_postgres(subject.target) or draw.random() < 0.5:
            return After(draw.uniform(0, seconds[verb, size]))
        return AtWrite(draw.randint(1, 8))

    for n in range(kills):
        kind, size = KINDS[n % len(KINDS)], LARGE if draw.random() < 0.25 else SMALL
        if kind == "endpoint":
            yield "endpoint, SIGKILL", subject.killed_server(20, draw.randint(1, 10), draw.random())
            continue
        verb, victim = ("load", new_subject()) if kind == "first load" else (kind, subject)
        yield f"{kind}, SIGKILL", victim.signalled(verb, size, moment(verb, size))
        if victim is not subject:
            victim.complete("load", SMALL)
    for _ in range(kills // 10):
        early = After(draw.uniform(0, seconds["load", LARGE] / 2))
        yield "load, SIGINT", subject.signalled("load", LARGE, early, signal.SIGINT)
    limited = new_subject()
    for power in range(12, 26, 2):
        yield "load, file size limit", limited.limited(LARGE, int(2 ** draw.uniform(power, power + 2)))
    limited.complete("load", SMALL)


def report(database, new_target, kills, seed):
    with tempfile.TemporaryDirectory() as scratch:

        def new_subject():
            folder = Path(tempfile.mkdtemp(dir=scratch))
            return Subject(new_target(folder), folder, by_command=True)

        start = time.monotonic()
        outcomes = Counter(trials(new_subject, kills, random.Random(seed)))
    print(f"{database}: {outcomes.total()} trials in {time.monotonic() - start:.0f} s, each store whole")
    for (name, outcome), count in sorted(outcomes.items()):
        print(f"  {name:<24}{outcome:<10}{count:>3}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50, help="for each database")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["duckdb", "postgresql"])
    options = parser.parse_args()
    if options.only != "postgresql":
        report("DuckDB", lambda folder: str(folder / "store.duckdb"), options.kills, options.seed)
    if options.only != "duckdb":
        with Postgres() as server:
            report("PostgreSQL", lambda _: server.new_database(), options.kills, options.seed)


if __name__ == "__main__":
    main()
