"""The Flask app: its routes, what is done before and after each of them, and a way around Flask for /sparql."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from http import HTTPStatus
from typing import Any

from flask import Flask, Response, g, request

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.settings import path
from sparql_obda.errors import CancelledError
from sparql_obda.server import graph_store, protocol
from sparql_obda.server.access import check_headers, cors_headers
from sparql_obda.server.admission import AdmissionQueue
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.messages import Environ, Headers, HttpRequest, Reply, Stream
from sparql_obda.server.metrics import Metrics
from sparql_obda.server.monitoring import Log, Monitor, health
from sparql_obda.server.refusals import REFUSED, refusal_for
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.slots import Parking
from sparql_obda.server.workbench.routes import workbench
from sparql_obda.server.workers.scoreboard import Scoreboard

EXTENSION = "sparql_obda"
"""`app.extensions[EXTENSION]` is the `Endpoint`. During a request `g.exchange` is its `Exchange`."""
SHORTCUT = "sparql_obda.shortcut"
"""`app.extensions[SHORTCUT]` is the WSGI app that the built-in server runs. It answers /sparql without Flask.

Under another server every request goes through Flask, so that the hooks which a user adds to the app see them all.
"""

_LEAST_PARKED = 16
_STORE_METHODS = ("GET", "PUT", "POST", "DELETE")
_STATUS_LINES = {status.value: f"{status.value} {status.phrase}" for status in HTTPStatus}


def create_app(target: str | os.PathLike[str], **settings: Any) -> Flask:
    """The endpoint for a store, to run under any WSGI server with threads.

    The settings are the options of `serve` but for host, port and workers, with the same defaults: `update_token="…"`.
    """
    chosen = ServerSettings.of(**settings)
    engine = Engine(path(target, "the target"), chosen.for_engine())
    try:
        engine.ready(writable=chosen.update_token is not None)
    except BaseException:
        engine.close()
        raise
    return app_for(engine, chosen)


def app_for(
    engine: Engine,
    settings: ServerSettings,
    example: str | None = None,
    scoreboard: Scoreboard | None = None,
    log: Log | None = None,
) -> Flask:
    """Build the app around an open engine. `example` is the query with which the workbench opens.

    Workers share a `scoreboard`. A `log` takes each request's line in place of the logger.
    """
    scoreboard = scoreboard or Scoreboard()
    reads = AdmissionQueue(settings.max_running, settings.max_waiting, settings.max_wait, scoreboard.reads)
    writes = AdmissionQueue(1, settings.max_waiting, settings.max_wait, scoreboard.writes)
    parked = max(_LEAST_PARKED, 2 * settings.max_running)
    endpoint = Endpoint(engine, settings, reads, writes, Parking(math.ceil(parked / len(scoreboard.connections))))
    monitor = Monitor(Metrics(scoreboard), log)
    app = Flask("sparql_obda.server", static_folder=None)
    app.extensions[EXTENSION] = endpoint
    app.extensions[SHORTCUT] = partial(_shortcut, app, endpoint, monitor)
    # A redirect would lose a POST's body, and another path under /store/ is another graph.
    app.url_map.merge_slashes = False

    def route(rule: str, view: Callable[..., Reply], *methods: str) -> None:
        app.add_url_rule(rule, rule, lambda **parts: view(g.exchange, **parts).for_flask(), methods=methods)

    for rule in ("/sparql", "/sparql/"):
        route(rule, partial(protocol.sparql, endpoint), "GET", "POST")
    for rule in ("/store", "/store/<path:name>"):
        route(rule, partial(graph_store.store, endpoint), *_STORE_METHODS)
    route("/dump", partial(graph_store.dump, endpoint), "GET")
    route("/explain", partial(protocol.explain, endpoint), "GET", "POST")
    route("/health", partial(health, endpoint), "GET")
    route("/metrics", monitor.metrics, "GET")
    app.register_blueprint(workbench(endpoint, example))

    app.before_request(partial(_begin, endpoint))
    app.register_error_handler(Exception, lambda error: _refuse(g.exchange, error).for_flask())
    app.after_request(partial(_finish, settings, monitor))
    return app


def _check(exchange: Exchange, settings: ServerSettings) -> None:
    if (refused := exchange.request.environ.get(REFUSED)) is not None:
        raise refused
    check_headers(exchange.request, settings)


def _refuse(exchange: Exchange, error: Exception) -> Reply:
    refusal = refusal_for(error)
    exchange.error = str(refusal)
    exchange.abandoned = isinstance(error, CancelledError) and exchange.deadline(None).reason() is not None
    return refusal.reply()


def _common_headers(request: HttpRequest, settings: ServerSettings) -> Headers:
    # Without Cache-Control, an intermediate cache may guess how long the response stays fresh.
    headers = [("X-Content-Type-Options", "nosniff"), ("Cache-Control", "no-cache")]
    return [*headers, *cors_headers(request, settings), ("Vary", "Origin")] if settings.cors else headers


def _begin(endpoint: Endpoint) -> None:
    g.exchange = Exchange(HttpRequest(request.environ), endpoint.parking)
    _check(g.exchange, endpoint.settings)


def _finish(settings: ServerSettings, monitor: Monitor, response: Response) -> Response:
    exchange: Exchange = g.exchange
    for name, value in _common_headers(exchange.request, settings):
        if name == "Vary" or name not in response.headers:
            response.headers.add(name, value)
    if exchange.request.method != "HEAD":
        exchange.sent = response.content_length or 0
    # Werkzeug does not tell when a file that it hands to the server has been sent.
    if response.direct_passthrough:
        monitor.record(exchange, response.status_code)
    else:
        response.call_on_close(partial(monitor.record, exchange, response.status_code))
    return response


def _shortcut(
    app: Flask, endpoint: Endpoint, monitor: Monitor, environ: Environ, start_response: Callable[..., Any]
) -> Iterable[bytes]:
    """Take the same steps as Flask would for /sparql, and leave all other requests to it."""
    if environ["PATH_INFO"] != "/sparql" or environ["REQUEST_METHOD"] not in ("GET", "POST"):
        return app(environ, start_response)
    exchange = Exchange(HttpRequest(environ), endpoint.parking)
    try:
        _check(exchange, endpoint.settings)
        reply = protocol.sparql(endpoint, exchange)
    except Exception as error:
        reply = _refuse(exchange, error)
    headers = reply.headers + _common_headers(exchange.request, endpoint.settings)
    if isinstance(reply.body, bytes) and reply.status != 204:
        exchange.sent = len(reply.body)
        headers.append(("Content-Length", str(exchange.sent)))
    start_response(_STATUS_LINES[reply.status], headers)
    return _RecordedBody(reply.body, reply.status, exchange, monitor)


class _RecordedBody:
    """A body whose request is logged and counted when the server closes it, after its last byte."""

    __slots__ = ("_body", "_exchange", "_monitor", "_status")

    def __init__(self, body: bytes | Stream, status: int, exchange: Exchange, monitor: Monitor) -> None:
        self._body, self._status, self._exchange, self._monitor = body, status, exchange, monitor

    def __iter__(self) -> Iterator[bytes]:
        return iter((self._body,) if isinstance(self._body, bytes) else self._body)

    def close(self) -> None:
        if not isinstance(self._body, bytes):
            self._body.close()
        self._monitor.record(self._exchange, self._status)
