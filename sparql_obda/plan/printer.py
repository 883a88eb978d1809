"""Printing a plan as a statement in one dialect, with its parameters still unbound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sparql_obda.plan import nodes
from sparql_obda.plan.parameters import Dictionary, IdRows, Parameter, StagedTable
from sparql_obda.plan.traversal import bottom_up
from sparql_obda.rdf.parameters import RowsParameter
from sparql_obda.rdf.terms import Term
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import FIRST_LOCAL, PARAMETERS, Column, Composite, Expression, Sql, call, equals, fill
from sparql_obda.sql.inline import UNION_WIDTH, inline_table, one_of

_DEEPEST = 60
_DIRECTIONS = {True: "{} DESC NULLS LAST", False: "{} ASC NULLS FIRST", None: "{} ASC"}


class Stage(NamedTuple):
    """A scratch table that is filled before the statement runs. One with a `step` is a fixpoint."""

    name: str
    first: Sql
    step: Sql | None


@dataclass(frozen=True, slots=True)
class Statement:
    sql: Sql
    stages: tuple[Stage, ...]
    terms: tuple[Term | RowsParameter, ...]
    """The ids of these constants have to be looked up."""
    per_request: bool
    """Whether it has to be bound anew for each request, even on the same version of the data."""
    in_order: bool


def print_plan(plan: nodes.Plan, dialect: Dialect, *, staging: bool = True) -> Statement:
    """Print a plan as SQL. Without `staging`, staged tables become common table expressions, for display."""
    shared = _Shared(dialect, {} if staging else None, [])
    sql = _Printer(shared).statement(plan.root)
    # A query's parameter equals the plain term that is its sample, but is bound at another time.
    terms = tuple({(type(t), t): t for parameter in shared.parameters for t in parameter.terms()}.values())
    per_request = any(parameter.per_request for parameter in shared.parameters)
    return Statement(sql, tuple((shared.stages or {}).values()), terms, per_request, plan.in_order)


def sort_keys(order: nodes.Order) -> list[Sql]:
    return [fill(_DIRECTIONS[descending], sql) for sql, descending in order]


class _Shared(NamedTuple):
    """The printer state that a statement shares with its stages."""

    dialect: Dialect
    stages: dict[str, Stage] | None
    parameters: list[Parameter]


class _Printer:
    def __init__(self, shared: _Shared, staged_fixpoint: str | None = None) -> None:
        self._shared = shared
        self._dialect = shared.dialect
        self._staged_fixpoint = staged_fixpoint
        self._parts: list[Sql] = []
        self._out: list[str] = []
        """This is the text that was printed since the last of the parts."""
        self._definitions: dict[str, list[Sql]] = {}
        self._printed: dict[nodes.Node, list[Sql]] = {}
        self._depth = 0
        self._recursive = False
        self._traits = PARAMETERS

    def statement(self, root: nodes.Node) -> Sql:
        body = self._captured(lambda: self._query(root))
        parts: list[Sql] = []
        for definition in self._definitions.values():
            parts += [",\n" if parts else "WITH RECURSIVE " if self._recursive else "WITH ", *definition]
        return Composite(None, (*parts, "\n" if parts else "", *body), self._traits & (PARAMETERS | -FIRST_LOCAL))

    def _captured(self, write: Callable[[], None]) -> list[Sql]:
        """Return what `write` prints, separately from the text that is being printed around it."""
        around, self._parts = (self._parts, self._out[:]), []
        self._out.clear()
        write()
        parts = [*self._parts, "".join(self._out)]
        self._parts, self._out[:] = around
        return parts

    def _sql(self, sql: Sql) -> None:
        if isinstance(sql, str):
            self._out.append(sql)
        else:
            self._traits |= sql.traits
            self._dialect.write(sql, self._out, self._leaf)

    def _leaf(self, leaf: Expression) -> None:
        if isinstance(leaf, nodes.Nested):
            self._query(leaf.query)
            return
        if isinstance(leaf, Parameter):
            self._shared.parameters.append(leaf)
        self._parts += ("".join(self._out), leaf)
        self._out.clear()

    def _listed(self, lead: str, separator: str, items: Sequence[Sql]) -> None:
        for item in items:
            self._out.append(lead)
            self._sql(item)
            lead = separator

    def _query(self, node: nodes.Node, named: bool = True) -> None:
        """Print a query. `named` is False where the columns take their names from another query."""
        checkpoint()
        out = self._out
        match node:
            case nodes.Project():
                self._select("SELECT *, " if node.extends else "SELECT ", node.columns, node.input, named)
            case nodes.Union():
                self._union(node.inputs)
            case nodes.Distinct(nodes.Project(rows, columns, extends)):
                self._select("SELECT DISTINCT " + "*, " * extends, columns, rows, named)
            case nodes.Aggregate(rows, keys, aggregates, having):
                self._select("SELECT ", keys + aggregates, rows, named)
                self._listed("\nGROUP BY ", ", ", [str(n + 1) for n in range(len(keys))])
                self._listed(" HAVING ", "", [] if having is None else [having])
            case nodes.Slice(rows, limit, offset):
                self._query(rows, named)
                self._sql(call("no_limit") if limit is None else fill(" LIMIT {}", limit))
                self._sql(fill(" OFFSET {}", offset) if offset else "")
            case nodes.Barrier(rows):
                self._query(rows, named)
                self._sql(call("barrier"))
            case nodes.Values(cells, types):
                self._sql(IdRows(node) if node.terms or node.varying else inline_table(cells, types, self._dialect))  # type: ignore[arg-type]
            case nodes.RowEstimate(rows, count):
                # The second branch has no rows, but the optimiser cannot know that.
                self._query(rows, named)
                out.append(f" UNION ALL SELECT {', '.join(['NULL'] * (len(rows.columns) or 1))} FROM ")
                self._sql(call("no_rows", str(count)))
            case _:
                raise TypeError(f"{type(node).__name__} is no query: put it under a Project")

    def _select(self, lead: str, columns: nodes.Columns, node: nodes.Node, named: bool) -> None:
        out = self._out
        for name, sql in columns or (("one", "1"),):
            out.append(lead)
            self._sql(sql)
            lead = ", "
            if named:
                out.append(f" AS {name}")
        node, order = (node.input, node.keys) if isinstance(node, nodes.Sort) else (node, ())
        node, conditions = (node.input, node.conditions) if isinstance(node, nodes.Filter) else (node, ())
        if not isinstance(node, nodes.OneRow):
            out.append("\nFROM ")
            self._table(node)
        self._listed("\nWHERE ", " AND ", conditions)
        if order:
            self._listed("\nORDER BY ", ", ", sort_keys(order))

    def _union(self, branches: Sequence[nodes.Node]) -> None:
        """Print a UNION ALL, as a shallow tree if it is wide, since a database recurses once for each branch."""
        wide = len(branches) > UNION_WIDTH
        if wide:
            branches = [nodes.Union(tuple(branches[n : n + UNION_WIDTH])) for n in range(0, len(branches), UNION_WIDTH)]
        for n, branch in enumerate(branches):
            enclosed = wide or isinstance(branch, nodes.Slice | nodes.Barrier)
            self._out.append("\nUNION ALL " * (n > 0) + "(" * enclosed)
            self._query(branch, named=n == 0)
            self._out.append(")" * enclosed)

    def _table(self, node: nodes.Node) -> None:
        """Print a FROM item. A long chain of subqueries is printed inside out, to spare Python's stack."""
        self._depth += 1
        if self._depth == _DEEPEST:
            for inner in bottom_up(node):
                if isinstance(inner, nodes.Subquery | nodes.Read) and inner not in self._printed:
                    self._printed[inner] = self._captured(partial(self._new_table, inner))
        if node in self._printed:
            self._parts += ("".join(self._out), *self._printed[node])
            self._out.clear()
        else:
            self._new_table(node)
        self._depth -= 1

    def _new_table(self, node: nodes.Node) -> None:
        out = self._out
        match node:
            case nodes.Scan(table, alias):
                self._sql(table)
            case nodes.Subquery(query, alias, lateral):
                out.append("LATERAL (" if lateral else "(")
                self._query(query)
                out.append(")")
            case nodes.Join(left, right, on, outer):
                self._table(left)
                nested = isinstance(right, nodes.Join | nodes.Decode)
                out.append(("\nLEFT JOIN " if outer else "\nJOIN " if on else "\nCROSS JOIN ") + "(" * nested)
                self._table(right)
                out.append(")" * nested)
                self._listed(" ON ", " AND ", on or ("TRUE",) * outer)
                return
            case nodes.Decode():
                self._decode(node)
                return
            case nodes.Read(definition, alias):
                self._sql(self._defined(definition))
            case nodes.WorkingTable(name, alias):
                self._sql(StagedTable(name) if name == self._staged_fixpoint else name)
            case _:
                raise TypeError(f"{type(node).__name__} is no table: put it under a Subquery")
        out.append(f" AS {alias}")

    def _decode(self, node: nodes.Decode) -> None:
        out, alias = self._out, node.alias
        on = [equals(Column(alias, "id"), node.id)]
        on += [] if node.types is None else [one_of(Column(alias, "type"), node.types, self._dialect)]
        self._table(node.input)
        out.append(("\nLEFT JOIN " if node.outer else "\nJOIN ") + "LATERAL (SELECT * FROM " * node.by_index)
        self._leaf(Dictionary(node.constants))
        self._listed(f" AS {alias} {'WHERE' if node.by_index else 'ON'} ", " AND ", on)
        if node.by_index:
            self._sql(call("barrier"))
            out.append(f") AS {alias} ON TRUE")

    def _defined(self, node: nodes.Materialise | nodes.Fixpoint) -> Sql:
        """Define a shared table, after all those that it reads, and return the name by which the statement reads it."""
        name, stages = node.name, self._shared.stages
        if node.staged and stages is not None:
            if name not in stages:
                first = _Printer(self._shared).statement(node.first if isinstance(node, nodes.Fixpoint) else node.input)
                step = _Printer(self._shared, name).statement(node.step) if isinstance(node, nodes.Fixpoint) else None
                stages[name] = Stage(name, first, step)
            return StagedTable(name)

        def write() -> None:
            self._sql(fill("{} AS {}(\n", name, call("materialised") if isinstance(node, nodes.Materialise) else ""))
            self._query(node.first if isinstance(node, nodes.Fixpoint) else node.input)
            if isinstance(node, nodes.Fixpoint):
                self._recursive = True
                self._out.append("\nUNION\n")
                self._query(node.step, named=False)
            self._out.append(")")

        if name not in self._definitions:
            self._definitions[name] = self._captured(write)
        return name
