"""Lowering the algebra's graph patterns to relations, with one function for each operator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from sparql_obda.plan.forms.forms import Constant, Id, columns_of
from sparql_obda.plan.lowering import modifiers
from sparql_obda.plan.lowering.bgp import lower_bgp
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.differences import with_differences
from sparql_obda.plan.lowering.factors import with_linked_factors
from sparql_obda.plan.lowering.grouping import lower_group
from sparql_obda.plan.lowering.paths.recursion import alternative_start, lower_path
from sparql_obda.plan.lowering.paths.schema import with_schema_triples
from sparql_obda.plan.lowering.paths.zero_length import needs_seed
from sparql_obda.plan.lowering.raw_filters import raw_condition
from sparql_obda.plan.lowering.scalars import ROW, Evaluator, compares_ids, evaluated, exists
from sparql_obda.plan.lowering.services import lower_service
from sparql_obda.plan.lowering.sideways_bindings import sideways_operands, useful_variables, with_sideways_bindings
from sparql_obda.plan.lowering.value_joins import join_on_values, lower_value_join, needs_keys
from sparql_obda.plan.relations.joins import anti_join, bind, compares_all_pairs, join, left_join
from sparql_obda.plan.relations.operators import close, decoded, numbered, with_row_estimate
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Relation
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.plan.relations.tables import constant_table
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.parameters import pinned
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql import algebra
from sparql_obda.sparql.algebra import Call, Exists, Expression, Pattern
from sparql_obda.sparql.passes.filters import conjuncts
from sparql_obda.sparql.scope import in_scope, operands
from sparql_obda.sparql.traversal import has_exists, is_volatile
from sparql_obda.sql.expression import Sql, equals, fill
from sparql_obda.sql.functions.compiler import compile_condition, compile_expression

# A longer expression gets columns of its own, or each use of its variable would repeat it.
_INLINED_LENGTH = 120
# A cross product with so few rows is worth it, as a recursion can then start from either end.
_FEW_ROWS = 20


def lower_pattern(pattern: Pattern, context: Context) -> Relation:
    return _unlabelled(_labelled(pattern, context))


def _unlabelled(relation: Relation) -> Relation:
    return relation.project(relation.bindings.keys() - {ROW}) if ROW in relation.bindings else relation


def _labelled(pattern: Pattern, context: Context) -> Relation:
    """Lower a pattern and keep its row label for BNODE, which lasts through a run of BINDs but no join or union."""
    checkpoint()
    if context.seed is not None and not needs_seed(pattern, context.seed.variables):
        context = replace(context, seed=None)
    if context.around and not isinstance(pattern, algebra.Bgp) and not sideways_operands(pattern):
        context = replace(context, around=None)
    match pattern:
        case algebra.Bgp():
            return with_differences(pattern, context, partial(with_schema_triples, lower=lower_bgp))
        case algebra.PathPattern():
            return lower_path(pattern, context)
        case algebra.Values(variables, rows):
            return constant_table(variables, rows, context.builder)
        case algebra.Service():
            return lower_service(pattern, context)
        case algebra.Join():
            return _join(pattern, context)
        case algebra.LeftJoin():
            return _left_join(pattern, context)
        case algebra.Minus():
            return _minus(pattern, context)
        case algebra.Union(branches):
            return union([context.completed(context.lower(branch)) for branch in branches], context.builder)
        case algebra.Filter(inner, condition):
            joined = lower_value_join(pattern, context, _filtered)
            return joined or _filtered(_operand(inner, condition, context), condition, context)
        case algebra.Extend():
            return _extend(pattern, context)
        case algebra.Graph():
            return _graph(pattern, context)
        case algebra.Group():
            return lower_group(pattern, context)
        case algebra.OrderBy():
            return modifiers.order(pattern, context)
        case algebra.Project():
            return modifiers.project(pattern, context)
        case algebra.Distinct() | algebra.Reduced():
            return modifiers.distinct(pattern, context)
        case algebra.Slice():
            return modifiers.slice_(pattern, context)


def _join(pattern: algebra.Join, context: Context) -> Relation:
    """Lower a join. Parts that can use sideways bindings come last, unless they can save a large cross product."""
    builder, split = context.builder, with_linked_factors(pattern.parts, context)
    contested = {id(part): end for part in split.parts if (end := alternative_start(part, context)) is not None}
    waiting = [part for part in split.parts if id(part) in contested] + list(filter(useful_variables, split.parts))
    later = set(map(id, waiting))
    ready = _lowered_parts([part for part in split.parts if id(part) not in later], context)
    if waiting and len(split.parts) > len(pattern.parts):
        ready.sort(key=lambda part: part.rows)
    result, done = UNIT, list[Pattern]()

    def useful() -> Iterator[int]:
        return (n for n, part in enumerate(waiting) if useful_variables(part) & result.bindings.keys())

    while ready or waiting:
        linked = (n for n, part in enumerate(ready) if any(v in result.bindings for v in part.relation.bindings))
        small = (n for n, part in enumerate(ready) if part.rows <= _FEW_ROWS or next(useful(), None) is None)
        if (n := next(chain(linked, small), None)) is not None:
            part, relation, _ = ready.pop(n)
        else:
            part = waiting.pop(0 if not ready and id(waiting[0]) in contested else next(useful(), 0))
            result, sideways = with_sideways_bindings(
                result, algebra.Join(tuple(done)), part, context, contested.get(id(part))
            )
            relation = EMPTY if result.empty else context.lower(part, sideways=sideways or context.sideways)
        result = join(result, relation, builder)
        done.append(part)
    if split.conditions:
        result = _filtered(result, Call("&&", tuple(split.conditions)), context)
    return split.unflagged(result)


class _Part(NamedTuple):
    pattern: Pattern
    relation: Relation
    rows: float
    """This is the largest estimate among its basic graph patterns."""


def _lowered_parts(parts: list[Pattern], context: Context) -> list[_Part]:
    """Lower a join's parts, each pruned by the forms of earlier ones. Basic graph patterns gain most, so go last."""
    lowered, around, plans = {}, dict(context.around or {}), context.job.plans
    for n in sorted(range(len(parts)), key=lambda n: isinstance(parts[n], algebra.Bgp)):
        before = len(plans)
        relation = context.lower(parts[n], around=around)
        derivations = (each for plan, _ in plans[before:] for each in (plan.answers, plan.matches))
        lowered[n] = _Part(parts[n], relation, max((d.plan.rows for d in derivations if d and d.plan), default=0))
        around.update(context.forms_in(relation))
    return [lowered[n] for n in range(len(parts))]


def _left_join(pattern: algebra.LeftJoin, context: Context) -> Relation:
    builder, condition = context.builder, pattern.condition
    left = context.completed(_unlabelled(_operand(pattern.left, condition, context)))
    left, sideways = with_sideways_bindings(left, pattern.left, pattern.right, context)
    if left.empty:
        return EMPTY
    right = context.lower(pattern.right, sideways=sideways, around=context.forms_in(left))
    if not compares_all_pairs(left, right, builder):
        if condition is None:
            return left_join(left, right, builder)
        if not has_exists(condition) and not is_volatile(condition) and not needs_keys(left, right, condition, context):
            simple = _left_join_on(left, right, condition, context)
            if simple is not None:
                return simple
    # No ON clause fits, or none that can be hashed: filter the inner join, and add back the unmatched rows.
    rows, key = numbered(left, builder)
    conditions = [] if condition is None or builder.dialect.nested_loops else conjuncts(condition)
    matches = join_on_values(rows.read(builder), right, conditions, context, _filtered)
    matches = matches if condition is None else _filtered(matches, condition, context)
    unsure = {v for v in right.bindings if v not in left.bindings or left.bindings[v].nullable}
    copies = {variable: builder.variable("match") for variable in unsure & left.bindings.keys()}
    result = left_join(
        rows.read(builder), with_row_estimate(matches.project({key, *unsure}), builder).renamed(copies), builder
    )
    for variable, copy in copies.items():
        if copy in result.bindings:
            result = bind(result, variable, result.bindings[copy], builder)
    return replace(result.project({*left.bindings, *right.bindings}), distinct=False)


def _left_join_on(left: Relation, right: Relation, condition: Expression, context: Context) -> Relation | None:
    """Build a left join with the condition in its ON clause, or return None if it needs extra columns or tables."""
    builder = context.builder
    for variable in operands(condition):
        left, _ = decoded(left, variable, builder)
        right, _ = decoded(right, variable, builder)
    evaluators = []

    def on(pair: Relation) -> Sql:
        evaluators.append(Evaluator(pair, context, {}))
        return compile_condition(condition, evaluators[0].expressions)

    result = left_join(left, right, builder, on)
    return None if any(evaluator.lets.layers or evaluator.relation.tables for evaluator in evaluators) else result


def _minus(pattern: algebra.Minus, context: Context) -> Relation:
    left = context.completed(context.lower(pattern.left))
    left, sideways = with_sideways_bindings(left, pattern.left, pattern.right, context)
    if left.empty:
        return EMPTY
    # Only a seed binds variables that are not in scope.
    shared = set(in_scope(pattern.right)).intersection(in_scope(pattern.left) if context.seed else left.bindings)
    right = context.lower(pattern.right, as_set=True, sideways=sideways, around=context.forms_in(left))
    return anti_join(left, right, context.builder, shared)


def _operand(pattern: Pattern, expression: Expression | None, context: Context) -> Relation:
    """Lower the pattern that an expression is evaluated over, keeping duplicates if the expression is volatile."""
    volatile = expression is not None and is_volatile(expression)
    relation = _labelled(pattern, replace(context, as_set=context.as_set and not volatile))
    return context.completed(relation) if context.seed is not None or volatile else relation


def _filtered(relation: Relation, condition: Expression, context: Context) -> Relation:
    """Apply a FILTER. An EXISTS becomes its own conjunct of WHERE if it can, as only then is it a semi-join."""
    plain: list[Expression] = []
    for part in conjuncts(condition):
        match part:
            case Exists():
                relation, test = exists(relation, part, context)
                relation = relation.where(test)
            case Call("!", (Exists() as negated,)):
                relation, test = exists(relation, negated, context)
                relation = relation if test == "FALSE" else relation.where(fill("NOT {}", test))
            case Call("=" | "SAMETERM", (Variable() as a, Variable() as b)) if same := _same_ids(relation, a, b):
                relation = relation.where(same)
            case _ if (raw := raw_condition(part, relation, context.builder.dialect)) is not None:
                relation = relation.where(raw)
            case _:
                plain.append(part)
    relation, tests = evaluated(
        relation, plain, context, lambda evaluator: [compile_condition(p, evaluator.expressions) for p in plain]
    )
    return relation.where(*tests)


def _same_ids(relation: Relation, first: Variable, second: Variable) -> Sql | None:
    """Write `=` as the equality of two ids if it is no more, so that it can be a join's key."""
    a, b = relation.bindings.get(first), relation.bindings.get(second)
    if isinstance(a, Id) and isinstance(b, Id) and not (a.nullable or b.nullable) and compares_ids(a, b):
        return equals(a.sql, b.sql)
    return None


def _extend(pattern: algebra.Extend, context: Context) -> Relation:
    builder, variable, expression = context.builder, pattern.variable, pattern.expression
    relation = _operand(pattern.pattern, expression, context)
    if isinstance(expression, Variable):
        form = relation.bindings.get(expression)
        return relation if form is None else bind(relation, variable, form, builder)
    if isinstance(expression, Iri | BlankNode | Literal):
        return bind(relation, variable, Constant(expression), builder)
    relation, value = evaluated(
        relation, [expression], context, lambda evaluator: compile_expression(expression, evaluator.expressions)
    )
    if not value.types:
        return relation
    relation = bind(relation, variable, value if value.term is None else Constant(value.term), builder)
    if has_exists(expression) or sum(map(len, columns_of(value))) > _INLINED_LENGTH:
        return close(relation, builder, barrier=True)
    return relation


def _graph(pattern: algebra.Graph, context: Context) -> Relation:
    builder, name, entailed = context.builder, pattern.name, context.scope.entailed
    if isinstance(name, Iri):
        name = builder.source.graph_name(name) if context.named is None else pinned(name)
        inner = context.lower(
            pattern.pattern, scope=GraphScope(False, frozenset({name}), None, entailed), sideways=None
        )
        if context.named is not None and name not in context.named:
            return EMPTY
        return builder.source.if_graph_exists(name, inner, builder)
    # The pattern does not see ?g bound: it is evaluated in each graph, and the name is joined afterwards.
    graph = builder.variable("graph")
    inside = replace(context, scope=GraphScope(False, context.named, graph, entailed), sideways=None)
    relation = inside.completed(inside.lower(pattern.pattern))
    if relation.empty:
        return EMPTY
    relation = bind(relation, name, relation.bindings[graph], builder)
    return replace(relation.project(relation.bindings.keys() - {graph}), distinct=relation.distinct)
