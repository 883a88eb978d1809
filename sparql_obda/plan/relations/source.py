"""The seam between the compiler and the data: what a source of facts has to answer."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from sparql_obda.plan.forms.forms import Form
from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.rdf.terms import Iri, Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlanner
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.sql.dialect import Dialect

if TYPE_CHECKING:
    from sparql_obda.plan.relations.operators import Relation
    from sparql_obda.plan.relations.statement import Statement

Around = Mapping[Variable, Form]
"""Forms that the rows are about to be joined with: a row whose terms cannot have them may be left out."""


@dataclass(frozen=True, slots=True)
class GraphScope:
    """The facts that a pattern is matched against: some graphs merged, or each of them on its own."""

    default: bool = True
    """Whether the graph that has no name is among them."""
    names: frozenset[Iri] | None = frozenset()
    """The named graphs among them; None for all."""
    variable: Variable | None = None
    """Binds the name of each graph in turn. Without it they are merged."""
    entailed: bool = False
    """Whether to count what rules derive, and what the ontology says of variable classes and properties."""


class Dictionary(Protocol):
    """A table of terms, with the columns id, type, lex, tag and those of `dictionary_columns`."""

    @property
    def table(self) -> str: ...

    def ids(self, terms: Collection[Term]) -> Mapping[Term, int]:
        """Of those terms that it has."""


class Source(Protocol):
    @property
    def dialect(self) -> Dialect: ...

    @property
    def dictionary(self) -> Dictionary | None:
        """Only a source that has one may give variables the form `Id`."""

    @property
    def knowledge(self) -> Knowledge: ...

    def scan(self, atom: Atom, scope: GraphScope, statement: Statement) -> Relation:
        """The atom's matches, maybe with duplicates. It binds the view's variable unless they hold in every graph."""

    def graphs(self, scope: GraphScope, statement: Statement) -> Relation:
        """One row for each of the view's named graphs that exists, binding the view's variable."""

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        """Run a small query at once, while another is being compiled."""

    def has_graph(self, name: Iri) -> bool: ...

    def planner(self, scope: GraphScope, options: PlanOptions) -> PatternPlanner: ...

    def fewest_matches(self, predicate: Iri | None, scope: GraphScope) -> int:
        """A number of asserted triples, with this predicate or with any, that the view is sure to have."""


@runtime_checkable
class Unfolding(Protocol):
    """A source whose atoms are queries themselves, so that it can do better than to join their scans."""

    def shapes(self) -> Sequence[TermShape]:
        """Those in which its columns give terms."""

    def unfold(
        self, plan: CoverPlan, parameters: Mapping[Term, Term], scope: GraphScope, statement: Statement, around: Around
    ) -> Relation:
        """The plan's rows, without duplicates."""

    def scan_around(self, atom: Atom, scope: GraphScope, statement: Statement, around: Around) -> Relation: ...

    def fixed_edges(self, predicate: Iri, scope: GraphScope) -> Collection[tuple[Term, Term]] | None:
        """All the pairs of a property that the ontology alone decides; None for any other."""

    def some_matches(self, atom: Atom, scope: GraphScope, statement: Statement) -> Relation:
        """A part of the atom's matches that is likely to be large, has no duplicates, and is quick to start."""

    def implies(self, plan: CoverPlan, other: CoverPlan, parameters: Mapping[Term, Term], scope: GraphScope) -> bool:
        """True only if each row of the plan is part of a row of the other, whatever the data."""
