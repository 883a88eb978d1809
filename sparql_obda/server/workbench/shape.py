"""The properties of a query that the page needs to read its answer, and to compare two of its answers soundly."""

from __future__ import annotations

from collections.abc import Iterator

from sparql_obda.rdf.terms import BlankNode
from sparql_obda.sparql import algebra
from sparql_obda.sparql.traversal import VOLATILE, children, expressions, subexpressions

_NONDETERMINISTIC_FUNCTIONS = VOLATILE | {"NOW"}
_NONDETERMINISTIC_AGGREGATES = {"SAMPLE", "GROUP_CONCAT"}


def shape_of(query: algebra.Query) -> dict[str, object]:
    """Describe the query. `unsteady` lists the non-deterministic keywords, by which any two runs may differ.

    The outer LIMIT of a SELECT is reported separately, since an answer with fewer rows is known to be complete.
    """
    pattern, limit = query.pattern, None
    if isinstance(query, algebra.SelectQuery) and isinstance(pattern, algebra.Slice) and not pattern.offset:
        limit, pattern = pattern.limit, pattern.pattern
    unsteady = set(_nondeterministic_keywords(pattern))
    template = query.template if isinstance(query, algebra.ConstructQuery) else ()
    return {
        "form": "select"
        if isinstance(query, algebra.SelectQuery)
        else "ask"
        if isinstance(query, algebra.AskQuery)
        else "graph",
        "limit": limit,
        "unsteady": sorted(unsteady),
        "makes_blank_nodes": any(isinstance(node, BlankNode) for triple in template for node in triple.nodes),
    }


def _nondeterministic_keywords(whole: algebra.Pattern) -> Iterator[str]:
    pending = [whole]
    while pending:
        pattern = pending.pop()
        pending += children(pattern)
        match pattern:
            case algebra.Slice(_, offset):
                yield "OFFSET" if offset else "LIMIT"
            case algebra.Reduced():
                yield "REDUCED"
            case algebra.Service():
                yield "SERVICE"
            case algebra.Group(_, _, aggregates):
                yield from {call.function for _, call in aggregates} & _NONDETERMINISTIC_AGGREGATES
        for expression in expressions(pattern):
            for part in subexpressions(expression):
                if isinstance(part, algebra.Exists):
                    pending.append(part.pattern)
                elif isinstance(part, algebra.Call) and part.function in _NONDETERMINISTIC_FUNCTIONS:
                    yield part.function
