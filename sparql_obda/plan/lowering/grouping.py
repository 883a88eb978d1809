"""GROUP BY and aggregates. Keys, and arguments that are only counted, stay ids."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sparql_obda.plan import nodes
from sparql_obda.plan.forms.forms import Form, Id, columns_of, undecoded
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.bgp import sole_atom
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.raw_filters import ordered_column
from sparql_obda.plan.lowering.scalars import Evaluator, evaluated
from sparql_obda.plan.printer import sort_keys
from sparql_obda.plan.relations.joins import anti_join, join
from sparql_obda.plan.relations.operators import close, keyed
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Outputs, Relation
from sparql_obda.plan.relations.source import TALLY
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Aggregate, Bgp, Group
from sparql_obda.sparql.scope import in_scope
from sparql_obda.sparql.traversal import expressions, is_volatile
from sparql_obda.sql.expression import Column, Sql, call, commas, fill
from sparql_obda.sql.functions.aggregates import compile_aggregate
from sparql_obda.sql.functions.compiler import compile_expression
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.values import native_value

# An aggregate's SQL by name, and how to make its form from the columns that hold them.
Compiled = tuple[Mapping[str, Sql], Callable[[Mapping[str, Sql]], Form]]
_IGNORE_DUPLICATES = ("MIN", "MAX", "SAMPLE")


def lower_group(pattern: Group, context: Context) -> Relation:
    builder = context.builder
    if (counted := _from_tallies(pattern, context)) is not None:
        return counted
    as_set = all(aggregate.distinct or aggregate.function in _IGNORE_DUPLICATES for _, aggregate in pattern.aggregates)
    as_set = as_set and not any(map(is_volatile, expressions(pattern)))
    rows = context.completed(context.lower(pattern.pattern, as_set=as_set, sideways=None))
    groups = _grouped(rows, pattern, (*pattern.keys, *context.partition), context)
    if pattern.keys or not context.partition:
        return groups
    # Without GROUP BY there is a group even where there is no row.
    missing = anti_join(context.completed(UNIT).project(context.partition), rows.project(context.partition), builder)
    return union([groups, join(missing, _grouped(EMPTY, pattern, (), context), builder)], builder)


def _from_tallies(pattern: Group, context: Context) -> Relation | None:
    """Count the matches of one triple by adding up what the source has counted already."""
    bgp, builder = pattern.pattern, context.builder
    if not isinstance(bgp, Bgp) or len(bgp.triples) != 1 or context.partition or not pattern.aggregates:
        return None
    variables = [node for node in bgp.triples[0].nodes if isinstance(node, Variable)]
    plain = (
        a.function == "COUNT" and not a.distinct and a.argument in (None, *variables) for _, a in pattern.aggregates
    )
    if not all(plain) or not set(pattern.keys) <= set(variables) or (atom := sole_atom(bgp, context)) is None:
        return None
    rows = builder.source.tallies(atom, pattern.keys, context.scope, builder)
    if rows is None or rows.empty:
        return None
    outputs, alias = Outputs(rows.project(pattern.keys).bindings), builder.fresh()
    keys, total = outputs.columns, fill("sum({})", *columns_of(rows.bindings[TALLY]))
    name = outputs.add(fill("CAST(COALESCE({}, 0) AS BIGINT)", total), "count")
    query = nodes.Aggregate(rows.rows(), keys, outputs.columns[-1:], fill("{} > 0", total) if pattern.keys else None)
    count = native_value(TermType.INTEGER, Column(alias, name), False, builder.dialect)
    groups = outputs.read(query, alias, distinct=True)
    return groups.with_bindings({**groups.bindings, **{variable: count for variable, _ in pattern.aggregates}})


def _grouped(rows: Relation, pattern: Group, keys: tuple[Variable, ...], context: Context) -> Relation:
    builder = context.builder
    if rows.empty and keys:
        return EMPTY
    if not any(aggregate.function == "GROUP_CONCAT" for _, aggregate in pattern.aggregates):
        rows = replace(rows, order=())
    if any(isinstance(rows.bindings.get(key), Value | TemplateTerm) for key in keys):
        rows = close(replace(rows, bindings={**rows.bindings, **keyed(rows.project(keys), builder)}), builder)

    def aggregates(evaluator: Evaluator) -> list[Compiled]:
        columns = _key_columns(evaluator.relation, keys)
        return [_aggregate(each, pattern, evaluator, columns, not keys, context) for _, each in pattern.aggregates]

    rows, compiled = evaluated(rows, expressions(pattern), context, aggregates)
    outputs = Outputs({key: undecoded(rows.bindings[key]) for key in keys if key in rows.bindings})
    grouping = outputs.columns
    names = [{name: outputs.add(sql, name) for name, sql in calls.items()} for calls, _ in compiled]
    if not grouping:
        outputs.add("count(*)", "rows")
    having, alias = "count(*) > 0" if keys and not grouping else None, builder.fresh()
    order_dependent = any(aggregate.function != "COUNT" for _, aggregate in pattern.aggregates)
    query = nodes.Aggregate(rows.rows(), grouping, outputs.columns[len(grouping) :], having, order_dependent)
    groups = outputs.read(query, alias, distinct=True)
    for (variable, _), (_, finish), columns in zip(pattern.aggregates, compiled, names, strict=True):
        form = finish({name: Column(alias, column) for name, column in columns.items()})
        groups = groups.binding(variable, form) if form.types else groups
    simple = all(len(sql) < 80 for form in groups.bindings.values() for sql in columns_of(form))
    return groups if simple else close(groups, builder, barrier=True)


def _key_columns(rows: Relation, keys: tuple[Variable, ...]) -> list[Sql]:
    return [sql for key in keys if key in rows.bindings for sql in columns_of(undecoded(rows.bindings[key]))]


def _aggregate(
    aggregate: Aggregate, pattern: Group, evaluator: Evaluator, keys: list[Sql], may_be_empty: bool, context: Context
) -> Compiled:
    dialect, rows = context.builder.dialect, evaluator.relation

    def count(sql: Sql) -> Compiled:
        return {"count": sql}, lambda columns: native_value(TermType.INTEGER, columns["count"], False, dialect)

    if aggregate.argument is None and aggregate.distinct:
        forms = keyed(rows.project(in_scope(pattern.pattern)), context.builder).values()
        return count(_count_distinct([sql for form in forms for sql in columns_of(form)] or ["1"]))
    form = rows.bindings.get(aggregate.argument) if isinstance(aggregate.argument, Variable) else None
    if isinstance(form, Id) and aggregate.function == "COUNT":
        return count(fill("count({}{})", "DISTINCT " if aggregate.distinct else "", form.sql))
    if isinstance(form, Id) and aggregate.function == "SAMPLE":
        return {"id": fill("min({})", form.sql)}, lambda columns: Id(columns["id"], form.types, True, form.constants)
    if isinstance(form, TemplateTerm) and aggregate.function == "COUNT":
        if not aggregate.distinct or len(form.columns) == 1:
            return count(fill("count({}{})", "DISTINCT " if aggregate.distinct else "", form.columns[0]))
        return count(fill("{} FILTER (WHERE {} IS NOT NULL)", _count_distinct(form.columns), form.columns[0]))
    if (
        isinstance(form, TemplateTerm)
        and not form.nullable
        and aggregate.function in _IGNORE_DUPLICATES
        and ordered_column(form)
    ):
        extreme = fill("{}({})", "max" if aggregate.function == "MAX" else "min", form.columns[0])
        return {"raw": extreme}, lambda columns: TemplateTerm(form.shapes, (columns["raw"],), True)
    argument = None if aggregate.argument is None else compile_expression(aggregate.argument, evaluator.expressions)
    return compile_aggregate(aggregate, argument, evaluator.expressions, keys, sort_keys(rows.order), may_be_empty)


def _count_distinct(columns: Sequence[Sql]) -> Sql:
    return fill("count(DISTINCT {})", call("row", commas(columns)))
