"""Walking the algebra: a pattern's parts, and rebuilding it from changed ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sparql_obda.sparql.algebra import (
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    Group,
    Join,
    LeftJoin,
    Minus,
    OrderBy,
    PathPattern,
    Pattern,
    Service,
    Union,
    Values,
)

VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})
"""The non-deterministic functions, whose value differs from row to row even if the rows are equal."""


def children(pattern: Pattern) -> tuple[Pattern, ...]:
    """Return the operands that are evaluated locally, which excludes the patterns of EXISTS and SERVICE."""
    match pattern:
        case Bgp() | PathPattern() | Values() | Service():
            return ()
        case Join(parts) | Union(parts):
            return parts
        case LeftJoin(left, right) | Minus(left, right):
            return left, right
    return (pattern.pattern,)


def with_children(pattern: Pattern, parts: Sequence[Pattern]) -> Pattern:
    if all(new is old for new, old in zip(parts, children(pattern), strict=True)):
        return pattern
    match pattern:
        case Bgp() | PathPattern() | Values() | Service():
            return pattern
        case Join() | Union():
            return type(pattern)(tuple(parts))
        case LeftJoin() | Minus():
            return replace(pattern, left=parts[0], right=parts[1])
    return replace(pattern, pattern=parts[0])


def expressions(pattern: Pattern) -> tuple[Expression, ...]:
    """Return the operator's own expressions, without those of its children."""
    match pattern:
        case Filter(_, expression) | Extend(_, _, expression) | LeftJoin(_, _, expression) if expression is not None:
            return (expression,)
        case OrderBy(_, keys):
            return tuple(key.expression for key in keys)
        case Group(_, _, aggregates):
            return tuple(call.argument for _, call in aggregates if call.argument is not None)
    return ()


def with_expressions(pattern: Pattern, change: Callable[[Expression], Expression]) -> Pattern:
    match pattern:
        case Filter(_, condition) | LeftJoin(_, _, condition) if condition is not None:
            return replace(pattern, condition=change(condition))
        case Extend(_, _, expression):
            return replace(pattern, expression=change(expression))
        case OrderBy(_, keys):
            return replace(pattern, keys=tuple(replace(key, expression=change(key.expression)) for key in keys))
        case Group(_, _, aggregates):
            calls = ((v, c if c.argument is None else replace(c, argument=change(c.argument))) for v, c in aggregates)
            return replace(pattern, aggregates=tuple(calls))
    return pattern


def with_exists(pattern: Pattern, change: Callable[[Pattern], Pattern]) -> Pattern:
    """Change the patterns of the EXISTS in this operator's own expressions."""

    def visit(expression: Expression) -> Expression:
        if isinstance(expression, Call):
            return Call(expression.function, tuple([visit(argument) for argument in expression.arguments]))
        return Exists(change(expression.pattern)) if isinstance(expression, Exists) else expression

    return with_expressions(pattern, visit) if any(map(has_exists, expressions(pattern))) else pattern


def bottom_up(pattern: Pattern, rule: Callable[[Pattern], Pattern]) -> Pattern:
    pattern = with_children(pattern, [bottom_up(child, rule) for child in children(pattern)])
    return rule(with_exists(pattern, lambda inner: bottom_up(inner, rule)))


def subexpressions(expression: Expression) -> Iterator[Expression]:
    pending = [expression]
    while pending:
        expression = pending.pop()
        yield expression
        if isinstance(expression, Call):
            pending += reversed(expression.arguments)


def has_exists(expression: Expression) -> bool:
    return any(isinstance(part, Exists) for part in subexpressions(expression))


def is_volatile(expression: Expression) -> bool:
    return any(isinstance(part, Call) and part.function in VOLATILE for part in subexpressions(expression))


def depth(pattern: Pattern) -> int:
    """Return the height of the tree, expressions included. Each OPTIONAL, BIND or `+` in a sequence adds a level."""
    return max(level for _, level in _descendants(pattern))


def calls(pattern: Pattern) -> Iterator[Call]:
    return (tree for tree, _ in _descendants(pattern) if isinstance(tree, Call))


def _descendants(pattern: Pattern) -> Iterator[tuple[Pattern | Expression, int]]:
    pending: list[tuple[Pattern | Expression, int]] = [(pattern, 1)]
    while pending:
        tree, level = pending.pop()
        yield tree, level
        if isinstance(tree, Call):
            pending += ((argument, level + 1) for argument in tree.arguments)
        elif isinstance(tree, Exists):
            pending.append((tree.pattern, level + 1))
        elif isinstance(tree, Pattern):
            pending += ((part, level + 1) for part in (*children(tree), *expressions(tree)))
