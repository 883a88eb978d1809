"""A pattern's shape: its triples with placeholders for individuals and literals. Queries of one shape share a plan."""

from __future__ import annotations

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.sparql.algebra import TriplePattern

Triples = tuple[TriplePattern, ...]
_TYPE = Iri(RDF_TYPE)


def parameterised(triples: Triples) -> tuple[Triples, dict[Term, Term]]:
    """Return the pattern's shape, and the constant for each placeholder.

    A pattern with a variable class or property, or with a schema property, is not parameterised: its constants matter.
    """
    for triple in triples:
        open_class = triple.predicate == _TYPE and not isinstance(triple.object, Iri)
        if open_class or not isinstance(triple.predicate, Iri) or triple.predicate.value in CLASSIFIED_PROPERTIES:
            return triples, {}
    placeholders: dict[Term, Term] = {}

    def placeholder(node: Node) -> Node:
        if isinstance(node, Variable):
            return node
        name = f"${len(placeholders) + 1}"
        return placeholders.setdefault(node, Literal(name, name) if isinstance(node, Literal) else Iri(name))

    shape = tuple(
        TriplePattern(placeholder(t.subject), t.predicate, t.object if t.predicate == _TYPE else placeholder(t.object))
        for t in triples
    )
    return shape, {placeholder: term for term, placeholder in placeholders.items()}


def is_placeholder(term: Term) -> bool:
    """Return whether the term is a placeholder, which starts with a dollar sign as no IRI does."""
    return not isinstance(term, BlankNode) and (term.value if isinstance(term, Iri) else term.datatype).startswith("$")
