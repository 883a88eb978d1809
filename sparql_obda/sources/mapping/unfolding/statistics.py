"""The optimiser's statistics for a mapping. They are the catalog's estimates at start-up, and affect only costs."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.optimiser.statistics import AtomStats
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.reasoning.rewriting.population import Population
from sparql_obda.sources.mapping.unfolding.atoms import Atoms
from sparql_obda.sources.mapping.unfolding.branches import Branch, moved
from sparql_obda.sources.mapping.unfolding.containment import is_unique
from sparql_obda.sources.mapping.unfolding.tables import scans_in
from sparql_obda.sql.expression import Sql

# Defaults where the catalog has no estimate: the selectivity of a condition, and the rows per distinct value.
_PASSING = 0.5
_ROWS_PER_VALUE = 10


class MappingStatistics:
    summary = None

    def __init__(self, atoms: Atoms, scope: GraphScope) -> None:
        self._atoms = atoms
        self._scope = scope

    def kinds_of(self, terms: Collection[Term]) -> Mapping[Term, int]:
        return {}

    def population(self) -> Population | None:
        feeds = self._atoms.feeds
        return None if feeds.other_types or feeds.open_edges else Population(feeds.concepts)

    def stats(self, atom: Atom) -> AtomStats:
        places, branches = self._atoms.general(atom, self._scope)
        sizes = [estimated_rows(branch) for branch in branches]
        values = tuple(
            sum(
                min(rows, math.prod(_values(branch, sql) for sql in columns_of(branch.bindings[place])))
                for branch, rows in zip(branches, sizes, strict=True)
            )
            for place in places
        )
        return AtomStats(sum(sizes), values, len(branches), len(branches) == 1 and is_unique(branches[0]))


def estimated_rows(branch: Branch) -> float:
    rows = math.prod(table.rows for table in branch.tables) * _PASSING ** len(branch.conditions)
    for group in branch.groups:
        rows /= math.prod(sorted(_values(branch, sql) for sql in group)[1:])
    return max(rows, 1)


def _values(branch: Branch, sql: Sql) -> float:
    if not scans_in(sql):
        return 1
    table = branch.tables[scan := min(scans_in(sql))]
    return max(table.values.get(moved(sql, ((scan, 0),)), table.rows / _ROWS_PER_VALUE), 1)
