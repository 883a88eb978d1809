"""GROUP BY and aggregates. Keys, and arguments that are only counted, stay ids."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from sparql_obda.plan.forms.forms import Form, Id, bare, columns_of
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.raw_filters import ordered_column
from sparql_obda.plan.lowering.scalars import Evaluator, evaluated
from sparql_obda.plan.relations.joins import anti_join, join
from sparql_obda.plan.relations.operators import EMPTY, UNIT, Outputs, Relation, close, keyed, sort_keys
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Aggregate, Group
from sparql_obda.sparql.scope import in_scope
from sparql_obda.sparql.traversal import expressions, is_volatile
from sparql_obda.sql.functions.aggregates import compile_aggregate
from sparql_obda.sql.functions.compiler import compile_expression
from sparql_obda.sql.values.values import Value, native_value

# An aggregate's SQL by name, and how to make its form from the columns that hold them.
Compiled = tuple[Mapping[str, str], Callable[[Mapping[str, str]], Form]]
_IGNORE_DUPLICATES = ("MIN", "MAX", "SAMPLE")


def compile_group(pattern: Group, context: Context) -> Relation:
    statement = context.statement
    as_set = all(call.distinct or call.function in _IGNORE_DUPLICATES for _, call in pattern.aggregates)
    as_set = as_set and not any(map(is_volatile, expressions(pattern)))
    rows = context.completed(context.compile(pattern.pattern, as_set=as_set, partner=None))
    # Ties, the order of a concatenation and the rounding of a sum all depend on the order in which rows come.
    statement.repeatable &= all(call.function == "COUNT" for _, call in pattern.aggregates)
    groups = _grouped(rows, pattern, (*pattern.keys, *context.partition), context)
    if pattern.keys or not context.partition:
        return groups
    # Without GROUP BY there is a group even where there is no row.
    missing = anti_join(context.completed(UNIT).project(context.partition), rows.project(context.partition), statement)
    return union([groups, join(missing, _grouped(EMPTY, pattern, (), context), statement)], statement)


def _grouped(rows: Relation, pattern: Group, keys: tuple[Variable, ...], context: Context) -> Relation:
    statement = context.statement
    if rows.empty and keys:
        return EMPTY
    if not any(call.function == "GROUP_CONCAT" for _, call in pattern.aggregates):
        rows = replace(rows, order=())
    if any(isinstance(rows.bindings.get(key), Value | TemplateTerm) for key in keys):
        rows = close(replace(rows, bindings={**rows.bindings, **keyed(rows.project(keys), statement)}), statement)

    def aggregates(evaluator: Evaluator) -> list[Compiled]:
        columns = _key_columns(evaluator.relation, keys)
        return [_aggregate(call, pattern, evaluator, columns, context) for _, call in pattern.aggregates]

    rows, compiled = evaluated(rows, expressions(pattern), context, aggregates)
    outputs = Outputs({key: bare(rows.bindings[key]) for key in keys if key in rows.bindings})
    positions = ", ".join(str(n + 1) for n in range(len(outputs.columns)))
    names = [{name: outputs.add(sql, name) for name, sql in calls.items()} for calls, _ in compiled]
    if not positions:
        outputs.add("count(*)", "rows")
    tail = f"\nGROUP BY {positions}" if positions else " HAVING count(*) > 0" if keys else ""
    alias = statement.fresh()
    groups = outputs.read(f"({rows.select(outputs.listed())}{tail})", alias, distinct=True)
    for (variable, _), (_, finish), columns in zip(pattern.aggregates, compiled, names, strict=True):
        form = finish({name: f"{alias}.{column}" for name, column in columns.items()})
        groups = groups.binding(variable, form) if form.types else groups
    simple = all(len(sql) < 80 for form in groups.bindings.values() for sql in columns_of(form))
    return groups if simple else close(groups, statement, statement.dialect.fence)


def _key_columns(rows: Relation, keys: tuple[Variable, ...]) -> list[str]:
    return [sql for key in keys if key in rows.bindings for sql in columns_of(bare(rows.bindings[key]))]


def _aggregate(call: Aggregate, pattern: Group, evaluator: Evaluator, keys: list[str], context: Context) -> Compiled:
    dialect, rows = context.statement.dialect, evaluator.relation

    def count(sql: str) -> Compiled:
        return {"count": sql}, lambda columns: native_value(TermType.INTEGER, columns["count"], False, dialect)

    if call.argument is None and call.distinct:
        forms = keyed(rows.project(in_scope(pattern.pattern)), context.statement).values()
        return count(f"count(DISTINCT ROW({', '.join(sql for form in forms for sql in columns_of(form)) or 1}))")
    form = rows.bindings.get(call.argument) if isinstance(call.argument, Variable) else None
    if isinstance(form, Id) and call.function == "COUNT":
        return count(f"count({'DISTINCT ' if call.distinct else ''}{form.sql})")
    if isinstance(form, Id) and call.function == "SAMPLE":
        return {"id": f"min({form.sql})"}, lambda columns: Id(columns["id"], form.types, True, form.local)
    if isinstance(form, TemplateTerm) and call.function == "COUNT":
        if not call.distinct or len(form.columns) == 1:
            return count(f"count({'DISTINCT ' if call.distinct else ''}{form.columns[0]})")
        return count(f"count(DISTINCT ROW({', '.join(form.columns)})) FILTER (WHERE {form.columns[0]} IS NOT NULL)")
    if (
        isinstance(form, TemplateTerm)
        and not form.nullable
        and call.function in _IGNORE_DUPLICATES
        and ordered_column(form)
    ):
        extreme = f"{'max' if call.function == 'MAX' else 'min'}({form.columns[0]})"
        return {"raw": extreme}, lambda columns: TemplateTerm(form.shapes, (columns["raw"],), True)
    argument = None if call.argument is None else compile_expression(call.argument, evaluator.expressions)
    return compile_aggregate(call, argument, evaluator.expressions, keys, sort_keys(rows.order))
