"""The first run of a query, in a process of its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

import sparql_obda
from tests.support.random_cases import PROLOGUE

CUT_OFF = 10
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["sparql_obda.engine.pipeline", "sparql_obda.formats.results.python"])


class Run(NamedTuple):
    seconds: float
    memory: int
    rows: int


def _first_run(target, schema, query):
    with sparql_obda.connect(target, schema=schema, index=False) as kb:
        kb.query(PROLOGUE + "ASK { ?s a :Absent }")
        Path("/proc/self/clear_refs").write_text("5")
        before, start = psutil.Process().memory_info().rss, time.perf_counter()
        try:
            result = kb.query(PROLOGUE + query, timeout=CUT_OFF)
        except sparql_obda.Error:
            return Run(CUT_OFF, 0, 0)
        seconds = time.perf_counter() - start
        peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
        # A count stands for as many rows.
        rows = int(next(iter(result))[0]) if query.startswith("SELECT (COUNT(*)") else len(result)
        return Run(seconds, peak - before, rows)


def first_run(store, query):
    with ProcessPoolExecutor(1, _PROCESSES) as pool:
        return pool.submit(_first_run, *store, query).result()
