"""SERVICE: the engine asks the other endpoint in a step of its own, and the answer is lowered as a constant table."""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.errors import LimitError, QueryError
from sparql_obda.plan.forms.forms import Constant
from sparql_obda.plan.lowering import sideways_bindings
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.output import fetch
from sparql_obda.plan.lowering.steps import Answers, Fetch, RemoteCall
from sparql_obda.plan.relations.joins import bind
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Service
from sparql_obda.sparql.bindings import always_bound, exposed_variables

MOST_BINDINGS = 1000
"""With more bindings than this, sending them to the endpoint is unlikely to save work."""
MOST_ENDPOINTS = 100


def lower_service(service: Service, context: Context) -> Relation:
    builder = context.builder
    if context.seed is not None:
        names = ", ".join(sorted(map(str, context.seed.variables & exposed_variables(service))))
        raise QueryError(
            f"SERVICE {service.endpoint} inside EXISTS would have to be asked anew for each value of {names}, which is "
            "not supported: move the FILTER, BIND, OPTIONAL, MINUS or LIMIT that depends on it out of the SERVICE"
        )
    step = RemoteCall(service, _bindings(service, context), _endpoints(service, context))
    answers: Answers = context.job.steps.of(step, service)
    branches = []
    for endpoint, answer in answers:
        relation = constant_table(answer.variables, answer.rows, builder)
        if isinstance(service.endpoint, Variable):
            relation = bind(relation, service.endpoint, Constant(endpoint), builder)
        branches.append(relation)
    return union(branches, builder)


def _endpoints(service: Service, context: Context) -> Fetch | None:
    if not isinstance(service.endpoint, Variable):
        return None
    if context.sideways is not None and not context.sideways.deterministic:
        raise LimitError(
            f"SERVICE {service.endpoint} has more than {sideways_bindings.MOST_FETCHED:,} solutions before it, the "
            "limit where LIMIT, an aggregate or chance picks them"
        )
    return _distinct_values([service.endpoint], MOST_ENDPOINTS, context)


def _bindings(service: Service, context: Context) -> Fetch | None:
    """Fetch the values to send to a SERVICE: distinct rows of always-bound variables, which keep multiplicities."""
    if context.sideways is None or not context.sideways.deterministic:
        return None
    theirs = always_bound(service.pattern)
    ours = context.sideways.rows.read(context.builder).bindings
    variables = tuple(v for v, form in ours.items() if v in theirs and not form.nullable and not v.anonymous)
    return _distinct_values(variables, MOST_BINDINGS, context) if variables else None


def _distinct_values(variables: Sequence[Variable], most: int, context: Context) -> Fetch | None:
    """Fetch up to one more than `most` of the values that are passed sideways. None if a variable has none."""
    rows = None if context.sideways is None else context.sideways.rows.read(context.builder)
    if rows is None or not rows.bindings.keys() >= set(variables):
        return None
    rows = distinct(Relation(rows.tables, bindings=rows.bindings).project(variables), context.builder)
    return fetch(rows, variables, most + 1, context.builder)
