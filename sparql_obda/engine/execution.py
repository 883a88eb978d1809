"""Executing a compiled statement, and the preliminary steps that lowering asks for."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, TypeVar

import pyarrow as pa

from sparql_obda.backends.base import FallbackError
from sparql_obda.engine.requests import Timings
from sparql_obda.errors import LimitError, QueryError
from sparql_obda.formats.results.padding import ResultColumn, restore_columns, sent_schema
from sparql_obda.formats.results.rows import FewRows
from sparql_obda.plan.lowering.services import MOST_BINDINGS, MOST_ENDPOINTS
from sparql_obda.plan.lowering.steps import Answers, Fetch, RemoteCall, Rows, StepKey, StepNeededError, StepResults
from sparql_obda.plan.printer import Statement
from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.parameters import Trace
from sparql_obda.rdf.terms import BlankNode, Iri
from sparql_obda.runtime.recursion import RECURSION_LIMIT
from sparql_obda.sources.base import LookUpSource, OpenSource
from sparql_obda.sources.binding import Prepared
from sparql_obda.sparql.algebra import Values

T = TypeVar("T")


class Executable:
    """A printed statement, which threads share."""

    __slots__ = ("_frames", "_prepared", "places", "statement")

    def __init__(self, statement: Statement, places: tuple[ResultColumn, ...]) -> None:
        """`places` has what is known of each term of a row, and so is not in the statement's columns."""
        self.statement, self.places = statement, places
        self._prepared: tuple[object, Prepared] | None = None
        self._frames = RECURSION_LIMIT.raised_to
        """Binding a long query's statement recurses as compiling it did."""

    @property
    def size(self) -> int:
        """Estimate how many characters it keeps in memory."""
        return 3 * len(self.statement.sql) + 100 * len(self.statement.terms)

    def prepared(self, source: OpenSource) -> Prepared:
        """Bind what is the same for all requests on the source's version."""
        if self._frames:
            RECURSION_LIMIT.require(self._frames)
        known = self._prepared
        if known is None or known[0] != source.version:
            known = self._prepared = source.version, source.prepare(self.statement)
        return known[1]


def run(
    source: OpenSource,
    query: Executable | None,
    timings: Timings,
    trace: Trace | None = None,
    values: Sequence[Any] = (),
    likely_short: bool = False,
) -> Generator[pa.RecordBatch, None, None]:
    """Stream the rows for the `values` of the trace's parameters. A query that is None is known to have no rows."""
    if query is None:
        return
    start = time.perf_counter()
    prepared = query.prepared(source)
    sql = source.bound(prepared, source.arguments(prepared, trace, values))
    stream = source.session.short_batches if likely_short else source.session.batches
    with closing(stream(sql, sent_schema(query.places), query.statement.in_order)) as batches:
        for batch in batches:
            timings.sql += time.perf_counter() - start
            timings.rows += batch.num_rows
            yield restore_columns(batch, query.places)
            start = time.perf_counter()
    timings.sql += time.perf_counter() - start


def look_up(
    source: LookUpSource, query: Executable | None, budget: float, trace: Trace, values: Sequence[Any]
) -> FewRows:
    """Fetch all the rows of a small query, or raise `FallbackError`."""
    if query is None:
        source.confirm()
        return FewRows([], ())
    prepared = query.prepared(source)
    return FewRows(source.look_up(prepared, source.arguments(prepared, trace, values), budget), query.places)


def with_steps(lower: Callable[[StepResults], T], source: OpenSource, allowed: Sequence[str] | None) -> tuple[T, int]:
    """Call `lower`, running each step that it asks for, and count them. SERVICE may call only the `allowed` URLs."""
    results: dict[StepKey, Rows | Answers] = {}
    while True:
        try:
            return lower(StepResults(results)), len(results)
        except StepNeededError as needed:
            key, step = needed.key, needed.step
        if isinstance(source, LookUpSource):
            raise FallbackError("it calls a SERVICE", costly=True)
        results[key] = _fetched(step, source) if isinstance(step, Fetch) else _called(step, source, allowed)


def _fetched(step: Fetch, source: OpenSource) -> Rows:
    starts, rows = range(0, 3 * len(step.variables), 3), source.rows(step.query)
    return [tuple(None if row[n] is None else decode_term(*row[n : n + 3]) for n in starts) for row in rows]


def _called(step: RemoteCall, source: OpenSource, allowed: Sequence[str] | None) -> Answers:
    from sparql_obda.engine.federation import call_service

    service, bindings = step.service, None
    if step.bindings is not None and len(rows := _fetched(step.bindings, source)) <= MOST_BINDINGS:
        # Blank nodes are local to an endpoint, so ours join with none of its terms.
        named = tuple(row for row in rows if not any(isinstance(term, BlankNode) for term in row))
        if not named and not service.silent:
            return []
        bindings = Values(step.bindings.variables, named)
    return [(endpoint, call_service(service, endpoint, bindings, allowed)) for endpoint in _endpoints(step, source)]


def _endpoints(step: RemoteCall, source: OpenSource) -> list[Iri]:
    name = step.service.endpoint
    if isinstance(name, Iri):
        return [name]
    terms = [None] if step.endpoints is None else [term for (term,) in _fetched(step.endpoints, source)]
    endpoints = [term for term in terms if isinstance(term, Iri)]
    if len(endpoints) < len(terms):
        raise QueryError(f"SERVICE {name}: the patterns before it must bind {name} to an IRI")
    if len(endpoints) > MOST_ENDPOINTS:
        raise LimitError(f"SERVICE {name} names more than the limit of {MOST_ENDPOINTS} endpoints")
    return endpoints
