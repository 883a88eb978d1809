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
    return algebra.PathPattern(start, path, end)
