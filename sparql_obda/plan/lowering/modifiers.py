"""The solution modifiers: ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.plan.forms.forms import columns_of, undecoded
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.pages import rows_to_slice, ties
from sparql_obda.plan.lowering.raw_filters import ordered_column
from sparql_obda.plan.lowering.scalars import Evaluator, evaluated
from sparql_obda.plan.nodes import Order
from sparql_obda.plan.printer import sort_keys
from sparql_obda.plan.relations import operators
from sparql_obda.plan.relations.operators import close, sliced
from sparql_obda.plan.relations.relation import EMPTY, Outputs, Relation
from sparql_obda.rdf.parameters import Count, observed, pinned
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql import algebra
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import VOLATILE, Column, Sql, fill
from sparql_obda.sql.functions import compiler
from sparql_obda.sql.functions.ordering import order_keys
from sparql_obda.sql.primitives import row_number

_MOST_ROWS = 2**61
"""No result has more rows than this, and the databases refuse much larger numbers."""


def order(pattern: algebra.OrderBy, context: Context) -> Relation:
    def keys(evaluator: Evaluator) -> Order:
        return tuple((sql, key.descending) for key in pattern.keys for sql in columns(key.expression, evaluator))

    def columns(key: algebra.Expression, evaluator: Evaluator) -> tuple[Sql, ...]:
        if isinstance(key, Variable) and (column := ordered_column(evaluator.relation.bindings.get(key))):
            return (column,)
        return order_keys(compiler.compile_expression(key, evaluator.expressions), context.builder.dialect)

    relation = replace(context.lower(pattern.pattern, sideways=None), order=())
    if context.seed is not None:
        relation = context.completed(relation)
    relation, order_ = evaluated(relation, [key.expression for key in pattern.keys], context, keys)
    # As columns of a subquery, keys that are constants cannot be taken for positions.
    return close(replace(relation, order=order_), context.builder)


def project(pattern: algebra.Project, context: Context) -> Relation:
    seed = context.seed and replace(context.seed, variables=context.seed.variables.intersection(pattern.variables))
    return context.lower(pattern.pattern, seed=seed, sideways=None).project({*pattern.variables, *context.partition})


def distinct(pattern: algebra.Distinct | algebra.Reduced, context: Context) -> Relation:
    relation = context.lower(pattern.pattern, as_set=True, sideways=None)
    return operators.distinct(relation, context.builder)


def slice_(pattern: algebra.Slice, context: Context) -> Relation:
    builder = context.builder
    keys: Order = ()
    if context.partition:
        relation = context.lower(pattern.pattern, as_set=False, sideways=None)
    else:
        relation, keys = rows_to_slice(pattern, context)
    if relation.empty or (pattern.limit is not None and not observed(pattern.limit, bool)):
        return EMPTY
    limit, offset = _bounds(pattern, builder.dialect)
    if not context.partition:
        bindings = {variable: undecoded(form) for variable, form in relation.bindings.items()}
        return sliced(relation.with_bindings(bindings), builder, limit, offset, keys)
    relation = context.completed(relation)
    if relation.empty:
        return EMPTY
    partition = [sql for variable in context.partition for sql in columns_of(undecoded(relation.bindings[variable]))]
    order_ = relation.order + (ties(relation) if pattern.stable else ())
    outputs, alias = Outputs(relation.bindings), builder.fresh()
    place = Column(alias, outputs.add(row_number(partition, sort_keys(order_), VOLATILE), "place"))
    ranked = outputs.read(relation.select(outputs.columns), alias, relation.distinct)
    last = fill("CAST({} AS BIGINT) + {}", offset, _MOST_ROWS if limit is None else limit)
    return ranked.where(fill("{0} > {1} AND {0} <= {2}", place, offset, last))


def _bounds(pattern: algebra.Slice, dialect: Dialect) -> tuple[Sql | int | None, Sql | int]:
    """Return the LIMIT and the OFFSET to write."""

    def written(count: Count) -> Sql | int:
        return min(count, _MOST_ROWS) if isinstance(count, int) else derived(dialect, count, int)

    if (largest := dialect.largest_limit) is None:
        offset = written(pattern.offset) if observed(pattern.offset, bool) else 0
        return None if pattern.limit is None else written(pattern.limit), offset
    limit, first = None if pattern.limit is None else min(pinned(pattern.limit), _MOST_ROWS), pinned(pattern.offset)
    if first + (limit or 0) <= largest:
        return limit, first
    if limit != _MOST_ROWS or first > largest:
        raise dialect.unsupported(f"LIMIT or OFFSET past {largest:,} rows")
    return None, first
