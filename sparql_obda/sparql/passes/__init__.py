"""Algebra-to-algebra passes. Each takes a pattern and the variables that the query's result uses."""

from __future__ import annotations

from collections.abc import Collection

from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Pattern
from sparql_obda.sparql.passes.constants import bind_constants, fold_constants, seed_paths
from sparql_obda.sparql.passes.filters import push_filters
from sparql_obda.sparql.passes.modifiers import order_after_distinct, order_by_bound, push_limits
from sparql_obda.sparql.passes.paths import expand_paths
from sparql_obda.sparql.passes.uses import drop_unused, mark_hidden

# Hidden variables are defined on the query as written, so they are marked before anything is moved or dropped.
PASSES = (
    expand_paths,
    mark_hidden,
    fold_constants,
    order_by_bound,
    drop_unused,
    push_filters,
    bind_constants,
    seed_paths,
    order_after_distinct,
    push_limits,
)


def prepare(pattern: Pattern, result: Collection[Variable]) -> Pattern:
    for step in PASSES:
        checkpoint()
        pattern = step(pattern, frozenset(result))
    return pattern
