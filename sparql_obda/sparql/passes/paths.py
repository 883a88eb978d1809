"""Expand the non-recursive parts of a property path, so that they are rewritten like any other pattern.

?x (:a | ^:b/:c) ?y   →   { ?x :a ?y } UNION { _:m :b ?x . _:m :c ?y }
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.traversal import bottom_up


def expand_paths(pattern: algebra.Pattern, _: frozenset[Variable]) -> algebra.Pattern:
    numbers = itertools.count()

    def rule(node: algebra.Pattern) -> algebra.Pattern:
        if not isinstance(node, algebra.PathPattern):
            return node
        return expand_path(node.subject, node.path, node.object, lambda: Variable(f"_:step {next(numbers)}"))

    return bottom_up(pattern, rule)


def expand_path(start: Node, path: algebra.Path, end: Node, fresh: Callable[[], Variable]) -> algebra.Pattern:
    """Expand a path into triples, joins and unions. Only repetitions and negated property sets remain paths."""
    match path:
        case Iri():
            return algebra.Bgp((algebra.TriplePattern(start, path, end),))
        case algebra.InversePath(inner):
            return expand_path(end, inner, start, fresh)
        case algebra.AlternativePath(options):
            return algebra.Union(tuple(expand_path(start, option, end, fresh) for option in options))
        case algebra.SequencePath(steps):
            stops = [start, *(fresh() for _ in steps[1:]), end]
            parts = [expand_path(stops[n], step, stops[n + 1], fresh) for n, step in enumerate(steps)]
            triples = tuple(triple for part in parts if isinstance(part, algebra.Bgp) for triple in part.triples)
            parts = [
                *([algebra.Bgp(triples)] if triples else []),
                *(part for part in parts if not isinstance(part, algebra.Bgp)),
            ]
            return parts[0] if len(parts) == 1 else algebra.Join(tuple(parts))
    return algebra.PathPattern(start, _flattened(path) if isinstance(path, algebra.RepeatedPath) else path, end)


def _flattened(path: algebra.RepeatedPath) -> algebra.RepeatedPath:
    """Drop the repetitions that the one around them makes needless: `(:a+ | :b?)+` is `(:a | :b)*`."""
    if isinstance(inner := path.path, algebra.RepeatedPath):
        return _flattened(algebra.RepeatedPath(inner.path, path.zero or inner.zero, path.many or inner.many))
    if not path.many:
        return path
    zero = path.zero

    def step(part: algebra.Path) -> algebra.Path:
        nonlocal zero
        match part:
            case algebra.RepeatedPath():
                zero |= part.zero
                return step(part.path)
            case algebra.InversePath():
                return algebra.InversePath(step(part.path))
            case algebra.AlternativePath(options):
                return algebra.AlternativePath(tuple(map(step, options)))
            case algebra.SequencePath(steps) if path.zero and all(getattr(s, "zero", False) for s in steps):
                return algebra.AlternativePath(tuple(map(step, steps)))
        return part

    steps = step(inner)
    return algebra.RepeatedPath(steps, zero, True)
