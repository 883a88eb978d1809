"""The lexical rules of Turtle's family that pyoxigraph leaves unchecked when it is lenient.

It has to be lenient to take the IRIs and language tags that the grammar allows and RFC 3987 or BCP 47 does not. But it
then takes any text for an IRI, and lets a string run over a line's end, so that a lost quote would swallow statements.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.formats.reading.irregular import is_regular_iri
from sparql_obda.formats.reading.keys import check_reference, resolve
from sparql_obda.formats.reading.problems import Place, term_too_large
from sparql_obda.formats.reading.streams import BlockReader, Blocks
from sparql_obda.formats.reading.syntaxes.tokens import unescaped
from sparql_obda.rdf.iris import NOT_IN_IRI, is_absolute
from sparql_obda.rdf.names import SCHEME

LONGEST_TERM = 16 << 20

_CONTINUATIONS = bytes(range(0x80, 0xC0))
_RELATIVE = "this IRI is relative; N-Triples and N-Quads allow none, and a stream in another syntax needs a base IRI"
_SURROGATE = r"(?:u|U0000)[Dd][89A-Fa-f]"
_ESCAPE = rf"\\(?!{_SURROGATE})."
_IN_NAME = r"\\[-_~.!$&'()*,+;=/?#@%]"
# An empty string is known for one only by the next character, which might be a third quote.
_STRING = rf"Q(?>[^Q\\\r\n]++|{_ESCAPE})++Q|QQ(?=[^Q])|QQQ(?>[^Q\\]++|{_ESCAPE}|Q(?!QQ))*+QQQ"
_OPEN_STRING = rf"QQQ(?>[^Q\\]++|{_ESCAPE}|Q(?!QQ))*+|QQ|Q(?>[^Q\\\r\n]++|{_ESCAPE})*+"


def _for_both_quotes(pattern: str) -> str:
    return "|".join(pattern.replace("Q", quote) for quote in "\"'")


def _sound_tokens(iri_start: str) -> re.Pattern[bytes]:
    iri = f"<{iri_start}[^{NOT_IN_IRI}]*+>"
    strings = _for_both_quotes(_STRING)
    return re.compile(rf"""(?s)(?>[^"'<#\\]++|{iri}|{strings}|#[^\r\n]*+[\r\n]|{_IN_NAME})*+""".encode())


_WITHOUT_BASE = _sound_tokens(SCHEME)
_WITH_BASE = _sound_tokens(f"(?:{SCHEME}|(?![^/?#:>]*+:|[^>]*?[.]//))")
_OPEN = re.compile(_for_both_quotes(_OPEN_STRING).encode(), re.DOTALL)
_IRI = re.compile(rb"<((?>[^>\\\r\n]++|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*+)")
_BASE_KEYWORD = re.compile(rb"(?i)base(?>\s++|#[^\r\n]*+)*+(?:<|\Z)")


@contextmanager
def lenient_parser(blocks: Blocks, syntax: RdfFormat, base: str | None, name: str) -> Iterator[pyoxigraph.QuadParser]:
    """Give a parser of the text. The block must read it to its end, and raises SyntaxError for the first fault."""
    checker = _Checker(name, base, may_declare_base=syntax in (RdfFormat.TURTLE, RdfFormat.TRIG))
    blocks = checker.checked(blocks)
    # pyoxigraph is never lenient about the base that it is given.
    declared = base is not None and not is_regular_iri(base)
    if declared:
        blocks = (block for part in ([f"BASE <{base}>\n".encode()], blocks) for block in part)
    try:
        yield pyoxigraph.parse(BlockReader(blocks), syntax, base_iri=None if declared else base, lenient=True)  # type: ignore[arg-type]
    except SyntaxError as error:
        error.lineno = (error.lineno or 1) - declared
        earlier = (error.lineno, error.offset or 1) < checker.place and "Unexpected end" not in error.msg
        if checker.fault is None or earlier:
            raise
    if checker.fault is not None:
        raise SyntaxError(checker.fault, (name, *checker.place, None))


def place_after(place: Place, text: bytes) -> Place:
    """Return the place after some text, whose lines end in LF, CRLF or CR."""
    start = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    lines = text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)
    return Place(place.line + lines, (1 if start else place.column) + len(text[start:].translate(None, _CONTINUATIONS)))


class _Checker:
    """Passes text on up to its first fault. The parser may yet find an earlier one."""

    def __init__(self, name: str, base: str | None, may_declare_base: bool) -> None:
        self.place = Place()
        self.fault: str | None = None
        self._name = name
        self._base = base
        self._has_base = base is not None
        self._may_declare_base = may_declare_base
        self._tail = b""

    def checked(self, blocks: Blocks) -> Blocks:
        rest = b""
        for block in blocks:
            text = rest + block
            end = self._sound_length(text)
            sound, rest = text[:end], text[end:]
            # A CRLF may have been cut in two.
            self.place = place_after(self.place, sound.removeprefix(b"\n") if self._tail.endswith(b"\r") else sound)
            self._tail = (self._tail + sound[-8:])[-8:]
            yield sound
            if self.fault is not None:
                return
            if len(rest) > LONGEST_TERM:
                raise term_too_large(self._name)
        yield rest

    def _sound_length(self, text: bytes) -> int:
        """Return where the first faulty or unfinished token starts, and note the fault if it is one."""
        position = 0
        while True:
            sound = (_WITH_BASE if self._has_base else _WITHOUT_BASE).match(text, position)
            assert sound, "it matches the empty text"
            may_gain_base = self._may_declare_base and not self._has_base
            if may_gain_base and _BASE_KEYWORD.search(self._tail + text[position : sound.end() + 1]):
                self._has_base = True
                continue
            position = sound.end()
            try:
                if (end := self._token_end(text, position)) is None:
                    return position
            except ValueError as error:
                self.fault = str(error)
                return position
            position = end

    def _token_end(self, text: bytes, start: int) -> int | None:
        """Return the end of an unusual token, or None if it is unfinished. Raise ValueError if it is faulty."""
        if text.startswith(b"<<", start):
            raise ValueError("RDF 1.2 triple terms (RDF-star) are not supported")
        if text.startswith(b"\\", start) and start + 1 < len(text):
            raise ValueError("outside a string or an IRI, a backslash may only escape punctuation")
        if string := _OPEN.match(text, start):
            if re.match(rf"\\{_SURROGATE}".encode(), text[string.end() : string.end() + 8]):
                raise ValueError("this string has an escape that stands for a surrogate, which is not a character")
            if text.startswith((b"\r", b"\n"), string.end()):
                raise ValueError("this string is not closed on its line; a line end in it is written \\n")
        elif iri := _IRI.match(text, start):
            if text.startswith(b">", iri.end()):
                reference = unescaped(iri[1].decode(errors="replace"))
                if self._base is None:
                    check_reference(reference)
                else:
                    resolve(reference, self._base)
                if not self._has_base and not is_absolute(reference):
                    raise ValueError(_RELATIVE)
                return iri.end() + 1
            if not re.fullmatch(rb"(?:\\(?:[uU][0-9A-Fa-f]{0,7})?)?", text[iri.end() : iri.end() + 11]):
                raise ValueError("this IRI is not closed on its line, or has a bad escape")
        return None
