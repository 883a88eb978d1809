"""Sideways information passing, to the kinds of pattern that the database cannot pass bindings to by itself."""

from __future__ import annotations

from sparql_obda.plan.lowering.context import Context, SidewaysBindings
from sparql_obda.plan.lowering.output import fetch
from sparql_obda.plan.lowering.steps import Rows
from sparql_obda.plan.relations.operators import share
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.traversal import is_deterministic
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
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
    TriplePattern,
    Union,
)
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.traversal import children

_SCHEMA = frozenset(map(Iri, CLASSIFIED_PROPERTIES))
MOST_FETCHED = 10_000
"""At most this many rows are fetched to be inlined in the statement."""


def useful_variables(pattern: Pattern) -> set[Variable]:
    """Return the variables whose values would save work: those of a recursion, a schema triple or a SERVICE."""
    match pattern:
        case Bgp():
            return {n for t in open_schema_triples(pattern) for n in t.nodes if isinstance(n, Variable)}
        case PathPattern(Variable() as subject, RepeatedPath(), Variable() as object_):
            return {subject, object_}
        case Service():
            return exposed_variables(pattern)
    return set().union(*map(useful_variables, sideways_operands(pattern)))


def open_schema_triples(pattern: Bgp) -> list[TriplePattern]:
    """Return the triples that link two variables by a schema property."""
    return [
        t
        for t in pattern.triples
        if t.predicate in _SCHEMA and isinstance(t.subject, Variable) and isinstance(t.object, Variable)
    ]


def sideways_operands(pattern: Pattern) -> tuple[Pattern, ...]:
    """Return the operands to which the pattern may pass on the bindings that it is given."""
    if isinstance(pattern, Join | Union):
        return children(pattern)
    return children(pattern)[:1] if isinstance(pattern, Filter | Extend | LeftJoin | Minus) else ()


def with_sideways_bindings(
    relation: Relation, origin: Pattern | None, pattern: Pattern, context: Context, also: Variable | None = None
) -> tuple[Relation, SidewaysBindings | None]:
    """Return the relation, which was lowered from `origin`, and its bindings for the pattern if that can use them.

    `also` is one more variable whose values the pattern can use.
    """
    if relation.empty or {*useful_variables(pattern), also}.isdisjoint(relation.bindings):
        return relation, None
    builder = context.builder
    deterministic = not _has_service(pattern) or is_deterministic(relation.select(Outputs(relation.bindings).columns))
    if not deterministic and context.has_deterministic_inputs:
        # The bindings for a SERVICE come from a separate statement, and must be the rows that its answer is joined to.
        variables = tuple(relation.bindings)
        found: Rows = context.job.steps.of(fetch(relation, variables, MOST_FETCHED + 1, builder), pattern)
        if deterministic := len(found) <= MOST_FETCHED:
            relation = constant_table(variables, found, builder, ordered=bool(relation.order))
        if not found:
            return relation, None
    rows = share(relation, builder)
    return rows.read(builder), SidewaysBindings(
        rows, frozenset(() if origin is None else _nodes(origin)), deterministic
    )


def _has_service(pattern: Pattern) -> bool:
    return isinstance(pattern, Service) or any(map(_has_service, sideways_operands(pattern)))


def _nodes(pattern: Pattern) -> set[Variable]:
    if isinstance(pattern, Bgp):
        return {node for t in pattern.triples for node in (t.subject, t.object) if isinstance(node, Variable)}
    return set() if isinstance(pattern, Union) else set().union(*map(_nodes, sideways_operands(pattern)))
