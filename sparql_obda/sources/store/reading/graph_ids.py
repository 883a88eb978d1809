"""The condition that picks the facts of some named graphs, whose ids are parameters."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from sparql_obda.plan.parameters import Arguments, Parameter
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.rdf.parameters import sample_of
from sparql_obda.rdf.terms import Term
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH
from sparql_obda.sql.expression import Sql, fill


@dataclass(frozen=True, slots=True)
class _AmongGraphs(Parameter):
    scope: GraphScope
    derived: bool
    others: tuple[int, ...]

    def terms(self) -> Collection[Term]:
        return self.scope.names or ()

    def bind(self, arguments: Arguments) -> Sql:
        ids = [*(arguments.id(name) for name in self.terms()), *[DEFAULT_GRAPH] * self.scope.default]
        return arguments.among([*ids, *(-1 - id_ for id_ in ids if self.derived), *self.others], self.terms())

    def describe(self) -> str:
        names = sorted(str(sample_of(name)) for name in self.terms())
        return f"IN $graphs({', '.join([*['default'] * self.scope.default, *names])})"


def in_graphs(g: Sql, scope: GraphScope, derived: bool = False, others: tuple[int, ...] = ()) -> Sql:
    """Test that `g` is a graph that the scope lists, what is `derived` from one, or one of the `others`."""
    return fill("{} {}", g, _AmongGraphs(scope, derived, others)) if scope.names or scope.default or others else "FALSE"
