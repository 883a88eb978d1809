"""A request to the engine, and the timings and status that the engine reports."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sparql_obda.errors import ArgumentError
from sparql_obda.reasoning.ontology.model import Use
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.sparql.algebra import Dataset


@dataclass(frozen=True, slots=True)
class Request:
    text: str
    options: PlanOptions = field(default_factory=PlanOptions)
    base: str | None = None
    dataset: Dataset | None = None
    """This overrides the query's own FROM and FROM NAMED."""

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise ArgumentError.of("the text of a query or update", "a str", self.text)
        if not isinstance(self.base, str | None):
            raise ArgumentError.of("base", "a str", self.base)


@dataclass(slots=True)
class Timings:
    """The seconds that a request spends in planning and in SQL, and its row count, updated as it runs."""

    planning: float = 0.0
    sql: float = 0.0
    rows: int = 0

    @contextmanager
    def planned(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.planning += time.perf_counter() - start

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Count the block's time as SQL time, except for what it spends in planning."""
        start, planning = time.perf_counter(), self.planning
        try:
            yield
        finally:
            self.sql += time.perf_counter() - start - (self.planning - planning)


@dataclass(frozen=True, slots=True)
class Status:
    triples: int | None
    """The count is None for a mapped database, where it would take a full scan."""
    axioms: str
    """This is a one-line summary of how many axioms are used."""
    axiom_counts: Mapping[Use, int]
