"""The Python interface: `connect`, and the knowledge base that it gives."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, BinaryIO, Self

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Request
from sparql_obda.engine.settings import Paths, Settings, path, paths, strings
from sparql_obda.errors import InputError
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.runtime.deadline import time_limit

if TYPE_CHECKING:
    from sparql_obda.engine.explaining.explanation import Explanation
    from sparql_obda.formats.results.python import AskResult, GraphResult, SelectResult

_log = logging.getLogger("sparql_obda")


def connect(
    target: str | os.PathLike[str],
    *,
    mapping: Paths = None,
    ontology: Paths = None,
    schema: str = Settings().schema,
    location: str | os.PathLike[str] | None = None,
    memory: str | None = None,
    union_default_graph: bool = False,
    allow_service: Iterable[str] | None = None,
    max_query_bytes: int = Settings().max_query_bytes,
    max_nesting: int = Settings().max_nesting,
    index: bool = True,
) -> KnowledgeBase:
    """Open a DuckDB file, `":memory:"`, a `postgresql://` URL, or an `sc://` URL with a `location` for the files.
    The first `load` or `update` creates the store, but one in memory is there from the start.

    With `mapping`, a file or several, the target is your own database, which is only read; `ontology` then names the
    ontology's files. `allow_service` restricts SERVICE to URLs with these prefixes. With `index=False`, a store in a
    file neither builds nor uses the row index that speeds up small queries.
    """
    allowed = None if allow_service is None else strings(allow_service, "allow_service")
    folder = None if location is None else path(location, "the location")
    settings = Settings(
        schema,
        memory,
        union_default_graph,
        allowed,
        max_query_bytes,
        max_nesting,
        paths(mapping),
        paths(ontology),
        folder,
        index,
    )
    engine = Engine(path(target, "the target"), settings)
    if settings.mapping:
        try:
            engine.ready()
        except BaseException:
            engine.close()
            raise
    return KnowledgeBase(engine, in_memory=target == ":memory:")


class KnowledgeBase:
    """A connection to data and an ontology. It is thread-safe."""

    def __init__(self, engine: Engine, in_memory: bool = False) -> None:
        self._engine = engine
        self._needs_creating = in_memory

    def _readable(self) -> Engine:
        """Return the engine, creating an in-memory store lazily, since a load that creates its store is faster."""
        if self._needs_creating:
            self.update("")
        return self._engine

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.close()

    def load(
        self,
        *files: str | os.PathLike[str] | BinaryIO,
        graph: str | None = None,
        base: str | None = None,
        format: str | None = None,
        skip_invalid: bool = False,
        fetch_imports: bool = False,
        mapping: Paths = None,
        source: str | os.PathLike[str] | None = None,
        replace: bool = False,
        context: Mapping[str, str | os.PathLike[str]] | Iterable[str] | None = None,
    ) -> int:
        """Add files, folders or binary streams, all or nothing, and count the triples that are new.

        `mapping`, a file or several, adds the triples that it yields over the database `source`, a URL or a file.
        `replace` first empties the graphs that the load writes to. `context` maps JSON-LD contexts' URLs to files.
        Warnings go to the logger `sparql_obda`.
        """
        from sparql_obda.formats.reading.options import ReadLog, ReadOptions, context_files

        mappings = paths(mapping)
        if bool(mappings) != (source is not None):
            raise InputError("mapping and source go together: give both or neither")
        log = ReadLog()
        options = ReadOptions(
            graph and str(graph),
            base and str(base),
            format,
            skip_invalid,
            fetch_imports=fetch_imports,
            contexts=context_files(context),
            replace=replace,
        )
        mapped = None if source is None else (mappings, path(source, "the source"))
        report = self._engine.load(files, options, log, mapped)
        self._needs_creating = False
        for warning in (*log.warnings, *report.warnings):
            _log.warning("%s", warning)
        return report.added

    def query(
        self,
        text: str,
        *,
        reasoning: str = "certain",
        strategy: str = "auto",
        prune: bool | None = None,
        cost: str = "model",
        base: str | None = None,
        timeout: float | None = None,
    ) -> SelectResult | AskResult | GraphResult:
        """Run a query and return its whole answer, held as Arrow data."""
        from sparql_obda.formats.results.python import result_of

        with self._readable().answer(
            Request(text, PlanOptions(reasoning, strategy, prune, cost), base), time_limit(timeout)
        ) as answer:
            return result_of(answer)

    def explain(
        self,
        text: str,
        *,
        reasoning: str = "certain",
        strategy: str = "auto",
        prune: bool | None = None,
        cost: str = "model",
        base: str | None = None,
        timeout: float | None = None,
        analyze: bool = False,
    ) -> Explanation:
        """Return how the query is answered. With `analyze` it is also run."""
        request = Request(text, PlanOptions(reasoning, strategy, prune, cost), base)
        return self._readable().explain(request, time_limit(timeout), analyze)

    def complete(self, *, drop: bool = False) -> int:
        """Build, or remove, the completed data that strategy `combined` reads, and count its facts."""
        report = self._readable().complete(drop)
        return report.memberships + report.edges

    def update(
        self, text: str, *, reasoning: str = "none", base: str | None = None, timeout: float | None = None
    ) -> None:
        """Run a SPARQL Update request in one transaction."""
        self._engine.update(Request(text, PlanOptions(reasoning), base), time_limit(timeout), local_files=True)
        self._needs_creating = False
