"""Executing a compiled statement, and the preliminary steps that lowering asks for."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import pyarrow as pa

from sparql_obda.engine.requests import Timings
from sparql_obda.errors import LimitError, QueryError
from sparql_obda.formats.results.padding import ResultColumn, restore_columns, sent_schema
from sparql_obda.plan.lowering.services import MOST_BINDINGS, MOST_ENDPOINTS
from sparql_obda.plan.lowering.steps import Answers, Fetch, RemoteCall, Rows, StepKey, StepNeededError, StepResults
from sparql_obda.plan.printer import Statement
from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.terms import BlankNode, Iri
from sparql_obda.sources.base import OpenSource
from sparql_obda.sparql.algebra import Values
from sparql_obda.sql.expression import Sql

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Executable:
    statement: Statement
    places: tuple[ResultColumn, ...]
    """For each term of a row, this has the type and tag that are known statically and so are not selected."""
    bound: Sql | None = None
    """This is the statement with its parameters bound, unless they differ between requests on one data version."""

    @property
    def size(self) -> int:
        """Estimate how many characters the statement keeps in memory."""
        return len(self.statement.sql) + len(self.bound or "") + 100 * len(self.statement.terms)


def executable(statement: Statement, places: tuple[ResultColumn, ...], source: OpenSource) -> Executable:
    return Executable(statement, places, None if statement.per_request else source.bind(statement))


def run(source: OpenSource, query: Executable | None, timings: Timings) -> Generator[pa.RecordBatch, None, None]:
    """Stream a query's rows. None stands for a query that is proved empty, for which no SQL is run."""
    if query is None:
        return
    start = time.perf_counter()
    sql = query.bound or source.bind(query.statement)
    with closing(source.session.batches(sql, sent_schema(query.places), query.statement.in_order)) as batches:
        for batch in batches:
            timings.sql += time.perf_counter() - start
            timings.rows += batch.num_rows
            yield restore_columns(batch, query.places)
            start = time.perf_counter()
    timings.sql += time.perf_counter() - start


def with_steps(lower: Callable[[StepResults], T], source: OpenSource, allowed: Sequence[str] | None) -> tuple[T, int]:
    """Call `lower`, running each step that it asks for, and count them. SERVICE may call only the `allowed` URLs."""
    results: dict[StepKey, Rows | Answers] = {}
    while True:
        try:
            return lower(StepResults(results)), len(results)
        except StepNeededError as needed:
            key, step = needed.key, needed.step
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
