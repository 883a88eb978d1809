"""The four query forms, each as one plan that selects terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.errors import LimitError
from sparql_obda.plan.forms.forms import Constant, has_type, is_bound, non_nullable
from sparql_obda.plan.lowering.context import Context, Job
from sparql_obda.plan.lowering.output import Output, output
from sparql_obda.plan.lowering.paths.recursion import closure
from sparql_obda.plan.lowering.patterns import lower_pattern
from sparql_obda.plan.lowering.steps import StepResults
from sparql_obda.plan.lowering.templates import QUAD, has_blank_nodes, instantiate, variables_of
from sparql_obda.plan.nodes import Plan, Slice
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import distinct, share
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder, Source
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.rewriting.cq import TripleAtom
from sparql_obda.runtime.recursion import RECURSION_LIMIT
from sparql_obda.sparql import algebra
from sparql_obda.sparql.passes import prepare
from sparql_obda.sparql.passes.modifiers import stabilise_slices
from sparql_obda.sparql.traversal import calls, depth
from sparql_obda.sql.functions.compiler import check_call
from sparql_obda.sql.values.slots import written

MAX_CHAIN = 2000
"""At most this many operators may be nested, each over the result of the last, as in a run of OPTIONALs."""
_FRAMES_PER_LEVEL = 8


def top_context(
    source: Source, options: PlanOptions, dataset: algebra.Dataset | None, union_default_graph: bool, steps: StepResults
) -> Context:
    job = Job(PlanBuilder(source), options, lower_pattern, steps, runs_steps=True, differences=True)
    entailed = options.reasoning != "none"
    if dataset is None:
        return Context(job, GraphScope(True, None if union_default_graph else frozenset(), None, entailed), None)
    return Context(job, GraphScope(False, frozenset(dataset.default), None, entailed), frozenset(dataset.named))


def own_context(source: Source, scope: GraphScope) -> Context:
    """Create the context for an internal query, which wants a pattern's certain answers as a set."""
    return Context(Job(PlanBuilder(source), PlanOptions(), lower_pattern), scope, None, as_set=True)


def prepare_query(query: algebra.Query, stable_slices: bool = False) -> algebra.Query:
    """Check the query's limits and functions, and run the algebra's passes."""
    match query:
        case algebra.SelectQuery(_, variables):
            used = set(variables)
        case algebra.ConstructQuery(_, template):
            used = variables_of([triple.nodes for triple in template])
        case algebra.DescribeQuery(_, resources):
            if not (used := {resource for resource in resources if isinstance(resource, Variable)}):
                return query
        case algebra.AskQuery():
            used = set()
    return replace(query, pattern=prepare_pattern(query.pattern, used, stable_slices))


def prepare_pattern(pattern: algebra.Pattern, used: set[Variable], stable_slices: bool = False) -> algebra.Pattern:
    levels = depth(pattern)
    if levels > MAX_CHAIN:
        raise LimitError(f"the query chains more than the limit of {MAX_CHAIN:,} operators, one upon the other")
    if levels > 50:
        RECURSION_LIMIT.require(1000 + levels * _FRAMES_PER_LEVEL)
    # A part that has no rows is never lowered, and a refusal must not depend on the data.
    for call in calls(pattern):
        check_call(call)
    return prepare(stabilise_slices(pattern, stable_slices), used)


def lower_query(query: algebra.Query, context: Context) -> Output | None:
    """Lower a prepared query, or return None if it is proved empty. ASK has a row if its answer is yes."""
    builder = context.builder
    match query:
        case algebra.SelectQuery(pattern, variables):
            relation = context.lower(pattern)
            return None if relation.empty else _with_estimates(output(relation, variables, builder), pattern, context)
        case algebra.AskQuery(pattern):
            relation = context.lower(pattern, as_set=True)
            return None if relation.empty else Output(Plan(Slice(relation.select(), 1)))
        case algebra.ConstructQuery(pattern, triples):
            template = [triple.nodes for triple in triples]
            solutions = context.lower(pattern, as_set=not has_blank_nodes(template))
            relation = distinct(instantiate(template, solutions, builder), builder)
        case algebra.DescribeQuery():
            relation = _described(query, context)
    return None if relation.empty else output(relation, QUAD[:3], builder)


def _with_estimates(result: Output, pattern: algebra.Pattern, context: Context) -> Output:
    """Add the optimiser's join order and selectivity to the plan, if its covers contain every join of the query."""
    while isinstance(pattern, algebra.Project | algebra.Distinct | algebra.Reduced | algebra.OrderBy | algebra.Slice):
        pattern = pattern.pattern
    if not isinstance(pattern, algebra.Bgp) or not context.job.plans:
        return result
    plan, scope = context.job.plans[0]
    chosen = [derivation.plan for derivation in (plan.answers, plan.matches) if derivation is not None]
    covers = list(filter(None, chosen))
    if scope.names or len(covers) < len(chosen):
        return result
    facts = context.builder.source.statistics.size
    in_order = context.builder.dialect.obeys_join_order and all(cover.reliable_order for cover in covers)
    selectivity = max(cover.rows for cover in covers) / facts if facts else math.inf
    return result._replace(plan=Plan(result.plan.root, in_order, selectivity))


def _described(query: algebra.DescribeQuery, context: Context) -> Relation:
    """Lower DESCRIBE to each resource's triples, and those of the blank nodes that are reachable from it."""
    builder = context.builder
    subject, predicate, object_ = QUAD[:3]
    named = [(resource,) for resource in dict.fromkeys(query.resources) if isinstance(resource, Iri)]
    parts = [constant_table([subject], named, builder)]
    if variables := {resource for resource in query.resources if isinstance(resource, Variable)}:
        found = context.lower(query.pattern, as_set=True)
        rows = share(replace(found.project(variables), order=()), builder)
        for variable in variables.intersection(found.bindings):
            part = rows.read(builder).project({variable}).renamed({variable: subject})
            form = part.bindings[subject]
            parts.append(part.where(is_bound(form)).binding(subject, non_nullable(form)))
    resources = distinct(union(parts, builder), builder)

    middle = builder.variable("middle")
    links, asserted = TripleAtom((middle, predicate, subject)), replace(context.scope, entailed=False)
    blank = {subject: written(TermType.BLANK, "label", False)}
    steps = EMPTY
    if resources.empty or builder.source.may_match(links, asserted, {**blank, middle: resources.bindings[subject]}):
        steps = builder.source.scan(links, asserted, builder, blank)
    if steps.empty or TermType.BLANK not in steps.bindings[subject].types:
        steps = EMPTY
    else:
        steps = steps.where(has_type(steps.bindings[subject], {TermType.BLANK})).project({middle, subject})
    resources = distinct(closure(resources, steps, middle, subject, builder), builder)
    only = resources.bindings.get(subject)
    node = only.term if isinstance(only, Constant) else subject
    triples = builder.source.scan(TripleAtom((node, predicate, object_)), context.scope, builder, resources.bindings)
    return distinct(join(resources, triples, builder), builder)


def lower_dump(builder: PlanBuilder, scopes: Sequence[GraphScope], width: int) -> Output | None:
    """Select all the triples of each graph scope, as the first `width` terms of QUAD."""
    scans = [builder.source.scan(TripleAtom(QUAD[:3]), scope, builder) for scope in scopes]
    quads = union([distinct(scan, builder) for scan in scans], builder)
    return None if quads.empty else output(quads, QUAD[:width], builder)
