"""The pipeline from SPARQL text to an answer. `Engine.compile` and `Engine.answer` show each stage, in order."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from sparql_obda.backends.base import FallbackError
from sparql_obda.engine.execution import Executable, look_up, run, with_steps
from sparql_obda.engine.notices.assumptions import Assumptions
from sparql_obda.engine.notices.review import Subject, review
from sparql_obda.engine.plan_cache import Entry, PlanCache, Visit
from sparql_obda.engine.prefixes import namespaces_of, without_source
from sparql_obda.engine.requests import Request, Status, Timings
from sparql_obda.engine.settings import Settings
from sparql_obda.engine.writing import Writer
from sparql_obda.errors import LimitError, QueryError
from sparql_obda.formats.results.answers import Answer, Boolean, Kind, Quads, Solutions, Triples
from sparql_obda.plan.display import plan_lines
from sparql_obda.plan.lowering.context import Job
from sparql_obda.plan.lowering.output import Output
from sparql_obda.plan.lowering.queries import lower_dump, lower_query, prepare_query, top_context
from sparql_obda.plan.lowering.steps import StepResults
from sparql_obda.plan.lowering.templates import QUAD
from sparql_obda.plan.nodes import Plan
from sparql_obda.plan.passes import optimise
from sparql_obda.plan.printer import print_plan
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder
from sparql_obda.rdf.parameters import sample_of
from sparql_obda.rdf.terms import Iri
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.collector import collector_paused
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.sources.base import LookUpSource, OpenSource
from sparql_obda.sources.opening import open_origin
from sparql_obda.sparql.algebra import AskQuery, Query, SelectQuery, Slice
from sparql_obda.sparql.passes.modifiers import has_unstable_slice
from sparql_obda.sparql.syntax import Namespaces, parse_query
from sparql_obda.sparql.syntax.shapes import query_form

if TYPE_CHECKING:
    import pyarrow as pa

    from sparql_obda.engine.checking.report import Report
    from sparql_obda.engine.explaining.explanation import Explanation

_KINDS: Mapping[str, Kind] = {"SELECT": Solutions, "ASK": Boolean, "CONSTRUCT": Triples, "DESCRIBE": Triples}
_PARSED_CHARACTERS = 2_000_000
_LONG_QUERY = 4000
# A shape is prepared on a server once a run of it has stayed within both.
_FEW_ROWS, _FEW_SECONDS = 1000, 0.25
_SLOW_EMPTY_SECONDS = 0.002


@dataclass(frozen=True, slots=True)
class Compiled:
    plan: Plan | None
    """The plan is None if the query is proved empty, so that no SQL is needed. Then `executable` is None too."""
    executable: Executable | None
    plans: tuple[tuple[PatternPlan, GraphScope], ...]
    """These are the optimiser's plans for the basic graph patterns."""
    notes: tuple[str, ...]
    steps: int
    """A query that took steps has their results in its plan, which is therefore not cached."""
    reusable: bool = True
    prepared: Query | None = None
    """This is the query after the algebra's passes."""


class Engine(Writer):
    """Answers requests on one target. It is thread-safe, and opens or creates nothing until it is used."""

    def __init__(self, target: str, settings: Settings) -> None:
        super().__init__(
            open_origin(
                target,
                settings.mapping,
                settings.ontology,
                settings.schema,
                settings.memory,
                settings.location,
                settings.index,
                settings.owns_process,
            ),
            settings,
        )
        self._parsed: Cache[tuple[str, str | None], tuple[Query | None, int]] = Cache(
            _PARSED_CHARACTERS, lambda e: e[1]
        )
        self._plans = PlanCache(settings.max_query_bytes, settings.max_nesting)

    def reading(self) -> AbstractContextManager[OpenSource]:
        return self._origin.reading()

    def parse(self, request: Request, source: OpenSource | None = None) -> Query:
        """Parse a query. The source is opened, if none is given, only for a prefix that the query does not declare."""

        def parse(namespaces: Namespaces) -> Query:
            return parse_query(request.text, request.base, lifter=None, namespaces=namespaces, **self._limits)

        key = request.text, request.base
        if query := self._parsed.fetch(key, lambda _: (without_source(parse), len(request.text)))[0]:
            return query
        with self.reading() if source is None else nullcontext(source) as opened:
            return parse(partial(namespaces_of, opened))

    def kind(self, request: Request) -> Kind:
        """Return the kind of answer that a query has, mostly without parsing it."""
        return _KINDS.get(query_form(request.text)) or kind_of(self.parse(request))

    def compile(self, request: Request, source: OpenSource, parsed: Query | None = None) -> Compiled:
        # 1. Parse the text into the algebra, and run the algebra's passes.
        query = prepare_query(parsed or self.parse(request, source), source.stable_slices)
        looks_up = isinstance(source, LookUpSource)
        if looks_up and has_unstable_slice(query.pattern):
            raise FallbackError("its LIMIT or OFFSET would pick other rows than on the main path", costly=True)

        # 2. Lower the algebra to a relational plan. Each basic graph pattern is rewritten, pruned and covered on the
        #    way. A SERVICE is a step that runs first, and whose answer is lowered as a constant table.
        def lower(steps: StepResults) -> tuple[Output | None, Job]:
            dataset = request.dataset or query.dataset
            context = top_context(source, request.options, dataset, self.settings.union_default_graph, steps)
            with collector_paused() if len(request.text) > _LONG_QUERY else nullcontext():
                return lower_query(query, context), context.job

        (output, job), steps = with_steps(lower, source, self.settings.allow_service)
        plan = ready = None
        if output is not None:
            # 3. Run the plan's passes.
            plan = optimise(output.plan, source.dialect)
            # 4. Print the plan in the database's dialect.
            ready = Executable(print_plan(plan, source.dialect), output.places)
        return Compiled(plan, ready, tuple(job.plans), tuple(job.notes), steps, job.reusable, query)

    @contextmanager
    def answer(self, request: Request, deadline: Deadline, timings: Timings | None = None) -> Iterator[Answer]:
        """Answer a query. The rows may stream from the database, and so can be read only inside the block."""
        timings, start = timings or Timings(), time.perf_counter()
        with deadline.current():
            visit = Visit(self._plans, request)
            # 5. A query that touches few rows is a look-up, on the row index or as a prepared statement.
            if (small := self._look_up(request, visit, timings, start)) is not None:
                yield small
                return
            with self.reading() as source:
                entry, values = visit.find(source) or self._compiled(request, visit, source)
                timings.planning = time.perf_counter() - start
                prefixes = source.prefixes if entry.kind is Triples else {}
                # 6. Any other is bound to its constants and run, and its rows stream.
                short = entry.is_limited or visit.family.usual is not None
                with closing(run(source, entry.executable, timings, entry.trace, values, short)) as batches:
                    yield _answer(entry, batches, prefixes)
            visit.family.usual = timings.sql if timings.rows <= _FEW_ROWS and timings.sql <= _FEW_SECONDS else None

    def _compiled(self, request: Request, visit: Visit, source: OpenSource) -> tuple[Entry, Sequence[Any]]:
        """Compile the query with its constants as parameters, and cache it for all queries of its shape."""
        query, lifter = visit.parse(source, assumptions := Assumptions())
        if isinstance(source, LookUpSource):
            compiled, budget, _ = self._as_look_up(request, source, query, visit.family.usual or 0)
        else:
            compiled, budget = self.compile(request, source, query), 0.0
        variables = tuple(variable.name for variable in query.variables) if isinstance(query, SelectQuery) else ()
        premises = source.premises(compiled.plans)
        entry = Entry(kind_of(query), variables, compiled.executable, lifter.trace, premises, source.version, budget)
        entry.is_limited = isinstance(top := query.pattern, Slice) and 0 < sample_of(top.limit or 0) <= _FEW_ROWS
        if not budget and compiled.plan is not None and visit.family.usual is None:
            entry.doubted = compiled.plan.work
        entry.notices, entry.assumptions = self._notices(request, query, compiled, source, assumptions), assumptions
        if compiled.reusable and not compiled.steps:
            visit.store(entry, lifter, source)
        return entry, lifter.trace.samples

    def _notices(
        self, request: Request, query: Query, compiled: Compiled, source: OpenSource, assumptions: Assumptions
    ) -> tuple[str, ...]:
        if compiled.prepared is None:
            return ()
        own_graph = not (request.dataset or query.dataset or self.settings.union_default_graph)
        subject = Subject(query, compiled.prepared, request.options.reasoning, own_graph, compiled.plan is None)
        return review(subject, source, assumptions)

    def _as_look_up(
        self, request: Request, source: LookUpSource, query: Query, usual: float
    ) -> tuple[Compiled, float, str]:
        """Compile a look-up and return its budget, or else a budget of 0 and why the main path has to run it."""
        compiled = Compiled(None, None, (), (), 0)
        try:
            compiled = self.compile(request, source, query)
            return compiled, 1.0 if compiled.plan is None else source.budget(compiled.plan.work, usual), ""
        except (FallbackError, QueryError, LimitError, RecursionError) as error:
            if isinstance(error, FallbackError) and not error.costly:
                raise
            return compiled, 0.0, str(error)

    def _look_up(self, request: Request, visit: Visit, timings: Timings, start: float) -> Answer | None:
        if not _may_look_up(request.options) or visit.was_proved_empty():
            return None
        if (source := self._origin.looking_up()) is None:
            return None
        entry = None
        try:
            found = visit.find(source)
            if found is None and not source.eager and visit.family.usual is None:
                return None
            entry, values = found or self._compiled(request, visit, source)
            # A plan that lost to an estimate of the main path gets a second hearing against its measured time.
            if (work := entry.doubted) is not None and (usual := visit.family.usual) is not None:
                entry.doubted = None
                entry.budget = source.budget(work, usual)
            if not entry.is_worth_trying():
                return None
            prefixes = source.prefixes if entry.kind is Triples else {}
            planned = time.perf_counter()
            rows = look_up(source, entry.executable, entry.budget, entry.trace, values)
        except FallbackError as error:
            if entry is not None and error.costly:
                entry.note(succeeded=False)
            return None
        finally:
            source.close()
        entry.note(succeeded=True)
        timings.planning, timings.sql, timings.rows = planned - start, time.perf_counter() - planned, len(rows.rows)
        if not rows.rows and timings.sql > _SLOW_EMPTY_SECONDS:
            entry.compare_once()
        return Boolean(bool(rows.rows), entry.notices) if entry.kind is Boolean else _answer(entry, rows, prefixes)

    def explain(self, request: Request, deadline: Deadline, analyze: bool = False) -> Explanation:
        from sparql_obda.engine.explaining.explanation import NO_STATEMENT, Explanation, without_credentials
        from sparql_obda.engine.explaining.stages import Stages

        with deadline.current():
            index = self._on_index(request, query := self.parse(request))
            with self.reading() as source:
                # Reading the ontology and the summary is part of opening a store, not of planning a query.
                source.planner(GraphScope(entailed=request.options.reasoning != "none"), request.options)
                start = time.perf_counter()
                compiled = self.compile(request, source, query)
                planning = time.perf_counter() - start
                details: dict[str, object] = {
                    "reasoning": request.options.reasoning,
                    "strategy": request.options.strategy,
                }
                details |= {"proved_empty": compiled.plan is None, "notes": list(compiled.notes), "index": index}
                details["notices"] = list(self._notices(request, query, compiled, source, Assumptions()))
                if analyze:
                    timings = Timings()
                    details["rows"] = sum(batch.num_rows for batch in run(source, compiled.executable, timings))
                    details["execution_ms"] = round(timings.sql * 1000, 2)
                stages = (Stages(*plan, source, analyze) for plan in compiled.plans)
                details["patterns"] = [pattern.data() for pattern in stages]
                details["plan"] = [] if compiled.plan is None else plan_lines(compiled.plan)
                sql = NO_STATEMENT if compiled.plan is None else _shown(compiled.plan, source)
        if compiled.steps:
            sql, details = without_credentials([sql, details])
        return Explanation(sql, round(planning * 1000, 2), details)

    def _on_index(self, request: Request, query: Query) -> dict[str, object]:
        """Say whether the row index is there, and how it would run the query or why it would not."""
        state = self._origin.index_state()
        source = self._origin.looking_up() if state == "ready" and _may_look_up(request.options) else None
        if source is None:
            return {"state": state, "used": False}
        with closing(source):
            try:
                compiled, budget, reason = self._as_look_up(request, source, query, 0)
            except FallbackError as error:
                budget, reason = 0, str(error)
        if not budget:
            return {"state": state, "used": False, "reason": reason}
        return {"state": state, "used": True, "plan": [] if compiled.plan is None else plan_lines(compiled.plan)}

    def index_state(self, build: bool = False) -> str:
        return self._origin.index_state(build)

    @contextmanager
    def dump(self, entailed: bool = False, timings: Timings | None = None) -> Iterator[Quads]:
        with self.reading() as source:
            scopes = (GraphScope(entailed=entailed), GraphScope(False, None, QUAD[3], entailed))
            prefixes, output = source.prefixes, _dump(source, scopes, 4)
            with closing(run(source, output, timings or Timings())) as batches:
                yield Quads(batches, prefixes)

    @contextmanager
    def graph(self, graph: str | None, deadline: Deadline, timings: Timings | None = None) -> Iterator[Triples | None]:
        """Stream the asserted triples of a graph, or yield None if there is no such graph."""
        timings = timings or Timings()
        with deadline.current(), self.reading() as source:
            if graph is not None and not source.has_graph(Iri(graph)):
                yield None
                return
            scope = GraphScope() if graph is None else GraphScope(False, frozenset({Iri(graph)}))
            with timings.planned():
                prefixes, output = source.prefixes, _dump(source, [scope], 3)
            with closing(run(source, output, timings)) as batches:
                yield Triples(batches, prefixes)

    def check(self, examples: int, deadline: Deadline) -> tuple[Report, Mapping[str, str]]:
        """Check the source's consistency, and return the report with the prefixes for displaying it."""
        from sparql_obda.engine.checking.checker import check

        with deadline.current():
            report, review = self._origin.reviewed(lambda s: check(s, self.settings.union_default_graph, examples))
        report = replace(report, mapping_problems=review.problems, unknown=review.unknown, unfed=review.unfed)
        return report, review.prefixes

    def figures(self) -> dict[str, Any]:
        return self._origin.figures()

    def ready(self, writable: bool = False) -> Status:
        """Check that the database is reachable, and warm the caches that the first query needs."""
        store = self._origin.writable("--update-token") if writable else None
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


def kind_of(query: Query) -> Kind:
    return Solutions if isinstance(query, SelectQuery) else Boolean if isinstance(query, AskQuery) else Triples


def _may_look_up(options: PlanOptions) -> bool:
    """A request that says how to plan is planned so."""
    return options.strategy == "auto" and options.cost == "model"


def _answer(entry: Entry, batches: Iterable[pa.RecordBatch], prefixes: Mapping[str, str]) -> Answer:
    if entry.kind is Boolean:
        return Boolean(sum(batch.num_rows for batch in batches) > 0, entry.notices)
    if entry.kind is Solutions:
        return Solutions(entry.variables, batches, entry.notices)
    return Triples(batches, prefixes, entry.notices)


def _dump(source: OpenSource, scopes: Sequence[GraphScope], width: int) -> Executable | None:
    output = lower_dump(PlanBuilder(source), scopes, width)
    return output and Executable(print_plan(optimise(output.plan, source.dialect), source.dialect), output.places)


def _shown(plan: Plan, source: OpenSource) -> str:
    """Write the plan as SQL that a user can run, with its arguments in place."""
    return source.session.shown(source.bind(print_plan(plan, source.dialect, staging=False)), plan.in_order)
