"""OWL 2's constructs, by their names in functional syntax: what arguments each takes, and the RDF that it maps to."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS

_NAMESPACES = {"": OWL, "rdf": RDF, "rdfs": RDFS, "swrl": "http://www.w3.org/2003/11/swrl#"}


class Kind(StrEnum):
    """The kind of an argument. Each is one letter, so that a signature is a regular expression."""

    IRI = "I"
    CLASS = "C"
    DATATYPE = "D"
    OBJECT_PROPERTY = "O"
    DATA_PROPERTY = "P"
    ANNOTATION_PROPERTY = "A"
    INDIVIDUAL = "N"
    CLASS_EXPRESSION = "c"
    DATA_RANGE = "d"
    INVERSE = "o"
    ANONYMOUS = "b"
    LITERAL = "l"
    NUMBER = "n"
    FACET = "f"
    CHAIN = "h"
    ANNOTATION = "a"
    VARIABLE = "v"
    ATOM = "t"
    ATOMS = "s"
    AXIOM = "x"


class ArgumentShape(Enum):
    """How the arguments and the `vocabulary` of a construct make triples."""

    ENTITY = auto()
    """An entity, which gives no triple until a declaration gives it the type."""
    NODE = auto()
    """A blank node with the type, and a property for each argument. The last may take a list, marked by `*`."""
    LIST = auto()
    TRIPLE = auto()
    """The first argument has the property. Its value is the second or, marked by `*`, the list of all others."""
    TYPING = auto()
    PAIRS = auto()
    """A triple from each argument to the next."""
    DISJOINT = auto()
    """A triple for two arguments; a node with the type and the members for more."""
    CARDINALITY = auto()
    """The vocabulary is the unqualified property, the qualified property, and the property for the filler."""
    SPECIAL = auto()


@dataclass(frozen=True)
class Construct:
    kind: Kind
    shape: ArgumentShape
    signature: re.Pattern[str]
    expected: str
    vocabulary: tuple[str, ...]
    """The keys of its RDF vocabulary, in the order that the shape defines."""
    ends_in_list: bool


_ARGUMENTS = {
    "IRI": "I",
    "entity": "[CDOPAN]",
    "class": "[ICc]",
    "range": "[IDd]",
    "role": "[IOo]",
    "role-or-chain": "[IOoh]",
    "data-property": "[IP]",
    "property": "[IOoP]",
    "annotation-property": "[IA]",
    "individual": "[INb]",
    "subject": "[Ib]",
    "value": "[Ibl]",
    "literal": "l",
    "number": "n",
    "facet": "f",
    "atom": "t",
    "atoms": "s",
    "term": "[INblv]",
}


def key_of(name: str) -> str:
    """Return the key for a prefixed name such as `rdfs:domain`. A name without a prefix is in OWL's namespace."""
    prefix, _, local = name.rpartition(":")
    return f"<{_NAMESPACES[prefix]}{local}>"


def _construct(kind: Kind, shape: ArgumentShape, arguments: str, vocabulary: str = "") -> Construct:
    signature = re.sub(r"[\w-]+", lambda word: _ARGUMENTS[word[0]], arguments).replace(" ", "")
    keys = tuple(map(key_of, vocabulary.removesuffix("*").split()))
    return Construct(kind, shape, re.compile(signature), arguments, keys, vocabulary.endswith("*"))


def _table(kind: Kind, shape: ArgumentShape, **rows: tuple[str, str]) -> dict[str, Construct]:
    return {name: _construct(kind, shape, *row) for name, row in rows.items()}


_CHARACTERISTICS = "Functional InverseFunctional Reflexive Irreflexive Symmetric Asymmetric Transitive"

CONSTRUCTS: dict[str, Construct] = {
    "Class": _construct(Kind.CLASS, ArgumentShape.ENTITY, "IRI", "Class"),
    "Datatype": _construct(Kind.DATATYPE, ArgumentShape.ENTITY, "IRI", "rdfs:Datatype"),
    "ObjectProperty": _construct(Kind.OBJECT_PROPERTY, ArgumentShape.ENTITY, "IRI", "ObjectProperty"),
    "DataProperty": _construct(Kind.DATA_PROPERTY, ArgumentShape.ENTITY, "IRI", "DatatypeProperty"),
    "AnnotationProperty": _construct(Kind.ANNOTATION_PROPERTY, ArgumentShape.ENTITY, "IRI", "AnnotationProperty"),
    "NamedIndividual": _construct(Kind.INDIVIDUAL, ArgumentShape.ENTITY, "IRI", "NamedIndividual"),
    "ObjectInverseOf": _construct(Kind.INVERSE, ArgumentShape.SPECIAL, "role"),
    "ObjectPropertyChain": _construct(Kind.CHAIN, ArgumentShape.LIST, "role role+"),
    "FacetRestriction": _construct(Kind.FACET, ArgumentShape.SPECIAL, "IRI literal"),
    "Annotation": _construct(Kind.ANNOTATION, ArgumentShape.SPECIAL, "annotation-property value"),
    **_table(
        Kind.DATA_RANGE,
        ArgumentShape.NODE,
        DataIntersectionOf=("range+", "rdfs:Datatype intersectionOf*"),
        DataUnionOf=("range+", "rdfs:Datatype unionOf*"),
        DataComplementOf=("range", "rdfs:Datatype datatypeComplementOf"),
        DataOneOf=("literal+", "rdfs:Datatype oneOf*"),
        DatatypeRestriction=("range facet+", "rdfs:Datatype onDatatype withRestrictions*"),
    ),
    **_table(
        Kind.CLASS_EXPRESSION,
        ArgumentShape.NODE,
        ObjectIntersectionOf=("class+", "Class intersectionOf*"),
        ObjectUnionOf=("class+", "Class unionOf*"),
        ObjectComplementOf=("class", "Class complementOf"),
        ObjectOneOf=("individual+", "Class oneOf*"),
        ObjectSomeValuesFrom=("role class", "Restriction onProperty someValuesFrom"),
        ObjectAllValuesFrom=("role class", "Restriction onProperty allValuesFrom"),
        ObjectHasValue=("role individual", "Restriction onProperty hasValue"),
        DataHasValue=("data-property literal", "Restriction onProperty hasValue"),
    ),
    **_table(
        Kind.CLASS_EXPRESSION,
        ArgumentShape.SPECIAL,
        ObjectHasSelf=("role", "Restriction onProperty hasSelf"),
        DataSomeValuesFrom=("data-property+ range", "someValuesFrom"),
        DataAllValuesFrom=("data-property+ range", "allValuesFrom"),
    ),
    **_table(
        Kind.CLASS_EXPRESSION,
        ArgumentShape.CARDINALITY,
        ObjectMinCardinality=("number role class?", "minCardinality minQualifiedCardinality onClass"),
        ObjectMaxCardinality=("number role class?", "maxCardinality maxQualifiedCardinality onClass"),
        ObjectExactCardinality=("number role class?", "cardinality qualifiedCardinality onClass"),
        DataMinCardinality=("number data-property range?", "minCardinality minQualifiedCardinality onDataRange"),
        DataMaxCardinality=("number data-property range?", "maxCardinality maxQualifiedCardinality onDataRange"),
        DataExactCardinality=("number data-property range?", "cardinality qualifiedCardinality onDataRange"),
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.TRIPLE,
        SubClassOf=("class class", "rdfs:subClassOf"),
        DisjointUnion=("class class+", "disjointUnionOf*"),
        SubObjectPropertyOf=("role-or-chain role", "rdfs:subPropertyOf"),
        SubDataPropertyOf=("data-property data-property", "rdfs:subPropertyOf"),
        SubAnnotationPropertyOf=("annotation-property annotation-property", "rdfs:subPropertyOf"),
        InverseObjectProperties=("role role", "inverseOf"),
        ObjectPropertyDomain=("role class", "rdfs:domain"),
        ObjectPropertyRange=("role class", "rdfs:range"),
        DataPropertyDomain=("data-property class", "rdfs:domain"),
        DataPropertyRange=("data-property range", "rdfs:range"),
        AnnotationPropertyDomain=("annotation-property IRI", "rdfs:domain"),
        AnnotationPropertyRange=("annotation-property IRI", "rdfs:range"),
        DatatypeDefinition=("range range", "equivalentClass"),
        HasKey=("class property*", "hasKey*"),
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.TYPING,
        FunctionalDataProperty=("data-property", "FunctionalProperty"),
        **{f"{name}ObjectProperty": ("role", f"{name}Property") for name in _CHARACTERISTICS.split()},
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.PAIRS,
        EquivalentClasses=("class+", "equivalentClass"),
        EquivalentObjectProperties=("role+", "equivalentProperty"),
        EquivalentDataProperties=("data-property+", "equivalentProperty"),
        SameIndividual=("individual+", "sameAs"),
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.DISJOINT,
        DisjointClasses=("class+", "disjointWith AllDisjointClasses"),
        DisjointObjectProperties=("role+", "propertyDisjointWith AllDisjointProperties"),
        DisjointDataProperties=("data-property+", "propertyDisjointWith AllDisjointProperties"),
        DifferentIndividuals=("individual+", "differentFrom AllDifferent"),
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.NODE,
        NegativeObjectPropertyAssertion=(
            "role individual individual",
            "NegativePropertyAssertion assertionProperty sourceIndividual targetIndividual",
        ),
        NegativeDataPropertyAssertion=(
            "data-property individual literal",
            "NegativePropertyAssertion assertionProperty sourceIndividual targetValue",
        ),
        DLSafeRule=("atoms atoms", "swrl:Imp swrl:body swrl:head"),
    ),
    **_table(
        Kind.AXIOM,
        ArgumentShape.SPECIAL,
        Declaration=("entity", ""),
        ClassAssertion=("class individual", ""),
        ObjectPropertyAssertion=("role individual individual", ""),
        DataPropertyAssertion=("data-property individual literal", ""),
        AnnotationAssertion=("annotation-property subject value", ""),
        Import=("IRI", ""),
    ),
    # SWRL is no part of OWL 2, but Protégé writes its rules in both syntaxes.
    "Variable": _construct(Kind.VARIABLE, ArgumentShape.SPECIAL, "IRI"),
    **_table(Kind.ATOMS, ArgumentShape.LIST, Body=("atom*", ""), Head=("atom*", "")),
    **_table(
        Kind.ATOM,
        ArgumentShape.NODE,
        ClassAtom=("class term", "swrl:ClassAtom swrl:classPredicate swrl:argument1"),
        DataRangeAtom=("range term", "swrl:DataRangeAtom swrl:dataRange swrl:argument1"),
        ObjectPropertyAtom=(
            "role term term",
            "swrl:IndividualPropertyAtom swrl:propertyPredicate swrl:argument1 swrl:argument2",
        ),
        DataPropertyAtom=(
            "data-property term term",
            "swrl:DatavaluedPropertyAtom swrl:propertyPredicate swrl:argument1 swrl:argument2",
        ),
        BuiltInAtom=("IRI term*", "swrl:BuiltinAtom swrl:builtin swrl:arguments*"),
        SameIndividualAtom=("term term", "swrl:SameIndividualAtom swrl:argument1 swrl:argument2"),
        DifferentIndividualsAtom=("term term", "swrl:DifferentIndividualsAtom swrl:argument1 swrl:argument2"),
    ),
}
