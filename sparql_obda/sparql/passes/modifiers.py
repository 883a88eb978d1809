"""Passes about DISTINCT, ORDER BY and LIMIT.

SELECT DISTINCT ?x { … } ORDER BY ?x     →   the distinct rows are sorted, not all of them
{ A OPTIONAL { B } } LIMIT 10            →   { { A LIMIT 10 } OPTIONAL { B } } LIMIT 10
"""

from __future__ import annotations

from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Distinct, Extend, LeftJoin, OrderBy, Pattern, Project, Slice, Union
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


def push_limits(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    """Push down a top-level LIMIT without OFFSET. With OFFSET, an inner limit could make pages inconsistent."""
    if isinstance(pattern, Slice) and pattern.limit is not None and pattern.offset == 0:
        return Slice(_limited(pattern.pattern, pattern.limit), 0, pattern.limit)
    return pattern


def _limited(pattern: Pattern, limit: int) -> Pattern:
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
