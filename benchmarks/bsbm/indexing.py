"""What the row index costs: building it beside loading the store, and small updates with it and without."""

import itertools
import secrets
import shutil
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.bsbm.mixes import in_turn, one_triple_updates, update
from benchmarks.harness import timed_load
from benchmarks.peers.systems import index_state

_WARM_PAIRS = 4


def index(run):
    """It loads a store of its own, so that the load and the build are timed under the same conditions."""
    report, token = run.report, secrets.token_hex(8)
    with tempfile.TemporaryDirectory(dir=run.stores.folder) as scratch, ExitStack() as stack:
        indexed, plain = Path(scratch, "indexed.duckdb"), Path(scratch, "plain.duckdb")
        load_seconds, load_bytes = timed_load(indexed, [run.stores.data])
        shutil.copy(indexed, plain)
        server = run.stores.ours(indexed, "--update-token", token)
        build_seconds, build_bytes = _watched(server, lambda: stack.enter_context(server))
        rows = [["Loading the store", load_seconds, load_bytes / 1e9, indexed.stat().st_size / 1e6]]
        head = ["", "Seconds", "Peak GB", "MB on disk"]
        if index_state(server) != "ready":
            report.table("The index", head, rows)
            report.add("- The server has no index, so nothing is compared.")
            report.failed = True
            return
        size = sum(path.stat().st_size for path in indexed.parent.glob(f"{indexed.name}.index*"))
        rows.append(["Starting the server and building the index", build_seconds, build_bytes / 1e9, size / 1e6])
        report.table("The index", head, rows)
        report.target("Building the index, time against the load's", build_seconds / load_seconds, 1)
        report.target("Building the index, peak memory against the load's", build_bytes / load_bytes, 1)
        without = stack.enter_context(run.stores.ours(plain, "--update-token", token, "--no-index"))
        _small_updates(run, {"With the index": run.client(server), "Without": run.client(without)}, token)
        assert index_state(server) == "ready", "the updates did not keep the index current"


def _small_updates(run, clients, token):
    times = {label: [] for label in clients}
    pairs = itertools.islice(one_triple_updates(run.stores.shop), _WARM_PAIRS + run.arguments.rounds)
    for number, pair in enumerate(pairs):
        for label in in_turn(clients, number):
            times[label].append([update(clients[label], text, token) for text in pair])
    medians = [list(map(statistics.median, zip(*some[_WARM_PAIRS:], strict=True))) for some in times.values()]
    run.report.table("One-triple updates", ["Median ms", *clients], zip(("INSERT", "DELETE"), *medians, strict=True))
    run.report.target("Small updates with the index, against without", sum(medians[0]) / sum(medians[1]), 1.2)


def _watched(server, start):
    """The seconds that `start()` takes, and the most resident bytes that the server's processes have meanwhile."""
    peak, done = 0, threading.Event()

    def watch():
        nonlocal peak
        while not done.wait(0.05):
            with suppress(psutil.NoSuchProcess):
                if server.process:
                    peak = max(peak, sum(process.memory_info().rss for process in server.processes()))

    watcher, began = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        start()
        seconds = time.perf_counter() - began
    finally:
        done.set()
        watcher.join()
    return seconds, peak
