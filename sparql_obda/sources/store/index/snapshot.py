"""One version of a store as its row index holds it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from sparql_obda.backends.base import FallbackError
from sparql_obda.backends.sqlite.reader import DIALECT, DamageError, Reader
from sparql_obda.backends.sqlite.sealed import SealedFile
from sparql_obda.plan.nodes import Work
from sparql_obda.plan.parameters import Arguments
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.sources.binding import Prepared
from sparql_obda.sources.store.index import tables
from sparql_obda.sources.store.index.keeper import Keeper
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.reading.look_ups import Reading, StoreLookUps
from sparql_obda.sources.store.reading.scans import Placement

_MOST_CONSTANTS = 5000
_LEAST_BUDGET = 0.01
_DOUBT = 3
"""A plan is tried even if it is expected to take this many times as long as DuckDB has been measured to."""


class IndexSnapshot(StoreLookUps):
    def __init__(self, keeper: Keeper, file: SealedFile, catalog: Catalog, reading: Reading) -> None:
        super().__init__(DIALECT, catalog, reading)
        self._keeper, self._file = keeper, file
        self._reader: Reader | None = None

    def budget(self, work: Work | None, usual: float) -> float:
        """Compare the plan's work with the least that DuckDB would take to plan, start and run its scans."""
        assert work is not None
        costs = self.catalog.layout.dialect.costs
        rival = costs.statement + costs.branch * work.scans + costs.scan * work.scanned_rows
        if rival < work.microseconds < _DOUBT * usual * 1e6:
            return usual
        if work.microseconds > rival:
            raise FallbackError(f"it would take about {work.microseconds / 1000:,.0f} ms", costly=True)
        return max(2 * rival / 1e6, _LEAST_BUDGET)

    def ids(self, terms: Collection[Term]) -> Mapping[Term, int]:
        if len(terms) > _MOST_CONSTANTS:
            raise FallbackError("it has too many constants", costly=True)
        found: dict[Term, int] = {}
        properties, classes = self.catalog.properties, self.catalog.classes
        for term in terms:
            if isinstance(term, Iri) and (facts := properties.get(term.value) or classes.get(term.value)):
                found[term] = facts.id
                continue
            type_, lex, tag = encode_term(term)
            for (found[term],) in self._rows(tables.FIND_ID, (tables.hash_of(lex), int(type_), lex, tag)):
                break
        return found

    def look_up(self, prepared: Prepared, arguments: Arguments, budget: float) -> list[tuple[Any, ...]]:
        return self._rows(*prepared.parameterised(arguments), budget, arguments.missing)

    def close(self) -> None:
        if self._reader is not None:
            self._file.give_back(self._reader)
        super().close()

    def _rows(self, *query: Any) -> list[tuple[Any, ...]]:
        reader = self._reader = self._reader or self._file.borrow()
        try:
            rows = reader.rows(*query)
        except DamageError:
            self._keeper.discard(self._file)
            raise
        # A version never comes back, so one that holds before and after the statement held throughout.
        if self._file.version != self.version:
            raise FallbackError("the data has changed")
        return rows

    def _placement(self) -> Placement:
        return tables.Placement(self.catalog.layout)
