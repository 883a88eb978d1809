"""The Flask app: its routes, and what is done before and after each of them."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from flask import Flask, Response, g, request

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.settings import path
from sparql_obda.errors import CancelledError
from sparql_obda.server import graph_store, protocol
from sparql_obda.server.access import check_headers, cors_headers
from sparql_obda.server.admission import AdmissionQueue
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.monitoring import Monitor, health
from sparql_obda.server.refusals import REFUSED, refusal_for
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.workbench.routes import workbench

EXTENSION = "sparql_obda"
"""`app.extensions[EXTENSION]` is the `Endpoint`. During a request `g.exchange` is its `Exchange`."""

_STORE_METHODS = ("GET", "PUT", "POST", "DELETE")


def create_app(target: str | os.PathLike[str], **settings: Any) -> Flask:
    """The endpoint for a store, to run under any WSGI server with threads.

    The settings are the options of `serve` but for host and port, with the same defaults: `update_token="…"`.
    """
    chosen = ServerSettings.of(**settings)
    engine = Engine(path(target, "the target"), chosen.for_engine())
    try:
        engine.ready(writable=chosen.update_token is not None)
    except BaseException:
        engine.close()
        raise
    return app_for(engine, chosen)


def app_for(engine: Engine, settings: ServerSettings, example: str | None = None) -> Flask:
    """Build the app around an open engine. `example` is the query with which the workbench opens."""
    queue = partial(AdmissionQueue, max_waiting=settings.max_waiting, max_wait=settings.max_wait)
    endpoint = Endpoint(engine, settings, reads=queue(settings.max_running), writes=queue(1))
    monitor = Monitor(endpoint)
    app = Flask("sparql_obda.server", static_folder=None)
    app.extensions[EXTENSION] = endpoint
    # A redirect would lose a POST's body, and another path under /store/ is another graph.
    app.url_map.merge_slashes = False

    def route(rule: str, view: Callable[..., Response], *methods: str) -> None:
        app.add_url_rule(rule, rule, lambda **parts: view(g.exchange, **parts), methods=methods)

    for rule in ("/sparql", "/sparql/"):
        route(rule, partial(protocol.sparql, endpoint), "GET", "POST")
    for rule in ("/store", "/store/<path:name>"):
        route(rule, partial(graph_store.store, endpoint), *_STORE_METHODS)
    route("/explain", partial(protocol.explain, endpoint), "GET", "POST")
    route("/health", partial(health, endpoint), "GET")
    route("/metrics", monitor.metrics, "GET")
    app.register_blueprint(workbench(endpoint, example))

    app.before_request(partial(_begin, settings))
    app.register_error_handler(Exception, _refuse)
    app.after_request(partial(_finish, settings, monitor))
    return app


def _begin(settings: ServerSettings) -> None:
    exchange = g.exchange = Exchange(request._get_current_object())  # type: ignore[attr-defined]
    if (refused := exchange.request.environ.get(REFUSED)) is not None:
        raise refused
    check_headers(exchange.request, settings)


def _refuse(error: Exception) -> Response:
    refusal = refusal_for(error)
    exchange: Exchange = g.exchange
    exchange.error = str(refusal)
    exchange.abandoned = isinstance(error, CancelledError) and exchange.deadline(None).reason() is not None
    return refusal.response()


def _finish(settings: ServerSettings, monitor: Monitor, response: Response) -> Response:
    exchange: Exchange = g.exchange
    headers = response.headers
    headers.add("X-Content-Type-Options", "nosniff")
    # Without this header, an intermediate cache may guess how long the response stays fresh.
    headers.setdefault("Cache-Control", "no-cache")
    if settings.cors:
        headers.extend([*cors_headers(exchange.request, settings), ("Vary", "Origin")])
    if exchange.request.method != "HEAD":
        exchange.sent = response.content_length or 0
    # Werkzeug does not tell when a file that it hands to the server has been sent.
    if response.direct_passthrough:
        monitor.record(exchange, response.status_code)
    else:
        response.call_on_close(partial(monitor.record, exchange, response.status_code))
    return response
