"""The pipeline from SPARQL text to an answer. `Engine.compile` and `Engine.answer` show each stage, in order."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sparql_obda.engine.execution import Executable, executable, run, with_steps
from sparql_obda.engine.requests import Request, Status, Timings
from sparql_obda.engine.settings import Settings
from sparql_obda.engine.writing import Writer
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
from sparql_obda.rdf.terms import Iri
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.sources.base import OpenSource
from sparql_obda.sources.opening import open_origin
from sparql_obda.sparql.algebra import AskQuery, Query, SelectQuery
from sparql_obda.sparql.syntax import parse_query

if TYPE_CHECKING:
    from sparql_obda.engine.checking.report import Report
    from sparql_obda.engine.explaining.explanation import Explanation

_CACHED_CHARACTERS = 20_000_000


@dataclass(frozen=True, slots=True)
class Compiled:
    plan: Plan | None
    """The plan is None if the query is proved empty, so that no SQL is needed. Then `executable` is None too."""
    executable: Executable | None
    plans: tuple[tuple[PatternPlan, GraphScope], ...]
    """These are the optimiser's plans for the basic graph patterns."""
    notes: tuple[str, ...]


class Engine(Writer):
    """Answers requests on one target. It is thread-safe, and opens or creates nothing until it is used."""

    def __init__(self, target: str, settings: Settings) -> None:
        super().__init__(
            open_origin(
                target, settings.mapping, settings.ontology, settings.schema, settings.memory, settings.location
            ),
            settings,
        )
        self._parsed: Cache[tuple[str, str | None], tuple[Query, int]] = Cache(_CACHED_CHARACTERS // 10, lambda e: e[1])

    def reading(self) -> AbstractContextManager[OpenSource]:
        return self._origin.reading()

    def parse(self, request: Request) -> Query:
        def parse(_: object) -> tuple[Query, int]:
            return parse_query(request.text, request.base, **self._limits), len(request.text)

        return self._parsed.fetch((request.text, request.base), parse)[0]

    def kind(self, request: Request) -> Kind:
        """Return the kind of answer that a query has, without running it."""
        return kind_of(self.parse(request))

    def compile(self, request: Request, source: OpenSource) -> Compiled:
        # 1. Parse the text into the algebra, and run the algebra's passes.
        query = prepare_query(self.parse(request))

        # 2. Lower the algebra to a relational plan. Each basic graph pattern is rewritten, pruned and covered on the
        #    way. A SERVICE is a step that runs first, and whose answer is lowered as a constant table.
        def lower(steps: StepResults) -> tuple[Output | None, Job]:
            dataset = request.dataset or query.dataset
            context = top_context(source, request.options, dataset, self.settings.union_default_graph, steps)
            return lower_query(query, context), context.job

        (output, job), steps = with_steps(lower, source, self.settings.allow_service)
        plan = ready = None
        if output is not None:
            # 3. Run the plan's passes.
            plan = optimise(output.plan, source.dialect)
            # 4. Print the plan in the database's dialect.
            statement = print_plan(plan, source.dialect)
            # 5. Look up the ids of the constants, and bind the parameters unless they differ for each request.
            ready = executable(statement, output.places, source)
        if not steps:
            _statements(source).put(request, (ready,))
        return Compiled(plan, ready, tuple(job.plans), tuple(job.notes))

    @contextmanager
    def answer(self, request: Request, deadline: Deadline, timings: Timings | None = None) -> Iterator[Answer]:
        """Answer a query. The rows stream from the database, and so can be read only inside the block."""
        timings, start = timings or Timings(), time.perf_counter()
        with deadline.current():
            query = self.parse(request)
            with self.reading() as source:
                (ready,) = _statements(source).get(request) or (self.compile(request, source).executable,)
                timings.planning = time.perf_counter() - start
                prefixes = source.prefixes if kind_of(query) is Triples else {}
                # 6. Run the statement, and stream its rows as the kind of answer that the query has.
                with closing(run(source, ready, timings)) as batches:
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
                details |= {"proved_empty": compiled.plan is None, "notes": list(compiled.notes)}
                if analyze:
                    timings = Timings()
                    details["rows"] = sum(batch.num_rows for batch in run(source, compiled.executable, timings))
                    details["execution_ms"] = round(timings.sql * 1000, 2)
                stages = (Stages(*plan, source, analyze) for plan in compiled.plans)
                details["patterns"] = [pattern.data() for pattern in stages]
                details["plan"] = [] if compiled.plan is None else plan_lines(compiled.plan)
                sql = NO_STATEMENT if compiled.plan is None else _shown(compiled.plan, source)
        return Explanation(sql, round(planning * 1000, 2), details)

    @contextmanager
    def dump(self, entailed: bool = False) -> Iterator[Quads]:
        with self.reading() as source:
            scopes = (GraphScope(entailed=entailed), GraphScope(False, None, QUAD[3], entailed))
            prefixes, output = source.prefixes, _dump(source, scopes, 4)
            with closing(run(source, output, Timings())) as batches:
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


def _statements(source: OpenSource) -> Cache[Request, tuple[Executable | None]]:
    return source.cached("statements", lambda: Cache(_CACHED_CHARACTERS, lambda c: 5000 + (c[0].size if c[0] else 0)))


def _dump(source: OpenSource, scopes: Sequence[GraphScope], width: int) -> Executable | None:
    output = lower_dump(PlanBuilder(source), scopes, width)
    return output and executable(
        print_plan(optimise(output.plan, source.dialect), source.dialect), output.places, source
    )


def _shown(plan: Plan, source: OpenSource) -> str:
    """Write the plan as SQL that a user can run, with its arguments in place."""
    return source.session.shown(source.bind(print_plan(plan, source.dialect, staging=False)), plan.in_order)
