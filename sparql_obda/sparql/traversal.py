"""Walking the algebra: a pattern's parts, and rebuilding it from changed ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql import algebra

VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})
"""The non-deterministic functions, whose value differs from row to row even if the rows are equal."""


def children(pattern: algebra.Pattern) -> tuple[algebra.Pattern, ...]:
    """Return the operands that are evaluated locally, which excludes the patterns of EXISTS and SERVICE."""
    match pattern:
        case algebra.Bgp() | algebra.PathPattern() | algebra.Values() | algebra.Service():
            return ()
        case algebra.Join(parts) | algebra.Union(parts):
            return parts
        case algebra.LeftJoin(left, right) | algebra.Minus(left, right):
            return left, right
    return (pattern.pattern,)


def with_children(pattern: algebra.Pattern, parts: Sequence[algebra.Pattern]) -> algebra.Pattern:
    if all(new is old for new, old in zip(parts, children(pattern), strict=True)):
        return pattern
    match pattern:
        case algebra.Bgp() | algebra.PathPattern() | algebra.Values() | algebra.Service():
            return pattern
        case algebra.Join() | algebra.Union():
            return type(pattern)(tuple(parts))
        case algebra.LeftJoin() | algebra.Minus():
            return replace(pattern, left=parts[0], right=parts[1])
    return replace(pattern, pattern=parts[0])


def expressions(pattern: algebra.Pattern) -> tuple[algebra.Expression, ...]:
    """Return the operator's own expressions, without those of its children."""
    match pattern:
        case algebra.Filter(_, expression) | algebra.Extend(_, _, expression) | algebra.LeftJoin(_, _, expression) if (
            expression is not None
        ):
            return (expression,)
        case algebra.OrderBy(_, keys):
            return tuple(key.expression for key in keys)
        case algebra.Group(_, _, aggregates):
            return tuple(call.argument for _, call in aggregates if call.argument is not None)
    return ()


def with_expressions(
    pattern: algebra.Pattern, change: Callable[[algebra.Expression], algebra.Expression]
) -> algebra.Pattern:
    match pattern:
        case algebra.Filter(_, condition) | algebra.LeftJoin(_, _, condition) if condition is not None:
            return replace(pattern, condition=change(condition))
        case algebra.Extend(_, _, expression):
            return replace(pattern, expression=change(expression))
        case algebra.OrderBy(_, keys):
            return replace(pattern, keys=tuple(replace(key, expression=change(key.expression)) for key in keys))
        case algebra.Group(_, _, aggregates):
            calls = ((v, c if c.argument is None else replace(c, argument=change(c.argument))) for v, c in aggregates)
            return replace(pattern, aggregates=tuple(calls))
    return pattern


def with_exists(pattern: algebra.Pattern, change: Callable[[algebra.Pattern], algebra.Pattern]) -> algebra.Pattern:
    """Change the patterns of the EXISTS in this operator's own expressions."""

    def visit(expression: algebra.Expression) -> algebra.Expression:
        if isinstance(expression, algebra.Call):
            return algebra.Call(expression.function, tuple([visit(argument) for argument in expression.arguments]))
        return algebra.Exists(change(expression.pattern)) if isinstance(expression, algebra.Exists) else expression

    return with_expressions(pattern, visit) if any(map(has_exists, expressions(pattern))) else pattern


def bottom_up(pattern: algebra.Pattern, rule: Callable[[algebra.Pattern], algebra.Pattern]) -> algebra.Pattern:
    checkpoint()
    pattern = with_children(pattern, [bottom_up(child, rule) for child in children(pattern)])
    return rule(with_exists(pattern, lambda inner: bottom_up(inner, rule)))


def subexpressions(expression: algebra.Expression) -> Iterator[algebra.Expression]:
    pending = [expression]
    while pending:
        expression = pending.pop()
        yield expression
        if isinstance(expression, algebra.Call):
            pending += reversed(expression.arguments)


def has_exists(expression: algebra.Expression) -> bool:
    return any(isinstance(part, algebra.Exists) for part in subexpressions(expression))


def is_volatile(expression: algebra.Expression) -> bool:
    return any(isinstance(part, algebra.Call) and part.function in VOLATILE for part in subexpressions(expression))


def depth(pattern: algebra.Pattern) -> int:
    """Return the height of the tree, expressions included. Each OPTIONAL, BIND or `+` in a sequence adds a level."""
    return max(level for _, level in _descendants(pattern))


def calls(pattern: algebra.Pattern) -> Iterator[algebra.Call]:
    return (tree for tree, _ in _descendants(pattern) if isinstance(tree, algebra.Call))


def _descendants(pattern: algebra.Pattern) -> Iterator[tuple[algebra.Pattern | algebra.Expression, int]]:
    pending: list[tuple[algebra.Pattern | algebra.Expression, int]] = [(pattern, 1)]
    while pending:
        tree, level = pending.pop()
        yield tree, level
        if isinstance(tree, algebra.Call):
            pending += ((argument, level + 1) for argument in tree.arguments)
        elif isinstance(tree, algebra.Exists):
            pending.append((tree.pattern, level + 1))
        elif isinstance(tree, algebra.Pattern):
            pending += ((part, level + 1) for part in (*children(tree), *expressions(tree)))
