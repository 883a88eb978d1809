"""The nodes of a relational plan. They are frozen, and compare by identity, since a plan may share subtrees.

A *table* gives rows whose columns are named through an alias: `Scan`, `Subquery`, `Read`, `WorkingTable`, and what
`Join` and `Decode` make of those. A *query* gives named columns, and `Subquery` turns it into a table again. Within
one query, operators stack in the order in which SQL evaluates them:

    tables → Filter → Sort → Project or Aggregate → Distinct → Slice → Barrier
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import Rows, RowsParameter
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.dialect import Cell
from sparql_obda.sql.expression import PLANS, SUBQUERY, Expression, Sql

Columns = tuple[tuple[str, Sql], ...]
"""Each output column is a name and its expression."""
Order = tuple[tuple[Sql, bool | None], ...]
"""Each sort key is an expression and whether it descends. Null is the least value. None marks an ascending key that is
never null, which an index can then give in order."""


class ScanSizes(NamedTuple):
    """The statistics of a table under the constant conditions that its source puts on it."""

    rows: float
    distinct: Mapping[str, float]
    """The number of values in each column by which an index finds rows."""
    ranges: int = 1
    """How many parts of an index have to be searched."""


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    pass


@dataclass(frozen=True, slots=True, eq=False)
class OneRow(Node):
    """A table of one row and no columns."""


@dataclass(frozen=True, slots=True, eq=False)
class Scan(Node):
    """A table of the store, or a user's table, view or query."""

    table: Sql
    alias: str
    keys: tuple[tuple[Sql, ...], ...] = ()
    """These are the table's unique keys. They and `not_null` refer to the table as number 0, whatever its alias."""
    not_null: frozenset[Sql] = frozenset()
    sizes: ScanSizes | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Values(Node):
    """A query of constant rows. A term in a cell stands for its id."""

    rows: Sequence[Sequence[Cell | Term]]
    types: Mapping[str, Sql]
    terms: frozenset[Term | RowsParameter] = frozenset()

    varying: tuple[RowsParameter, Callable[[Rows], Sequence[Sequence[Cell | Term]]]] | None = None
    """If the rows are a parameter, this makes them from its value, and `rows` are those of the sample."""


@dataclass(frozen=True, slots=True, eq=False)
class Subquery(Node):
    input: Node
    alias: str
    lateral: bool = False
    """Whether it may read the tables before it."""


@dataclass(frozen=True, slots=True, eq=False)
class Materialise(Node):
    """A common table expression: a query that is computed once, however many `Read`s it has."""

    input: Node
    name: str
    """It is unique in a plan: a pass that changes one reader's copy has to rename it."""
    staged: bool = False
    """Whether an earlier statement writes it to a scratch table."""


@dataclass(frozen=True, slots=True, eq=False)
class Fixpoint(Node):
    """The distinct rows of `first`, and of `step` applied again and again to its `WorkingTable` of the newest rows."""

    first: Node
    step: Node
    name: str
    staged: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Read(Node):
    input: Materialise | Fixpoint
    alias: str


@dataclass(frozen=True, slots=True, eq=False)
class WorkingTable(Node):
    name: str
    alias: str


@dataclass(frozen=True, slots=True, eq=False)
class Join(Node):
    left: Node
    right: Node
    on: tuple[Sql, ...] = ()
    outer: bool = False
    """Whether it is a left outer join."""


@dataclass(frozen=True, slots=True, eq=False)
class Decode(Node):
    """A join with the dictionary, whose row for `id` gets the alias."""

    input: Node
    id: Sql
    alias: str
    outer: bool
    constants: frozenset[Term | RowsParameter]
    """`id` may stand for these constants of the query, which are decoded even if the dictionary lacks them."""
    types: frozenset[TermType] | None
    """Only dictionary rows of these types are joined, so no expression sees others. It is None for the output."""
    by_index: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Filter(Node):
    """The rows that meet all conditions. Semi-joins and anti-joins are conditions too: EXISTS of a `Nested` plan."""

    input: Node
    conditions: tuple[Sql, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Sort(Node):
    input: Node
    keys: Order


@dataclass(frozen=True, slots=True, eq=False)
class Project(Node):
    input: Node
    columns: Columns = ()
    extends: bool = False
    """Whether the input's own columns stay too."""


@dataclass(frozen=True, slots=True, eq=False)
class Aggregate(Node):
    input: Node
    keys: Columns
    aggregates: Columns
    having: Sql | None = None
    order_dependent: bool = False
    """Whether the order of the input can change the result, through ties, a concatenation or a rounded sum."""


@dataclass(frozen=True, slots=True, eq=False)
class Distinct(Node):
    input: Project


@dataclass(frozen=True, slots=True, eq=False)
class Slice(Node):
    input: Node
    limit: Sql | int | None
    offset: Sql | int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Union(Node):
    """The UNION ALL of some queries, under the first one's column names."""

    inputs: tuple[Node, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Barrier(Node):
    """A query that the database's optimiser must not merge into the one around it."""

    input: Node


@dataclass(frozen=True, slots=True, eq=False)
class RowEstimate(Node):
    """A query with a cardinality hint for the database's optimiser."""

    input: Project
    rows: int


@dataclass(frozen=True, slots=True, eq=False)
class Nested(Expression):
    """A query inside an expression. It may read the columns of the tables around it."""

    traits = PLANS | SUBQUERY
    query: Node

    def __len__(self) -> int:
        return 200


class Work(NamedTuple):
    """What a plan is expected to take."""

    microseconds: float
    """By nested loops over indexes."""
    scans: int
    scanned_rows: float
    """How many rows its scans have in all, for an engine that reads them whole."""


@dataclass(frozen=True, slots=True)
class Plan:
    """A whole query, with the optimiser's hints for running it."""

    root: Node
    in_order: bool = False
    """Whether to force the written join order, because the database's own search would be slower and do worse."""
    selectivity: float = math.inf
    """This is the estimated number of rows, as a fraction of the facts in the store."""
    work: Work | None = None
    """This is set by the pass that orders nested loops."""


ONE_ROW = OneRow()
