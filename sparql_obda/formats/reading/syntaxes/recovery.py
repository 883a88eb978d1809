"""Leaving out the invalid statements of Turtle and TriG, each as a whole.

    :a :p 1 ; :q oops .     becomes     (blank)
    :b :p 2 .                           :b :p 2 .

pyoxigraph's own recovery keeps half a statement, forgets which graph it is in, and lets an unclosed string swallow what
follows. So the text is cut into statements here, and each is tried first. A fault in a directive or in a graph's braces
would change the meaning of other statements, so it is left in the text, and fails the load.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import TooLargeError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.problems import Place, syntax_error, term_too_large
from sparql_obda.formats.reading.streams import Blocks
from sparql_obda.formats.reading.syntaxes.lexical import lenient_parser, place_after
from sparql_obda.formats.reading.syntaxes.oxigraph import cause_of, rdf12_refusal
from sparql_obda.runtime.deadline import checkpoint

LONGEST_STATEMENT = 128 << 20
_MOST_AT_ONCE = 1024

_GAP = r"(?>\s++|#[^\r\n]*+)*+"
_IRI = r"<[^>\r\n]*+>"
_STRING = r"QQQ(?>[^Q\\]++|\\.|Q(?!QQ))*+(?:QQQ|\\?\Z)|Q(?>[^Q\\\r\n]++|\\[^\r\n])*+Q"
_STRINGS = "|".join(_STRING.replace("Q", quote) for quote in "\"'")
# A string or an IRI that is not closed takes the rest of its line, but for a dot at the end.
_UNCLOSED = r"""["'<](?:[^\r\n]*?(?=\.[ \t]*+(?:[\r\n]|\Z))|[^\r\n]*+)"""
# Any other dot may be part of a name or a number. Two statements that are taken for one are still valid together.
_LAST_DOT = r"\.(?![^\s#<@}])"
_BRACES = r"\{[^{}\r\n]*+\}"
_TOKENS = rf"""(?>[^"'<#\\.{{}}]++|{_IRI}|{_STRINGS}|#[^\r\n]*+|\\.?|(?!{_LAST_DOT})\.|{_BRACES}|{_UNCLOSED})*+"""
_LABEL = rf"""(?:{_IRI}|\[\s*+\]|(?>[^\s<"'#\\{{}}]|\\.)*+)"""
_KEYWORD = r"(?i:@prefix|@base|@version|(?:prefix|base|version)(?=[\s<]))"
_UNIT = re.compile(
    rf"""(?s){_GAP}(?:(?P<end>\Z)|(?P<close>\}})"""
    rf"""|(?P<directive>{_KEYWORD}{_GAP}[^\s<"'#]*+{_GAP}(?:{_IRI}|{_STRINGS})?(?:{_GAP}\.)?)"""
    rf"|(?P<open>(?:(?i:graph){_GAP})?{_LABEL}{_GAP}\{{)"
    rf"""|(?P<statement>{_TOKENS}\.?))""".encode()
)
_ONLY_GAP = re.compile(rf"{_GAP}\Z".encode())
_DIRECTIVE_LINE = re.compile(rf"[\r\n][ \t]*+(?={_KEYWORD})".encode())


class _Unit(NamedTuple):
    kind: str
    start: int
    end: int


def without_invalid(blocks: Blocks, document: Document, syntax: RdfFormat, lines_before: int) -> Blocks:
    """Pass the text on with its invalid statements blanked out, so that all else keeps its line."""
    sieve, rest, wanted = _Sieve(document, syntax, Place(lines_before + 1)), b"", 0
    for block in blocks:
        rest += block
        if len(rest) >= wanted:
            # Only whole lines show where a token ends. A CR at the very end may be half of a CRLF.
            lines = rest[: max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1]
            sifted = b"".join(sieve.sifted(lines, last=False))
            yield sifted
            rest = rest[len(sifted) :]
            wanted = 2 * len(rest)
        if len(rest) > LONGEST_STATEMENT:
            raise TooLargeError(f"{document.name} has a line or a statement past the limit of 128 MiB")
    yield from sieve.sifted(rest, last=True)


class _Sieve:
    def __init__(self, document: Document, syntax: RdfFormat, place: Place) -> None:
        self._document = document
        self._syntax = syntax
        self._place = place
        self._base = document.base
        self._prefixes = b""
        self._in_graph = False
        self._has_failed = False

    def sifted(self, text: bytes, *, last: bool) -> Iterator[bytes]:
        """Yield the complete statements at the start of the text, each with as many bytes as it had."""
        position, at_once = 0, _MOST_AT_ONCE
        while not self._has_failed and (units := list(islice(_units(text, position, last), at_once))):
            checkpoint()
            end = units[-1].end
            fault = self._try(text[position:end], units)
            if fault is not None and len(units) > 1:
                at_once = 1
                continue
            at_once = min(2 * at_once, _MOST_AT_ONCE)
            piece = text[position:end] if fault is None else self._skipped(text, position, units[0], fault)
            self._place = place_after(self._place, text[position : position + len(piece)])
            position += len(piece)
            yield piece
        if last or self._has_failed:
            yield text[position:]

    def _try(self, text: bytes, units: list[_Unit]) -> tuple[Place, str] | None:
        """Return the first fault, at its place in the text, or else take note of what the text declares."""
        in_graph = next((u.kind == "open" for u in reversed(units) if u.kind in ("open", "close")), self._in_graph)
        whole = b"".join([self._prefixes, b"{" * self._in_graph, b"\n", text, b"\n}" * in_graph])
        try:
            with lenient_parser(iter([whole]), self._syntax, self._base, self._document.name) as parser:
                lines = pyoxigraph.serialize(parser, format=RdfFormat.N_QUADS) or b""
        except SyntaxError as error:
            return Place((error.lineno or 2) - 1, error.offset or 1), cause_of(error)
        except MemoryError:
            raise term_too_large(self._document.name) from None
        if refusal := rdf12_refusal(lines):
            return place_after(Place(), text[: len(text) - units[-1].end + units[0].start]), refusal
        self._prefixes = "".join(f"PREFIX {name}: <{iri}> " for name, iri in parser.prefixes.items()).encode()
        self._base, self._in_graph = parser.base_iri, in_graph
        return None

    def _skipped(self, text: bytes, position: int, unit: _Unit, fault: tuple[Place, str]) -> bytes:
        """Return the text from `position` to the end of an invalid unit, with the unit blanked out if it may be."""
        (line, column), cause = fault
        end = unit.end
        # Where a statement lacks its dot, the next one begins a line, and the fault is found at its start.
        if column == 1:
            start = position + sum(map(len, text[position:end].splitlines(keepends=True)[: line - 1]))
            end = start if unit.start < start < end else end
        if directive := _DIRECTIVE_LINE.search(text, unit.start, end):
            end = directive.end()
        at_brace = text.startswith(b"{", end) and not text.endswith(b".", 0, end)
        if unit.kind != "statement" or (end == unit.end and (at_brace or _in_long_string(text, unit))):
            self._has_failed = True
            return text[position:end]
        place = Place(self._place.line + line - 1, column + (self._place.column - 1) * (line == 1))
        first, final = (place_after(self._place, text[position:at].rstrip()).line for at in (unit.start + 1, end))
        extent = f" (lines {first} to {final} are left out)" if final > first else ""
        self._document.log.skip(f"{syntax_error(self._document.name, *place, cause)}{extent}")
        return text[position : unit.start] + re.sub(rb"[^\r\n]", b" ", text[unit.start : end])


def _units(text: bytes, position: int, last: bool) -> Iterator[_Unit]:
    """Yield the directives, statements and braces. Unless the text is the `last`, one that may go on is held back."""
    while (unit := _UNIT.match(text, position)) and (kind := unit.lastgroup) not in (None, "end"):
        assert kind is not None
        position = unit.end()
        if not last and _ONLY_GAP.match(text, position) and not text.endswith(b".", 0, position):
            return
        yield _Unit(kind, unit.start(kind), position)


def _in_long_string(text: bytes, unit: _Unit) -> bool:
    """Whether a statement runs to the end of the file in a long string, which may have swallowed many others."""
    return unit.end == len(text) and any(text.count(quote * 3, unit.start) % 2 for quote in (b'"', b"'"))
