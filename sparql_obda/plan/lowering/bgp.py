"""Basic graph patterns: the optimiser rewrites, prunes and covers each, and the source lowers the covers."""

from __future__ import annotations

from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.covers import in_each_graph, with_parameters
from sparql_obda.plan.relations.joins import left_join
from sparql_obda.plan.relations.operators import with_row_estimate
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Relation
from sparql_obda.plan.relations.source import Cover
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.ontology.triples import DIFFERENT_FROM
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, Fragment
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


def has_plain_matches(pattern: Bgp, context: Context) -> bool:
    """Whether the pattern's solutions are those of its parts, joined. Unnamed matches count otherwise."""
    if context.as_set or not pattern.hidden or not pattern.triples:
        return True
    plan = context.builder.source.statistics.planner(context.scope, context.job.options).plan(pattern, False)
    context.job.plans.append((plan, context.scope))
    return plan.answers is None or plan.matches is None


def sole_atom(pattern: Bgp, context: Context) -> Atom | None:
    """Return the atom whose distinct matches are the pattern's solutions, if its rewriting is no more than that."""
    if any(triple.predicate == Iri(DIFFERENT_FROM) for triple in pattern.triples):
        return None
    plan = context.builder.source.statistics.planner(context.scope, context.job.options).plan(pattern, False)
    derivation = plan.matches or plan.answers
    if derivation is None or derivation.combined is not None or (plan.answers and plan.matches):
        return None
    match derivation.pruned.jucq:
        case JUCQ(head, (Fragment(names, (CQ(own, (atom,)),)),)) if own == names:
            if set(head) == {node for node in atom.nodes if isinstance(node, Variable)}:
                context.job.plans.append((plan, context.scope))
                return with_parameters(atom, plan.parameters)
    return None
