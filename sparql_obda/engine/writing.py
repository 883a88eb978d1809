"""The operations that write to a store. A mapped database is read-only, and refuses each of them by name."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from sparql_obda.engine.execution import with_steps
from sparql_obda.engine.prefixes import namespaces_of, without_source
from sparql_obda.engine.requests import Request, Timings
from sparql_obda.engine.settings import Settings
from sparql_obda.errors import Error
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.queries import top_context
from sparql_obda.plan.lowering.steps import StepResults
from sparql_obda.rdf.terms import Iri
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.sources.base import OpenSource
from sparql_obda.sources.opening import Origin
from sparql_obda.sources.store.store import Store
from sparql_obda.sparql.algebra import Dataset
from sparql_obda.sparql.syntax import Namespaces, parse_update
from sparql_obda.sparql.updates import Operation

if TYPE_CHECKING:
    from sparql_obda.formats.reading.options import ReadLog, ReadOptions
    from sparql_obda.sources.store.completion.tables import CompletionReport
    from sparql_obda.sources.store.writing.loading import LoadReport

T = TypeVar("T")


class Writer:
    def __init__(self, origin: Origin, settings: Settings) -> None:
        self.settings = settings
        self._origin = origin
        self._limits = {"max_bytes": settings.max_query_bytes, "max_depth": settings.max_nesting}

    @property
    def store(self) -> Store:
        return self._origin.writable("this")

    def load(
        self,
        files: Sequence[str | os.PathLike[str] | BinaryIO],
        options: ReadOptions,
        log: ReadLog,
        mapped: tuple[Sequence[str | os.PathLike[str]], str] | None = None,
    ) -> LoadReport:
        """Load files. `mapped` has mapping files and the URL of their database, whose triples are loaded too."""
        from sparql_obda.sources.store.writing.loading import load

        store = self._origin.writable("load")
        if mapped is None:
            return self._with_warning(load(store, files, options, log, self.settings.memory))
        from sparql_obda.sources.mapping.export.quads import exported

        with exported(*mapped, store.database.label, options, log) as batches:
            return self._with_warning(load(store, files, options, log, self.settings.memory, batches))

    def complete(self, drop: bool = False) -> CompletionReport:
        from sparql_obda.sources.store.completion.building import complete

        return complete(self._origin.writable("complete"), drop)

    def parse_update(self, request: Request, namespaces: Namespaces) -> Sequence[Operation]:
        from sparql_obda.sources.store.writing.updates import with_dataset

        operations = parse_update(request.text, request.base, namespaces=namespaces, **self._limits)
        return with_dataset(operations, request.dataset)

    def update(
        self, request: Request, deadline: Deadline, *, local_files: bool, timings: Timings | None = None
    ) -> None:
        from sparql_obda.sources.store.writing.updates import Updater

        def lowering(source: OpenSource, dataset: Dataset | None, lower: Callable[[Context], T]) -> T:
            def attempt(steps: StepResults) -> T:
                return lower(top_context(source, request.options, dataset, self.settings.union_default_graph, steps))

            return with_steps(attempt, source, self.settings.allow_service)[0]

        store, timings = self._origin.writable("update"), timings or Timings()
        with deadline.current():
            with timings.planned():
                operations = without_source(partial(self.parse_update, request))
            with timings.transaction(), store.changing() as change:
                if operations is None:
                    with timings.planned():
                        operations = self.parse_update(request, partial(namespaces_of, change.snapshot()))
                entailed = request.options.reasoning != "none"
                allowed, union = self.settings.allow_service, self.settings.union_default_graph
                Updater(change, lowering, entailed, allowed, local_files, timings.planned, union).run(operations)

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
        """Add documents of triples, each with its media type, to a graph, and return whether the graph is new."""
        from sparql_obda.sources.store.writing.graphs import put_graph

        with deadline.current(), self._origin.writable("writing a graph").changing() as change:
            return put_graph(change, None if graph is None else Iri(graph), sources, replace, base, max_bytes)

    def drop_graph(self, graph: str | None, deadline: Deadline) -> bool:
        """Drop a graph, and return whether it existed."""
        from sparql_obda.sources.store.writing.graphs import clear

        with deadline.current(), self._origin.writable("deleting a graph").changing() as change:
            return clear(change, None if graph is None else Iri(graph), drop=True)

    def _with_warning(self, report: LoadReport) -> LoadReport:
        """Add a warning if a load made the data inconsistent. The load is committed, so a failed check only warns."""
        if report.suspects is not None and not report.suspects:
            return report
        from sparql_obda.engine.checking.checker import inconsistency

        try:
            with self.store.reading() as source:
                warning = inconsistency(source, self.settings.union_default_graph, report.suspects)
        except Error as error:
            warning = f"the data was loaded, but could not be checked for consistency: {error}"
        return report if warning is None else replace(report, warnings=(*report.warnings, warning))
