"""OWL 2's mapping to RDF graphs. A parser calls `build` as each construct closes, so nothing recurses.

py-horned-owl cannot serve. It loses pairs of an n-ary DisjointClasses and the imports of an ontology with no IRI,
garbles CDATA, and never returns from an empty `<Literal/>`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

from sparql_obda.formats.reading.keys import datatype_suffix, iri_key, language_suffix
from sparql_obda.formats.reading.owl.constructs import CONSTRUCTS, ArgumentShape, Construct, Kind, key_of
from sparql_obda.formats.reading.statements import Statements, triples_of
from sparql_obda.rdf.vocabulary import RDF_PLAIN_LITERAL, STANDARD_PREFIXES, XSD, XSD_BOOLEAN

RUN_KEYS = 100_000
"""A reader passes its triples on once they have this many keys."""

_RESERVED = tuple(f"<{namespace}" for namespace in STANDARD_PREFIXES.values())
_term = cache(key_of)
_TYPE = _term("rdf:type")


class Item(NamedTuple):
    """A construct's argument."""

    kind: Kind
    key: str
    """The term's key. For an annotation, it is the key of its property."""
    detail: str = ""
    """An entity's type, an annotation's value, or the property that an inverse inverts."""
    annotations: Sequence[Item] = ()


def literal(text: str, language: str, datatype: str | None) -> Item:
    suffix = (
        language_suffix(language) if language or datatype in (None, RDF_PLAIN_LITERAL) else datatype_suffix(datatype)
    )
    return Item(Kind.LITERAL, f'"{text}"{suffix}')


def quoted_literal(text: str, language: str, datatype: str | None) -> Item:
    """Build a literal of a syntax in which an rdf:PlainLiteral has its language in its text."""
    if datatype == RDF_PLAIN_LITERAL and "@" in text:
        text, _, language = text.rpartition("@")
    return literal(text, language, datatype)


def is_reserved(name: Item) -> bool:
    """Return whether the name is of the vocabulary of RDF, RDFS, OWL or XSD, which needs no declaration."""
    return name.key.startswith(_RESERVED)


def number(digits: str) -> Item:
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"the cardinality {digits!r} is not a number")
    return Item(Kind.NUMBER, f'"{digits}"^^<{XSD}nonNegativeInteger>')


class Mapping:
    """The triples of one document. Its methods raise ValueError with a message for the user."""

    def __init__(self) -> None:
        self.prefixes: dict[str, str] = {}
        self.keys: list[str] = []
        self._fresh = (f"_:{label}" for label in count())
        self._anonymous: dict[str, str] = {}
        self._ontology = ""

    def take(self) -> Statements:
        keys, self.keys = self.keys, []
        return triples_of(keys)

    def abbreviated(self, name: str) -> Item:
        prefix, _, local = name.partition(":") if ":" in name else ("", "", name)
        namespace = self.prefixes.get(prefix) or STANDARD_PREFIXES.get(prefix)
        if namespace is None:
            raise ValueError(f"the prefix {prefix}: has not been declared")
        return Item(Kind.IRI, iri_key(namespace + local))

    def anonymous(self, label: str) -> Item:
        return Item(Kind.ANONYMOUS, self._anonymous.setdefault(label.removeprefix("_:"), next(self._fresh)))

    def open_ontology(self, iri: str | None = None, version: str | None = None) -> None:
        """Emit the ontology's header triples. Both arguments are keys, not plain IRIs."""
        self._ontology = iri or next(self._fresh)
        self.keys += self._ontology, _TYPE, _term("Ontology")
        if version is not None:
            self.keys += self._ontology, _term("versionIRI"), version

    def add(self, name: str, item: Item) -> None:
        """Add a top-level item of the ontology, which must be an annotation or an axiom."""
        if item.kind is Kind.ANNOTATION:
            self._annotate(self._ontology, [item])
        elif item.kind is not Kind.AXIOM:
            raise ValueError(f"{name} is not an axiom")

    def build(self, name: str, items: Sequence[Item]) -> Item:
        construct = CONSTRUCTS.get(name)
        if construct is None:
            raise ValueError(f"{name} is not a construct of OWL 2")
        annotated = construct.kind in (Kind.AXIOM, Kind.ANNOTATION)
        annotations = [item for item in items if annotated and item.kind is Kind.ANNOTATION]
        items = items[len(annotations) :]
        if not construct.signature.fullmatch("".join([item.kind for item in items])):
            raise ValueError(f"wrong arguments: expected {name}({construct.expected})")
        match construct.kind:
            case Kind.AXIOM:
                self._axiom(name, construct, items, annotations)
                return Item(Kind.AXIOM, "")
            case Kind.ANNOTATION:
                return Item(Kind.ANNOTATION, items[0].key, items[1].key, annotations)
            case Kind.INVERSE if items[0].kind is Kind.INVERSE:
                return Item(Kind.OBJECT_PROPERTY, items[0].detail, _term("ObjectProperty"))
            case Kind.INVERSE:
                return Item(Kind.INVERSE, next(self._fresh), items[0].key)
        if construct.shape is ArgumentShape.ENTITY:
            return Item(construct.kind, items[0].key, construct.vocabulary[0])
        return Item(construct.kind, self._expression(name, construct, self._used(items)))

    def _used(self, items: Sequence[Item]) -> list[str]:
        """Return the items' keys, and emit each inverse's triple. Assertions skip this and swap their individuals."""
        for item in items:
            if item.kind is Kind.INVERSE:
                self.keys += item.key, _term("inverseOf"), item.detail
        return [item.key for item in items]

    def _expression(self, name: str, construct: Construct, keys: list[str]) -> str:
        vocabulary, restriction, on_property = construct.vocabulary, _term("Restriction"), _term("onProperty")
        match construct.shape, name, keys:
            case ArgumentShape.LIST, _, _:
                return self._list(keys)
            case ArgumentShape.CARDINALITY, _, [size, role]:
                return self._node((_TYPE, on_property, vocabulary[0]), (restriction, role, size))
            case ArgumentShape.CARDINALITY, _, [size, role, filler]:
                return self._node((_TYPE, on_property, *vocabulary[1:]), (restriction, role, size, filler))
            case _, "DataSomeValuesFrom" | "DataAllValuesFrom", [role, filler]:
                return self._node((_TYPE, on_property, *vocabulary), (restriction, role, filler))
            case _, "DataSomeValuesFrom" | "DataAllValuesFrom", [*roles, filler]:
                return self._node((_TYPE, _term("onProperties"), *vocabulary), (restriction, self._list(roles), filler))
            case _, "ObjectHasSelf", _:
                keys.append(f'"true"^^<{XSD_BOOLEAN}>')
            case _, "FacetRestriction", [facet, value]:
                return self._node([facet], [value])
            case _, "Variable", [variable]:
                self.keys += variable, _TYPE, _term("swrl:Variable")
                return variable
        type_, *properties = vocabulary
        if construct.ends_in_list:
            keys[len(properties) - 1 :] = [self._list(keys[len(properties) - 1 :])]
        return self._node((_TYPE, *properties), (type_, *keys))

    def _axiom(self, name: str, construct: Construct, items: Sequence[Item], annotations: Sequence[Item]) -> None:
        vocabulary = construct.vocabulary
        if construct.shape is ArgumentShape.NODE:
            self._annotate(self._expression(name, construct, self._used(items)), annotations)
        elif construct.shape is ArgumentShape.DISJOINT and len(items) != 2:
            members = self._list(self._used(items))
            self._annotate(self._node((_TYPE, _term("members")), (vocabulary[1], members)), annotations)
        else:
            for triple in self._main_triples(name, construct, items):
                self.keys += triple
                if annotations:
                    self._annotate(self._reified("Axiom", triple), annotations)

    def _main_triples(self, name: str, construct: Construct, items: Sequence[Item]) -> list[tuple[str, str, str]]:
        match name, items:
            case "Declaration", [entity]:
                return [(entity.key, _TYPE, entity.detail)]
            case "Import", [imported]:
                return [(self._ontology, _term("imports"), imported.key)]
            case "ClassAssertion", [class_, individual]:
                return [(individual.key, _TYPE, class_.key)]
            case "ObjectPropertyAssertion", [role, source, target] if role.kind is Kind.INVERSE:
                return [(target.key, role.detail, source.key)]
            case "ObjectPropertyAssertion" | "DataPropertyAssertion" | "AnnotationAssertion", [role, source, target]:
                return [(source.key, role.key, target.key)]
        keys, term = self._used(items), construct.vocabulary[0]
        if items[0].kind is Kind.CHAIN:
            return [(keys[1], _term("propertyChainAxiom"), keys[0])]
        if construct.shape is ArgumentShape.TYPING:
            return [(keys[0], _TYPE, term)]
        if construct.ends_in_list:
            return [(keys[0], term, self._list(keys[1:]))]
        return [(left, term, right) for left, right in pairwise(keys)]

    def _annotate(self, subject: str, annotations: Sequence[Item]) -> None:
        pending = [(subject, annotation) for annotation in annotations]
        for owner, annotation in pending:
            triple = owner, annotation.key, annotation.detail
            self.keys += triple
            if annotation.annotations:
                node = self._reified("Annotation", triple)
                pending.extend((node, nested) for nested in annotation.annotations)

    def _reified(self, type_: str, triple: tuple[str, str, str]) -> str:
        properties = map(_term, ("rdf:type", "annotatedSource", "annotatedProperty", "annotatedTarget"))
        return self._node(properties, (_term(type_), *triple))

    def _list(self, members: Sequence[str]) -> str:
        rest = _term("rdf:nil")
        for member in reversed(members):
            rest = self._node((_term("rdf:first"), _term("rdf:rest")), (member, rest))
        return rest

    def _node(self, properties: Iterable[str], values: Iterable[str]) -> str:
        node = next(self._fresh)
        for property_, value in zip(properties, values, strict=True):
            self.keys += node, property_, value
        return node
