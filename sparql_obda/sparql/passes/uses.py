"""Passes that track, from the top down, which variables are used outside each pattern.

    SELECT ?x { ?x :takes ?c  BIND(1 AS ?one) }   →   ?c is hidden, and ?one is never computed

A variable is used only within its scope: not in another branch of a UNION, nor beyond a subquery, an EXISTS or the
right side of a MINUS that does not export it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Bgp, Extend, Filter, Graph, Group, Join, LeftJoin, Minus, Pattern, Project
from sparql_obda.sparql.bindings import exposed_variables
from sparql_obda.sparql.scope import in_scope, mentioned
from sparql_obda.sparql.traversal import children, expressions, with_children, with_exists

Variables = frozenset[Variable]
Rule = Callable[[Pattern, Variables], Pattern]


def mark_hidden(pattern: Pattern, result: Variables) -> Pattern:
    def rule(node: Pattern, used: Variables) -> Pattern:
        return Bgp(node.triples, frozenset(mentioned(node)) - used) if isinstance(node, Bgp) else node

    return _top_down(pattern, result, frozenset(), rule, _Analyses())


def drop_unused(pattern: Pattern, result: Variables) -> Pattern:
    def rule(node: Pattern, used: Variables) -> Pattern:
        while isinstance(node, Extend) and node.variable not in used:
            node = node.pattern
        return node

    return _top_down(pattern, result, frozenset(), rule, _Analyses())


class _Analyses:
    """The variables of subtrees, each found once. Every operator in a run of OPTIONALs asks about all before it."""

    def __init__(self) -> None:
        # The pattern is kept with its variables, so that its id is not used again.
        self._known: dict[tuple[int, object], tuple[Pattern, Variables]] = {}

    def of(self, pattern: Pattern, analysis: Callable[[Pattern], Iterable[Variable]]) -> Variables:
        if (key := (id(pattern), analysis)) not in self._known:
            found: Variables = frozenset()
            rest = pattern
            if isinstance(pattern, Join | LeftJoin | Minus | Extend | Filter):
                first, *others = children(pattern)
                found, rest = self.of(first, analysis), with_children(pattern, [Bgp(), *others])
            self._known[key] = pattern, found.union(analysis(rest))
        return self._known[key][1]


def _top_down(pattern: Pattern, used: Variables, outer: Variables, rule: Rule, analyses: _Analyses) -> Pattern:
    """Apply the rule from the top down. `outer` are the variables for which an enclosing EXISTS substitutes values."""
    checkpoint()
    pattern = rule(pattern, used | outer if outer else used)
    parts = children(pattern)

    def in_exists(inner: Pattern) -> Pattern:
        return _top_down(inner, frozenset(), outer.union(*(analyses.of(p, in_scope) for p in parts)), rule, analyses)

    if expressions(pattern):
        used = used.union(*map(exposed_variables, expressions(pattern)))
        pattern = with_exists(pattern, in_exists)
    uses = [used] * len(parts)
    match pattern:
        case Join() | LeftJoin():
            uses = [used | _repeated([analyses.of(part, exposed_variables) for part in parts])] * len(parts)
        case Minus(left, right):
            shared = analyses.of(left, in_scope) & analyses.of(right, in_scope)
            uses = [used | shared, shared]
        case Graph(Variable() as name):
            uses = [used | {name}]
        case Project(_, variables):
            uses, outer = [frozenset(variables)], outer.intersection(variables)
        case Group(inner, keys, aggregates):
            everything = in_scope(inner) if any(call.argument is None for _, call in aggregates) else ()
            uses = [frozenset((*keys, *everything)).union(*map(exposed_variables, expressions(pattern)))]
    changed = [_top_down(part, use, outer, rule, analyses) for part, use in zip(parts, uses, strict=True)]
    return with_children(pattern, changed)


def _repeated(sets: Iterable[Variables]) -> set[Variable]:
    seen: set[Variable] = set()
    repeated: set[Variable] = set()
    for variables in sets:
        repeated |= seen & variables
        seen |= variables
    return repeated
