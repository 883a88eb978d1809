"""RDF/XML, by the grammar of its specification over expat's events.

pyoxigraph's parser cannot serve. It takes a truncated file for a whole one, keeps CRLF in literals, drops literals that
are all white space, names no line in its errors, and refuses single-quoted entities, `xml:lang=""` and text beside
CDATA. rdflib's rewrites literals.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import count

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import NotRdfError, extension_of
from sparql_obda.formats.reading.keys import datatype_suffix, iri_key, language_suffix, resolve
from sparql_obda.formats.reading.statements import Statements, triples_of
from sparql_obda.formats.reading.syntaxes.expat import SEPARATOR, XML, XmlParser
from sparql_obda.formats.reading.syntaxes.xmlliteral import XmlLiteral
from sparql_obda.rdf.names import NAME_REST, NAME_START
from sparql_obda.rdf.vocabulary import RDF

_TYPE, _FIRST, _REST, _NIL = (f"<{RDF}{name}>" for name in ("type", "first", "rest", "nil"))
_ROOT, _DESCRIPTION, _LI = (f"<{RDF}{name}>" for name in ("RDF", "Description", "li"))
_SYNTAX_ATTRIBUTES = {f"<{RDF}{name}>": name for name in ("ID", "about", "parseType", "resource", "nodeID", "datatype")}
_RESERVED = {_ROOT, *_SYNTAX_ATTRIBUTES, *(f"<{RDF}{name}>" for name in ("aboutEach", "aboutEachPrefix", "bagID"))}
_RDF12_ATTRIBUTES = {f"<{RDF}annotation>", f"<{RDF}annotationNodeID>", "<http://www.w3.org/2005/11/its#dir>"}
_UNQUALIFIED = {"ID", "about", "resource", "parseType", "type"}
_NC_NAME = f"[{NAME_START}][{NAME_REST}]*"
_WHITE_SPACE = " \t\r\n"


class _Content(Enum):
    """What an open element may hold."""

    NODES = auto()
    PROPERTIES = auto()
    OBJECT = auto()
    """Text, or one node."""
    COLLECTION = auto()
    XML = auto()
    NOTHING = auto()


@dataclass(slots=True)
class _Element:
    content: _Content
    base: str | None
    language: str
    """The language, as the suffix of a literal's key."""
    subject: str = ""
    predicate: str = ""
    reifier: str | None = None
    datatype: str | None = None
    members: int = 0


def read_rdfxml(document: Document) -> Iterator[Statements]:
    reader = _Reader(document)
    for _ in reader.parser.feed(document.blocks):
        keys, reader.keys = reader.keys, []
        yield triples_of(keys)
        reader.check_size()


class _Reader:
    def __init__(self, document: Document) -> None:
        self.keys: list[str] = []
        self.parser = XmlParser(document.name)
        self._document = document
        self._open = [_Element(_Content.NODES, document.base, "")]
        self._text: list[str] = []
        self._literal: XmlLiteral | None = None
        # No rdf:nodeID begins with a digit.
        self._fresh = (f"_:{number}" for number in count())
        # RDF/XML need not use the RDF namespace, but then only its name tells it from any other XML.
        self._uses_rdf = False
        expat = self.parser.expat
        expat.namespace_prefixes = True
        expat.StartNamespaceDeclHandler = self._declare
        expat.StartElementHandler = self._start
        expat.EndElementHandler = self._end
        expat.CharacterDataHandler = self._text.append
        expat.CommentHandler = lambda text: self._markup(f"<!--{text}-->")
        expat.ProcessingInstructionHandler = lambda target, data: self._markup(f"<?{target} {data}".rstrip(" ") + "?>")

    def check_size(self) -> None:
        self.parser.check_held(len(self._open), self._text)

    def _declare(self, prefix: str | None, namespace: str | None) -> None:
        self._uses_rdf |= namespace == RDF or extension_of(self._document.name) == "rdf"
        if namespace and namespace.endswith(("#", "/", "_", ":")) and self._literal is None:
            self._document.log.declare({prefix or "": namespace})

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._literal is not None:
            self._literal.start(self._taken_text(), name, attributes)
            return
        if not self._uses_rdf:
            root = name.split(SEPARATOR)[:2][-1]
            raise NotRdfError(f"{self._document.name} is XML with the root element <{root}>, not RDF/XML or OWL/XML")
        try:
            self._expect_no_text()
            parent = self._open[-1]
            element = _Element(_Content.PROPERTIES, parent.base, parent.language)
            syntax, properties = _sorted_attributes(element, attributes)
            key = _name_key(name)
            if parent.content is _Content.PROPERTIES:
                self._start_property(parent, element, key, syntax, properties)
            elif key == _ROOT and len(self._open) == 1:
                element.content = _Content.NODES
            else:
                self._start_node(parent, element, key, syntax, properties)
            self._open.append(element)
        except ValueError as error:
            raise self.parser.error(str(error)) from None

    def _start_node(
        self, parent: _Element, node: _Element, key: str, syntax: dict[str, str], properties: dict[str, str]
    ) -> None:
        if key in _RESERVED or key == _LI:
            raise ValueError(f"{key} cannot be a node element")
        if len(syntax) > 1 or not syntax.keys() <= {"about", "ID", "nodeID"}:
            raise ValueError(f"a node element cannot have {_listed(syntax)}")
        node.subject = self._node(node, syntax)
        if parent.content is _Content.OBJECT and parent.datatype is None:
            self._state(parent, node.subject)
            parent.content = _Content.NOTHING
        elif parent.content is _Content.COLLECTION:
            cell = next(self._fresh)
            self._state(parent, cell)
            self.keys += cell, _FIRST, node.subject
            parent.subject, parent.predicate, parent.reifier = cell, _REST, None
        elif parent.content is not _Content.NODES:
            raise ValueError(f"the property {parent.predicate} has its value already, and cannot hold this element")
        if key != _DESCRIPTION:
            self.keys += node.subject, _TYPE, key
        self._describe(node.subject, node, properties)

    def _start_property(
        self, node: _Element, edge: _Element, key: str, syntax: dict[str, str], properties: dict[str, str]
    ) -> None:
        if key in _RESERVED or key == _DESCRIPTION:
            raise ValueError(f"{key} cannot be a property element")
        if key == _LI:
            node.members += 1
            key = f"<{RDF}_{node.members}>"
        edge.subject, edge.predicate = node.subject, key
        if "ID" in syntax:
            edge.reifier = self._node(edge, {"ID": syntax.pop("ID")})
        if len(syntax) > 1 or "about" in syntax or (properties and ("parseType" in syntax or "datatype" in syntax)):
            others = " and property attributes" if properties else ""
            raise ValueError(f"a property element cannot have {_listed(syntax)}{others}")
        if "parseType" in syntax:
            self._start_parse_type(edge, syntax["parseType"])
        elif "datatype" in syntax:
            edge.content, edge.datatype = _Content.OBJECT, datatype_suffix(syntax["datatype"], edge.base)
        elif syntax or properties:
            edge.content, value = _Content.NOTHING, self._node(edge, syntax)
            self._state(edge, value)
            self._describe(value, edge, properties)
        else:
            edge.content = _Content.OBJECT

    def _start_parse_type(self, edge: _Element, parse_type: str) -> None:
        match parse_type:
            case "Resource":
                value = next(self._fresh)
                self._state(edge, value)
                edge.subject = value
            case "Collection":
                edge.content = _Content.COLLECTION
            case "Triple":
                raise ValueError("RDF 1.2 triple terms (RDF-star) are not supported")
            case _:
                edge.content, self._literal = _Content.XML, XmlLiteral()

    def _end(self, _name: str) -> None:
        if self._literal is not None and self._literal.depth:
            self._literal.end(self._taken_text())
            return
        element = self._open.pop()
        if element.content is _Content.OBJECT:
            suffix = element.language if element.datatype is None else element.datatype
            self._state(element, f'"{self._taken_text()}"{suffix}')
        elif self._literal is not None:
            self._state(element, f'"{self._literal.finish(self._taken_text())}"^^<{RDF}XMLLiteral>')
            self._literal = None
        else:
            self._expect_no_text()
            if element.content is _Content.COLLECTION:
                self._state(element, _NIL)

    def _markup(self, markup: str) -> None:
        if self._literal is not None:
            self._literal.add(self._taken_text(), markup)

    def _node(self, element: _Element, syntax: dict[str, str]) -> str:
        """Return the node that the one attribute in `syntax` names, or else a fresh blank node."""
        if not syntax:
            return next(self._fresh)
        ((attribute, value),) = syntax.items()
        if attribute in ("about", "resource"):
            return iri_key(value, element.base)
        if attribute == "ID" and re.fullmatch(f"[0-9][{NAME_REST}]*", value):
            self._document.log.note_irregular("rdf:ID", f'"{value}"')
        elif not re.fullmatch(_NC_NAME, value):
            raise ValueError(f"rdf:{attribute} must be an XML name, which {value!r} is not")
        if attribute == "ID":
            return iri_key("#" + value, element.base)
        # A label of N-Triples cannot end in a dot.
        return f"_:{value}_" if value.rstrip("_").endswith(".") else f"_:{value}"

    def _describe(self, subject: str, element: _Element, properties: dict[str, str]) -> None:
        for key, value in properties.items():
            self.keys += (
                subject,
                key,
                iri_key(value, element.base) if key == _TYPE else f'"{value}"{element.language}',
            )

    def _state(self, edge: _Element, value: str) -> None:
        self.keys += edge.subject, edge.predicate, value
        if edge.reifier is not None:
            self.keys += edge.reifier, _TYPE, f"<{RDF}Statement>"
            for role, term in (("subject", edge.subject), ("predicate", edge.predicate), ("object", value)):
                self.keys += edge.reifier, f"<{RDF}{role}>", term

    def _taken_text(self) -> str:
        text = "".join(self._text)
        self._text.clear()
        return text

    def _expect_no_text(self) -> None:
        if self._text and (text := self._taken_text().strip(_WHITE_SPACE)):
            raise self.parser.error(f"RDF/XML allows no text before this tag: {text!r}")


def _sorted_attributes(element: _Element, attributes: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the syntax attributes by local name and the property attributes by key. XML's go into `element`."""
    syntax, properties = {}, {}
    for name, value in attributes.items():
        match key := _attribute_key(name):
            case "lang":
                element.language = language_suffix(value)
            case "base":
                element.base = resolve(value, element.base)
            case None:
                pass
            case _ if key in _SYNTAX_ATTRIBUTES:
                syntax[_SYNTAX_ATTRIBUTES[key]] = value
            case _:
                properties[key] = value
    return syntax, properties


@lru_cache(maxsize=4096)
def _attribute_key(name: str) -> str | None:
    """Return the key of an attribute's IRI, `lang` or `base` for those XML attributes, or None to ignore it."""
    namespace, _, rest = name.partition(SEPARATOR)
    local, _, prefix = rest.partition(SEPARATOR)
    if namespace == XML and local in ("lang", "base"):
        return local
    if (prefix or name).lower().startswith("xml"):
        return None
    key = f"<{RDF}{name}>" if name in _UNQUALIFIED else _name_key(name)
    if key in _RDF12_ATTRIBUTES:
        raise ValueError(f"RDF 1.2 triple terms and strings with a base direction are not supported: {key}")
    if key in (_LI, _DESCRIPTION) or (key in _RESERVED and key not in _SYNTAX_ATTRIBUTES):
        raise ValueError(f"{key} cannot be an attribute")
    return key


@lru_cache(maxsize=4096)
def _name_key(name: str) -> str:
    if SEPARATOR not in name:
        raise ValueError(f"the name {name!r} has no namespace")
    return iri_key("".join(name.split(SEPARATOR)[:2]))


def _listed(syntax: dict[str, str]) -> str:
    return " together with ".join(f"rdf:{name}" for name in syntax)
