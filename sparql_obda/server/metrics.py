"""Prometheus metrics. Each worker counts in its own cells of the scoreboard, and a scrape adds up those of all."""

from __future__ import annotations

import threading
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from sparql_obda.server.exchange import Exchange
from sparql_obda.server.workers.scoreboard import METRIC_CELLS, Scoreboard

OPERATIONS = ("query", "update", "explain", "graph", "dump", "description", "workbench", "health", "metrics", "other")
"""The values of `Exchange.operation`."""

_STATUSES = range(200, 600)
_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, float("inf"))

# Where each metric's cells start. A histogram has a count for each bucket, then the sum. An operation has a histogram,
# then a count for each status.
_HISTOGRAM = len(_BOUNDS) + 1
_BROKEN, _ROWS, _PLANNING = range(3)
_SQL = _PLANNING + _HISTOGRAM
_OPERATION = {name: _SQL + _HISTOGRAM + n * (_HISTOGRAM + len(_STATUSES)) for n, name in enumerate(OPERATIONS)}
_CELLS = max(_OPERATION.values()) + _HISTOGRAM + len(_STATUSES)
assert _CELLS <= METRIC_CELLS


class Metrics(Collector):
    """Each app has its own registry, so that several can share a process."""

    def __init__(self, scoreboard: Scoreboard) -> None:
        self._scoreboard = scoreboard
        self._cells = scoreboard.metrics[scoreboard.worker]
        self._lock = threading.Lock()
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def record(self, exchange: Exchange, status: int, seconds: float) -> None:
        cells, timings, start = self._cells, exchange.timings, _OPERATION[exchange.operation or "other"]
        with self._lock:
            if status in _STATUSES:
                cells[start + _HISTOGRAM + status - _STATUSES.start] += 1
            self._observe(start, seconds)
            if exchange.broken:
                cells[_BROKEN] += 1
            if exchange.operation == "query" and timings.planning:
                self._observe(_PLANNING, timings.planning)
                self._observe(_SQL, timings.sql)
                cells[_ROWS] += timings.rows

    def exposition(self, accept: str) -> tuple[str, bytes]:
        """Return the Content-Type and the text of a scrape."""
        encode, content_type = choose_encoder(accept)
        return content_type, encode(self._registry)

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            workers = [cells[:_CELLS].tolist() for cells in self._scoreboard.metrics]
        totals = list(map(sum, zip(*workers, strict=True)))
        yield from _of_processes(self._scoreboard.processes())
        yield from _of_requests(totals)
        yield from _of_queues(self._scoreboard)

    def _observe(self, histogram: int, seconds: float) -> None:
        self._cells[histogram + bisect_left(_BOUNDS, seconds)] += 1
        self._cells[histogram + _HISTOGRAM - 1] += seconds


def _of_requests(totals: Sequence[float]) -> Iterator[Metric]:
    def histogram(name: str, help: str, starts: dict[tuple[str, ...], int], *labels: str) -> Metric:
        family = HistogramMetricFamily(f"sparql_obda_{name}_seconds", help, labels=labels)
        for values, start in starts.items():
            *counts, seconds = totals[start : start + _HISTOGRAM]
            if any(counts) or not labels:
                buckets = zip(map(floatToGoString, _BOUNDS), accumulate(counts), strict=True)
                family.add_metric(values, list(buckets), seconds)
        return family

    requests = CounterMetricFamily("sparql_obda_requests", "Requests answered.", labels=("operation", "status"))
    for operation, start in _OPERATION.items():
        for status, count in zip(_STATUSES, totals[start + _HISTOGRAM :], strict=False):
            if count:
                requests.add_metric((operation, str(status)), count)
    yield requests
    broken = "Responses that stopped after their first byte."
    yield CounterMetricFamily("sparql_obda_broken_responses", broken, totals[_BROKEN])
    yield CounterMetricFamily("sparql_obda_rows", "Rows and triples that queries gave.", totals[_ROWS])
    operations: dict[tuple[str, ...], int] = {(name,): start for name, start in _OPERATION.items()}
    yield histogram("request", "Time from a request's start to its last byte.", operations, "operation")
    yield histogram("planning", "Time from a query's text to its SQL.", {(): _PLANNING})
    yield histogram("sql", "Time that a query waited for the database.", {(): _SQL})


def _of_queues(scoreboard: Scoreboard) -> Iterator[Metric]:
    running = GaugeMetricFamily("sparql_obda_running_requests", "Requests that run now.", labels=["kind"])
    waiting = GaugeMetricFamily("sparql_obda_waiting_requests", "Requests that wait for a turn.", labels=["kind"])
    with scoreboard.lock:
        counts = [(sum(queue.running), sum(queue.waiting)) for queue in (scoreboard.reads, scoreboard.writes)]
    for kind, (running_now, waiting_now) in zip(("read", "write"), counts, strict=True):
        running.add_metric([kind], running_now)
        waiting.add_metric([kind], waiting_now)
    yield from (running, waiting)


def _of_processes(pids: Sequence[int]) -> Iterator[Metric]:
    """Yield the usual `process_*` metrics, added up over the processes. The start is that of the first."""
    families: dict[str, Metric] = {}
    for pid in pids:
        for family in ProcessCollector(pid=pid.__int__, registry=None).collect():
            total = families.setdefault(family.name, family)
            if total is not family and family.name != "process_start_time_seconds":
                total.samples[0] = total.samples[0]._replace(value=total.samples[0].value + family.samples[0].value)
    yield from families.values()
