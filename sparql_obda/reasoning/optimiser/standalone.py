"""Rewriting a whole query against an ontology alone, without data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from sparql_obda.errors import QueryError
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.rewriting.cq import JUCQ, Fragment
from sparql_obda.sparql import algebra
from sparql_obda.sparql.algebra import AskQuery, Bgp, Pattern, Query, SelectQuery, TriplePattern
from sparql_obda.sparql.passes.paths import expand_paths

_KEYWORDS: dict[type, str] = {
    algebra.PathPattern: "a property path with | * + ? or !",
    algebra.LeftJoin: "OPTIONAL",
    algebra.Union: "UNION",
    algebra.Minus: "MINUS",
    algebra.Filter: "FILTER or HAVING",
    algebra.Extend: "BIND or an expression",
    algebra.Values: "VALUES",
    algebra.Graph: "GRAPH",
    algebra.Service: "SERVICE",
    algebra.Group: "an aggregate",
    algebra.OrderBy: "ORDER BY",
    algebra.Slice: "LIMIT or OFFSET",
    algebra.Join: "several groups",
    algebra.ConstructQuery: "CONSTRUCT",
    algebra.DescribeQuery: "DESCRIBE",
    algebra.Dataset: "FROM",
}


class ConjunctiveQuery(NamedTuple):
    triples: tuple[TriplePattern, ...]
    head: tuple[Variable, ...]
    remarks: tuple[str, ...]


def conjunctive_query(query: Query) -> ConjunctiveQuery:
    """Extract the query's single basic graph pattern. The variables that it does not select are existential."""
    if not isinstance(query, SelectQuery | AskQuery):
        raise _refusal(query)
    if query.dataset is not None:
        raise _refusal(query.dataset)
    selected = query.variables if isinstance(query, SelectQuery) else ()
    pattern = expand_paths(query.pattern, frozenset(selected))
    if isinstance(pattern, algebra.Distinct | algebra.Reduced):
        pattern = pattern.pattern
    if isinstance(pattern, algebra.Project):
        pattern = pattern.pattern
    bgps = [bgp for bgp in _joined(pattern) if bgp.triples]
    if len(bgps) > 1:
        raise _refusal(pattern)
    triples = bgps[0].triples if bgps else ()
    nodes = {node for triple in triples for node in triple.nodes}
    remarks = (f"{variable} is left out, as no triple has it" for variable in selected if variable not in nodes)
    return ConjunctiveQuery(triples, tuple(variable for variable in selected if variable in nodes), tuple(remarks))


def rewritten(query: ConjunctiveQuery, knowledge: Knowledge, form: str) -> Fragment | JUCQ:
    """Rewrite the query, assuming that only known data and annotation properties have literal values."""
    ontology = knowledge.ontology
    rewriter = knowledge.rewriter(ontology.data_properties | ontology.annotation_properties, frozenset())
    if form == "jucq":
        return rewriter.root_cover(query.triples, query.head, existential=True)
    return (rewriter.minimal_ucq if form == "ucq" else rewriter.uscq)(query.triples, query.head, existential=True)


def _joined(pattern: Pattern) -> Iterator[Bgp]:
    if isinstance(pattern, algebra.Join):
        for part in pattern.parts:
            yield from _joined(part)
    elif isinstance(pattern, Bgp):
        yield pattern
    else:
        raise _refusal(pattern)


def _refusal(part: object) -> QueryError:
    return QueryError(
        f"`rewrite` takes a SELECT or ASK of one basic graph pattern, but this query has "
        f"{_KEYWORDS.get(type(part), 'a subquery')}. `explain` shows the rewriting of each pattern of any query"
    )
