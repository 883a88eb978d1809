"""Basic graph patterns: the optimiser rewrites, prunes and covers each, and the source lowers the covers."""

from __future__ import annotations

from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.covers import in_each_graph
from sparql_obda.plan.relations.joins import left_join
from sparql_obda.plan.relations.operators import with_row_estimate
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Relation
from sparql_obda.plan.relations.source import Cover
from sparql_obda.sparql.algebra import Bgp


def lower_bgp(pattern: Bgp, context: Context) -> Relation:
    if not pattern.triples:
        return UNIT
    builder, scope, source = context.builder, context.scope, context.builder.source
    plan = source.statistics.planner(scope, context.job.options).plan(pattern, context.as_set)
    context.job.plans.append((plan, scope))
    around = {v: context.around[v] for v in plan.visible if v in context.around} if context.around else {}
    certain, named = (
        None if d is None or d.plan is None else Cover(d.plan, plan.parameters, d.combined, context.as_set)
        for d in (plan.answers, plan.matches)
    )

    def lowered(cover: Cover | None) -> Relation:
        return EMPTY if cover is None else source.match(cover, scope, builder, around)

    if plan.matches is None:
        return lowered(certain)
    matches = lowered(named).project({*plan.visible, *filter(None, [scope.variable])})
    if plan.answers is None or (certain and named and source.implies(certain, named, scope)):
        return matches
    # Each answer comes once for each of its matches among named terms, or once if it has none.
    answers = in_each_graph(lowered(certain), scope, builder)
    return left_join(with_row_estimate(answers, builder), with_row_estimate(matches, builder), builder)
