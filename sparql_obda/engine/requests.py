"""What is asked of an engine, and what it reports beside the answer."""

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
    """Takes the place of the query's own FROM and FROM NAMED."""

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise ArgumentError.of("the text of a query or update", "a str", self.text)
        if not isinstance(self.base, str | None):
            raise ArgumentError.of("base", "a str", self.base)


@dataclass(slots=True)
class Timings:
    """Seconds, filled in as a request goes on."""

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
        """What is not planning counts as the database's."""
        start, planning = time.perf_counter(), self.planning
        try:
            yield
        finally:
            self.sql += time.perf_counter() - start - (self.planning - planning)


@dataclass(frozen=True, slots=True)
class Status:
    triples: int | None
    """None for a mapped database, where counting them would take a pass over all its rows."""
    axioms: str
    """One line on how many are used."""
    axiom_counts: Mapping[Use, int]
