"""Calling other SPARQL endpoints, and paging through an answer that an endpoint cuts at a number of rows.

Pages are separate queries, and nothing makes an endpoint keep one order between them. So their completeness is proved,
not assumed: each page lists distinct solutions with their multiplicities, no solution may come twice, and the
multiplicities must add up to the endpoint's own count of the whole answer.
"""

from __future__ import annotations

import secrets
from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple
from urllib.parse import urlencode

from sparql_obda.errors import CancelledError, Error, PartialAnswerError, RemoteError
from sparql_obda.formats.results.parsing import Row, read_solutions
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.runtime.fetching import fetch
from sparql_obda.runtime.urls import shown
from sparql_obda.sparql.algebra import Service, Values
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.passes.modifiers import has_unsorted_slice
from sparql_obda.sparql.traversal import VOLATILE, calls

_HEADERS = {
    "Accept": "application/sparql-results+json, application/sparql-results+xml;q=0.9, text/tab-separated-values;q=0.5",
    "Content-Type": "application/x-www-form-urlencoded",
}
_ONE_EMPTY_SOLUTION = Values((), ((),))
# Virtuoso's labels are its own ids, and so name the same node in every answer.
_STABLE_LABEL = "nodeID://"
MAX_ANSWER_BYTES = 256 * 2**20


class _Answer(NamedTuple):
    names: tuple[str, ...]
    rows: list[Row]
    size: int
    """The size in bytes, after decompression."""
    capped: bool
    """Whether it reached the endpoint's limit on rows, so that there may be more."""

    def columns(self, names: Sequence[str]) -> list[Row]:
        """Return the rows with these columns. One that the head omits is unbound."""
        places = [self.names.index(name) if name in self.names else None for name in names]
        return [tuple(None if place is None else row[place] for place in places) for row in self.rows]


def call_service(service: Service, endpoint: Iri, bindings: Values | None, allowed: Sequence[str] | None) -> Values:
    """Fetch at least the solutions that join with the bindings.

    SILENT turns a failure into one empty solution. It does not hide a partial answer, since that endpoint is there and
    has solutions, which the result would lack without a word.
    """
    try:
        names, rows = _Call(service, endpoint, bindings, allowed).solutions()
    except CancelledError:
        raise
    except Error as error:
        checkpoint()
        if service.silent and not isinstance(error, PartialAnswerError):
            return _ONE_EMPTY_SOLUTION
        kind = type(error) if isinstance(error, RemoteError) else RemoteError
        raise kind(f"SERVICE failed: {error}") from error
    # A blank node's label means something within one answer only.
    scope = f"s{secrets.token_hex(8)}_"
    labels: dict[BlankNode, BlankNode] = {}

    def own(term: Term | None) -> Term | None:
        return labels.setdefault(term, BlankNode(f"{scope}{len(labels)}")) if isinstance(term, BlankNode) else term

    return Values(tuple(map(Variable, names)), tuple(tuple(map(own, row)) for row in rows))


class _Call:
    """One SERVICE at one endpoint."""

    def __init__(self, service: Service, endpoint: Iri, bindings: Values | None, allowed: Sequence[str] | None) -> None:
        self._service = service
        self._url = endpoint.value
        self._allowed = allowed
        self._group = service.text
        if bindings is not None:
            rows = "\n".join(f"({' '.join(map(str, row))})" for row in bindings.rows)
            self._group = f"{{ VALUES ({' '.join(map(str, bindings.variables))}) {{\n{rows}\n}}\n{service.text} }}"

    def solutions(self) -> tuple[tuple[str, ...], list[Row]]:
        first = self._ask(f"SELECT * WHERE {self._group}")
        if not first.capped:
            return first.names, first.rows
        try:
            return self._completed(first)
        except CancelledError:
            raise
        except Error as error:
            raise PartialAnswerError(
                f"{shown(self._url)} cut its answer at {len(first.rows):,} rows (X-SPARQL-MaxRows), and the rest "
                f"cannot be fetched: {error}. Make the pattern in the SERVICE more selective"
            ) from error

    def _ask(self, query: str) -> _Answer:
        body = urlencode({"query": f"{self._service.prologue}\n{query}"}).encode()
        with fetch(self._url, self._allowed, _HEADERS, body, pages=True) as response:
            data = response.read_all(MAX_ANSWER_BYTES)
            names, rows = read_solutions(data, response.media_type)
            limit = response.row_limit
        return _Answer(names, rows, len(data), limit is not None and len(rows) >= limit)

    def _completed(self, first: _Answer) -> tuple[tuple[str, ...], list[Row]]:
        pattern = self._service.pattern
        if any(call.function in VOLATILE or call.function == "NOW" for call in calls(pattern)):
            raise RemoteError("the pattern is non-deterministic")
        counter = next(name for n in count() if (name := f"count{n}") not in self._group)
        counted = self._ask(f"SELECT (COUNT(*) AS ?{counter}) WHERE {self._group}").columns([counter])
        total = _count(counted[0][0] if len(counted) == 1 else None)
        if total == len(first.rows):
            return first.names, first.rows
        if has_unsorted_slice(pattern):
            raise RemoteError("its LIMIT or OFFSET has no ORDER BY, and so might pick other rows for each page")
        if not first.rows:
            raise RemoteError("it gives no rows")
        if total * first.size > MAX_ANSWER_BYTES * len(first.rows):
            raise RemoteError(f"all {total:,} rows would be past the limit of {MAX_ANSWER_BYTES:,} bytes")
        names = tuple(sorted(variable.name for variable in exposed_variables(pattern) if not variable.anonymous))
        found = self._paged(names, counter, len(first.rows), total) if names else Counter[Row]({(): total})
        if found.total() != total or not Counter(first.columns(names)) <= found:
            raise RemoteError(f"its pages do not add up to the {total:,} rows that it counts")
        return names, list(found.elements())

    def _paged(self, names: Sequence[str], counter: str, page_rows: int, total: int) -> Counter[Row]:
        """Fetch each distinct solution with its multiplicity, until they add up to `total` or the pages end."""
        keys = " ".join(f"?{name}" for name in names)
        # Virtuoso refuses ORDER BY with a large OFFSET in one SELECT, but keeps the order of a subquery.
        ordered = f"SELECT {keys} (COUNT(*) AS ?{counter}) WHERE {self._group} GROUP BY {keys} ORDER BY {keys}"
        found: Counter[Row] = Counter()
        size = rows = 0
        while rows < total:
            page = self._ask(f"SELECT * WHERE {{ {{ {ordered} }} }} LIMIT {page_rows} OFFSET {len(found)}")
            if not page.rows:
                break
            if (size := size + page.size) > MAX_ANSWER_BYTES:
                raise RemoteError(f"its pages are past the limit of {MAX_ANSWER_BYTES:,} bytes")
            for row in page.columns([*names, counter]):
                solution, multiplicity = row[:-1], _count(row[-1])
                if any(isinstance(term, BlankNode) and not term.label.startswith(_STABLE_LABEL) for term in solution):
                    raise RemoteError("it has blank nodes, which cannot be identified across pages")
                if solution in found:
                    raise RemoteError("its pages overlap")
                found[solution] = multiplicity
                rows += multiplicity
        return found


def _count(term: Term | None) -> int:
    if isinstance(term, Literal) and term.lexical.isascii() and term.lexical.isdigit() and len(term.lexical) < 19:
        return int(term.lexical)
    raise RemoteError("it gives no number for COUNT(*)")
