"""The interface between lowering and a source of facts, and the state that is kept while one plan is built."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

from sparql_obda.plan.forms.forms import Form, Id
from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.plan.forms.template_terms import Numbering
from sparql_obda.plan.nodes import Node
from sparql_obda.plan.parameters import TermId
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.rdf.datatypes import term_type
from sparql_obda.rdf.parameters import pinned
from sparql_obda.rdf.terms import Iri, Term, Variable
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import Combined, PatternPlanner
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Cell, Dialect
from sparql_obda.sql.expression import Sql, fill

Around = Mapping[Variable, Form]
"""These are the forms that some rows will be joined with. A row whose terms cannot have them may be left out."""
TALLY = Variable("_:tally")


@dataclass(frozen=True, slots=True)
class GraphScope:
    """The facts that a pattern is matched against: some graphs merged, or each of them on its own."""

    default: bool = True
    """Whether the scope includes the default graph."""
    names: frozenset[Iri] | None = frozenset()
    """These are the named graphs in the scope. None stands for all of them."""
    variable: Variable | None = None
    """This variable is bound to the name of each graph in turn. Without it the graphs are merged."""
    entailed: bool = False
    """Whether to count what rules derive, and what the ontology says of variable classes and properties."""


class Cover(NamedTuple):
    """The optimiser's join plan for a basic graph pattern."""

    plan: CoverPlan
    parameters: Mapping[Term, Term]
    """This maps each placeholder in the plan to the query's constant."""
    combined: Combined | None = None
    as_set: bool = False
    """Whether duplicates would do no harm, though a source may still remove them."""


class EncodedColumn(NamedTuple):
    """The SQL columns that represent one variable of a constant table."""

    form: Form
    types: Mapping[str, Sql]
    cells: Sequence[Sequence[Cell | Term]]
    """These are the values of each of the SQL columns that `types` names."""


Encoder = Callable[[Sequence[Term | None], str, int], EncodedColumn]
"""Takes the cells of a column, in which None is unbound, the table's alias and the column's position."""


class LeadingPart(NamedTuple):
    """The matches that come first in the pages of a triple pattern."""

    number: int
    """The source's `some_matches` knows the part by this."""
    fills: bool
    """This is True only if the part reaches to the end of the page."""


class SourceStatistics(Protocol):
    """The statistics that lowering may consult. They steer its choices, and are valid for one version of the data."""

    samples_paths: bool
    """Whether the counts are exact enough to tell a costly path, which is then sampled to choose its direction."""
    size: int
    """The number of facts, as an estimate, or 0 if it is unknown."""

    def planner(self, scope: GraphScope, options: PlanOptions) -> PatternPlanner: ...

    def leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        """Choose, from the data alone, a large part of an atom's asserted matches, and see if it has so many rows."""

    def sample(self, query: Node) -> list[tuple[Any, ...]]:
        """Run a small query that estimates a cardinality. It raises `OutOfTimeError` if it takes too long."""


class Source(ABC):
    """A store or a mapped database, as lowering sees it. The methods with a body are optional shortcuts."""

    dialect: Dialect
    stable_slices = False
    """Whether a pattern that a constant narrows may run on two engines, whose LIMIT has to pick the same rows."""

    @property
    @abstractmethod
    def statistics(self) -> SourceStatistics: ...

    @property
    @abstractmethod
    def knowledge(self) -> Knowledge: ...

    @abstractmethod
    def match(self, cover: Cover, scope: GraphScope, builder: PlanBuilder, around: Around) -> Relation:
        """Lower a cover to its distinct rows."""

    @abstractmethod
    def scan(self, atom: Atom, scope: GraphScope, builder: PlanBuilder, around: Around | None = None) -> Relation:
        """Lower an atom, maybe with duplicates. The scope's variable is bound unless the rows hold in every graph."""

    @abstractmethod
    def graphs(self, scope: GraphScope, builder: PlanBuilder) -> Relation:
        """Return one row for each of the scope's named graphs that exists, binding the scope's variable."""

    @abstractmethod
    def if_graph_exists(self, name: Iri, relation: Relation, builder: PlanBuilder) -> Relation:
        """Return the relation's rows, or none if there is no such graph."""

    @abstractmethod
    def encoder(self, builder: PlanBuilder) -> Encoder:
        """Return how to represent constants so that they join well with the source's rows. It needs no session."""

    def graph_name(self, name: Iri) -> Iri:
        """Return the name to put in a scope. A source that can keep it a parameter does."""
        return pinned(name)

    def id_of(self, term: Term) -> Id | None:
        """Represent a constant as an id, if the source's terms have ids."""
        return None

    def holds_unparsed(self, datatype: str) -> bool:
        """Return False only if no id stands for a term of this datatype that `slots.Unparsed` is about."""
        return True

    def can_seek(self, form: Form) -> bool:
        """Whether facts can be found from a term of this form without reading them all."""
        return True

    def may_match(self, atom: Atom, scope: GraphScope, around: Around) -> bool:
        """Return False only if the atom has no match whose terms can have these forms."""
        return True

    def implies(self, cover: Cover, other: Cover, scope: GraphScope) -> bool:
        """Return True only if each row of the cover is part of a row of the other, whatever the data."""
        return False

    def is_classified(self, property_: str) -> bool:
        """Whether the classified ontology alone has the property's entailed triples."""
        return property_ in CLASSIFIED_PROPERTIES

    def tallies(
        self, atom: Atom, keys: Collection[Variable], scope: GraphScope, builder: PlanBuilder
    ) -> Relation | None:
        """Return the atom's distinct matches over only the `keys`, if the source has counted some of them already.

        Each row stands for as many matches as its variable TALLY says.
        """
        return None

    def some_matches(self, atom: Atom, scope: GraphScope, part: int, builder: PlanBuilder) -> Relation:
        """Lower the leading part that has this number."""
        return self.scan(atom, scope, builder)


class PlanBuilder:
    """The source that one plan reads, and a generator of names that are unique within that plan."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.dialect = source.dialect
        self.number: Numbering = partial(_number, {})
        self._counter = itertools.count(1)

    def fresh(self, prefix: str = "t") -> str:
        # Whatever makes a plan grow asks for names.
        checkpoint()
        return f"{prefix}{next(self._counter)}"

    def variable(self, hint: str) -> Variable:
        """Return a variable that no query can have."""
        return Variable(f"_:{hint} {next(self._counter)}")


def _number(numbers: dict[TermShape, int], shape: TermShape) -> int:
    return numbers.setdefault(shape.skeleton, len(numbers) + 1)


def as_id(term: Term) -> Id:
    return Id(fill("CAST({} AS BIGINT)", TermId(term)), frozenset({term_type(term)}), constants=frozenset({term}))
