"""Passes about DISTINCT, ORDER BY and LIMIT.

SELECT (?a / 2 AS ?x) … ORDER BY (?a / 2)  →   ORDER BY ?x
SELECT DISTINCT ?x { … } ORDER BY ?x       →   the distinct rows are sorted, not all of them
{ A OPTIONAL { B } } LIMIT 10              →   { { A LIMIT 10 } OPTIONAL { B } } LIMIT 10
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sparql_obda.rdf.parameters import Count, observed
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.sparql.algebra import (
    Bgp,
    Call,
    Distinct,
    Expression,
    Extend,
    Filter,
    Graph,
    Group,
    LeftJoin,
    OrderBy,
    PathPattern,
    Pattern,
    Project,
    Reduced,
    RepeatedPath,
    Slice,
    Union,
    Values,
)
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.traversal import bottom_up, children, depth, has_exists, is_volatile, with_children

_TYPE = Iri(RDF_TYPE)
_MOST_COMPARED = 30


def order_by_bound(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        if not isinstance(node, OrderBy):
            return node
        bound: list[Extend] = []
        later: set[Variable] = set()
        inner = node.pattern
        while isinstance(inner, Extend) and len(later) < _MOST_COMPARED:
            later.add(inner.variable)
            if _is_repeatable(inner.expression) and later.isdisjoint(exposed_variables(inner.expression)):
                bound.append(inner)
            inner = inner.pattern

        def named(key: Expression) -> Expression:
            return next((extend.variable for extend in bound if extend.expression == key), key)

        return replace(node, keys=tuple(replace(key, expression=named(key.expression)) for key in node.keys))

    return bottom_up(pattern, rule)


def _is_repeatable(expression: Expression) -> bool:
    if not isinstance(expression, Call) or is_volatile(expression) or has_exists(expression):
        return False
    return depth(Filter(Bgp(), expression)) <= _MOST_COMPARED


def order_after_distinct(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        match node:
            case Distinct(Project(OrderBy(inner, keys), variables)):
                if all(exposed_variables(key.expression) <= set(variables) for key in keys):
                    return OrderBy(Distinct(Project(inner, variables)), keys)
        return node

    return bottom_up(pattern, rule)


def stabilise_slices(pattern: Pattern, thorough: bool) -> Pattern:
    """Mark the slices that get a total order: those of one triple pattern, and those for which it costs little.

    It costs little if all rows are computed anyway, to sort or group them, or if a constant subject narrows them. With
    `thorough`, DISTINCT and any other constant count too.
    """

    def rule(node: Pattern) -> Pattern:
        if not isinstance(node, Slice):
            return node
        inner = node.pattern
        is_cheap = _is_one_triple(inner) or _is_blocking(inner, thorough) or _is_anchored(inner, thorough)
        return replace(node, stable=True) if is_cheap else node

    return bottom_up(pattern, rule)


def has_unstable_slice(pattern: Pattern) -> bool:
    """Return whether the rows that some LIMIT or OFFSET picks are left to the plan, after `stabilise_slices`."""
    return not all(node.stable for node in _slices(pattern))


def has_unsorted_slice(pattern: Pattern) -> bool:
    return not all(isinstance(_beneath_projection(node.pattern), OrderBy) for node in _slices(pattern))


def _slices(pattern: Pattern) -> Iterator[Slice]:
    pending = [pattern]
    while pending:
        if isinstance(node := pending.pop(), Slice):
            yield node
        pending += children(node)


def _beneath_projection(pattern: Pattern) -> Pattern:
    while isinstance(pattern, Project | Distinct | Reduced):
        pattern = pattern.pattern
    return pattern


def _is_one_triple(pattern: Pattern) -> bool:
    while isinstance(pattern, Project | Distinct | Reduced | Graph):
        pattern = pattern.pattern
    return isinstance(pattern, Bgp) and len(pattern.triples) == 1


def _is_blocking(pattern: Pattern, with_distinct: bool) -> bool:
    """Return whether the database has to see all of the pattern's rows before it gives the first."""
    while isinstance(pattern, Project | Distinct | Reduced | Extend | Filter):
        if with_distinct and isinstance(pattern, Distinct):
            return True
        pattern = pattern.pattern
    return isinstance(pattern, OrderBy | Group)


def _is_anchored(pattern: Pattern, thorough: bool) -> bool:
    """Return whether the pattern has a constant subject or, with `thorough`, VALUES, a constant object or a test.

    A class and a recursion do not count, since they may give very many rows.
    """
    match pattern:
        case Bgp(triples):
            ends = (n for t in triples for n in (t.nodes[::2] if thorough and t.predicate != _TYPE else t.nodes[:1]))
            return not all(isinstance(node, Variable) for node in ends)
        case PathPattern(subject, path, object_) if not (isinstance(path, RepeatedPath) and path.many):
            return not isinstance(subject, Variable) or (thorough and not isinstance(object_, Variable))
        case Filter(_, Call("=" | "IN" | "SAMETERM", terms)) if thorough and any(isinstance(a, Iri) for a in terms):
            return True
        case Values():
            return thorough
    return any(_is_anchored(child, thorough) for child in children(pattern))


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
