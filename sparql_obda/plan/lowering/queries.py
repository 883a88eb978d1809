"""The four query forms, each as one SELECT of terms."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.errors import LimitError
from sparql_obda.plan.forms.forms import Constant, has_type, is_bound, surely_bound
from sparql_obda.plan.lowering.context import Context, Job, Remote
from sparql_obda.plan.lowering.output import Output, output
from sparql_obda.plan.lowering.paths import closure
from sparql_obda.plan.lowering.patterns import compile_pattern
from sparql_obda.plan.lowering.templates import QUAD, Template, has_blank_nodes, instantiate, variables_of
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import EMPTY, Relation, distinct, share
from sparql_obda.plan.relations.source import Around, GraphScope, Source
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.rewriting.cq import TripleAtom
from sparql_obda.sparql.algebra import (
    AskQuery,
    Bgp,
    ConstructQuery,
    Dataset,
    DescribeQuery,
    Distinct,
    OrderBy,
    Pattern,
    Project,
    Query,
    Reduced,
    SelectQuery,
    Slice,
)
from sparql_obda.sparql.passes import prepare
from sparql_obda.sparql.traversal import calls, depth
from sparql_obda.sql.dialect import IN_ORDER
from sparql_obda.sql.functions.compiler import check_call
from sparql_obda.sql.values.slots import written

MAX_CHAIN = 2000
"""How many operators may be applied one to the result of another, as in a run of OPTIONALs."""
_FRAMES_PER_LEVEL = 8


def top_context(
    source: Source, options: PlanOptions, dataset: Dataset | None, union_default_graph: bool, remote: Remote
) -> Context:
    job = Job(Statement(source), options, compile_pattern, remote, differences=True)
    entailed = options.reasoning != "none"
    if dataset is None:
        return Context(job, GraphScope(True, None if union_default_graph else frozenset(), None, entailed), None)
    return Context(job, GraphScope(False, frozenset(dataset.default), None, entailed), frozenset(dataset.named))


def own_context(source: Source, scope: GraphScope) -> Context:
    """For the patterns that we ask ourselves, to get their certain answers as a set."""
    return Context(Job(Statement(source), PlanOptions(), compile_pattern), scope, None, as_set=True)


def compile_query(query: Query, context: Context) -> Output | None:
    """None if the query is sure to have no rows. ASK has a row if its answer is yes."""
    statement = context.statement
    variables: tuple[Variable, ...] = QUAD[:3]
    match query:
        case SelectQuery(pattern, variables):
            relation = solutions(pattern, set(variables), context)
        case AskQuery(pattern):
            relation = solutions(pattern, set(), replace(context, as_set=True))
            return None if relation.empty else Output(statement.render(f"{relation.select([])} LIMIT 1"))
        case ConstructQuery(pattern, template):
            relation = distinct(constructed([triple.nodes for triple in template], pattern, context), statement)
        case DescribeQuery():
            relation = _described(query, context)
    if relation.empty:
        return None
    plans = _whole_plans(query.pattern, context) if isinstance(query, SelectQuery) else []
    sql, places = output(relation, variables, statement, max((plan.rows for plan in plans), default=math.inf))
    return Output(IN_ORDER * (bool(plans) and all(plan.sure for plan in plans)) + sql, places)


def _whole_plans(pattern: Pattern, context: Context) -> list[CoverPlan]:
    """The plans, if they have every join of the query. Only PostgreSQL gains from being held to them."""
    while isinstance(pattern, Project | Distinct | Reduced | OrderBy | Slice):
        pattern = pattern.pattern
    if context.statement.dialect.name != "postgresql" or not isinstance(pattern, Bgp) or not context.job.plans:
        return []
    plan, scope = context.job.plans[0]
    chosen = [derivation.plan for derivation in (plan.answers, plan.matches) if derivation is not None]
    return [] if scope.names or None in chosen else list(filter(None, chosen))


def solutions(pattern: Pattern, used: set[Variable], context: Context) -> Relation:
    levels = depth(pattern)
    if levels > MAX_CHAIN:
        raise LimitError(f"the query chains more than the limit of {MAX_CHAIN:,} operators, one upon the other")
    if (needed := 1000 + levels * _FRAMES_PER_LEVEL) > sys.getrecursionlimit() and levels > 50:
        sys.setrecursionlimit(needed)
    # A part that has no rows is never compiled, and a refusal must not depend on the data.
    for call in calls(pattern):
        check_call(call)
    return context.compile(prepare(pattern, used))


def constructed(template: Template, pattern: Pattern, context: Context) -> Relation:
    context = replace(context, as_set=not has_blank_nodes(template))
    return instantiate(template, solutions(pattern, variables_of(template), context), context.statement)


def _described(query: DescribeQuery, context: Context) -> Relation:
    """Each resource's triples, and those of the blank nodes that they lead to."""
    statement = context.statement
    subject, predicate, object_ = QUAD[:3]
    named = [(resource,) for resource in dict.fromkeys(query.resources) if isinstance(resource, Iri)]
    parts = [constant_table([subject], named, statement)]
    if variables := {resource for resource in query.resources if isinstance(resource, Variable)}:
        found = solutions(query.pattern, variables, replace(context, as_set=True))
        rows = share(replace(found.project(variables), order=()), statement)
        for variable in variables.intersection(found.bindings):
            part = rows.read(statement).project({variable}).renamed({variable: subject})
            form = part.bindings[subject]
            parts.append(part.where(is_bound(form)).binding(subject, surely_bound(form)))
    resources = distinct(union(parts, statement), statement)

    middle = statement.variable("middle")
    links, asserted = TripleAtom((middle, predicate, subject)), replace(context.scope, entailed=False)
    blank = {subject: written(TermType.BLANK, "label", False)}
    steps = _scan(links, asserted, statement, blank)
    if statement.unfolding is not None and not resources.empty:
        first_steps = _scan(links, asserted, statement, {**blank, middle: resources.bindings[subject]})
        steps = EMPTY if first_steps.empty else steps
    if steps.empty or TermType.BLANK not in steps.bindings[subject].types:
        steps = EMPTY
    else:
        steps = steps.where(has_type(steps.bindings[subject], {TermType.BLANK})).project({middle, subject})
    resources = distinct(closure(resources, steps, middle, subject, statement), statement)
    only = resources.bindings.get(subject)
    node = only.term if isinstance(only, Constant) else subject
    triples = _scan(TripleAtom((node, predicate, object_)), context.scope, statement, resources.bindings)
    return distinct(join(resources, triples, statement), statement)


def _scan(atom: TripleAtom, scope: GraphScope, statement: Statement, around: Around) -> Relation:
    if statement.unfolding is None:
        return statement.source.scan(atom, scope, statement)
    return statement.unfolding.scan_around(atom, scope, statement, around)


def compile_dump(statement: Statement, scopes: Sequence[GraphScope], width: int) -> Output | None:
    """All the triples of each view, as the first `width` terms of QUAD."""
    scans = [statement.source.scan(TripleAtom(QUAD[:3]), scope, statement) for scope in scopes]
    quads = union([distinct(scan, statement) for scan in scans], statement)
    return None if quads.empty else output(quads, QUAD[:width], statement)
