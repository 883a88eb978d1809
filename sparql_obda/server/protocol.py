"""The SPARQL 1.1 Protocol at /sparql, and /explain, which takes the same queries."""

from __future__ import annotations

import json

from sparql_obda.engine.requests import Request
from sparql_obda.errors import QueryError
from sparql_obda.formats.results.formats import write
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.access import check_write, too_large
from sparql_obda.server.description import describe
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.messages import Reply
from sparql_obda.server.negotiation import negotiate
from sparql_obda.server.parameters import Parameters, protocol_parameters
from sparql_obda.server.streaming import Document, respond

_DATASET_PARAMETERS = {
    "query": ("default-graph-uri", "named-graph-uri"),
    "update": ("using-graph-uri", "using-named-graph-uri"),
}
_DEFAULT_OPTIONS = {"query": PlanOptions(), "update": PlanOptions(reasoning="none")}


def sparql(endpoint: Endpoint, exchange: Exchange) -> Reply:
    parameters = protocol_parameters(exchange.request, endpoint.settings)
    if "update" in parameters:
        return _update(endpoint, exchange, parameters)
    if "query" not in parameters and exchange.request.method != "POST":
        return describe(endpoint, exchange)
    exchange.operation = "query"
    request, deadline = _read(endpoint, exchange, parameters, "query")
    return respond(exchange, deadline, _answer(endpoint, exchange, request, deadline))


def explain(endpoint: Endpoint, exchange: Exchange) -> Reply:
    exchange.operation = "explain"
    parameters = protocol_parameters(exchange.request, endpoint.settings)
    if "update" in parameters:
        raise QueryError("only a query can be explained, and this is an update")
    analyze = bool(parameters.switch("analyze"))
    request, deadline = _read(endpoint, exchange, parameters, "query")

    def document() -> Document:
        with exchange.slot(endpoint.reads, deadline):
            explanation = endpoint.engine.explain(request, deadline, analyze=analyze).to_json()
        exchange.timings.planning = explanation["planning_ms"] / 1000
        exchange.timings.sql = explanation.get("execution_ms", 0) / 1000
        yield "application/json"
        yield json.dumps(explanation).encode()

    return respond(exchange, deadline, document())


def _answer(endpoint: Endpoint, exchange: Exchange, request: Request, deadline: Deadline) -> Document:
    with exchange.slot(endpoint.reads, deadline):
        with deadline.current():
            kind = endpoint.engine.kind(request)
        choice = negotiate(exchange.request.environ.get("HTTP_ACCEPT", ""), kind)
        yield choice.content_type
        with endpoint.engine.answer(request, deadline, exchange.timings) as answer:
            exchange.notices = answer.notices
            yield from write(answer, choice.format)


def _update(endpoint: Endpoint, exchange: Exchange, parameters: Parameters) -> Reply:
    exchange.operation = "update"
    if exchange.request.method != "POST":
        raise QueryError("an update must be sent by POST")
    if "query" in parameters:
        raise QueryError("a request may have a `query` or an `update`, not both")
    check_write(exchange.request, endpoint.settings)
    request, deadline = _read(endpoint, exchange, parameters, "update")
    with exchange.slot(endpoint.writes, deadline):
        endpoint.engine.update(request, deadline, local_files=False, timings=exchange.timings)
    return Reply(204, [])


def _read(endpoint: Endpoint, exchange: Exchange, parameters: Parameters, operation: str) -> tuple[Request, Deadline]:
    text = exchange.text = parameters.one(operation)
    if text is None:
        raise QueryError("the request has no `query` parameter")
    if (len(text) if text.isascii() else len(text.encode())) > endpoint.settings.max_query_bytes:
        raise too_large(exchange.request, endpoint.settings)
    options, dataset, seconds = _DEFAULT_OPTIONS[operation], None, endpoint.settings.timeout or None
    if len(parameters.values) > 1:
        options = PlanOptions(
            _reasoning(parameters, options.reasoning),
            parameters.one("strategy") or options.strategy,
            parameters.switch("prune"),
            parameters.one("cost") or options.cost,
        )
        dataset = parameters.dataset(*_DATASET_PARAMETERS[operation])
        seconds = parameters.seconds(endpoint.settings.timeout)
    return Request(text, options, endpoint.url(exchange.request, "/sparql"), dataset), exchange.deadline(seconds)


def _reasoning(parameters: Parameters, default: str) -> str:
    """RDF4J's clients send `infer=true` unasked, even with updates, so only `infer=false` says anything."""
    infers = parameters.switch("infer") is not False
    return parameters.one("reasoning") or (default if infers else "none")
