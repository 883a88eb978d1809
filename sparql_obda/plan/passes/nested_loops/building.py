"""Writing the ordered blocks as nodes, by what all databases have in common."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from sparql_obda.plan import nodes
from sparql_obda.plan.passes.nested_loops.blocks import Given, Select
from sparql_obda.plan.passes.nested_loops.ordering import Access, Orderer, Step
from sparql_obda.sql.expression import (
    COLUMNS,
    PLANS,
    Column,
    Expression,
    Sql,
    TableAlias,
    equals,
    equated,
    fill,
    replaced,
    traits_of,
)

Columns = Callable[[str], Sql]
Scope = Mapping[TableAlias, Columns]
"""How to read each column of the tables that a query can see."""


class Builder(ABC):
    """Every table gets a new alias, so that no value that is passed into a subquery can be hidden there."""

    def __init__(self, orderer: Orderer) -> None:
        self._orderer = orderer
        self._shared: dict[nodes.Node, nodes.Materialise | nodes.Fixpoint] = {}
        self._numbers = itertools.count(1)

    def query(self, query: nodes.Node, given: Mapping[str, Sql], scope: Scope) -> nodes.Node:
        match query:
            case nodes.Project() | nodes.Aggregate():
                return self._select(query, given, scope)
            case nodes.Union(branches):
                names = (self._orderer.in_branch(query, branch) for branch in branches)
                own = ({name[key]: value for key, value in given.items()} for name in names)
                return nodes.Union(tuple(self.query(b, values, scope) for b, values in zip(branches, own, strict=True)))
            case nodes.Distinct(inner) | nodes.Slice(inner) | nodes.Barrier(inner):
                return replace(query, input=self.query(inner, given, scope))  # type: ignore[arg-type]
        return query

    def _select(self, select: Select, given: Mapping[str, Sql], around: Scope) -> nodes.Node:
        block, steps, _ = self._orderer.loops(select, frozenset(given))
        scope = dict(around)

        def leaf(expression: Expression) -> Sql:
            if isinstance(expression, Column):
                column = block.renamed.get(expression, expression)
                assert isinstance(column, Column)
                return scope[column.table](column.name) if column.table in scope else column
            if isinstance(expression, nodes.Nested):
                return nodes.Nested(self.query(expression.query, {}, scope))
            return given[expression.name] if isinstance(expression, Given) else expression

        def new(sql: Sql) -> Sql:
            return replaced(sql, COLUMNS | PLANS, leaf)

        tables: nodes.Node | None = None
        conditions: list[Sql] = []
        later = list(block.conditions)
        for step in steps:
            table, known = step.table, {name: new(value) for name, value in step.known.items()}
            if step.access is Access.EXISTS:
                distinct = table.node.input  # type: ignore[union-attr]
                conditions.append(fill("EXISTS ({})", nodes.Nested(self.query(distinct.input, known, around))))  # type: ignore[union-attr]
                scope[table.alias] = known.__getitem__
                continue
            if isinstance(table.node, nodes.Decode):
                node, scope[table.alias], on = self._decode(table.node, new(table.on[0]))
            else:
                keeps_known = table.outer or (isinstance(select, nodes.Aggregate) and block.is_given)
                node, scope[table.alias] = self._table(step, known, around, keeps_known)
                on = [equals(scope[table.alias](n), v) for n, v in known.items() if isinstance(table.node, nodes.Scan)]
                on += map(new, table.on)
                if isinstance(table.node, nodes.Scan) and not table.outer:
                    own = [test for test in later if not traits_of(test) & PLANS and block.needs(test) == {table.alias}]
                    on, later = on + list(map(new, own)), [test for test in later if test not in own]
            node, on = self._entered(node, on)
            if table.outer:
                first = tables or nodes.Subquery(nodes.Project(nodes.ONE_ROW), self._alias())
                tables = nodes.Join(first, node, simplified(on), outer=True)
            else:
                tables = node if tables is None else nodes.Join(tables, node)
                conditions += on
        rows: nodes.Node = tables or nodes.ONE_ROW
        if tests := simplified([*conditions, *map(new, later)]):
            rows = nodes.Filter(rows, tests)
        if block.order:
            rows = nodes.Sort(rows, tuple((new(sql), descending) for sql, descending in block.order))

        def listed(columns: nodes.Columns) -> nodes.Columns:
            return tuple((name, new(sql)) for name, sql in columns)

        if isinstance(select, nodes.Project):
            return nodes.Project(rows, listed(select.columns), select.extends)
        having = select.having and new(select.having)
        return replace(
            select, input=rows, keys=listed(select.keys), aggregates=listed(select.aggregates), having=having
        )

    def _table(
        self, step: Step, known: Mapping[str, Sql], around: Scope, keeps_known: bool
    ) -> tuple[nodes.Node, Columns]:
        node, alias = step.table.node, self._alias()
        if isinstance(node, nodes.Read):
            return nodes.Read(self._definition(node.input), alias), partial(Column, alias)
        if not isinstance(node, nodes.Subquery):
            return replace(node, alias=alias), partial(Column, alias)
        query = self.query(node.input, known, around)
        if step.access is Access.DIRECT:
            # The database would otherwise copy all the other loops into each branch.
            query = nodes.Barrier(query) if isinstance(query, nodes.Union) else query
            return nodes.Subquery(query, alias), partial(Column, alias)
        return self._lateral(step, query, alias, known, keeps_known)

    @abstractmethod
    def _lateral(
        self, step: Step, query: nodes.Node, alias: str, known: Mapping[str, Sql], keeps_known: bool
    ) -> tuple[nodes.Node, Columns]:
        """Make a table of a query that reads the tables before it. `keeps_known` is for a row that may be missing."""

    @abstractmethod
    def _decode(self, decode: nodes.Decode, id_: Sql) -> tuple[nodes.Node, Columns, list[Sql]]:
        """Return the dictionary as a table, with the conditions on which it is joined."""

    def _entered(self, table: nodes.Node, on: list[Sql]) -> tuple[nodes.Node, list[Sql]]:
        """Make sure that an index finds the table's rows by these conditions, and return those left to the join."""
        return table, on

    def _definition(self, table: nodes.Materialise | nodes.Fixpoint) -> nodes.Materialise | nodes.Fixpoint:
        if table not in self._shared:
            if isinstance(table, nodes.Materialise):
                self._shared[table] = replace(table, input=self.query(table.input, {}, {}))
            else:
                first, step = self.query(table.first, {}, {}), self.query(table.step, {}, {})
                self._shared[table] = replace(table, first=first, step=step)
        return self._shared[table]

    def _alias(self) -> str:
        return f"n{next(self._numbers)}"


def simplified(conditions: list[Sql]) -> tuple[Sql, ...]:
    """Drop the equalities that are repeated, or that a subquery has taken over, and so now have one side twice."""
    kept: dict[object, Sql] = {}
    for test in conditions:
        if (sides := equated(test)) is None or sides[0] != sides[1]:
            kept.setdefault(test if sides is None else frozenset(sides), test)
    return tuple(kept.values())
