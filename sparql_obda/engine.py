"""The pipeline from SPARQL text to an answer, and the other things that can be done to a target.

text → algebra → passes → for each basic graph pattern: rewriting, pruning, cover → one SQL statement → rows
"""

from __future__ import annotations

import os
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa

from sparql_obda.backends.targets import open_database
from sparql_obda.deadline import Deadline
from sparql_obda.errors import Error
from sparql_obda.ontology.cache import Cache
from sparql_obda.planner.options import PlanOptions
from sparql_obda.planner.patterns import PatternPlan
from sparql_obda.rdf.terms import Iri
from sparql_obda.results.answers import Answer, Boolean, Kind, Quads, Solutions, Triples
from sparql_obda.settings import Settings
from sparql_obda.sparql.algebra import AskQuery, Dataset, Query, SelectQuery, Service, Values
from sparql_obda.sparql.syntax import parse_query, parse_update
from sparql_obda.sparql.updates import Operation
from sparql_obda.sql.context import Context
from sparql_obda.sql.queries import compile_dump, compile_query, top_context
from sparql_obda.sql.source import View
from sparql_obda.sql.statement import Statement
from sparql_obda.sql.templates import QUAD
from sparql_obda.store.layout import Zone
from sparql_obda.store.snapshot import Snapshot
from sparql_obda.store.store import Store

if TYPE_CHECKING:
    from sparql_obda.checking.report import Report
    from sparql_obda.explaining.explanation import Explanation
    from sparql_obda.reading.options import ReadLog, ReadOptions
    from sparql_obda.store.completion import CompletionReport
    from sparql_obda.store.loading import LoadReport

_CACHED_CHARACTERS = 20_000_000


@dataclass(frozen=True, slots=True)
class Request:
    text: str
    options: PlanOptions = field(default_factory=PlanOptions)
    base: str | None = None
    dataset: Dataset | None = None
    """Takes the place of the query's own FROM and FROM NAMED."""


@dataclass(frozen=True, slots=True)
class Compiled:
    sql: str | None
    """None if there can be no rows, so that the database need not be asked."""
    plans: tuple[tuple[PatternPlan, View], ...]


@dataclass(slots=True)
class Timings:
    """Seconds, filled in as a request goes on."""

    planning: float = 0.0
    sql: float = 0.0
    rows: int = 0


@dataclass(frozen=True, slots=True)
class Status:
    triples: int
    axioms: str
    """One line on how many are used."""


class Engine:
    """Safe to share between threads. Nothing is opened or created until it is used."""

    def __init__(self, target: str, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(open_database(target, schema=settings.schema, memory=settings.memory))
        self._parsed: Cache[tuple[str, str | None], tuple[Query, int]] = Cache(_CACHED_CHARACTERS // 10, lambda e: e[1])

    def parse(self, request: Request) -> Query:
        def parse(_: object) -> tuple[Query, int]:
            limits = {"max_bytes": self.settings.max_query_bytes, "max_depth": self.settings.max_nesting}
            return parse_query(request.text, request.base, **limits), len(request.text)

        return self._parsed.fetch((request.text, request.base), parse)[0]

    def compile(self, request: Request, source: Snapshot) -> Compiled:
        query = self.parse(request)
        context = self._context(source, request.options, request.dataset or query.dataset)
        compiled = Compiled(compile_query(query, context), tuple(context.job.plans))
        return _statements(source).put(request, compiled) if context.statement.reusable else compiled

    @contextmanager
    def answer(self, request: Request, deadline: Deadline, timings: Timings | None = None) -> Iterator[Answer]:
        """The answer streams from the database, and so can be read only inside the block."""
        timings, start = timings or Timings(), time.perf_counter()
        with deadline.current():
            query = self.parse(request)
            with self.store.reading() as source:
                compiled = _statements(source).get(request) or self.compile(request, source)
                timings.planning = time.perf_counter() - start
                prefixes = source.prefixes if kind_of(query) is Triples else {}
                with closing(_rows(source, compiled.sql, _width(query), timings)) as batches:
                    if isinstance(query, SelectQuery):
                        yield Solutions(tuple(variable.name for variable in query.variables), batches)
                    elif isinstance(query, AskQuery):
                        yield Boolean(sum(batch.num_rows for batch in batches) > 0)
                    else:
                        yield Triples(batches, prefixes)

    def explain(self, request: Request, deadline: Deadline, analyze: bool = False) -> Explanation:
        from sparql_obda.explaining.explanation import NO_STATEMENT, Explanation
        from sparql_obda.explaining.stages import Stages

        with deadline.current():
            query = self.parse(request)
            with self.store.reading() as source:
                # Reading the ontology and the summary is part of opening a store, not of planning a query.
                source.planner(View(entailed=request.options.reasoning != "none"), request.options)
                start = time.perf_counter()
                compiled = self.compile(request, source)
                planning = time.perf_counter() - start
                details: dict[str, object] = {
                    "reasoning": request.options.reasoning,
                    "strategy": request.options.strategy,
                }
                details["proved_empty"] = compiled.sql is None
                if analyze:
                    timings = Timings()
                    details["rows"] = sum(
                        batch.num_rows for batch in _rows(source, compiled.sql, _width(query), timings)
                    )
                    details["execution_ms"] = round(timings.sql * 1000, 2)
                stages = (Stages(*plan, source, source.knowledge, source.prefixes, analyze) for plan in compiled.plans)
                details["patterns"] = [pattern.data() for pattern in stages]
        return Explanation(compiled.sql or NO_STATEMENT, round(planning * 1000, 2), details)

    @contextmanager
    def dump(self, entailed: bool = False) -> Iterator[Quads]:
        with self.store.reading() as source:
            views = (View(entailed=entailed), View(False, None, QUAD[3], entailed))
            prefixes, sql = source.prefixes, compile_dump(Statement(source), views, 4)
            with closing(_rows(source, sql, 4, Timings())) as batches:
                yield Quads(batches, prefixes)

    def load(
        self,
        files: Sequence[str | os.PathLike[str] | BinaryIO],
        options: ReadOptions,
        log: ReadLog,
        mapped: tuple[Sequence[str | os.PathLike[str]], str] | None = None,
    ) -> LoadReport:
        """`mapped` is mapping files and the database that they map, whose triples are added with those of `files`."""
        from sparql_obda.store.loading import load

        if mapped is None:
            return self._with_warning(load(self.store, files, options, log))
        from sparql_obda.mapping.export import exported

        with exported(*mapped, self.store.database.label, options, log) as batches:
            return self._with_warning(load(self.store, files, options, log, batches))

    def check(self, examples: int, deadline: Deadline) -> tuple[Report, Mapping[str, str]]:
        """With the prefixes by which to show it."""
        from sparql_obda.checking.checker import check

        with deadline.current(), self.store.reading() as source:
            return check(source, self.settings.union_default_graph, examples), source.prefixes

    def complete(self, drop: bool = False) -> CompletionReport:
        from sparql_obda.store.completion_building import complete

        return complete(self.store, drop)

    def parse_update(self, request: Request) -> tuple[Operation, ...]:
        limits = {"max_bytes": self.settings.max_query_bytes, "max_depth": self.settings.max_nesting}
        return parse_update(request.text, request.base, **limits)

    def update(self, request: Request, deadline: Deadline, *, local_files: bool) -> None:
        from sparql_obda.store.updates import Updater, with_dataset

        with deadline.current():
            operations = with_dataset(self.parse_update(request), request.dataset)
            with self.store.changing() as change:
                contexts = partial(self._context, options=request.options)
                updater = Updater(change, contexts, self.settings.allow_service, local_files)
                for operation in operations:
                    updater.apply(operation)

    def put_graph(
        self,
        graph: str | None,
        sources: Sequence[tuple[BinaryIO, str | None]],
        *,
        replace: bool,
        base: str | None,
        max_bytes: int,
        deadline: Deadline,
    ) -> bool:
        """Add documents of triples, each with its media type, to a graph. True if the graph is new."""
        from sparql_obda.store.graphs import put_graph

        with deadline.current(), self.store.changing() as change:
            return put_graph(change, None if graph is None else Iri(graph), sources, replace, base, max_bytes)

    def drop_graph(self, graph: str | None, deadline: Deadline) -> bool:
        """False if there is no such graph."""
        from sparql_obda.store.graphs import clear

        with deadline.current(), self.store.changing() as change:
            return clear(change, None if graph is None else Iri(graph), drop=True)

    @contextmanager
    def graph(self, graph: str | None, deadline: Deadline) -> Iterator[Triples | None]:
        """Its asserted triples; None if there is no such graph."""
        with deadline.current(), self.store.reading() as source:
            if graph is not None and not source.has_graph(Iri(graph)):
                yield None
                return
            view = View() if graph is None else View(False, frozenset({Iri(graph)}))
            prefixes, sql = source.prefixes, compile_dump(Statement(source), [view], 3)
            with closing(_rows(source, sql, 3, Timings())) as batches:
                yield Triples(batches, prefixes)

    def ready(self, writable: bool = False) -> Status:
        """Check that the store is there, and read what the first query would have to wait for."""
        with self.store.reading() as source:
            if not writable:
                source.planner(View(entailed=True), PlanOptions())
                ontology = source.knowledge.ontology
                axioms = source.catalog.ontology_memo.get("summary", ontology.summary)
                return Status(source.catalog.size(Zone.DEFAULT, Zone.NAMED), axioms)
        with self.store.database.writing():
            pass
        return self.ready()

    def close(self) -> None:
        self.store.close()

    def _with_warning(self, report: LoadReport) -> LoadReport:
        """The load is committed by now, so nothing here may make it look failed."""
        if report.suspects is not None and not report.suspects:
            return report
        from sparql_obda.checking.checker import inconsistency

        try:
            with self.store.reading() as source:
                warning = inconsistency(source, self.settings.union_default_graph, report.suspects)
        except Error as error:
            warning = f"the data was loaded, but could not be checked for consistency: {error}"
        return report if warning is None else replace(report, warnings=(*report.warnings, warning))

    def _context(self, source: Snapshot, options: PlanOptions, dataset: Dataset | None) -> Context:
        return top_context(source, options, dataset, self.settings.union_default_graph, self._call_service)

    def _call_service(self, service: Service, endpoint: Iri, bindings: Values | None) -> Values:
        from sparql_obda.federation import call_service

        return call_service(service, endpoint, bindings, self.settings.allow_service)


def kind_of(query: Query) -> Kind:
    return Solutions if isinstance(query, SelectQuery) else Boolean if isinstance(query, AskQuery) else Triples


def _width(query: Query) -> int:
    return len(query.variables) if isinstance(query, SelectQuery) else 0 if isinstance(query, AskQuery) else 3


def _statements(source: Snapshot) -> Cache[Request, Compiled]:
    """They belong to one version of the store, and go with it."""
    return source.catalog.memo.get("statements", lambda: Cache(_CACHED_CHARACTERS, lambda c: 5000 + len(c.sql or "")))


def _rows(source: Snapshot, sql: str | None, width: int, timings: Timings) -> Generator[pa.RecordBatch, None, None]:
    """`width` is the number of terms in a row."""
    if sql is None:
        return
    parts = (("type", pa.int16()), ("lex", pa.string()), ("tag", pa.string()))
    schema = pa.schema([(f"{name}{n}", type_) for n in range(width) for name, type_ in parts] or [("one", pa.int16())])
    start = time.perf_counter()
    with closing(source.session.batches(sql, schema)) as batches:
        for batch in batches:
            timings.sql += time.perf_counter() - start
            timings.rows += batch.num_rows
            yield batch
            start = time.perf_counter()
    timings.sql += time.perf_counter() - start
