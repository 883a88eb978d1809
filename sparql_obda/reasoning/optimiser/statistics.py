"""What the planner may ask of a source, about the graphs that one pattern reads."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.optimiser.summary import Summary
from sparql_obda.reasoning.rewriting.cq import Atom


class Extent(NamedTuple):
    """The relation behind an atom, whatever its nodes are."""

    rows: float
    """With duplicates."""
    values: tuple[float, ...]
    """How many different terms each position has."""
    branches: int
    """How many scans make it up."""
    unique: bool
    """Whether it is free of duplicates."""
    heaviest: float = 0
    """The rows of the most frequent object, if that has far more than the average one."""


class Statistics(Protocol):
    @property
    def summary(self) -> Summary | None:
        """None where nothing learned from the data may change a query."""

    def extent(self, atom: Atom) -> Extent: ...

    def kinds_of(self, terms: Collection[Term]) -> Mapping[Term, int]:
        """The place in the summary of each of the terms that the data may have."""
