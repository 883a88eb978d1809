"""Passes about DISTINCT, ORDER BY and LIMIT.

SELECT DISTINCT ?x { … } ORDER BY ?x     →   the distinct rows are sorted, not all of them
{ A OPTIONAL { B } } LIMIT 10            →   { { A LIMIT 10 } OPTIONAL { B } } LIMIT 10
"""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.rdf.parameters import Count, observed
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.sparql.algebra import (
    Bgp,
    Call,
    Distinct,
    Extend,
    Filter,
    LeftJoin,
    OrderBy,
    PathPattern,
    Pattern,
    Project,
    Reduced,
    Slice,
    Union,
    Values,
)
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.traversal import bottom_up, children, with_children


def order_after_distinct(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        match node:
            case Distinct(Project(OrderBy(inner, keys), variables)):
                if all(exposed_variables(key.expression) <= set(variables) for key in keys):
                    return OrderBy(Distinct(Project(inner, variables)), keys)
        return node

    return bottom_up(pattern, rule)


def stabilise_slices(pattern: Pattern) -> Pattern:
    """Mark the slices for which a total order costs little: those sorted anyway, or narrowed by a constant."""

    def rule(node: Pattern) -> Pattern:
        if isinstance(node, Slice) and (is_sorted(node.pattern) or is_anchored(node.pattern)):
            return replace(node, stable=True)
        return node

    return bottom_up(pattern, rule)


def has_unstable_slice(pattern: Pattern) -> bool:
    """Return whether the rows that some LIMIT or OFFSET picks are left to the plan."""
    pending = [pattern]
    while pending:
        if isinstance(node := pending.pop(), Slice) and not node.stable and not is_sorted(node.pattern):
            return True
        pending += children(node)
    return False


def is_sorted(pattern: Pattern) -> bool:
    while isinstance(pattern, Project | Distinct | Reduced):
        pattern = pattern.pattern
    return isinstance(pattern, OrderBy)


def is_anchored(pattern: Pattern) -> bool:
    """Return whether the pattern has VALUES, a constant subject or object, or a test for one."""
    match pattern:
        case Bgp(triples):
            return any(not isinstance(node, Variable) for triple in triples for node in triple.nodes[::2])
        case PathPattern(subject, _, object_):
            return not isinstance(subject, Variable) or not isinstance(object_, Variable)
        case Filter(_, Call("=" | "IN" | "SAMETERM", arguments)) if any(isinstance(a, Iri) for a in arguments):
            return True
    return isinstance(pattern, Values) or any(map(is_anchored, children(pattern)))


def push_limits(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    """Push down a top-level LIMIT without OFFSET. With OFFSET, an inner limit could make pages inconsistent."""
    if (
        isinstance(pattern, Slice)
        and pattern.limit is not None
        and not pattern.stable
        and not observed(pattern.offset, bool)
    ):
        return Slice(_limited(pattern.pattern, pattern.limit), 0, pattern.limit)
    return pattern


def _limited(pattern: Pattern, limit: Count) -> Pattern:
    """Return a pattern with LIMIT pushed into it, whose first `limit` solutions can replace this pattern's."""
    match pattern:
        case Project() | Extend() | Union():
            parts = [_limited(part, limit) for part in children(pattern)]
            return with_children(pattern, [Slice(p, 0, limit) for p in parts] if isinstance(pattern, Union) else parts)
        case LeftJoin(left):
            inner = _limited(left, limit)
            return with_children(
                pattern, [inner if isinstance(left, LeftJoin) else Slice(inner, 0, limit), pattern.right]
            )
    return pattern
