"""The statistics that a source gives the planner about the graphs that one pattern reads."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.optimiser.summary import Summary
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.reasoning.rewriting.population import Population


class AtomStats(NamedTuple):
    """The statistics of the relation behind an atom, ignoring the atom's constants and variables."""

    rows: float
    """The cardinality, counting duplicates."""
    values: tuple[float, ...]
    """The number of distinct values in each position."""
    branches: int
    """The number of scans in its union."""
    unique: bool
    """Whether it is free of duplicates."""
    heaviest: float = 0
    """The number of rows of the most frequent object, if that is far above the average."""


class Statistics(Protocol):
    @property
    def summary(self) -> Summary | None:
        """The data summary, or None if queries must not be optimised on the basis of the current data."""

    def population(self) -> Population | None:
        """Return which concepts have members, or None if any may."""

    def stats(self, atom: Atom) -> AtomStats: ...

    def kinds_of(self, terms: Collection[Term]) -> Mapping[Term, int]:
        """Return the kind in the summary of each of the terms that may occur in the data."""
