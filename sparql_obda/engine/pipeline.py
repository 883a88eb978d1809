"""The pipeline from SPARQL text to an answer, over a store or a mapped database.

text → algebra → passes → for each basic graph pattern: rewriting, pruning, cover → one SQL statement → rows
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparql_obda.backends.targets import open_database
from sparql_obda.engine.requests import OpenSource, Request, Status, Timings, context_for
from sparql_obda.engine.settings import Settings
from sparql_obda.engine.writing import Writer
from sparql_obda.errors import not_on_spark
from sparql_obda.formats.results.answers import Answer, Boolean, Kind, Quads, Solutions, Triples
from sparql_obda.formats.results.padding import padded, sent_schema
from sparql_obda.plan.lowering.output import Output
from sparql_obda.plan.lowering.queries import compile_dump, compile_query
from sparql_obda.plan.lowering.templates import QUAD
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.terms import Iri
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.sources.store.store import Store
from sparql_obda.sparql.algebra import AskQuery, Query, SelectQuery
from sparql_obda.sparql.syntax import parse_query

if TYPE_CHECKING:
    from sparql_obda.engine.checking.report import Report
    from sparql_obda.engine.explaining.explanation import Explanation
    from sparql_obda.sources.mapping.source import VirtualGraph

__all__ = ["Engine", "Request", "Timings", "kind_of"]

_CACHED_CHARACTERS = 20_000_000


@dataclass(frozen=True, slots=True)
class Compiled:
    output: Output | None
    """None if there can be no rows, so that the database need not be asked."""
    plans: tuple[tuple[PatternPlan, GraphScope], ...]
    notes: tuple[str, ...]

    @property
    def sql(self) -> str | None:
        return None if self.output is None else self.output.sql


class Engine(Writer):
    """Safe to share between threads. Nothing is opened or created until it is used."""

    def __init__(self, target: str, settings: Settings) -> None:
        self._origin = _origin(target, settings)
        super().__init__(self._origin if isinstance(self._origin, Store) else None, settings)
        self._parsed: Cache[tuple[str, str | None], tuple[Query, int]] = Cache(_CACHED_CHARACTERS // 10, lambda e: e[1])

    def reading(self) -> AbstractContextManager[OpenSource]:
        return self._origin.reading()

    def parse(self, request: Request) -> Query:
        def parse(_: object) -> tuple[Query, int]:
            return parse_query(request.text, request.base, **self._limits), len(request.text)

        return self._parsed.fetch((request.text, request.base), parse)[0]

    def compile(self, request: Request, source: OpenSource) -> Compiled:
        query = self.parse(request)
        context = context_for(source, self.settings, request.options, request.dataset or query.dataset)
        compiled = Compiled(compile_query(query, context), tuple(context.job.plans), tuple(context.job.notes))
        return _statements(source).put(request, compiled) if context.statement.reusable else compiled

    @contextmanager
    def answer(self, request: Request, deadline: Deadline, timings: Timings | None = None) -> Iterator[Answer]:
        """The answer streams from the database, and so can be read only inside the block."""
        timings, start = timings or Timings(), time.perf_counter()
        with deadline.current():
            query = self.parse(request)
            with self.reading() as source:
                compiled = _statements(source).get(request) or self.compile(request, source)
                timings.planning = time.perf_counter() - start
                prefixes = source.prefixes if kind_of(query) is Triples else {}
                with closing(_rows(source, compiled.output, timings)) as batches:
                    if isinstance(query, SelectQuery):
                        yield Solutions(tuple(variable.name for variable in query.variables), batches)
                    elif isinstance(query, AskQuery):
                        yield Boolean(sum(batch.num_rows for batch in batches) > 0)
                    else:
                        yield Triples(batches, prefixes)

    def explain(self, request: Request, deadline: Deadline, analyze: bool = False) -> Explanation:
        from sparql_obda.engine.explaining.explanation import NO_STATEMENT, Explanation
        from sparql_obda.engine.explaining.stages import Stages

        with deadline.current():
            self.parse(request)
            with self.reading() as source:
                # Reading the ontology and the summary is part of opening a store, not of planning a query.
                source.planner(GraphScope(entailed=request.options.reasoning != "none"), request.options)
                start = time.perf_counter()
                compiled = self.compile(request, source)
                planning = time.perf_counter() - start
                details: dict[str, object] = {
                    "reasoning": request.options.reasoning,
                    "strategy": request.options.strategy,
                }
                details |= {"proved_empty": compiled.sql is None, "notes": list(compiled.notes)}
                if analyze:
                    timings = Timings()
                    details["rows"] = sum(batch.num_rows for batch in _rows(source, compiled.output, timings))
                    details["execution_ms"] = round(timings.sql * 1000, 2)
                stages = (Stages(*plan, source, source.knowledge, source.prefixes, analyze) for plan in compiled.plans)
                details["patterns"] = [pattern.data() for pattern in stages]
                sql = NO_STATEMENT if compiled.sql is None else source.session.shown(compiled.sql)
        return Explanation(sql, round(planning * 1000, 2), details)

    @contextmanager
    def dump(self, entailed: bool = False) -> Iterator[Quads]:
        with self.reading() as source:
            scopes = (GraphScope(entailed=entailed), GraphScope(False, None, QUAD[3], entailed))
            prefixes, output = source.prefixes, compile_dump(Statement(source), scopes, 4)
            with closing(_rows(source, output, Timings())) as batches:
                yield Quads(batches, prefixes)

    @contextmanager
    def graph(self, graph: str | None, deadline: Deadline, timings: Timings | None = None) -> Iterator[Triples | None]:
        """Its asserted triples; None if there is no such graph."""
        timings = timings or Timings()
        with deadline.current(), self.reading() as source:
            if graph is not None and not source.has_graph(Iri(graph)):
                yield None
                return
            scope = GraphScope() if graph is None else GraphScope(False, frozenset({Iri(graph)}))
            with timings.planned():
                prefixes, output = source.prefixes, compile_dump(Statement(source), [scope], 3)
            with closing(_rows(source, output, timings)) as batches:
                yield Triples(batches, prefixes)

    def check(self, examples: int, deadline: Deadline) -> tuple[Report, Mapping[str, str]]:
        """With the prefixes by which to show it."""
        from sparql_obda.engine.checking.checker import check

        merged = self.settings.union_default_graph
        if isinstance(self._origin, Store):
            with deadline.current(), self.reading() as source:
                return check(source, merged, examples), source.prefixes
        with deadline.current():
            report, review = self._origin.reviewed(lambda source: check(source, merged, examples))
        report = replace(report, mapping_problems=review.problems, unknown=review.unknown, unfed=review.unfed)
        return report, review.prefixes

    def figures(self) -> dict[str, Any]:
        from sparql_obda.sources.store.figures import figures

        if not isinstance(self._origin, Store):
            return self._origin.figures()
        with self._origin.reading() as snapshot:
            return figures(snapshot)

    def ready(self, writable: bool = False) -> Status:
        """Check that the database is there, and read what the first query would have to wait for."""
        store = self._store_for("--update-token") if writable else None
        with self.reading() as source:
            source.planner(GraphScope(entailed=True), PlanOptions())
            ontology = source.knowledge.ontology
            status = Status(source.triples, *source.cached("axioms", lambda: (ontology.summary(), ontology.counts())))
        if store is not None:
            with store.database.writing():
                pass
        return status

    def close(self) -> None:
        self._origin.close()


def _origin(target: str, settings: Settings) -> Store | VirtualGraph:
    if not settings.mapping:
        return Store(open_database(target, schema=settings.schema, memory=settings.memory, location=settings.location))
    if target.lower().startswith("sc://"):
        raise not_on_spark("--mapping, which queries a database where it stands,")
    from sparql_obda.sources.mapping.source import VirtualGraph

    return VirtualGraph(target, settings.mapping, settings.ontology, settings.memory)


def kind_of(query: Query) -> Kind:
    return Solutions if isinstance(query, SelectQuery) else Boolean if isinstance(query, AskQuery) else Triples


def _statements(source: OpenSource) -> Cache[Request, Compiled]:
    return source.cached("statements", lambda: Cache(_CACHED_CHARACTERS, lambda c: 5000 + len(c.sql or "")))


def _rows(source: OpenSource, output: Output | None, timings: Timings) -> Generator[pa.RecordBatch, None, None]:
    if output is None:
        return
    start = time.perf_counter()
    with closing(source.session.batches(output.sql, sent_schema(output.places))) as batches:
        for batch in batches:
            timings.sql += time.perf_counter() - start
            timings.rows += batch.num_rows
            yield padded(batch, output.places)
            start = time.perf_counter()
    timings.sql += time.perf_counter() - start
