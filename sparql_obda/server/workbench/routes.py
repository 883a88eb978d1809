"""The pages, their assets, and JSON under /workbench/. That JSON is internal, and changes with the page."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from flask import Blueprint, Response, g, send_from_directory

from sparql_obda.engine.requests import Request
from sparql_obda.errors import QueryError
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.parameters import Parameters, protocol_parameters
from sparql_obda.server.streaming import Document, respond
from sparql_obda.server.workbench.shape import shape_of
from sparql_obda.server.workbench.vocabulary import Vocabulary

_STATIC = Path(__file__).with_name("static")
# Python's own table comes from the system, and on Windows may call a script plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; style-src 'self'"
)
# The hash is of `text-decoration:underline`, in the editor's tooltip for a syntax error.
_WORKBENCH_POLICY = f"{_POLICY} 'unsafe-hashes' 'sha256-EntWS0hFrz2vH7susM+dPUxvHlL6sBswmM8K80E5oUk='"
# YASGUI's table writes style sheets as its columns are resized.
_YASGUI_POLICY = f"{_POLICY} 'unsafe-inline'"
_OPERATION = "workbench"

_Read = Callable[[Parameters, Deadline], object]


def workbench(endpoint: Endpoint, example: str | None) -> Blueprint:
    """Return the workbench's routes. `example` is the query with which the pages open."""
    blueprint = Blueprint("workbench", __name__)
    vocabulary = Vocabulary(endpoint.engine)

    def overview(parameters: Parameters, deadline: Deadline) -> object:
        status = endpoint.engine.ready()
        prefixes = vocabulary.prefixes()
        return {"triples": status.triples, "axioms": status.axioms, "prefixes": prefixes, "example": example}

    def names(parameters: Parameters, deadline: Deadline) -> object:
        return {"classes": vocabulary.classes(deadline), "properties": vocabulary.properties(deadline)}

    def classes(parameters: Parameters, deadline: Deadline) -> object:
        return vocabulary.branch(parameters.one("under"), parameters.one("find"), parameters.one("after"), deadline)

    def shape(parameters: Parameters, deadline: Deadline) -> object:
        if (text := parameters.one("query")) is None:
            raise QueryError("the request has no `query` parameter")
        return shape_of(endpoint.engine.parse(Request(text, base=endpoint.url(g.exchange.request, "/sparql"))))

    blueprint.add_url_rule("/", "index", partial(_file, "index.html", _WORKBENCH_POLICY))
    blueprint.add_url_rule("/yasgui", "yasgui", partial(_file, "yasgui.html", _YASGUI_POLICY))
    blueprint.add_url_rule("/workbench/static/<path:name>", "asset", partial(_file, policy=_POLICY))
    for read in (overview, names, classes, shape):
        view = partial(_json, endpoint, read)
        blueprint.add_url_rule(f"/workbench/{read.__name__}", read.__name__, view, methods=("GET", "POST"))
    return blueprint


def _file(name: str, policy: str) -> Response:
    g.exchange.operation = _OPERATION
    response = send_from_directory(_STATIC, name, mimetype=_MEDIA_TYPES.get(Path(name).suffix, "text/plain"))
    response.headers["Content-Security-Policy"] = policy
    response.headers["Referrer-Policy"] = "same-origin"
    return response


def _json(endpoint: Endpoint, read: _Read) -> Response:
    exchange: Exchange = g.exchange
    exchange.operation = _OPERATION
    parameters = protocol_parameters(exchange.request, endpoint.settings)
    deadline = exchange.deadline(parameters.seconds(endpoint.settings.timeout))
    # Outside the document, which runs where Flask's context does not reach.
    with exchange.slot(endpoint.reads, deadline), deadline.current():
        deadline.check()
        data = read(parameters, deadline)

    def document() -> Document:
        yield "application/json"
        yield json.dumps(data).encode()

    return respond(exchange, deadline, document()).for_flask()
