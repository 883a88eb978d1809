"""OWL 2's functional-style syntax."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.keys import iri_key, resolve
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.mapping import Item, Mapping, literal, number
from sparql_obda.formats.reading.problems import Place, syntax_error, term_too_large
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.text import as_text
from sparql_obda.rdf.vocabulary import RDF_PLAIN_LITERAL

_RUN_KEYS = 100_000
_LONGEST_TOKEN = 16 << 20

_SPACE = r"(?>\s++|\#[^\r\n]*+)*+"
_NAME = r"""[^\s()<>"=\#@^:]*+:(?>[^\s()<>"=\#@^\\]++|\\\S)*+"""
_TOKEN = re.compile(
    rf"""{_SPACE}(?:
      (?P<prefix> Prefix\s*\(\s* (?P<name>[^\s()<>":]*): \s*=\s* <(?P<namespace>[^<>]*)> \s*\) )
    | (?P<open> (?P<construct>[A-Za-z]*+) {_SPACE} \( )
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
# More lookahead than any token needs, so that a block boundary never changes how a token is read.
_LOOKAHEAD = 1 << 16


@dataclass(slots=True)
class _Open:
    name: str
    items: list[Item] = field(default_factory=list)


def read_functional(document: Document) -> Iterator[Statements]:
    scanner, reader = _Scanner(document), _Reader(document.base)
    for token in scanner:
        try:
            reader.take(token)
        except ValueError as error:
            yield reader.mapping.take()
            raise scanner.error(token, str(error)) from None
        if len(reader.mapping.keys) > _RUN_KEYS or token.lastgroup == "end":
            yield reader.mapping.take()
    document.log.declare(reader.mapping.prefixes)


class _Scanner:
    def __init__(self, document: Document) -> None:
        self._name = document.name
        self._unread = as_text(document.blocks, "utf-8", document.name)
        self._place = Place()

    def __iter__(self) -> Iterator[re.Match[str]]:
        text, position, more = "", 0, True
        while token := _TOKEN.match(text, position):
            if more and (token.end() + _LOOKAHEAD > len(text) or token.lastgroup == "unclosed"):
                if len(text) - position > _LONGEST_TOKEN + _LOOKAHEAD:
                    raise term_too_large(self._name)
                block = next(self._unread, None)
                self._place = self._place.after(text[:position])
                text, position, more = text[position:] + (block or ""), 0, block is not None
                continue
            yield token
            if token.lastgroup == "end":
                return
            position = token.end()

    def error(self, token: re.Match[str], cause: str) -> InputError:
        return syntax_error(self._name, *self._place.after(token.string[: token.start(token.lastgroup or 0)]), cause)


class _Reader:
    def __init__(self, base: str | None) -> None:
        self.mapping = Mapping()
        self._base = base
        self._open: list[_Open] = []
        self._in_header = False

    def take(self, token: re.Match[str]) -> None:
        kind = token.lastgroup
        if self._in_header and (kind != "iri" or len(self._open[0].items) == 2):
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
        if datatype == RDF_PLAIN_LITERAL and "@" in text:
            text, _, language = text.rpartition("@")
        return literal(text, language, datatype)

    def _resource(self, written: str) -> Item:
        if written.startswith("<"):
            return Item(Kind.IRI, iri_key(written[1:-1], self._base))
        if written.startswith("_:"):
            return self.mapping.anonymous(written)
        return self.mapping.abbreviated(written.replace("\\", ""))
