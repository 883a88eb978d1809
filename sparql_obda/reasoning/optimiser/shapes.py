"""A pattern's shape: its triples with placeholders for individuals and literals. Queries of one shape share a plan."""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.rdf.parameters import QueryParameter, observed, pinned
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, RoleAtom
from sparql_obda.sparql.algebra import TriplePattern

Triples = tuple[TriplePattern, ...]
_TYPE = Iri(RDF_TYPE)
# The rewriter takes this for a property of which the ontology says nothing.
_STORED_TYPE = Iri("$type")


def parameterised(triples: Triples, tbox: TBox, classes: bool = False) -> tuple[Triples, dict[Term, Term]]:
    """Return the pattern's shape, and the constant for each placeholder.

    Constants matter to a pattern with a schema property. They may matter beside a variable class or property, where
    only a parameter that the ontology does not mention is replaced. With `classes`, so is a parameter for a class whose
    members are all stored as such.
    """
    predicates = [t.predicate.value if isinstance(t.predicate, Iri) else None for t in triples]
    on_schema = not CLASSIFIED_PROPERTIES.isdisjoint(predicates)
    is_open = has_open_vocabulary(triples)
    placeholders: dict[tuple[Term, bool], Term] = {}

    def placeholder(term: Term, is_class: bool = False) -> Term:
        name = f"${len(placeholders) + 1}"
        return placeholders.setdefault(
            (term, is_class), Literal(name, name) if isinstance(term, Literal) else Iri(name)
        )

    def node(given: Node) -> Node:
        if isinstance(given, Variable):
            return given
        if on_schema or (is_open and (not isinstance(given, QueryParameter) or is_mentioned(given, tbox))):
            return pinned(given)
        return placeholder(given)

    def shape(triple: TriplePattern) -> TriplePattern:
        subject, predicate, object_ = node(triple.subject), pinned(triple.predicate), triple.object
        if predicate != _TYPE:
            return TriplePattern(subject, predicate, node(object_))
        may_vary = classes and not on_schema and isinstance(object_, QueryParameter) and isinstance(object_, Iri)
        if may_vary and isinstance(object_, Iri) and observed(object_, _is_leaf, tbox):
            return TriplePattern(subject, _STORED_TYPE, placeholder(object_, is_class=True))
        return TriplePattern(subject, predicate, pinned(object_))

    return tuple(map(shape, triples)), {name: term for (term, _), name in placeholders.items()}


def has_open_vocabulary(triples: Triples) -> bool:
    """Return whether some class or property is not given by an IRI."""
    return any(
        not isinstance(triple.object if triple.predicate == _TYPE else triple.predicate, Iri) for triple in triples
    )


def with_stored_types(rewriting: JUCQ, triples: Triples) -> JUCQ:
    """Make the atoms for the classes that are parameters read the stored facts of rdf:type."""

    def atom(given: Atom) -> Atom:
        if isinstance(given, RoleAtom) and any(role.property == _STORED_TYPE.value for role in given.roles):
            return replace(given, roles=frozenset(Role(RDF_TYPE, role.inverse) for role in given.roles))
        # This is a class whose member nothing else refers to.
        if isinstance(given, ClassAtom) and Role(_STORED_TYPE.value, True) in given.concepts:
            return replace(given, concepts=frozenset({Role(RDF_TYPE, True)}))
        return given

    if all(triple.predicate != _STORED_TYPE for triple in triples):
        return rewriting
    unions = ((f.head, tuple(CQ(cq.head, tuple(map(atom, cq.atoms))) for cq in f.cqs)) for f in rewriting.fragments)
    return JUCQ(rewriting.head, tuple(Fragment(*union) for union in unions))


def is_placeholder(term: Term) -> bool:
    """Return whether the term is a placeholder, which starts with a dollar sign as no IRI does."""
    return not isinstance(term, BlankNode) and (term.value if isinstance(term, Iri) else term.datatype).startswith("$")


def is_mentioned(term: Term, tbox: TBox) -> bool:
    """Return whether the term may be a class or a property of the TBox. A parameter is not pinned."""
    if not isinstance(term, QueryParameter):
        return not isinstance(term, Literal)
    return isinstance(term, Iri) and observed(term, _is_in, tbox)


def _is_in(iri: Iri, tbox: TBox) -> bool:
    return iri.value in tbox.names


def _is_leaf(iri: Iri, tbox: TBox) -> bool:
    return iri.value not in tbox.implied_classes
