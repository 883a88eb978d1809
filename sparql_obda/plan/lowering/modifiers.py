"""The solution modifiers: ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.plan.forms.forms import columns_of, undecoded
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.raw_filters import ordered_column
from sparql_obda.plan.lowering.scalars import Evaluator, evaluated
from sparql_obda.plan.nodes import Order
from sparql_obda.plan.printer import sort_keys
from sparql_obda.plan.relations import operators
from sparql_obda.plan.relations.operators import close, counted, scalar, share, sliced
from sparql_obda.plan.relations.relation import EMPTY, Outputs, Relation
from sparql_obda.plan.relations.source import GraphScope, SourceStatistics
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.parameters import Count, observed, observed_in, pinned
from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE, RDFS
from sparql_obda.reasoning.rewriting.cq import TripleAtom, TypeAtom
from sparql_obda.sparql import algebra
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import COLUMNS, VOLATILE, Column, Sql, equals, fill, traits_of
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
    if _asserted_suffice(pattern, context):
        job = replace(context.job, options=replace(context.job.options, reasoning="none"))
        context = replace(context, job=job, scope=replace(context.scope, entailed=False))
    relation = context.lower(pattern.pattern, as_set=False, sideways=None)
    if relation.empty or (pattern.limit is not None and not observed(pattern.limit, bool)):
        return EMPTY
    limit, offset = _bounds(pattern, builder.dialect)
    if not context.partition:
        relation = replace(
            relation, bindings={variable: undecoded(form) for variable, form in relation.bindings.items()}
        )
        window = sliced(relation, builder, limit, offset, _ties(relation) if pattern.stable else ())
        return window if offset or limit is None else _with_limit_shortcut(window, pattern.pattern, limit, context)
    relation = context.completed(relation)
    if relation.empty:
        return EMPTY
    partition = [sql for variable in context.partition for sql in columns_of(undecoded(relation.bindings[variable]))]
    order_ = relation.order + (_ties(relation) if pattern.stable else ())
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


def _ties(relation: Relation) -> Order:
    """Order rows that are otherwise alike by their ids and values, which are the same on each engine."""
    forms = (relation.bindings[variable] for variable in sorted(relation.bindings, key=str))
    columns = (sql for form in forms for sql in columns_of(undecoded(form)))
    return tuple((sql, False) for sql in dict.fromkeys(columns) if traits_of(sql) & COLUMNS)


def _asserted_suffice(pattern: algebra.Slice, context: Context) -> bool:
    """Whether asserted triples alone fill a LIMIT without ORDER BY. They are solutions, and need no DISTINCT."""
    nodes = _lone_triple(pattern.pattern)
    if nodes is None or pattern.limit is None or context.partition:
        return False
    named, statistics = pinned(nodes[1]) if isinstance(nodes[1], Iri) else None, context.builder.source.statistics
    return observed_in(statistics, pattern.offset, _fills, pinned(pattern.limit), named, context.scope)


def _fills(statistics: SourceStatistics, offset: int, limit: int, predicate: Iri | None, scope: GraphScope) -> bool:
    return statistics.has_matches(predicate, scope, offset + limit)


def _with_limit_shortcut(window: Relation, pattern: algebra.Pattern, limit: Sql | int, context: Context) -> Relation:
    """Answer a LIMIT from one duplicate-free part of a mapping if that fills it, and so avoid a full DISTINCT."""
    builder, nodes = context.builder, _lone_triple(pattern)
    if nodes is None or (isinstance(nodes[1], Iri) and nodes[1].value != RDF_TYPE):
        return window
    atom = TripleAtom(nodes) if isinstance(nodes[1], Variable) else TypeAtom(nodes[::2])
    part = builder.source.some_matches(atom, replace(context.scope, entailed=False), builder)
    if part.empty:
        return window
    first = share(sliced(part.project(window.bindings), builder, limit), builder)
    count = scalar(counted(first.read(builder)))
    return union(
        [first.read(builder).where(equals(count, limit)), window.where(fill("{} < {}", count, limit))], builder
    )


def _lone_triple(pattern: algebra.Pattern) -> tuple[Node, Node, Node] | None:
    """Return the pattern's only triple if its ends are distinct variables and its predicate is not OWL's or RDFS's."""
    while isinstance(pattern, algebra.Project):
        pattern = pattern.pattern
    if not isinstance(pattern, algebra.Bgp) or len(pattern.triples) != 1:
        return None
    subject, predicate, object_ = nodes = pattern.triples[0].nodes
    if not isinstance(subject, Variable) or not isinstance(object_, Variable) or len(set(nodes)) < 3:
        return None
    return None if isinstance(predicate, Iri) and predicate.value.startswith((OWL, RDFS)) else nodes
