"""Finding a query's notices, once for each compiled plan.

They are cached with the plan, so what they rest on is recorded as the plan's own conditions are: a guard for what is
learnt from a constant (`rdf/parameters.py`), and an assumption for what is learnt from the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from sparql_obda.engine.notices.assumptions import Assumptions
from sparql_obda.engine.notices.axioms import axiom_notices, bearing_axioms
from sparql_obda.engine.notices.expressions import expression_notices
from sparql_obda.engine.notices.vocabulary import is_known, vocabulary_notices
from sparql_obda.rdf.parameters import QueryParameter, observed, observed_in, pinned
from sparql_obda.rdf.terms import Iri, Node
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES, EQUIVALENT_CLASS, SUB_CLASS_OF
from sparql_obda.sources.base import OpenSource
from sparql_obda.sparql import algebra
from sparql_obda.sparql.traversal import children, expressions, subexpressions

_MOST_NOTICES = 20
_BETWEEN_CLASSES = (SUB_CLASS_OF, EQUIVALENT_CLASS)
_UNSTABLE_PAGES = (
    "OFFSET without ORDER BY picks this query's rows in no fixed order, so its pages may overlap and leave rows out: "
    "add ORDER BY."
)
_ONLY_NAMED_GRAPHS = (
    "The default graph is empty, and the data is in named graphs: use GRAPH ?g { ... } or FROM, "
    "or the option --union-default-graph."
)


class Subject(NamedTuple):
    """A query under review, and how it is answered."""

    written: algebra.Query
    prepared: algebra.Query
    """This is the query after the algebra's passes."""
    reasoning: str
    own_default_graph: bool
    """Whether the default graph is the source's own, and neither the union of all graphs nor a dataset's."""
    proved_empty: bool


def review(subject: Subject, source: OpenSource, assumptions: Assumptions) -> tuple[str, ...]:
    ask, entailed = partial(assumptions.ask, source), subject.reasoning != "none"
    patterns = list(_patterns(subject.prepared.pattern))
    concepts: dict[Concept, bool] = {}
    for pattern, _ in patterns:
        for concept, hidden in _concepts(pattern, source, entailed):
            concepts[concept] = concepts.get(concept, False) or (hidden and subject.reasoning == "certain")
    notices = []
    reads_default = any(not in_graph and _reads_data(pattern, entailed) for pattern, in_graph in patterns)
    reads_default |= isinstance(subject.written, algebra.DescribeQuery)
    if subject.own_default_graph and reads_default and ask(_has_only_named_graphs, subject.proved_empty):
        notices.append(_ONLY_NAMED_GRAPHS)
    if any(isinstance(p, algebra.Slice) and not p.stable and observed(p.offset, bool) for p, _ in patterns):
        notices.append(_UNSTABLE_PAGES)
    found = chain(
        notices,
        vocabulary_notices(concepts, ask),
        expression_notices(subject.written.pattern, ask, entailed),
        axiom_notices(concepts, source.knowledge, ask) if entailed and concepts else (),
    )
    return tuple(islice(dict.fromkeys(found), _MOST_NOTICES))


def _patterns(whole: algebra.Pattern) -> Iterator[tuple[algebra.Pattern, bool]]:
    """Yield each pattern that is evaluated here, and not by a SERVICE, and whether it is inside a GRAPH."""
    pending = [(whole, False)]
    while pending:
        pattern, in_graph = pending.pop()
        yield pattern, in_graph
        parts = (part for expression in expressions(pattern) for part in subexpressions(expression))
        inner = (*children(pattern), *(part.pattern for part in parts if isinstance(part, algebra.Exists)))
        pending += ((part, in_graph or isinstance(pattern, algebra.Graph)) for part in reversed(inner))


def _concepts(pattern: algebra.Pattern, source: OpenSource, entailed: bool) -> Iterator[tuple[Concept, bool]]:
    """Yield the properties and classes that the pattern names, and whether a hidden variable stands beside each."""

    def classes(*nodes: Node) -> Iterator[Concept]:
        for node in nodes:
            # A class stays a parameter as long as there is nothing to say of it.
            is_free = isinstance(node, QueryParameter) and node.number not in node.trace.pinned
            if isinstance(node, Iri) and not (is_free and observed_in(source, node, _is_unremarkable, entailed)):
                yield pinned(node).value

    if isinstance(pattern, algebra.Bgp):
        for subject, predicate, object_ in (triple.nodes for triple in pattern.triples):
            if isinstance(predicate, Iri):
                name, hidden = predicate.value, subject in pattern.hidden or object_ in pattern.hidden
                ends = (object_,) if name == RDF_TYPE else (subject, object_) if name in _BETWEEN_CLASSES else ()
                yield from ((concept, hidden) for concept in (Role(name), *classes(*ends)))
    elif isinstance(pattern, algebra.PathPattern):
        names = list(_properties(pattern.path))
        ends = (pattern.subject, pattern.object) if names and set(names).issubset(_BETWEEN_CLASSES) else ()
        yield from ((concept, False) for concept in (*map(Role, names), *classes(*ends)))


def _properties(path: algebra.Path) -> Iterator[str]:
    match path:
        case Iri():
            yield path.value
        case algebra.InversePath(inner) | algebra.RepeatedPath(inner):
            yield from _properties(inner)
        case algebra.SequencePath(parts) | algebra.AlternativePath(parts):
            for part in parts:
                yield from _properties(part)


def _is_unremarkable(source: OpenSource, class_: Iri, entailed: bool) -> bool:
    name = class_.value
    return is_known(source, name) and not (entailed and bearing_axioms(source.knowledge, name, True))


def _reads_data(pattern: algebra.Pattern, entailed: bool) -> bool:
    """Return whether the pattern has a triple or a path that is not about the ontology, which holds in any graph."""
    if isinstance(pattern, algebra.Bgp):
        names = [t.predicate.value if isinstance(t.predicate, Iri) else "" for t in pattern.triples]
    elif isinstance(pattern, algebra.PathPattern):
        names = list(_properties(pattern.path)) or [""]
    else:
        return False
    return any(not entailed or name not in CLASSIFIED_PROPERTIES for name in names)


def _has_only_named_graphs(source: OpenSource, proved_empty: bool) -> bool:
    return source.signature.has_only_named_graphs(proved_empty)
