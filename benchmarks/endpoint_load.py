"""The endpoint under load: `python -m benchmarks.endpoint_load [--database postgresql] [--seconds 60] [--clients 32]`.

Clients send the queries of LUBM∃ and check each digest. A writer passes a baton on, by a delete and an insert in one
request, so that a reader who finds no baton or two has seen half a change. Then an endless query meets its time limit.

Exits with status 1 on a wrong answer, a lost write, an error other than 503, memory that does not level off, or a
server that is not idle within a second of the time-out. Memory levels off if the last quarter's median is within 10 %
of the second's, and its peak within 15 % of the earlier peak. The first quarter is left for the caches to fill.
"""

import argparse
import http.client
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil

import sparql_obda
from tests.support import lubm
from tests.support.endpoint import endpoint_process
from tests.support.postgres import Postgres

TOKEN = "benchmark"
TSV = "text/tab-separated-values"
BATON = "SELECT ?n { <urn:baton> <urn:at> ?n }"
PASS = "DELETE WHERE {{ <urn:baton> <urn:at> ?n }} ; INSERT DATA {{ <urn:baton> <urn:at> {} }}"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a a ?t . ?b a ?u . ?c a ?v FILTER(CONCAT(STR(?a), STR(?b)) = STR(?c)) }"
MOST_MEDIAN_GROWTH = 1.10
MOST_PEAK_GROWTH = 1.15
IDLE_CORES = 0.1


class Load:
    def __init__(self, endpoint, universities, seconds):
        self.endpoint = endpoint
        self.queries = [(lubm.query(name), lubm.wanted(name, universities)) for name in lubm.expected()]
        self.end = time.monotonic() + seconds
        self.acknowledged = 0

    def repeat(self, action):
        """The outcome and the seconds of each call."""
        results = []
        while (start := time.monotonic()) < self.end:
            try:
                outcome = action()
            except (OSError, http.client.HTTPException) as error:
                outcome = type(error).__name__
            results.append((outcome, time.monotonic() - start))
        return results

    def read(self, draw):
        if draw.random() < 0.2:
            least = self.acknowledged
            reply = self.endpoint.query(BATON)
            return judged(reply, lambda: [int(n) >= least for n in reply.column("n")] == [True])
        query, wanted = draw.choice(self.queries)
        reply = self.endpoint.query(query, TSV)
        return judged(reply, lambda: lubm.digest(reply.body) == wanted)

    def write(self):
        reply = self.endpoint.update(PASS.format(self.acknowledged + 1), TOKEN)
        self.acknowledged += reply.status == 204
        return judged(reply, lambda: True)


def judged(reply, is_right):
    if reply.status >= 300:
        return "503" if reply.status == 503 else f"{reply.status} {reply.text.strip()}"
    return "right" if is_right() else "wrong"


def report(name, results, seconds):
    outcomes = Counter(outcome for outcome, _ in results)
    print(f"{name}: {dict(outcomes)}")
    if times := sorted(1000 * took for outcome, took in results if outcome == "right"):
        rate, median, slow = len(times) / seconds, statistics.median(times), times[int(0.99 * len(times))]
        print(f"  {rate:.1f} a second, median {median:.0f} ms, 99 % within {slow:.0f} ms")
    return bool(times) and outcomes.keys() <= {"right", "503"}


def under_load(endpoint, options):
    load, server, memory = (
        Load(endpoint, options.universities, options.seconds),
        psutil.Process(endpoint.process.pid),
        [],
    )
    with ThreadPoolExecutor(options.clients + 1) as pool:
        draws = map(random.Random, range(options.clients))
        readers = [pool.submit(load.repeat, lambda draw=draw: load.read(draw)) for draw in draws]
        writer = pool.submit(load.repeat, load.write)
        while time.monotonic() < load.end:
            memory.append(sum(process.memory_info().rss for process in (server, *server.children())) / 2**20)
            time.sleep(options.seconds / 200)
    reads = report("reads", [result for reader in readers for result in reader.result()], options.seconds)
    writes = report("writes", writer.result(), options.seconds)
    kept = endpoint.query(BATON).column("n") == [str(load.acknowledged)]
    print(f"the last acknowledged write is {'kept' if kept else 'LOST'}")
    return levels_off(memory) and reads and writes and kept


def levels_off(memory):
    quarters = [memory[len(memory) * n // 4 : len(memory) * (n + 1) // 4] for n in range(4)]
    medians, peaks = list(map(statistics.median, quarters)), list(map(max, quarters))
    for name, figures in (("median", medians), ("peak", peaks)):
        print(f"the endpoint's {name} memory in each quarter:", ", ".join(f"{figure:.0f} MiB" for figure in figures))
    return medians[3] <= MOST_MEDIAN_GROWTH * medians[1] and peaks[3] <= MOST_PEAK_GROWTH * max(peaks[:3])


def after_time_out(endpoint, pids):
    """`pids` are the endpoint's process and the database's."""

    def cpu_seconds():
        total = 0
        for root in map(psutil.Process, pids):
            for process in (root, *root.children()):
                with suppress(psutil.NoSuchProcess):
                    total += sum(process.cpu_times()[:4])
        return total

    start = time.monotonic()
    reply = endpoint.query(ENDLESS, timeout=2)
    late = time.monotonic() - start - 2
    time.sleep(max(0, 1 - late))
    before = cpu_seconds()
    time.sleep(1)
    busy = cpu_seconds() - before
    print(
        f"time-out: {reply.status} came {late * 1000:.0f} ms after the limit; {busy:.2f} cores busy from 1 s after it"
    )
    return reply.status == 503 and late < 1 and busy < IDLE_CORES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=("duckdb", "postgresql"), default="duckdb")
    parser.add_argument("--universities", type=int, choices=(1, 10), default=1)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--clients", type=int, default=32)
    options = parser.parse_args()
    with ExitStack() as stack:
        if options.database == "duckdb":
            target, pids = f"{stack.enter_context(tempfile.TemporaryDirectory())}/store.duckdb", []
        else:
            postgres = stack.enter_context(Postgres(shared_buffers="512MB"))
            target = postgres.new_database()
            pids = [int((postgres.folder / "data" / "postmaster.pid").read_text().split()[0])]
        with sparql_obda.connect(target) as kb:
            kb.load(*lubm.files(options.universities))
            kb.update(PASS.format(0))
        endpoint = stack.enter_context(endpoint_process("serve", target, "--update-token", TOKEN))
        passed = [under_load(endpoint, options), after_time_out(endpoint, [endpoint.process.pid, *pids])]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
