"""Paths of length zero. Between variables they link only the graph's nodes, but a constant has one wherever it is.

A value that EXISTS puts in is a constant.
"""

from __future__ import annotations

from collections.abc import Set

from sparql_obda.plan.forms.forms import Form, is_bound, surely_bound
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.sideways_bindings import passed_on
from sparql_obda.plan.relations.joins import bind
from sparql_obda.plan.relations.operators import Relation, distinct
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import (
    AlternativePath,
    Bgp,
    InversePath,
    Join,
    Path,
    PathPattern,
    Pattern,
    RepeatedPath,
    Service,
)
from sparql_obda.sparql.bindings import is_correlated
from sparql_obda.sparql.traversal import children
from sparql_obda.sql.values.values import Value


def matches_empty_path(path: Path) -> bool:
    """Whether the path links a term to itself, even one that is not in the graph."""
    match path:
        case RepeatedPath(inner, zero):
            return zero or matches_empty_path(inner)
        case InversePath(inner):
            return matches_empty_path(inner)
        case AlternativePath(options):
            return any(map(matches_empty_path, options))
    return False


def can_start(form: Form, context: Context) -> bool:
    """Whether a path can be followed from a partner's values of this form."""
    return not form.nullable and not (isinstance(form, Value) and context.statement.source.dictionary is not None)


def needs_seed(pattern: Pattern, outer: Set[Variable], starts: Set[Variable] = frozenset()) -> bool:
    """Whether joining with the outer values will not do. `starts` are those that a partner brings to the paths."""
    return is_correlated(pattern, outer) or _could_stay(pattern, outer, starts)


def with_values_put_in(pairs: Relation, pattern: PathPattern, context: Context) -> Relation:
    """The path's pairs, and those that stay at a value of the seed."""
    seed, statement = context.seed, context.statement
    ends = _staying_ends(pattern)
    if seed is None or ends.isdisjoint(seed.variables):
        return pairs
    branches = [pairs]
    for end in sorted(ends & seed.variables, key=str):
        rows = seed.rows.read(statement).project({*context.partition, *seed.variables})
        value = surely_bound(rows.bindings[end])
        rows = rows.where(is_bound(rows.bindings[end])).binding(end, value)
        for other in ends - {end}:
            rows = bind(rows, other, value, statement)
        branches.append(rows)
    return distinct(union([context.completed(branch) for branch in branches], statement), statement)


def _could_stay(pattern: Pattern, outer: Set[Variable], starts: Set[Variable]) -> bool:
    if isinstance(pattern, Service):
        return False
    if isinstance(pattern, PathPattern):
        return not outer & _staying_ends(pattern) <= starts
    if isinstance(pattern, Join) and sum(not isinstance(part, Bgp) for part in pattern.parts) > 1:
        # One part may be the partner of another.
        starts = frozenset()
    passed = set(map(id, passed_on(pattern)))
    return any(_could_stay(child, outer, starts if id(child) in passed else set()) for child in children(pattern))


def _staying_ends(pattern: PathPattern) -> set[Variable]:
    match pattern:
        case PathPattern(Variable() as subject, path, Variable() as object_) if matches_empty_path(path):
            return {subject, object_}
    return set()
