"""The tokens of Manchester syntax, and the names and literals that they spell."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.keys import iri_key, resolve
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.mapping import Item, Mapping, literal, quoted_literal
from sparql_obda.formats.reading.owl.scanner import SPACE, Scanner
from sparql_obda.formats.reading.problems import Place
from sparql_obda.rdf.vocabulary import XSD

DEEPEST = 100

_KEYWORDS = """Prefix Ontology Import Annotations Datatype Class ObjectProperty DataProperty AnnotationProperty
    Individual Rule EquivalentClasses DisjointClasses EquivalentProperties DisjointProperties SameIndividual
    DifferentIndividuals EquivalentTo SubClassOf SuperClassOf DisjointWith DisjointUnionOf HasKey Individuals Domain
    Range Characteristics SubPropertyOf SuperPropertyOf InverseOf Inverses SubPropertyChain Types Facts SameAs
    DifferentFrom"""
_IN_WORD = r"""[^\s,()\[\]{}<>"\#^\\]"""
_WORD = rf"(?![?'@])(?>{_IN_WORD}++|\\\S)++"
# `<` also opens a facet, as in `xsd:int[<5,>1]`.
_IRI = r"""<(?![\s="+\d-])[^<>\r\n]*+>"""
_TOKEN = re.compile(
    rf"""{SPACE}(?:
      (?P<keyword> (?:{"|".join(_KEYWORDS.split())}): (?!{_IN_WORD}) )
    | (?P<iri> {_IRI} )
    | (?P<mark> [,()\[\]{{}}?] | -> | [<>]=? )
    | (?P<word> {_WORD} )
    | (?P<literal> "(?P<text>(?>[^"\\]++|\\.)*+)"
        (?: \s*@(?P<language>[\w-]+) | \s*\^\^\s*(?P<datatype>{_IRI}|{_WORD}) )? )
    | (?P<end> \Z )
    | (?P<unclosed> " )
    | (?P<other> \S{{1,40}} )
    )""",
    re.VERBOSE | re.DOTALL,
)
_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_BARE_LITERAL = re.compile(
    rf"(?P<integer>[+-]?[0-9]+)|(?P<decimal>{_DECIMAL})|(?P<double>{_DECIMAL}[eE][+-]?[0-9]+)"
    rf"|(?P<float>{_DECIMAL}(?:[eE][+-]?[0-9]+)?|-?INF|NaN)[fF]|(?P<boolean>true|false)"
)

Mark = tuple[re.Match[str], Place]


class Cursor:
    """The current token. Its methods raise ValueError with a message for the user, which `error` then places."""

    def __init__(self, texts: Iterator[str], name: str, base: str | None, mapping: Mapping) -> None:
        self.mapping = mapping
        self._base = base
        self._scanner = Scanner(_TOKEN, texts, name)
        self._tokens = iter(self._scanner)
        self._depth = 0
        self._token = next(self._tokens)
        self.kind = self._token.lastgroup or ""
        self.text = self._token[self.kind]

    def advance(self) -> str:
        """Move to the next token, and return the one that is passed."""
        passed = self.text
        self._token = next(self._tokens, self._token)
        self.kind = self._token.lastgroup or ""
        self.text = self._token[self.kind]
        return passed

    def accept(self, text: str) -> bool:
        """Pass this token if it comes next. The OWL API reads operators in any case."""
        if found := self.text == text or (self.kind == "word" and self.text.lower() == text):
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, expected: str) -> ValueError:
        if self.kind == "unclosed":
            return ValueError("this string is never closed")
        if self.text.startswith("'"):
            return ValueError("a label in single quotes cannot stand for a name in a file: write the name")
        return ValueError(f"expected {expected}, found {repr(self.text) if self.text else 'the end of the file'}")

    def mark(self) -> Mark:
        return self._token, self._scanner.place

    def error(self, cause: str, mark: Mark | None = None) -> InputError:
        token, place = mark or self.mark()
        return self._scanner.error(token, cause, place)

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth == DEEPEST:
            raise ValueError(f"this nests past the limit of {DEEPEST} levels")
        self._depth += 1
        yield
        self._depth -= 1

    @property
    def at_name(self) -> bool:
        return self.kind in ("word", "iri")

    @property
    def at_literal(self) -> bool:
        return self.kind == "literal" or (self.kind == "word" and _BARE_LITERAL.fullmatch(self.text) is not None)

    def prefix(self) -> None:
        """Read what follows `Prefix:`."""
        if self.kind not in ("word", "keyword") or self.text.find(":") != len(self.text) - 1:
            raise self.unexpected("a prefix that ends in ':'")
        name = self.advance()[:-1]
        if self.kind != "iri":
            raise self.unexpected("an IRI in angle brackets")
        self.mapping.prefixes[name] = resolve(self.text[1:-1], self._base)
        self.advance()

    def name(self, expected: str = "a name") -> Item:
        """Read an IRI, or the label of an anonymous individual."""
        if not self.at_name:
            raise self.unexpected(expected)
        item = self.resolved(self.text)
        self.advance()
        return item

    def resolved(self, written: str) -> Item:
        if written.startswith("<"):
            return Item(Kind.IRI, iri_key(written[1:-1], self._base))
        if written.startswith("_:"):
            return self.mapping.anonymous(written)
        prefix, colon, local = written.partition(":")
        if colon and not local and prefix not in self.mapping.prefixes:
            raise ValueError(f"{written} is neither a keyword nor a declared prefix")
        if not colon and "" not in self.mapping.prefixes:
            raise ValueError(f"the name {written} needs a default prefix, such as `Prefix: : <http://example.org/>`")
        return self.mapping.abbreviated(written.replace("\\", ""))

    def literal(self) -> Item:
        token = self._token
        if self.kind == "literal":
            datatype = self.resolved(token["datatype"]).key[1:-1] if token["datatype"] else None
            item = quoted_literal(re.sub(r"""\\(["'\\])""", r"\1", token["text"]), token["language"] or "", datatype)
        elif (bare := _BARE_LITERAL.fullmatch(self.text)) and bare.lastgroup:
            item = literal(bare[bare.lastgroup], "", XSD + bare.lastgroup)
        else:
            raise self.unexpected("a literal")
        self.advance()
        return item

    def value(self) -> Item:
        return self.literal() if self.at_literal else self.name("a name or a literal")
