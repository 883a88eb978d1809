"""The solution modifiers: ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.errors import not_on_spark
from sparql_obda.plan.forms.forms import bare, columns_of
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.raw_filters import ordered_column
from sparql_obda.plan.lowering.scalars import Evaluator, evaluated
from sparql_obda.plan.relations import operators as relations
from sparql_obda.plan.relations.operators import EMPTY, Order, Outputs, Relation, close, order_by, share
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE, RDFS
from sparql_obda.reasoning.rewriting.cq import TripleAtom, TypeAtom
from sparql_obda.sparql import algebra
from sparql_obda.sql.functions import compiler
from sparql_obda.sql.functions.ordering import order_keys

_MOST_ROWS = 2**61
"""No result is longer, and the databases refuse much larger numbers."""
_MOST_ROWS_ON_SPARK = 2**31 - 1


def order(pattern: algebra.OrderBy, context: Context) -> Relation:
    def keys(evaluator: Evaluator) -> Order:
        return tuple((sql, key.descending) for key in pattern.keys for sql in columns(key.expression, evaluator))

    def columns(key: algebra.Expression, evaluator: Evaluator) -> tuple[str, ...]:
        if isinstance(key, Variable) and (column := ordered_column(evaluator.relation.bindings.get(key))):
            return (column,)
        return order_keys(compiler.compile_expression(key, evaluator.expressions), context.statement.dialect)

    relation = replace(context.compile(pattern.pattern, partner=None), order=())
    if context.seed is not None:
        relation = context.completed(relation)
    relation, sort_keys = evaluated(relation, [key.expression for key in pattern.keys], context, keys)
    # As columns of a subquery, keys that are constants cannot be taken for positions.
    return close(replace(relation, order=sort_keys), context.statement)


def project(pattern: algebra.Project, context: Context) -> Relation:
    seed = context.seed and replace(context.seed, variables=context.seed.variables.intersection(pattern.variables))
    return context.compile(pattern.pattern, seed=seed, partner=None).project({*pattern.variables, *context.partition})


def distinct(pattern: algebra.Distinct | algebra.Reduced, context: Context) -> Relation:
    relation = context.compile(pattern.pattern, as_set=True, partner=None)
    return relations.distinct(relation, context.statement)


def slice_(pattern: algebra.Slice, context: Context) -> Relation:
    statement = context.statement
    offset = min(pattern.offset, _MOST_ROWS)
    limit = None if pattern.limit is None else min(pattern.limit, _MOST_ROWS)
    if limit is not None and _asserted_suffice(pattern.pattern, offset + limit, context):
        job = replace(context.job, options=replace(context.job.options, reasoning="none"))
        context = replace(context, job=job, scope=replace(context.scope, entailed=False))
    relation = context.compile(pattern.pattern, as_set=False, partner=None)
    if limit == 0 or relation.empty:
        return EMPTY
    statement.repeatable = False
    if statement.dialect.name == "spark" and offset + (limit or 0) > _MOST_ROWS_ON_SPARK:
        if limit != _MOST_ROWS or offset > _MOST_ROWS_ON_SPARK:
            raise not_on_spark(f"LIMIT or OFFSET past {_MOST_ROWS_ON_SPARK:,} rows")
        limit = None
    if not context.partition:
        relation = replace(relation, bindings={variable: bare(form) for variable, form in relation.bindings.items()})
        window = ("" if limit is None else f" LIMIT {limit}") + (f" OFFSET {offset}" if offset else "")
        sliced = close(relation, statement, f"\n{order_by(relation.order)}{window}")
        return sliced if offset or limit is None else _unless_a_part_suffices(sliced, pattern.pattern, limit, context)
    relation = context.completed(relation)
    if relation.empty:
        return EMPTY
    partition = ", ".join(
        sql for variable in context.partition for sql in columns_of(bare(relation.bindings[variable]))
    )
    outputs, alias = Outputs(relation.bindings), statement.fresh()
    place = outputs.add(f"row_number() OVER (PARTITION BY {partition} {order_by(relation.order)})", "place")
    ranked = outputs.read(f"({relation.select(outputs.listed())})", alias, relation.distinct)
    return ranked.where(f"{alias}.{place} BETWEEN {offset + 1} AND {offset + (_MOST_ROWS if limit is None else limit)}")


def _asserted_suffice(pattern: algebra.Pattern, needed: int, context: Context) -> bool:
    """Any solutions will do for a LIMIT without ORDER BY. Asserted triples are solutions, and need no DISTINCT."""
    nodes = _lone_triple(pattern)
    if nodes is None or context.partition:
        return False
    named = nodes[1] if isinstance(nodes[1], Iri) else None
    return context.statement.source.fewest_matches(named, context.scope) >= needed


def _unless_a_part_suffices(sliced: Relation, pattern: algebra.Pattern, limit: int, context: Context) -> Relation:
    """A first look at a mapped database must not wait until all its triples are rid of duplicates."""
    statement, nodes = context.statement, _lone_triple(pattern)
    if statement.unfolding is None or nodes is None or (isinstance(nodes[1], Iri) and nodes[1].value != RDF_TYPE):
        return sliced
    atom = TripleAtom(nodes) if isinstance(nodes[1], Variable) else TypeAtom(nodes[::2])
    part = statement.unfolding.some_matches(atom, replace(context.scope, entailed=False), statement)
    if part.empty:
        return sliced
    first = share(close(part.project(sliced.bindings), statement, f" LIMIT {limit}"), statement)
    count = f"(SELECT count(*) FROM {first.name})"
    return union([first.read(statement).where(f"{count} = {limit}"), sliced.where(f"{count} < {limit}")], statement)


def _lone_triple(pattern: algebra.Pattern) -> tuple[Node, Node, Node] | None:
    """The pattern's one triple, if it has no constant but maybe a predicate, which is not the ontology's."""
    while isinstance(pattern, algebra.Project):
        pattern = pattern.pattern
    if not isinstance(pattern, algebra.Bgp) or len(pattern.triples) != 1:
        return None
    subject, predicate, object_ = nodes = pattern.triples[0].nodes
    if not isinstance(subject, Variable) or not isinstance(object_, Variable) or len(set(nodes)) < 3:
        return None
    return None if isinstance(predicate, Iri) and predicate.value.startswith((OWL, RDFS)) else nodes
