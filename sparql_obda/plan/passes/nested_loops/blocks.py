"""A query block: one SELECT as a set of tables and conditions, in which the order of the joins is open.

Inner joins commute with left joins that do not read their tables. So all their conditions can go into WHERE, and only
the table on the right of a left join keeps its own.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from sparql_obda.plan import nodes
from sparql_obda.plan.parameters import AmongIds
from sparql_obda.plan.traversal import expressions, walk
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import (
    COLUMNS,
    NUMBERS_ROWS,
    PLANS,
    Column,
    Composite,
    Expression,
    Sql,
    TableAlias,
    equals,
    equated,
    leaves,
    replaced,
    tables_in,
    traits_of,
    with_tables,
)

Select = nodes.Project | nodes.Aggregate
Aliases = frozenset[TableAlias]
Named = nodes.Scan | nodes.Subquery | nodes.Read | nodes.WorkingTable | nodes.Decode


@dataclass(frozen=True, slots=True)
class Given(Expression):
    """The value that the query around a block wants one of its output columns to have."""

    traits = COLUMNS
    name: str


@dataclass(slots=True, eq=False)
class Table:
    node: Named
    alias: str
    outer: bool = False
    on: Sequence[Sql] = ()
    """The conditions of a left join, or the id to decode."""
    needs: Aliases = frozenset()
    """The tables that have to come before it."""


class Block:
    def __init__(
        self, select: Select, given: Collection[str], names_of: Callable[[nodes.Node], Sequence[str]], dialect: Dialect
    ) -> None:
        self.select = select
        self.is_given = bool(given)
        self.tables: list[Table] = []
        self.renamed: dict[Column, Sql] = {}
        """This has the columns of the subqueries that became plain scans, and those that name no table."""
        self._dialect = dialect
        node = select.input
        node, self.order = (node.input, node.keys) if isinstance(node, nodes.Sort) else (node, ())
        node, conditions = (node.input, list(node.conditions)) if isinstance(node, nodes.Filter) else (node, [])
        self._add(node, conditions)
        self._aliases: Aliases = frozenset(table.alias for table in self.tables)
        for table in self.tables:
            if isinstance(table.node, nodes.Subquery) and _extends(table.node.input):
                self.renamed |= {Column(None, name): Column(table.alias, name) for name in names_of(table.node.input)}
        own = dict(select.columns if isinstance(select, nodes.Project) else select.keys)
        conditions += (equals(own[n] if n in own else Column(self.tables[0].alias, n), Given(n)) for n in sorted(given))
        self.conditions = list(map(self.normal, conditions))
        for table in self.tables:
            table.on = list(map(self.normal, table.on))
            table.needs = frozenset().union(*map(self.needs, table.on)) - {table.alias}

    def normal(self, sql: Sql) -> Sql:
        renamed: dict[Expression, Sql] = self.renamed  # type: ignore[assignment]
        return replaced(sql, COLUMNS, lambda column: renamed.get(column, column)) if renamed else sql

    def needs(self, sql: Sql) -> Aliases:
        """Return the block's tables that the expression reads."""
        found = tables_in(sql)
        for nested in nested_in(sql):
            inside = (part for node in walk(nested, into_shared=False) for part in expressions(node))
            found = found.union(*map(tables_in, inside))
        return found & self._aliases

    def _add(self, node: nodes.Node, conditions: list[Sql]) -> None:
        match node:
            case nodes.Join(left, right, on, False):
                self._add(left, conditions)
                self._add(right, conditions)
                conditions += on
            case nodes.Join(left, nodes.Scan() | nodes.Subquery() | nodes.Read() as right, on):
                self._add(left, conditions)
                self.tables.append(self._optional(right, on))
            case nodes.Decode():
                self._add(node.input, conditions)
                self.tables.append(Table(node, node.alias, node.outer or bool(node.constants), [node.id]))
            case nodes.Scan() | nodes.Subquery() | nodes.Read() | nodes.WorkingTable():
                self.tables.append(Table(node, node.alias))
            case nodes.Join():
                raise self._dialect.unsupported("a left join with several tables")

    def _optional(self, right: nodes.Scan | nodes.Subquery | nodes.Read, on: Sequence[Sql]) -> Table:
        """A subquery of one scan is joined as that scan."""
        match right:
            case nodes.Subquery(
                nodes.Project(nodes.Scan() | nodes.Filter(nodes.Scan()) as rows, columns, False), alias
            ):
                scan, own = (rows.input, rows.conditions) if isinstance(rows, nodes.Filter) else (rows, ())
                assert isinstance(scan, nodes.Scan)
                plain = all(isinstance(sql, Column) for _, sql in columns)
                if plain and not any(traits_of(test) & PLANS for test in own):
                    moved = {scan.alias: alias}
                    self.renamed |= {Column(alias, name): with_tables(sql, moved) for name, sql in columns}
                    return Table(scan, alias, True, [*(with_tables(test, moved) for test in own), *on])
        return Table(right, right.alias, True, on)


def nested_in(sql: Sql) -> list[nodes.Node]:
    return (
        [leaf.query for leaf in leaves(sql, PLANS) if isinstance(leaf, nodes.Nested)] if traits_of(sql) & PLANS else []
    )


def numbers_rows(select: Select) -> bool:
    return any(traits_of(sql) & NUMBERS_ROWS for sql in expressions(select))


def equal_values(conditions: Iterable[Sql]) -> dict[Sql, list[Sql]]:
    """Return the equivalence class of each side of an equality, in a fixed order."""
    classes: dict[Sql, list[Sql]] = {}
    for sides in filter(None, map(equated, conditions)):
        if not any(traits_of(side) & PLANS for side in sides):
            members = list(dict.fromkeys(member for side in sides for member in classes.get(side, [side])))
            classes.update(dict.fromkeys(members, members))
    return classes


def listed_ids(condition: Sql) -> tuple[Column, int] | None:
    """Return the column and the number of terms, if the condition is that it is one of their ids."""
    while isinstance(condition, Composite) and condition.parts[::2] == ("(", ")"):
        condition = condition.parts[1]
    match condition:
        case Composite(name=None, parts=(Column() as column, " ", AmongIds(members))):
            return column, len(members)
    return None


def _extends(query: nodes.Node) -> bool:
    query = query.input if isinstance(query, nodes.Barrier) else query
    return isinstance(query, nodes.Project) and query.extends
