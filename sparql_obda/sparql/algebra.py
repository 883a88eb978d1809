"""The SPARQL 1.1 algebra (section 18 of the specification) as frozen values.

Joins, unions, `&&` and `||` take any number of operands, so that long queries make wide trees and not deep ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sparql_obda.rdf.parameters import Count
from sparql_obda.rdf.terms import Iri, Node, Term, Variable

# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator, a built-in function by its upper-case keyword, or any other function by its IRI.

    The operators are `|| && ! = != < > <= >= + - * /`, `NEG` and `POS` for the unary signs, and `IN` with the
    tested value first. `NOT IN` and `NOT EXISTS` are wrapped in `!`. URI and isURI are named `IRI` and `ISIRI`;
    `IRI` has the query's base, if there is one, as a second argument.
    """

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Exists:
    pattern: Pattern


Expression = Term | Variable | Call | Exists


@dataclass(frozen=True, slots=True)
class Aggregate:
    """`argument` is None for `COUNT(*)`."""

    function: str
    argument: Expression | None
    distinct: bool = False
    separator: str = " "


# Property paths


@dataclass(frozen=True, slots=True)
class InversePath:
    path: Path


@dataclass(frozen=True, slots=True)
class SequencePath:
    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class AlternativePath:
    options: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class RepeatedPath:
    """A repeated path: `?` sets `zero`, `+` sets `many`, and `*` sets both."""

    path: Path
    zero: bool
    many: bool


@dataclass(frozen=True, slots=True)
class NegatedPath:
    """A negated property set: one forward step by any other property. Inverse members go in an `InversePath`."""

    excluded: tuple[Iri, ...]


Path = Iri | InversePath | SequencePath | AlternativePath | RepeatedPath | NegatedPath

# Graph patterns


@dataclass(frozen=True, slots=True)
class TriplePattern:
    subject: Node
    predicate: Node
    object: Node

    @property
    def nodes(self) -> tuple[Node, Node, Node]:
        return self.subject, self.predicate, self.object


@dataclass(frozen=True, slots=True)
class Bgp:
    """A basic graph pattern, whose blank nodes are anonymous variables. With no triples, it is the unit of `Join`.

    `hidden` is filled in by `mark_hidden`: the variables that nothing outside these triples uses.
    """

    triples: tuple[TriplePattern, ...] = ()
    hidden: frozenset[Variable] = frozenset()


@dataclass(frozen=True, slots=True)
class PathPattern:
    """A path that is not plain triples. Top-level sequences and inverses are already in the adjacent `Bgp`."""

    subject: Node
    path: Path
    object: Node


@dataclass(frozen=True, slots=True)
class Join:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Union:
    branches: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend:
    pattern: Pattern
    variable: Variable
    expression: Expression


@dataclass(frozen=True, slots=True)
class Values:
    """An inline table, in which None stands for UNDEF."""

    variables: tuple[Variable, ...]
    rows: Sequence[tuple[Term | None, ...]]


@dataclass(frozen=True, slots=True)
class Graph:
    name: Iri | Variable
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Service:
    """`text` is the group as written, braces included; `prologue` has the BASE and PREFIX lines that it needs."""

    endpoint: Iri | Variable
    pattern: Pattern
    silent: bool
    prologue: str
    text: str


@dataclass(frozen=True, slots=True)
class Group:
    """A key that is an expression is bound by an `Extend` below. With no keys there is exactly one group."""

    pattern: Pattern
    keys: tuple[Variable, ...]
    aggregates: tuple[tuple[Variable, Aggregate], ...]


@dataclass(frozen=True, slots=True)
class OrderKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class OrderBy:
    pattern: Pattern
    keys: tuple[OrderKey, ...]


@dataclass(frozen=True, slots=True)
class Project:
    pattern: Pattern
    variables: tuple[Variable, ...]


@dataclass(frozen=True, slots=True)
class Distinct:
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Reduced:
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Slice:
    pattern: Pattern
    offset: Count = 0
    limit: Count | None = None
    stable: bool = False
    """Whether ties are broken in a way that no plan or engine changes, so that pages neither overlap nor leave gaps."""


Pattern = (
    Bgp
    | PathPattern
    | Join
    | LeftJoin
    | Union
    | Minus
    | Filter
    | Extend
    | Values
    | Graph
    | Service
    | Group
    | OrderBy
    | Project
    | Distinct
    | Reduced
    | Slice
)

# Queries


@dataclass(frozen=True, slots=True)
class Dataset:
    """FROM and FROM NAMED, or USING and USING NAMED."""

    default: tuple[Iri, ...] = ()
    named: tuple[Iri, ...] = ()


@dataclass(frozen=True, slots=True)
class SelectQuery:
    """`pattern` has the solution modifiers, nested as Slice(Distinct(Project(OrderBy(…))))."""

    pattern: Pattern
    variables: tuple[Variable, ...]
    dataset: Dataset | None = None


@dataclass(frozen=True, slots=True)
class AskQuery:
    pattern: Pattern
    dataset: Dataset | None = None


@dataclass(frozen=True, slots=True)
class ConstructQuery:
    """A CONSTRUCT query. Each `BlankNode` in the template is fresh for each solution."""

    pattern: Pattern
    template: tuple[TriplePattern, ...]
    dataset: Dataset | None = None


@dataclass(frozen=True, slots=True)
class DescribeQuery:
    pattern: Pattern
    resources: tuple[Iri | Variable, ...]
    dataset: Dataset | None = None


Query = SelectQuery | AskQuery | ConstructQuery | DescribeQuery
