"""A store for queries that touch few rows, whose plans hold for any constants."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from sparql_obda.backends.base import Database, FallbackError
from sparql_obda.plan.nodes import ScanSizes, Work
from sparql_obda.plan.parameters import Arguments
from sparql_obda.rdf.parameters import observed_in, sample_of
from sparql_obda.rdf.terms import Iri, Node, Term
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.rewriting.cq import Atom, RoleAtom, TripleAtom
from sparql_obda.sources.base import LookUpSource
from sparql_obda.sources.binding import Prepared
from sparql_obda.sources.store.layout.catalog import Catalog, Facts
from sparql_obda.sources.store.layout.dictionary import find_ids
from sparql_obda.sources.store.layout.tables import TYPE_ID
from sparql_obda.sources.store.reading.scans import Sizes
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.reading.statistics import StoreStatistics
from sparql_obda.sources.store.reading.window import Window
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill

Reading = Callable[[], AbstractContextManager[Snapshot]]
_MOST_COUNTED_PROPERTIES = 8
# Beyond this much work by nested loops, a server's own plan repays the time that it takes to make.
_MOST_MICROSECONDS = 5000
_BUDGET = 0.1


class StoreLookUps(LookUpSource, Snapshot):
    for_look_ups = True
    samples_paths = False
    eager = True

    def __init__(self, dialect: Dialect, catalog: Catalog, reading: Reading) -> None:
        LookUpSource.__init__(self, dialect, reading)
        self._start(catalog, summarised=True)

    def _sizes(self, atom: Atom, window: Window) -> Sizes:
        statistics = StoreStatistics(window, summary := self._summary(window), self._kinds_of)
        nodes = max(self.catalog.memo.get("nodes", lambda: int(summary.population.sum()) if summary else 0), 1)

        def sizes(group: Sequence[Facts], object_: Node | None) -> ScanSizes:
            rows, name = max(sum(map(window.rows, group)), 1), self.catalog.names[group[0].id]
            if self.catalog.classes.get(name) is group[0]:
                return ScanSizes(rows, {"s": max(min(2 * rows, nodes), 1)}, len(group))
            if isinstance(atom, TripleAtom):
                # A term has few of all the properties, so each gets its average over all nodes.
                return ScanSizes(rows, {"s": nodes, "o": nodes}, len(group))
            if group[0].id == TYPE_ID:
                members = rows / max(len(self.catalog.classes), 1)
                if isinstance(object_, Iri):
                    observed_in(self, object_, StoreLookUps._class_magnitude)
                    members = self._members(sample_of(object_))
                return ScanSizes(rows, {"s": max(min(rows, nodes), 1), "o": rows / max(members, 1)})
            if len(group) > _MOST_COUNTED_PROPERTIES:
                return ScanSizes(rows, {"s": min(rows, nodes), "o": max(rows / 3, 1)}, len(group))
            roles = frozenset(Role(self.catalog.names[facts.id]) for facts in group)
            subjects, objects = statistics.stats(RoleAtom(roles, (Iri(""), Iri("")))).values
            return ScanSizes(rows, {"s": max(subjects, 1), "o": max(objects, 1)}, len(group))

        return sizes

    def _graph_sizes(self) -> ScanSizes:
        count = max(self._named_graphs(), 1)
        return ScanSizes(count, {"g": count})

    def _members(self, class_: Iri) -> int:
        facts = self.catalog.classes.get(class_.value)
        return 0 if facts is None else sum(facts.rows.values())

    def _class_magnitude(self, class_: Iri) -> int:
        """Classes of very different sizes get plans of their own."""
        return max(self._members(class_).bit_length() // 4, 1)


class PreparedLookUps(StoreLookUps):
    """A store on a server. Each statement goes in one round trip with the test that the version is still this one."""

    def __init__(self, database: Database, catalog: Catalog, reading: Reading) -> None:
        super().__init__(database.dialect.for_look_ups(), catalog, reading)
        self._database = database
        version = fill("SELECT value FROM {} WHERE name = 'version'", catalog.layout["meta"])
        self._check = self.dialect.render(version), catalog.meta.version

    def budget(self, work: Work | None, usual: float) -> float:
        assert work is not None
        if work.microseconds > _MOST_MICROSECONDS:
            raise FallbackError("it reads too many rows", costly=True)
        return _BUDGET

    def look_up(self, prepared: Prepared, arguments: Arguments, budget: float) -> list[tuple[Any, ...]]:
        text, values = prepared.parameterised(arguments)
        return self._database.look_up(text, values, budget, self._check, prepared.statement.in_order)

    def confirm(self) -> None:
        self._database.look_up("SELECT 1", (), _BUDGET, self._check)

    def _find(self, terms: Collection[Term]) -> Mapping[Term, tuple[int, int | None]]:
        def rows(sql: Sql) -> list[tuple[Any, ...]]:
            values: list[int | str] = []
            return self._database.look_up(self.dialect.parameterised(sql, values), values, _BUDGET, self._check)

        return find_ids(rows, self.catalog.layout, terms)
