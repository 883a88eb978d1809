"""Passing bindings sideways, to the two kinds of pattern that the database cannot pass them to by itself."""

from __future__ import annotations

from sparql_obda.plan.lowering.context import Context, Partner
from sparql_obda.plan.lowering.output import fetched
from sparql_obda.plan.relations.operators import Relation, share
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import (
    Bgp,
    Extend,
    Filter,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    RepeatedPath,
    Service,
    Union,
)
from sparql_obda.sparql.bindings import exposed
from sparql_obda.sparql.traversal import children

MOST_KEPT = 10_000
"""The most rows that are fetched to be written into the statement."""


def wanted(pattern: Pattern) -> set[Variable]:
    """The variables whose values would spare the pattern work: the ends of a recursion, and those of a SERVICE."""
    match pattern:
        case PathPattern(Variable() as subject, RepeatedPath(), Variable() as object_):
            return {subject, object_}
        case Service():
            return exposed(pattern)
    return set().union(*map(wanted, passed_on(pattern)))


def passed_on(pattern: Pattern) -> tuple[Pattern, ...]:
    """The operands for which the pattern's partner is a partner too."""
    if isinstance(pattern, Join | Union):
        return children(pattern)
    return children(pattern)[:1] if isinstance(pattern, Filter | Extend | LeftJoin | Minus) else ()


def with_partner(
    relation: Relation, origin: Pattern | None, pattern: Pattern, context: Context, also: Variable | None = None
) -> tuple[Relation, Partner | None]:
    """The relation, which was compiled from `origin`, and itself as the pattern's partner if that is of use.

    `also` is one more variable whose values the pattern can use.
    """
    if relation.empty or {*wanted(pattern), also}.isdisjoint(relation.bindings):
        return relation, None
    statement = context.statement
    repeatable = statement.repeatable
    if not repeatable and context.stands_firm and _has_service(pattern):
        # What is sent to a SERVICE comes from a statement of its own, and must be what the answer is joined with.
        statement.reusable = False
        variables = tuple(relation.bindings)
        found = fetched(relation, variables, MOST_KEPT + 1, statement)
        if repeatable := len(found) <= MOST_KEPT:
            relation = constant_table(variables, found, statement, ordered=bool(relation.order))
        if not found:
            return relation, None
    rows = share(relation, statement)
    return rows.read(statement), Partner(rows, frozenset(() if origin is None else _nodes(origin)), repeatable)


def _has_service(pattern: Pattern) -> bool:
    return isinstance(pattern, Service) or any(map(_has_service, passed_on(pattern)))


def _nodes(pattern: Pattern) -> set[Variable]:
    if isinstance(pattern, Bgp):
        return {node for t in pattern.triples for node in (t.subject, t.object) if isinstance(node, Variable)}
    return set() if isinstance(pattern, Union) else set().union(*map(_nodes, passed_on(pattern)))
