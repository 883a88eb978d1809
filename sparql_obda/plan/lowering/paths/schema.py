"""Paths and triples over the ontology's own vocabulary, which are answered from the classified ontology.

Their pairs become a constant table. A deep hierarchy has far more pairs than any answer needs, so a bound end selects
them: a constant at once, and a variable by a step that fetches its values.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from sparql_obda.plan.lowering.bgp import has_plain_matches
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.output import fetch
from sparql_obda.plan.lowering.sideways_bindings import open_schema_triples
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.tables import matching_rows
from sparql_obda.plan.traversal import is_deterministic
from sparql_obda.rdf.parameters import pinned
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.reasoning.ontology.schema import Link
from sparql_obda.sparql import algebra

_MOST_STARTS = 1_000_000
_STEP = algebra.Bgp()
"""The patterns here are made anew in each round of lowering, so their steps are told apart by their order alone."""


def schema_links(path: algebra.Path, context: Context, forward: bool = True) -> frozenset[Link] | None:
    """Return the links of which the path takes any one, or None unless the ontology alone decides them all."""
    match path:
        case Iri() if context.scope.entailed and context.builder.source.is_classified(name := pinned(path).value):
            return frozenset({Link(name, forward)})
        case algebra.InversePath(inner):
            return schema_links(inner, context, not forward)
        case algebra.AlternativePath(options):
            found = [schema_links(option, context, forward) for option in options]
            return None if None in found else frozenset().union(*filter(None, found))
    return None


def from_constant(start: Term, path: algebra.RepeatedPath, end: Node, context: Context) -> Relation | None:
    """Evaluate a path such as `:A rdfs:subClassOf* ?c` now, so that its ends can prune what they are joined with."""
    if (links := schema_links(path.path, context)) is None:
        return None
    schema, start = context.builder.source.knowledge.schema, pinned(start)
    reached = schema.reached(start, links, path.many) | ({start} if path.zero else set())
    return matching_rows([end], [(term,) for term in reached], context.builder)


def schema_pairs(
    start: Variable, links: Collection[Link], many: bool, end: Variable, starts: Relation | None, context: Context
) -> Relation:
    """Return the pairs that one link connects, or `many`. Those whose start is not in `starts` may be left out."""
    schema = context.builder.source.knowledge.schema
    wanted = None if starts is None or not schema.is_large(links) else _values(starts, start, context)
    terms = schema.starts(links) if wanted is None else wanted
    pairs = [(term, other) for term in terms for other in schema.reached(term, links, many)]
    return matching_rows([start, end], pairs, context.builder)


def with_schema_triples(
    pattern: algebra.Bgp, context: Context, lower: Callable[[algebra.Bgp, Context], Relation]
) -> Relation:
    """Lower a pattern. A triple such as `?c rdfs:subClassOf ?d` comes after the rest, if its pairs are many."""
    for triple in open_schema_triples(pattern):
        assert isinstance(triple.predicate, Iri)
        links = schema_links(triple.predicate, context)
        if links is None or not context.builder.source.knowledge.schema.is_large(links):
            continue
        rest = algebra.Bgp(tuple(t for t in pattern.triples if t != triple), pattern.hidden - set(triple.nodes))
        if not has_plain_matches(rest, context):
            continue
        before = context.lower(rest)
        if before.empty:
            return before
        sideways = [] if context.sideways is None else [context.sideways.rows.read(context.builder)]
        for bound in (before, *sideways):
            for start, end, way in ((triple.subject, triple.object, True), (triple.object, triple.subject, False)):
                assert isinstance(start, Variable) and isinstance(end, Variable)
                if start in bound.bindings and not bound.bindings[start].nullable:
                    pairs = schema_pairs(start, [Link(triple.predicate.value, way)], False, end, bound, context)
                    return join(before, pairs, context.builder)
    return lower(pattern, context)


def _values(rows: Relation, variable: Variable, context: Context) -> Iterable[Term] | None:
    """Fetch the variable's values, unless another statement could find others."""
    builder = context.builder
    values = distinct(replace(rows.project({variable}), order=()), builder)
    if not context.job.runs_steps or not is_deterministic(values.select(Outputs(values.bindings).columns)):
        return None
    found = context.job.steps.of(fetch(values, [variable], _MOST_STARTS, builder), _STEP)
    return [term for (term,) in found] if len(found) < _MOST_STARTS else None
