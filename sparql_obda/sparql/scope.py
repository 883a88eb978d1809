"""Which variables a pattern can bind (section 18.2.1 of the specification), and which it mentions.

Nothing here recurses: a long run of OPTIONALs, BINDs or `+` is a tree as deep as it is long.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import assert_never

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql import algebra

_Tree = algebra.Pattern | algebra.Expression


def in_scope(pattern: algebra.Pattern, *, anonymous: bool = False) -> tuple[Variable, ...]:
    """Return the variables that a solution may bind, in order of first appearance, anonymous ones only on request."""
    return tuple(v for v in _variables(pattern, _binding_parts) if anonymous or not v.anonymous)


def mentioned(tree: algebra.Pattern | algebra.Expression) -> tuple[Variable, ...]:
    """Return every variable in the tree, anonymous or not, including those in filters, EXISTS, MINUS and subqueries."""
    return _variables(tree, _all_parts)


def operands(expression: algebra.Expression) -> tuple[Variable, ...]:
    """Return the variables of an expression, except those in the patterns of its EXISTS."""
    return _variables(expression, lambda tree: tree.arguments if isinstance(tree, algebra.Call) else ())


def _variables(root: _Tree, parts: Callable[[_Tree], Sequence[_Tree | None]]) -> tuple[Variable, ...]:
    checkpoint()
    found: dict[Variable, None] = {}
    stack: list[_Tree | None] = [root]
    while stack:
        tree = stack.pop()
        if isinstance(tree, Variable):
            found[tree] = None
        elif not isinstance(tree, Iri | Literal | None):
            stack.extend(reversed(parts(tree)))
    return tuple(found)


def _binding_parts(tree: _Tree) -> Sequence[_Tree | None]:
    match tree:
        case algebra.Filter(pattern) | algebra.OrderBy(pattern) | algebra.Minus(pattern) | algebra.Service(_, pattern):
            return (pattern,)
        case algebra.LeftJoin(left, right):
            return left, right
        case algebra.Extend(pattern, variable):
            return pattern, variable
        case algebra.Project(_, variables):
            return variables
        case algebra.Group(_, keys, aggregates):
            return *keys, *(variable for variable, _ in aggregates)
        case _:
            return _all_parts(tree)


def _all_parts(tree: _Tree) -> Sequence[_Tree | None]:
    match tree:
        case algebra.Bgp(triples):
            return [node for triple in triples for node in triple.nodes]
        case algebra.Call(_, arguments):
            return arguments
        case algebra.Join(patterns) | algebra.Union(patterns):
            return patterns
        case algebra.PathPattern(subject, _, object_):
            return subject, object_
        case algebra.LeftJoin(left, right, condition):
            return left, right, condition
        case algebra.Minus(left, right):
            return left, right
        case algebra.Filter(pattern, expression):
            return pattern, expression
        case algebra.Extend(pattern, variable, expression):
            return pattern, expression, variable
        case algebra.Values(variables):
            return variables
        case algebra.Graph(name, pattern) | algebra.Service(name, pattern):
            return name, pattern
        case algebra.Group(pattern, keys, aggregates):
            return pattern, *keys, *(part for result, call in aggregates for part in (call.argument, result))
        case algebra.OrderBy(pattern, order):
            return pattern, *(key.expression for key in order)
        case algebra.Project(pattern, variables):
            return pattern, *variables
        case algebra.Distinct(pattern) | algebra.Reduced(pattern) | algebra.Slice(pattern) | algebra.Exists(pattern):
            return (pattern,)
        case Iri() | BlankNode() | Literal() | Variable():
            return ()
        case _:
            assert_never(tree)
