"""Passes that track, from the top down, which variables are used outside each pattern.

    SELECT ?x { ?x :takes ?c  BIND(1 AS ?one) }   →   ?c is hidden, and ?one is never computed

A variable is used only within its scope: not in another branch of a UNION, nor beyond a subquery, an EXISTS or the
right side of a MINUS that does not export it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Bgp, Extend, Graph, Group, Join, LeftJoin, Minus, Pattern, Project
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.scope import in_scope, mentioned
from sparql_obda.sparql.traversal import children, expressions, with_children, with_exists

Variables = frozenset[Variable]
Rule = Callable[[Pattern, Variables], Pattern]


def mark_hidden(pattern: Pattern, result: Variables) -> Pattern:
    def rule(node: Pattern, used: Variables) -> Pattern:
        return Bgp(node.triples, frozenset(mentioned(node)) - used) if isinstance(node, Bgp) else node

    return _top_down(pattern, result, frozenset(), rule)


def drop_unused(pattern: Pattern, result: Variables) -> Pattern:
    def rule(node: Pattern, used: Variables) -> Pattern:
        while isinstance(node, Extend) and node.variable not in used:
            node = node.pattern
        return node

    return _top_down(pattern, result, frozenset(), rule)


def _top_down(pattern: Pattern, used: Variables, outer: Variables, rule: Rule) -> Pattern:
    """Apply the rule from the top down. `outer` are the variables for which an enclosing EXISTS substitutes values."""
    checkpoint()
    pattern = rule(pattern, used | outer)
    parts = children(pattern)
    if expressions(pattern):
        used = used.union(*map(exposed_variables, expressions(pattern)))
        pattern = with_exists(pattern, lambda inner: _top_down(inner, frozenset(), _visible(parts) | outer, rule))
    uses = [used] * len(parts)
    match pattern:
        case Join() | LeftJoin():
            counts = Counter(variable for part in parts for variable in exposed_variables(part))
            uses = [used.union(variable for variable, count in counts.items() if count > 1)] * len(parts)
        case Minus(left, right):
            shared = _visible((left,)) & _visible((right,))
            uses = [used | shared, shared]
        case Graph(Variable() as name):
            uses = [used | {name}]
        case Project(_, variables):
            uses, outer = [frozenset(variables)], outer.intersection(variables)
        case Group(inner, keys, aggregates):
            everything = in_scope(inner) if any(call.argument is None for _, call in aggregates) else ()
            uses = [frozenset((*keys, *everything)).union(*map(exposed_variables, expressions(pattern)))]
    return with_children(pattern, [_top_down(part, use, outer, rule) for part, use in zip(parts, uses, strict=True)])


def _visible(patterns: tuple[Pattern, ...]) -> Variables:
    return frozenset(variable for pattern in patterns for variable in in_scope(pattern))
