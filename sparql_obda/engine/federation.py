"""Calling other SPARQL endpoints."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from urllib.parse import urlencode

from sparql_obda.errors import CancelledError, Error, RemoteError
from sparql_obda.formats.results.parsing import read_solutions
from sparql_obda.rdf.terms import BlankNode, Iri, Term, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.runtime.fetching import fetch
from sparql_obda.sparql.algebra import Service, Values

_ACCEPT = "application/sparql-results+json, application/sparql-results+xml;q=0.9, text/tab-separated-values;q=0.5"
_ONE_EMPTY_SOLUTION = Values((), ((),))
MAX_ANSWER_BYTES = 256 * 2**20


def call_service(service: Service, endpoint: Iri, bindings: Values | None, allowed: Sequence[str] | None) -> Values:
    """Fetch at least the solutions that join with the bindings. SILENT turns a failure into one empty solution."""
    body = urlencode({"query": _query(service, bindings)}).encode()
    headers = {"Accept": _ACCEPT, "Content-Type": "application/x-www-form-urlencoded"}
    try:
        with fetch(endpoint.value, allowed, headers, body) as response:
            names, rows = read_solutions(response.read_all(MAX_ANSWER_BYTES), response.media_type)
    except CancelledError:
        raise
    except Error as error:
        checkpoint()
        if service.silent:
            return _ONE_EMPTY_SOLUTION
        kind = type(error) if isinstance(error, RemoteError) else RemoteError
        raise kind(f"SERVICE failed: {error}") from error
    # A blank node's label means something within one answer only.
    scope = f"s{secrets.token_hex(8)}_"
    labels: dict[BlankNode, BlankNode] = {}

    def own(term: Term | None) -> Term | None:
        return labels.setdefault(term, BlankNode(f"{scope}{len(labels)}")) if isinstance(term, BlankNode) else term

    return Values(tuple(map(Variable, names)), tuple(tuple(map(own, row)) for row in rows))


def _query(service: Service, bindings: Values | None) -> str:
    if bindings is None:
        return f"{service.prologue}\nSELECT * WHERE {service.text}"
    rows = "\n".join(f"({' '.join(map(str, row))})" for row in bindings.rows)
    values = f"VALUES ({' '.join(map(str, bindings.variables))}) {{\n{rows}\n}}"
    return f"{service.prologue}\nSELECT * WHERE {{ {values}\n{service.text} }}"
