"""What an operator sees: a line of JSON for each request, /health and /metrics."""

from __future__ import annotations

import json
import logging
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from json.encoder import encode_basestring_ascii as _quoted

from sparql_obda.errors import Error
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.access import may_read
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.messages import Reply
from sparql_obda.server.metrics import Metrics

Log = Callable[[str], None]

REQUEST_LOG = logging.getLogger("sparql_obda.requests")

# The status that nginx logs for this. Counted as 503, each cancellation in an editor would look like overload.
_CLIENT_LEFT = 499
_HEALTH_SECONDS = 5
_LOGGED_CHARACTERS = 500
# The first alternative matches credentials that truncation has separated from their host.
_USER_IN_URL = re.compile(r"://(?:[^/\s>]*\Z|[^/\s>]*@)")


class Monitor:
    """The metrics and the request log."""

    def __init__(self, metrics: Metrics, log: Log | None) -> None:
        self._metrics = metrics
        self._log = log

    def record(self, exchange: Exchange, status: int) -> None:
        seconds = time.perf_counter() - exchange.start
        if exchange.abandoned:
            status = _CLIENT_LEFT
        self._metrics.record(exchange, status, seconds)
        if self._log is not None:
            self._log(_line(exchange, status, seconds))
        elif REQUEST_LOG.isEnabledFor(logging.INFO):
            REQUEST_LOG.info("%s", _line(exchange, status, seconds))

    def metrics(self, exchange: Exchange) -> Reply:
        exchange.operation = "metrics"
        content_type, body = self._metrics.exposition(exchange.request.environ.get("HTTP_ACCEPT", ""))
        return Reply(200, [("Content-Type", content_type)], body)


def command_log() -> Log | None:
    """Return the command's request log: standard error, or None for the logger if somebody has given that a handler.

    The logger is not the default because making a record for each request is slow.
    """
    if REQUEST_LOG.hasHandlers():
        REQUEST_LOG.setLevel(logging.INFO)
        return None
    lock = threading.Lock()

    def write(line: str) -> None:
        # It is one write, so that workers do not mix their lines. A closed standard error fails no request.
        with lock, suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(line + "\n")

    return write


def health(endpoint: Endpoint, exchange: Exchange) -> Reply:
    """Answer a health probe, which needs no token and is not queued. Only authorised readers get the details."""
    exchange.operation = "health"
    details: dict[str, object]
    try:
        with Deadline(_HEALTH_SECONDS).current():
            store, index = endpoint.engine.ready(), endpoint.engine.index_state(build=True)
        status, details = "ok", {"triples": store.triples, "axioms": store.axiom_counts, "index": index}
    except Error as error:
        exchange.error = str(error)
        status, details = "unavailable", {"error": exchange.error}
    body = json.dumps({"status": status, **(details if may_read(exchange.request, endpoint.settings) else {})}) + "\n"
    if status == "ok":
        return Reply(200, [("Content-Type", "application/json")], body.encode())
    return Reply(503, [("Content-Type", "application/json"), ("Retry-After", "1")], body.encode())


def _line(exchange: Exchange, status: int, seconds: float) -> str:
    """Format a log line. Headers and other parameters may hold tokens, so are omitted. JSON escapes all controls."""
    request, timings = exchange.request, exchange.timings
    second, millisecond = divmod(time.time_ns() // 1_000_000, 1000)
    client = request.environ.get("REMOTE_ADDR")
    line = (
        f'{{"time": "{_utc(second)}.{millisecond:03}+00:00", "client": {_quoted(client) if client else "null"}, '
        f'"method": {_quoted(request.method[:20])}, "path": {_quoted(request.path[:_LOGGED_CHARACTERS])}, '
        f'"operation": "{exchange.operation or "other"}", "status": {status}, "total_ms": {1000 * seconds:.3f}, '
        f'"wait_ms": {1000 * exchange.waited:.3f}, "planning_ms": {1000 * timings.planning:.3f}, '
        f'"sql_ms": {1000 * timings.sql:.3f}, "rows": {timings.rows}, "bytes": {exchange.sent}, '
        f'"complete": {"false" if exchange.broken else "true"}'
    )
    if exchange.text is not None:
        line += f', "text": {_excerpt(exchange.text)}'
    if exchange.error is not None:
        line += f', "error": {_excerpt(exchange.error)}'
    return line + "}"


def _excerpt(text: str) -> str:
    return _quoted(_USER_IN_URL.sub("://", text[:_LOGGED_CHARACTERS]))


@lru_cache(maxsize=1)
def _utc(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))
