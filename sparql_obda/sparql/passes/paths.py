"""Expand the non-recursive parts of a property path, so that they are rewritten like any other pattern.

?x (:a | ^:b/:c) ?y   →   { ?x :a ?y } UNION { _:m :b ?x . _:m :c ?y }
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

from sparql_obda.rdf.terms import Iri, Node, Variable
from sparql_obda.sparql.algebra import (
    AlternativePath,
    Bgp,
    InversePath,
    Join,
    Path,
    PathPattern,
    Pattern,
    SequencePath,
    TriplePattern,
    Union,
)
from sparql_obda.sparql.traversal import bottom_up


def expand_paths(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    numbers = itertools.count()

    def rule(node: Pattern) -> Pattern:
        if not isinstance(node, PathPattern):
            return node
        return spelled_out(node.subject, node.path, node.object, lambda: Variable(f"_:step {next(numbers)}"))

    return bottom_up(pattern, rule)


def spelled_out(start: Node, path: Path, end: Node, fresh: Callable[[], Variable]) -> Pattern:
    """Expand a path into triples, joins and unions. Only repetitions and negated property sets remain paths."""
    match path:
        case Iri():
            return Bgp((TriplePattern(start, path, end),))
        case InversePath(inner):
            return spelled_out(end, inner, start, fresh)
        case AlternativePath(options):
            return Union(tuple(spelled_out(start, option, end, fresh) for option in options))
        case SequencePath(steps):
            stops = [start, *(fresh() for _ in steps[1:]), end]
            parts = [spelled_out(stops[n], step, stops[n + 1], fresh) for n, step in enumerate(steps)]
            triples = tuple(triple for part in parts if isinstance(part, Bgp) for triple in part.triples)
            parts = [*([Bgp(triples)] if triples else []), *(part for part in parts if not isinstance(part, Bgp))]
            return parts[0] if len(parts) == 1 else Join(tuple(parts))
    return PathPattern(start, path, end)
