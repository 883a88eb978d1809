"""OWL/XML: each element is a construct, and its attributes are its first arguments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.keys import iri_key, resolve
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.mapping import Item, Mapping, literal, number
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.syntaxes.expat import SEPARATOR, XML, XmlParser
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.vocabulary import OWL

_BASE, _LANGUAGE = (XML + SEPARATOR + name for name in ("base", "lang"))
_SUFFIX = re.compile(rf"(?!{SCHEME}|//|\.\.?/)")


@dataclass(slots=True)
class _Element:
    name: str
    attributes: dict[str, str]
    base: str | None
    appends: bool
    """Whether relative IRIs are appended to the base as text. Protégé cuts it off as text: `/A` is no root path."""
    items: list[Item] = field(default_factory=list)

    def required(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise ValueError(f"<{self.name}> lacks its attribute {attribute}")
        return self.attributes[attribute]

    def iri(self, reference: str) -> Item:
        reference = reference.strip()
        if self.appends and self.base and _SUFFIX.match(reference) and not ("#" in self.base and "#" in reference):
            reference = self.base + reference
        return Item(Kind.IRI, iri_key(reference, self.base))


def read_owlxml(document: Document) -> Iterator[Statements]:
    reader = _Reader(document)
    for _ in reader.parser.feed(document.blocks):
        yield reader.mapping.take()
        reader.check_size()
    document.log.declare(reader.mapping.prefixes)


class _Reader:
    def __init__(self, document: Document) -> None:
        self.mapping = Mapping()
        self.parser = XmlParser(document.name)
        self._base = document.base
        self._open: list[_Element] = []
        self._text: list[str] = []
        self.parser.expat.StartElementHandler = self._start
        self.parser.expat.EndElementHandler = self._end
        self.parser.expat.CharacterDataHandler = self._text.append

    def check_size(self) -> None:
        self.parser.check_held(len(self._open), self._text)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, local = name.rpartition(SEPARATOR)
        try:
            if namespace != OWL or (local == "Ontology") == bool(self._open):
                raise ValueError(f"OWL/XML has no element <{local}> of the namespace {namespace!r} in this place")
            self._expect_no_text()
            base = self._open[-1].base if self._open else self._base
            if _BASE in attributes:
                base = resolve(attributes[_BASE], base)
                appends = base.endswith("#") or base == attributes.get("ontologyIRI")
            else:
                appends = bool(self._open) and self._open[-1].appends
            element = _Element(local, attributes, base, appends)
            if not self._open:
                iris = (attributes.get("ontologyIRI"), attributes.get("versionIRI"))
                self.mapping.open_ontology(*(iri and element.iri(iri).key for iri in iris))
            self._open.append(element)
        except ValueError as error:
            raise self.parser.error(str(error)) from None

    def _end(self, _name: str) -> None:
        element = self._open.pop()
        try:
            if element.name == "Prefix":
                self.mapping.prefixes[element.required("name").removesuffix(":")] = element.required("IRI")
            elif len(self._open) == 1:
                self.mapping.add(element.name, self._item(element))
            elif self._open:
                self._open[-1].items.append(self._item(element))
            self._expect_no_text()
        except ValueError as error:
            raise self.parser.error(str(error)) from None

    def _item(self, element: _Element) -> Item:
        attributes = element.attributes
        match element.name, element.items:
            case "Literal", []:
                datatype = attributes.get("datatypeIRI")
                datatype = resolve(datatype, element.base) if datatype else None
                return literal(self._taken_text(), attributes.get(_LANGUAGE, ""), datatype)
            case "IRI", []:
                return element.iri(self._taken_text())
            case "AbbreviatedIRI", []:
                return self.mapping.abbreviated(self._taken_text().strip())
            case "AnonymousIndividual", []:
                return self.mapping.anonymous(element.required("nodeID"))
            case "Import", []:
                return self.mapping.build("Import", [element.iri(self._taken_text())])
        leading = [element.iri(attributes[name]) for name in ("IRI", "facet") if name in attributes]
        if "abbreviatedIRI" in attributes:
            leading.append(self.mapping.abbreviated(attributes["abbreviatedIRI"]))
        if "cardinality" in attributes:
            leading.append(number(attributes["cardinality"].strip()))
        return self.mapping.build(element.name, leading + element.items)

    def _taken_text(self) -> str:
        text = "".join(self._text)
        self._text.clear()
        return text

    def _expect_no_text(self) -> None:
        if text := self._taken_text().strip():
            raise ValueError(f"OWL/XML allows no text before this tag: {text!r}")
