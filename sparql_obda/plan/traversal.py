"""Walking and rewriting plans, and the analyses that several passes share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from sparql_obda.plan import nodes
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.expression import COLUMNS, PLANS, VOLATILE, Column, Expression, Sql, leaves, replaced, traits_of


def inputs(node: nodes.Node) -> Sequence[nodes.Node]:
    if (only := getattr(node, "input", None)) is not None:
        return (only,)
    match node:
        case nodes.Join():
            return node.left, node.right
        case nodes.Union():
            return node.inputs
        case nodes.Fixpoint():
            return node.first, node.step
    return ()


def expressions(node: nodes.Node) -> Sequence[Sql]:
    match node:
        case nodes.Filter():
            return node.conditions
        case nodes.Project():
            return [sql for _, sql in node.columns]
        case nodes.Join():
            return node.on
        case nodes.Decode():
            return (node.id,)
        case nodes.Scan() if traits_of(node.table) & PLANS:
            return (node.table,)
        case nodes.Sort():
            return [sql for sql, _ in node.keys]
        case nodes.Aggregate():
            return [*(sql for _, sql in (*node.keys, *node.aggregates)), node.having or ""]
    return ()


def nested_plans(node: nodes.Node) -> list[nodes.Node]:
    holders = [sql for sql in expressions(node) if not isinstance(sql, str) and sql.traits & PLANS]
    return (
        [leaf.query for sql in holders for leaf in leaves(sql, PLANS) if isinstance(leaf, nodes.Nested)]
        if holders
        else []
    )


def walk(root: nodes.Node, *, into_shared: bool = True) -> Iterator[nodes.Node]:
    """Yield each node once, those of nested plans included. `into_shared` is whether to follow each `Read`."""
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if into_shared or not isinstance(node, nodes.Read):
                pending += inputs(node)
                pending += nested_plans(node)


def bottom_up(root: nodes.Node) -> Iterator[nodes.Node]:
    """Yield each node once, after its inputs and then its nested plans. Depth costs none of Python's stack."""
    pending, seen = [(root, False)], set()
    while pending:
        node, ready = pending.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((below, False) for below in reversed([*inputs(node), *nested_plans(node)]))]


def rewrite(
    root: nodes.Node, rule: Callable[[nodes.Node], nodes.Node], column: Callable[[Column], Sql] | None = None
) -> nodes.Node:
    """Apply `rule` to each node, bottom up. `column` replaces columns, in a node once its inputs are rewritten."""
    done: dict[nodes.Node, nodes.Node] = {}
    wanted = PLANS if column is None else PLANS | COLUMNS

    def leaf(expression: Expression) -> Sql:
        if isinstance(expression, nodes.Nested):
            return nodes.Nested(done[expression.query])
        return column(expression) if column and isinstance(expression, Column) else expression

    def field(value: Any) -> Any:
        if isinstance(value, nodes.Node):
            return done[value]
        if isinstance(value, tuple):
            return tuple([field(item) for item in value])
        return replaced(value, wanted, leaf) if isinstance(value, Expression) else value

    for node in bottom_up(root):
        checkpoint()
        names: Sequence[str] = () if isinstance(node, nodes.Scan | nodes.Values) else node.__match_args__
        done[node] = rule(replace(node, **{name: field(getattr(node, name)) for name in names}) if names else node)
    return done[root]


def is_deterministic(root: nodes.Node) -> bool:
    """Whether two runs on the same data give the same rows, ignoring how the rows are numbered."""
    return not any(may_vary(node, VOLATILE) for node in walk(root))


def may_vary(node: nodes.Node, traits: int) -> bool:
    """Whether the node itself may give other rows for the same input, counting expressions with these traits."""
    if isinstance(node, nodes.Slice):
        return bool(getattr(node.input, "columns", True))
    if isinstance(node, nodes.Aggregate) and node.order_dependent:
        return True
    return any(traits_of(sql) & traits for sql in expressions(node))
