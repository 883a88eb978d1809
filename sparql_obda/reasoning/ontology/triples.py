"""The vocabulary of ontology triples, which determines the triples that a store passes to `read_ontology`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sparql_obda.rdf.terms import Term
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD

SWRL = "http://www.w3.org/2003/11/swrl#"


def iris(namespace: str, names: str) -> frozenset[str]:
    return frozenset(namespace + name for name in names.split())


RDF_FIRST = RDF + "first"
RDF_REST = RDF + "rest"
RDF_NIL = RDF + "nil"
RDFS_LITERAL = RDFS + "Literal"
SUB_CLASS_OF = RDFS + "subClassOf"
SUB_PROPERTY_OF = RDFS + "subPropertyOf"
DOMAIN = RDFS + "domain"
RANGE = RDFS + "range"
EQUIVALENT_CLASS = OWL + "equivalentClass"
EQUIVALENT_PROPERTY = OWL + "equivalentProperty"
INVERSE_OF = OWL + "inverseOf"
DISJOINT_WITH = OWL + "disjointWith"
SAME_AS = OWL + "sameAs"
DIFFERENT_FROM = OWL + "differentFrom"

TOP_PROPERTIES = iris(OWL, "topObjectProperty topDataProperty")
BOTTOM_PROPERTIES = iris(OWL, "bottomObjectProperty bottomDataProperty")

CLASSIFIED_PROPERTIES = frozenset(
    {SUB_CLASS_OF, SUB_PROPERTY_OF, DOMAIN, RANGE, EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, INVERSE_OF, DISJOINT_WITH}
)
"""A pattern that names one of these is answered from the classified ontology."""

FACETS = iris(
    XSD,
    "minInclusive maxInclusive minExclusive maxExclusive length minLength maxLength pattern totalDigits fractionDigits",
) | {RDF + "langRange"}

CONSTRUCTORS = iris(
    OWL,
    "intersectionOf unionOf complementOf datatypeComplementOf oneOf onDatatype someValuesFrom allValuesFrom hasValue "
    "hasSelf minCardinality maxCardinality cardinality minQualifiedCardinality maxQualifiedCardinality "
    "qualifiedCardinality",
)
"""Each of these predicates makes its subject a class expression or a data range."""

LIST_PROPERTIES = iris(
    OWL,
    "intersectionOf unionOf oneOf withRestrictions members distinctMembers disjointUnionOf propertyChainAxiom hasKey",
)
"""The predicates whose object may be a list. The store passes the rdf:first and rdf:rest triples reachable from it."""

SCHEMA_PROPERTIES = (
    CLASSIFIED_PROPERTIES
    | CONSTRUCTORS
    | LIST_PROPERTIES
    | FACETS
    | iris(OWL, "onProperty onProperties onClass onDataRange propertyDisjointWith")
    | iris(OWL, "sourceIndividual assertionProperty targetIndividual targetValue")
)
"""The store passes every triple with one of these predicates."""

SCHEMA_CLASSES = (
    iris(OWL, "Class DeprecatedClass Restriction DataRange")
    | iris(OWL, "ObjectProperty DatatypeProperty AnnotationProperty OntologyProperty")
    | iris(OWL, "FunctionalProperty InverseFunctionalProperty TransitiveProperty")
    | iris(OWL, "SymmetricProperty AsymmetricProperty ReflexiveProperty IrreflexiveProperty")
    | iris(OWL, "AllDisjointClasses AllDisjointProperties AllDifferent NegativePropertyAssertion")
    | {RDFS + "Class", RDFS + "Datatype", RDF + "Property", SWRL + "Imp"}
)
"""The store passes every rdf:type triple with one of these classes."""

ASSERTION_PROPERTIES = frozenset({SAME_AS, DIFFERENT_FROM}) | BOTTOM_PROPERTIES
"""These properties can have as many triples as the data, so the store passes only a `Tally` for each."""


@dataclass(frozen=True, slots=True)
class Tally:
    """How many distinct triples a property has, and the subjects and objects of a few, for the report."""

    count: int
    samples: tuple[tuple[Term, Term], ...] = ()


BUILT_IN_ANNOTATIONS = iris(RDFS, "label comment seeAlso isDefinedBy") | iris(
    OWL, "deprecated versionInfo priorVersion backwardCompatibleWith incompatibleWith"
)


def is_annotation(property: str) -> bool:
    """Return whether this is a built-in annotation property. `Ontology.annotation_properties` adds declared ones."""
    return property in BUILT_IN_ANNOTATIONS


_RESERVED = (RDF, RDFS, OWL, XSD)


def is_reserved(iri: str) -> bool:
    return iri.startswith(_RESERVED)


def user_defined_names(names: Iterable[str]) -> frozenset[str]:
    """Return the names that are IRIs outside the reserved vocabularies."""
    foreign = ("_:", *_RESERVED)
    return frozenset([name for name in names if not name.startswith(foreign)])
