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
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE, RDFS
from sparql_obda.reasoning.rewriting.cq import TripleAtom, TypeAtom
from sparql_obda.sparql import algebra
from sparql_obda.sql.expression import VOLATILE, Column, Sql, equals, fill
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
    offset = min(pattern.offset, _MOST_ROWS)
    limit = None if pattern.limit is None else min(pattern.limit, _MOST_ROWS)
    if limit is not None and _asserted_suffice(pattern.pattern, offset + limit, context):
        job = replace(context.job, options=replace(context.job.options, reasoning="none"))
        context = replace(context, job=job, scope=replace(context.scope, entailed=False))
    relation = context.lower(pattern.pattern, as_set=False, sideways=None)
    if limit == 0 or relation.empty:
        return EMPTY
    if (largest := builder.dialect.largest_limit) is not None and offset + (limit or 0) > largest:
        if limit != _MOST_ROWS or offset > largest:
            raise builder.dialect.unsupported(f"LIMIT or OFFSET past {largest:,} rows")
        limit = None
    if not context.partition:
        relation = replace(
            relation, bindings={variable: undecoded(form) for variable, form in relation.bindings.items()}
        )
        window = sliced(relation, builder, limit, offset)
        return window if offset or limit is None else _with_limit_shortcut(window, pattern.pattern, limit, context)
    relation = context.completed(relation)
    if relation.empty:
        return EMPTY
    partition = [sql for variable in context.partition for sql in columns_of(undecoded(relation.bindings[variable]))]
    outputs, alias = Outputs(relation.bindings), builder.fresh()
    place = Column(alias, outputs.add(row_number(partition, sort_keys(relation.order), VOLATILE), "place"))
    ranked = outputs.read(relation.select(outputs.columns), alias, relation.distinct)
    return ranked.where(
        fill("{} BETWEEN {} AND {}", place, offset + 1, offset + (_MOST_ROWS if limit is None else limit))
    )


def _asserted_suffice(pattern: algebra.Pattern, needed: int, context: Context) -> bool:
    """Whether asserted triples alone can fill a LIMIT without ORDER BY, which saves reasoning and DISTINCT."""
    nodes = _lone_triple(pattern)
    if nodes is None or context.partition:
        return False
    named = nodes[1] if isinstance(nodes[1], Iri) else None
    return context.builder.source.statistics.fewest_matches(named, context.scope) >= needed


def _with_limit_shortcut(window: Relation, pattern: algebra.Pattern, limit: int, context: Context) -> Relation:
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
