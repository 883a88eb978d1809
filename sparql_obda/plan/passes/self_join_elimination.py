"""Self-join elimination: a second scan of a table that is joined on a key reads the row that the first has already.

    people AS t1 JOIN people AS t2 ON t1.id = t2.id                        →   people AS t1
    people AS t1 LEFT JOIN people AS t2 ON t1.id = t2.id AND t2.age > 0    →   CASE WHEN t1.age > 0 THEN t1.… END

Unfolding has done this within each basic graph pattern. This pass finds the joins between patterns.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from sparql_obda.plan.nodes import Decode, Filter, Join, Node, Plan, Project, Scan, Subquery
from sparql_obda.plan.traversal import inputs, rewrite, walk
from sparql_obda.sql import expression
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import COLUMNS, Column, Expression, Sql, equated, replaced, traits_of, with_tables
from sparql_obda.sql.primitives import all_of, is_not_null, when

_NOT_REPEATABLE = expression.PLANS | expression.VOLATILE | expression.NUMBERS_ROWS
_LONGEST_COLUMN = 5000
"""A column may come to repeat earlier ones several times, so its length is capped against exponential growth."""


class SelfJoin(NamedTuple):
    first: Scan
    second: Scan
    conditions: Sequence[Sql]
    """These are the join conditions, written over the two scans."""
    outputs: Mapping[Expression, Sql]
    """These are the columns of the subquery around the second scan, if it has one."""


def eliminate_self_joins(plan: Plan, dialect: Dialect) -> Plan:
    if not any(isinstance(node, Join) and self_join(node) for node in walk(plan.root)):
        return plan
    # Columns are replaced throughout the plan, so a table that is also used in another place has to stay.
    uses = Counter(getattr(table, "alias", None) for node in walk(plan.root) for table in inputs(node))
    aliases: dict[expression.TableAlias, str] = {}
    computed: dict[Expression, Sql] = {}

    def moved(column: Expression) -> Sql:
        if isinstance(column, Column) and column.table in aliases:
            return moved(Column(aliases[column.table], column.name))
        return replaced(computed[column], COLUMNS, moved) if column in computed else column

    def rule(node: Node) -> Node:
        node = _filters_on_top(node)
        join, above = (node.input, node.conditions) if isinstance(node, Filter) else (node, ())
        if not isinstance(join, Join) or not (found := self_join(join)) or uses[getattr(join.right, "alias", "")] > 1:
            return node
        renaming = {found.second.alias: found.first.alias}
        tests = _simplified([with_tables(test, renaming) for test in found.conditions], found.first)
        if not join.outer:
            aliases[found.second.alias] = found.first.alias
            return _filtered(join.left, [*tests, *(with_tables(test, renaming) for test in above)])
        columns = {column: with_tables(sql, renaming) for column, sql in found.outputs.items()}
        columns = {c: when(all_of(*(t for t in tests if t != is_not_null(sql))), sql) for c, sql in columns.items()}
        if any(len(sql) > _LONGEST_COLUMN for sql in columns.values()):
            return node
        computed.update(columns)
        return _filtered(join.left, above)

    return replace(plan, root=rewrite(plan.root, rule, moved))


def self_join(join: Join) -> SelfJoin | None:
    """Find a scan on the left that is joined on a key to the same table on the right, and so to its own row."""
    second, conditions, outputs = join.right, join.on, {}
    if join.outer and isinstance(second, Subquery) and isinstance(query := second.input, Project) and not query.extends:
        alias, second = second.alias, query.input
        second, own = (second.input, second.conditions) if isinstance(second, Filter) else (second, ())
        if not isinstance(second, Scan) or not second.keys:
            return None
        outputs = dict[Expression, Sql]((Column(alias, name), sql) for name, sql in query.columns)
        if any(traits_of(sql) & _NOT_REPEATABLE for sql in (*own, *conditions, *outputs.values())):
            return None
        conditions = (*own, *(replaced(test, COLUMNS, lambda c: outputs.get(c, c)) for test in conditions))
    elif join.outer or not isinstance(second, Scan) or not second.keys:
        return None
    left = list(_inner_tables(join.left))
    scans = [first for first in left if isinstance(first, Scan) and first.table == second.table]
    earlier = [test for node in left if isinstance(node, Join) and not node.outer for test in node.on] if scans else []
    for tests in (conditions, (*conditions, *earlier)):  # The join's own conditions mostly suffice, and are few.
        equal: dict[Sql, set[Sql]] = {}
        for sides in filter(None, map(equated, tests)):
            members = set(sides).union(*(equal.get(side, ()) for side in sides))
            equal.update(dict.fromkeys(members, members))
        for first, key in product(scans, second.keys):
            if all(_of(first, sql) in equal.get(_of(second, sql), ()) for sql in key):
                return SelfJoin(first, second, conditions, outputs)
    return None


def _of(scan: Scan, sql: Sql) -> Sql:
    return with_tables(sql, {0: scan.alias})


def _inner_tables(node: Node) -> Iterator[Node]:
    """Yield the joins and tables of a FROM clause, except those that an outer join may pad with nulls."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Join):
            pending += [node.left] if node.outer else [node.right, node.left]
        elif isinstance(node, Decode):
            pending.append(node.input)


def _simplified(conditions: Sequence[Sql], scan: Scan) -> list[Sql]:
    """Replace each `x = x` by `x IS NOT NULL`, or drop it if x is a non-nullable key column."""
    tests = []
    for test in conditions:
        if (sides := equated(test)) is None or sides[0] != sides[1]:
            tests.append(test)
        elif not any(_of(scan, sql) == sides[0] for key in scan.keys for sql in key if sql in scan.not_null):
            tests.append(is_not_null(sides[0]))
    return tests


def _filtered(node: Node, conditions: Sequence[Sql]) -> Node:
    return Filter(node, tuple(dict.fromkeys(conditions))) if conditions else node


def _filters_on_top(node: Node) -> Node:
    """Lift what is left of an eliminated join's condition out of the FROM clause."""
    match node:
        case Filter(Filter(rows, first), second):
            return _filtered(rows, first + second)
        case Filter(rows, conditions):
            return _filtered(rows, conditions)
        case Decode(Filter(rows, conditions)):
            return Filter(replace(node, input=rows), conditions)
        case Join(Filter(rows, conditions)):
            return _filters_on_top(Filter(_filters_on_top(replace(node, left=rows)), conditions))
        case Join(_, Filter(rows, conditions), _, False):
            return Filter(replace(node, right=rows), conditions)
    return node
