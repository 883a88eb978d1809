"""Paths of length zero. Between variables they link only the graph's nodes, but a constant has one wherever it is.

A value that EXISTS substitutes is a constant.
"""

from __future__ import annotations

from collections.abc import Set

from sparql_obda.plan.forms.forms import Form, is_bound, non_nullable
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.sideways_bindings import sideways_operands
from sparql_obda.plan.relations.joins import bind
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.bindings import is_correlated
from sparql_obda.sparql.traversal import children


def matches_empty_path(path: algebra.Path) -> bool:
    """Whether the path links a term to itself, even one that is not in the graph."""
    match path:
        case algebra.RepeatedPath(inner, zero):
            return zero or matches_empty_path(inner)
        case algebra.InversePath(inner):
            return matches_empty_path(inner)
        case algebra.AlternativePath(options):
            return any(map(matches_empty_path, options))
    return False


def can_start(form: Form, context: Context) -> bool:
    """Whether a path can be followed from values of this form that are passed sideways."""
    return not form.nullable and context.builder.source.can_seek(form)


def needs_seed(pattern: algebra.Pattern, outer: Set[Variable], starts: Set[Variable] = frozenset()) -> bool:
    """Whether an EXISTS pattern is correlated, so that a join will not do. `starts` are passed sideways to paths."""
    return is_correlated(pattern, outer) or _needs_outer_ends(pattern, outer, starts)


def with_substituted_ends(pairs: Relation, pattern: algebra.PathPattern, context: Context) -> Relation:
    """Add to the path's pairs the zero-length path at each value that EXISTS substitutes."""
    seed, builder = context.seed, context.builder
    ends = _zero_length_ends(pattern)
    if seed is None or ends.isdisjoint(seed.variables):
        return pairs
    branches = [pairs]
    for end in sorted(ends & seed.variables, key=str):
        rows = seed.rows.read(builder).project({*context.partition, *seed.variables})
        value = non_nullable(rows.bindings[end])
        rows = rows.where(is_bound(rows.bindings[end])).binding(end, value)
        for other in ends - {end}:
            rows = bind(rows, other, value, builder)
        branches.append(rows)
    return distinct(union([context.completed(branch) for branch in branches], builder), builder)


def _needs_outer_ends(pattern: algebra.Pattern, outer: Set[Variable], starts: Set[Variable]) -> bool:
    if isinstance(pattern, algebra.Service):
        return False
    if isinstance(pattern, algebra.PathPattern):
        return not outer & _zero_length_ends(pattern) <= starts
    if isinstance(pattern, algebra.Join) and sum(not isinstance(part, algebra.Bgp) for part in pattern.parts) > 1:
        # One part may pass its bindings to another.
        starts = frozenset()
    passed = set(map(id, sideways_operands(pattern)))
    return any(_needs_outer_ends(child, outer, starts if id(child) in passed else set()) for child in children(pattern))


def _zero_length_ends(pattern: algebra.PathPattern) -> set[Variable]:
    match pattern:
        case algebra.PathPattern(Variable() as subject, path, Variable() as object_) if matches_empty_path(path):
            return {subject, object_}
    return set()
