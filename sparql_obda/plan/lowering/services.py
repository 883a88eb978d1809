"""SERVICE: the other endpoint is asked while the query is compiled, and its answer becomes a table in the SQL."""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.errors import LimitError, QueryError
from sparql_obda.plan.forms.forms import Constant
from sparql_obda.plan.lowering import sideways_bindings as partners
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.output import fetched
from sparql_obda.plan.relations.joins import bind
from sparql_obda.plan.relations.operators import EMPTY, Relation, distinct
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import BlankNode, Iri, Term, Variable
from sparql_obda.sparql.algebra import Service, Values
from sparql_obda.sparql.bindings import always_bound, exposed

MOST_BINDINGS = 1000
"""With more, sending them ahead is unlikely to save work."""
MOST_ENDPOINTS = 100


def compile_service(service: Service, context: Context) -> Relation:
    statement = context.statement
    assert context.job.remote is not None
    if context.seed is not None:
        names = ", ".join(sorted(map(str, context.seed.variables & exposed(service))))
        raise QueryError(
            f"SERVICE {service.endpoint} inside EXISTS would have to be asked anew for each value of {names}, which is "
            "not supported: move the FILTER, BIND, OPTIONAL, MINUS or LIMIT that depends on it out of the SERVICE"
        )
    statement.reusable = False
    bindings = _bindings(service, context)
    if bindings is not None and not bindings.rows and not service.silent:
        return EMPTY
    branches = []
    for endpoint in _endpoints(service, context):
        answer = context.job.remote(service, endpoint, bindings)
        relation = constant_table(answer.variables, answer.rows, statement)
        if isinstance(service.endpoint, Variable):
            relation = bind(relation, service.endpoint, Constant(endpoint), statement)
        branches.append(relation)
    return union(branches, statement)


def _endpoints(service: Service, context: Context) -> list[Iri]:
    if isinstance(service.endpoint, Iri):
        return [service.endpoint]
    if context.partner is not None and not context.partner.repeatable:
        raise LimitError(
            f"SERVICE {service.endpoint} has more than {partners.MOST_KEPT:,} solutions before it, the limit where "
            "LIMIT, an aggregate or chance picks them"
        )
    rows = _partner_rows([service.endpoint], MOST_ENDPOINTS, context)
    terms = [term for (term,) in rows or []]
    if rows is None or not all(isinstance(term, Iri) for term in terms):
        raise QueryError(f"SERVICE {service.endpoint}: the patterns before it must bind {service.endpoint} to an IRI")
    if len(terms) > MOST_ENDPOINTS:
        raise LimitError(f"SERVICE {service.endpoint} names more than the limit of {MOST_ENDPOINTS} endpoints")
    return [term for term in terms if isinstance(term, Iri)]


def _bindings(service: Service, context: Context) -> Values | None:
    """Joining with distinct rows of variables that both sides always bind keeps each solution's multiplicity."""
    if context.partner is None or not context.partner.repeatable:
        return None
    theirs = always_bound(service.pattern)
    ours = context.partner.rows.read(context.statement).bindings
    variables = tuple(v for v, form in ours.items() if v in theirs and not form.nullable and not v.anonymous)
    rows = _partner_rows(variables, MOST_BINDINGS, context) if variables else None
    if rows is None or len(rows) > MOST_BINDINGS:
        return None
    # Our blank nodes are not theirs, and so join with nothing.
    return Values(variables, tuple(row for row in rows if not any(isinstance(term, BlankNode) for term in row)))


def _partner_rows(variables: Sequence[Variable], most: int, context: Context) -> list[tuple[Term | None, ...]] | None:
    """The partner's distinct rows, up to one more than `most`."""
    statement = context.statement
    if context.partner is None:
        return None
    rows = context.partner.rows.read(statement)
    if not rows.bindings.keys() >= set(variables):
        return None
    rows = distinct(Relation(rows.tables, bindings=rows.bindings).project(variables), statement)
    return fetched(rows, variables, most + 1, statement)
