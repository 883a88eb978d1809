"""What the benchmarks share: a store to measure, timing, and a line about the machine."""

import os
import platform
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import duckdb
import psutil

from tests.support.commands import COMMAND
from tests.support.postgres import Postgres


def machine():
    memory = psutil.virtual_memory().total / 2**30
    return f"{os.cpu_count()} cores, {memory:.0f} GB, Python {platform.python_version()}, DuckDB {duckdb.__version__}"


@contextmanager
def new_target(database):
    """Where no store is yet. PostgreSQL keeps its durable defaults, with memory enough for the data."""
    if database == "duckdb":
        with tempfile.TemporaryDirectory() as folder:
            yield str(Path(folder, "store.duckdb"))
    else:
        with Postgres(shared_buffers="2GB", max_wal_size="8GB") as server:
            yield server.new_database()


def timed_load(target, files):
    return timed_command([*COMMAND, "load", target, *files])


def timed_command(command):
    """Its seconds and its peak bytes."""
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    assert status == 0, errors
    return time.perf_counter() - start, usage.ru_maxrss * 1024


@contextmanager
def loaded(database, files):
    with new_target(database) as target:
        timed_load(target, files)
        yield target


def best_of(run, times):
    """The least of some runs' seconds: noise only ever adds."""
    best = float("inf")
    for _ in range(times):
        start = time.perf_counter()
        run()
        best = min(best, time.perf_counter() - start)
    return best
