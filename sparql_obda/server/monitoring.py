"""What an operator sees: a line of JSON for each request, /health and /metrics."""

from __future__ import annotations

import json
import logging
import re
import time
from datetime import UTC, datetime
from functools import partial

from flask import Response
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.exposition import choose_encoder

from sparql_obda.errors import Error
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.access import may_read
from sparql_obda.server.exchange import Endpoint, Exchange

REQUEST_LOG = logging.getLogger("sparql_obda.requests")

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
# The status that nginx logs for this. Counted as 503, each cancellation in an editor would look like overload.
_CLIENT_LEFT = 499
_HEALTH_SECONDS = 5
_LOGGED_CHARACTERS = 500
# The second alternative matches credentials that truncation has separated from their host.
_USER_IN_URL = re.compile(r"(?<=://)(?:[^/@\s>]*@|[^/@\s>]*\Z)")


class Monitor:
    """The metrics and the request log. Each app has its own registry, so that several can share a process."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def histogram(name: str, help: str, *labels: str) -> Histogram:
            return Histogram(f"sparql_obda_{name}_seconds", help, labels, registry=registry, buckets=_BUCKETS)

        def counter(name: str, help: str, *labels: str) -> Counter:
            return Counter(f"sparql_obda_{name}_total", help, labels, registry=registry)

        self._requests = counter("requests", "Requests answered.", "operation", "status")
        self._broken = counter("broken_responses", "Responses that stopped after their first byte.")
        self._rows = counter("rows", "Rows and triples that queries gave.")
        self._seconds = histogram("request", "Time from a request's start to its last byte.", "operation")
        self._planning = histogram("planning", "Time from a query's text to its SQL.")
        self._sql = histogram("sql", "Time that a query waited for the database.")
        running = Gauge("sparql_obda_running_requests", "Requests that run now.", ["kind"], registry=registry)
        waiting = Gauge("sparql_obda_waiting_requests", "Requests that wait for a turn.", ["kind"], registry=registry)
        for kind, queue in (("read", endpoint.reads), ("write", endpoint.writes)):
            running.labels(kind).set_function(partial(getattr, queue, "running"))
            waiting.labels(kind).set_function(partial(getattr, queue, "waiting"))

    def record(self, exchange: Exchange, status: int) -> None:
        seconds, operation = time.perf_counter() - exchange.start, exchange.operation or "other"
        if exchange.abandoned:
            status = _CLIENT_LEFT
        self._requests.labels(operation, status).inc()
        self._seconds.labels(operation).observe(seconds)
        if exchange.broken:
            self._broken.inc()
        if operation == "query" and exchange.timings.planning:
            self._planning.observe(exchange.timings.planning)
            self._sql.observe(exchange.timings.sql)
            self._rows.inc(exchange.timings.rows)
        if REQUEST_LOG.isEnabledFor(logging.INFO):
            REQUEST_LOG.info("%s", _line(exchange, status, seconds))

    def metrics(self, exchange: Exchange) -> Response:
        exchange.operation = "metrics"
        encode, content_type = choose_encoder(exchange.request.environ.get("HTTP_ACCEPT", ""))
        return Response(encode(self._registry), content_type=content_type)


def health(endpoint: Endpoint, exchange: Exchange) -> Response:
    """Answer a health probe, which needs no token and is not queued. Only authorised readers get the details."""
    exchange.operation = "health"
    details: dict[str, object]
    try:
        with Deadline(_HEALTH_SECONDS).current():
            store = endpoint.engine.ready()
        status, details = "ok", {"triples": store.triples, "axioms": store.axiom_counts}
    except Error as error:
        exchange.error = str(error)
        status, details = "unavailable", {"error": exchange.error}
    body = json.dumps({"status": status, **(details if may_read(exchange.request, endpoint.settings) else {})}) + "\n"
    if status == "ok":
        return Response(body, content_type="application/json")
    return Response(body, 503, {"Retry-After": "1"}, content_type="application/json")


def _line(exchange: Exchange, status: int, seconds: float) -> str:
    """Format a log line. Headers and other parameters may hold tokens, so are omitted. JSON escapes all controls."""
    request, timings = exchange.request, exchange.timings
    entry: dict[str, object] = {
        "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "client": request.remote_addr,
        "method": request.method[:20],
        "path": request.path[:_LOGGED_CHARACTERS],
        "operation": exchange.operation or "other",
        "status": status,
        "total_ms": round(1000 * seconds, 2),
        "wait_ms": round(1000 * exchange.waited, 2),
        "planning_ms": round(1000 * timings.planning, 2),
        "sql_ms": round(1000 * timings.sql, 2),
        "rows": timings.rows,
        "bytes": exchange.sent,
        "complete": not exchange.broken,
    }
    for name, text in (("text", exchange.text), ("error", exchange.error)):
        if text is not None:
            entry[name] = _USER_IN_URL.sub("", text[:_LOGGED_CHARACTERS])
    return json.dumps(entry)
