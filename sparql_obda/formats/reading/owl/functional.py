"""OWL 2's functional-style syntax."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.keys import iri_key, resolve
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.mapping import RUN_KEYS, Item, Mapping, number, quoted_literal
from sparql_obda.formats.reading.owl.scanner import SPACE, Scanner
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.text import as_text
from sparql_obda.runtime.deadline import checkpoint

_NAME = r"""[^\s()<>"=\#@^:]*+:(?>[^\s()<>"=\#@^\\]++|\\\S)*+"""
_TOKEN = re.compile(
    rf"""{SPACE}(?:
      (?P<prefix> Prefix\s*\(\s* (?P<name>[^\s()<>":]*): \s*=\s* <(?P<namespace>[^<>]*)> \s*\) )
    | (?P<open> (?P<construct>[A-Za-z]*+) {SPACE} \( )
    | (?P<close> \) )
    | (?P<iri> <[^<>\n]*> | {_NAME} )
    | (?P<literal> "(?P<text>(?>[^"\\]++|\\.)*+)"
        (?: \s*@(?P<language>[\w-]+) | \s*\^\^\s*(?P<datatype><[^<>\n]*>|{_NAME}) )? )
    | (?P<number> [0-9]+ )
    | (?P<end> \Z )
    | (?P<unclosed> " )
    | (?P<other> \S{{1,40}} )
    )""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(slots=True)
class _Open:
    name: str
    items: list[Item] = field(default_factory=list)


def read_functional(document: Document) -> Iterator[Statements]:
    scanner = Scanner(_TOKEN, as_text(document.blocks, "utf-8", document.name), document.name)
    reader = _Reader(document.base, Mapping())
    for token in scanner:
        try:
            reader.take(token)
        except ValueError as error:
            yield reader.mapping.take()
            raise scanner.error(token, str(error)) from None
        if len(reader.mapping.keys) > RUN_KEYS or token.lastgroup == "end":
            yield reader.mapping.take()
    document.log.declare(reader.mapping.prefixes)


def add_axioms(text: str, base: str | None, mapping: Mapping) -> None:
    """Add the axioms of a document that is embedded in another ontology. Raise ValueError if it is not valid."""
    reader = _Reader(base, mapping, embedded=True)
    for token in Scanner(_TOKEN, iter([text]), "an embedded ontology"):
        checkpoint()
        reader.take(token)


class _Reader:
    def __init__(self, base: str | None, mapping: Mapping, embedded: bool = False) -> None:
        self.mapping = mapping
        self._embedded = embedded
        self._base = base
        self._open: list[_Open] = []
        self._in_header = False

    def take(self, token: re.Match[str]) -> None:
        kind = token.lastgroup
        if self._in_header and (kind != "iri" or len(self._open[0].items) == 2):
            if not self._embedded:
                self.mapping.open_ontology(*(item.key for item in self._open[0].items))
            self._in_header = False
        match kind, len(self._open):
            case "prefix", 0:
                self.mapping.prefixes[token["name"]] = resolve(token["namespace"], self._base)
            case "open", 0 if token["construct"] == "Ontology":
                self._open.append(_Open("Ontology"))
                self._in_header = True
            case "end", 0:
                pass
            case "end", _:
                raise ValueError(f"the file ends before {self._open[-1].name}( is closed")
            case "unclosed", _:
                raise ValueError("this string is never closed")
            case "open", depth if depth:
                self._open.append(_Open(token["construct"]))
            case "close", depth if depth:
                self._close(self._open.pop())
            case (("iri" | "literal" | "number"), depth) if depth > 1 or self._in_header:
                self._open[-1].items.append(self._term(token))
            case _:
                raise ValueError(f"unexpected {token[kind or 0]!r}")

    def _close(self, closed: _Open) -> None:
        if not self._open:
            return
        parent, items = self._open[-1], closed.items
        if not closed.name and parent.name == "HasKey":
            parent.items += items
            return
        if closed.name == "DatatypeRestriction":
            items[1:] = [self.mapping.build("FacetRestriction", items[at : at + 2]) for at in range(1, len(items), 2)]
        item = self.mapping.build(closed.name or "a bare (…)", items)
        if len(self._open) == 1:
            self.mapping.add(closed.name, item)
        else:
            parent.items.append(item)

    def _term(self, token: re.Match[str]) -> Item:
        if token["iri"]:
            return self._resource(token["iri"])
        if token["number"]:
            return number(token["number"])
        text, language = re.sub(r'\\(["\\])', r"\1", token["text"]), token["language"] or ""
        datatype = self._resource(token["datatype"]).key[1:-1] if token["datatype"] else None
        return quoted_literal(text, language, datatype)

    def _resource(self, written: str) -> Item:
        if written.startswith("<"):
            return Item(Kind.IRI, iri_key(written[1:-1], self._base))
        if written.startswith("_:"):
            return self.mapping.anonymous(written)
        return self.mapping.abbreviated(written.replace("\\", ""))
