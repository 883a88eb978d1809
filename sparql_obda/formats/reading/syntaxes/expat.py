"""XML by expat, with entities that can neither read a file nor blow up memory."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from pyexpat import ErrorString, ExpatError, ParserCreate, errors

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.problems import NOT_UTF8, syntax_error
from sparql_obda.formats.reading.streams import BlockReader, Blocks, blocks_of, peek
from sparql_obda.formats.reading.syntaxes.nesting import DEEPEST

XML = "http://www.w3.org/XML/1998/namespace"
# Between namespace, local name and prefix in the names that handlers get. XML cannot hold this character.
SEPARATOR = "\x01"

_LONGEST_ENTITY = 1 << 16
_LONGEST_TAG = 32 << 20
_LONGEST_TEXT = 128 << 20
_FREE_EXPANSION = 8 << 20
_EXPANSION_FACTOR = 10
_REFERENCE = re.compile(rb"&([^\s&;#<>\"']+);")
_PREDEFINED = {b"amp": 1, b"lt": 1, b"gt": 1, b"quot": 1, b"apos": 1}
_UNFINISHED = (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN, errors.XML_ERROR_UNCLOSED_CDATA_SECTION)


class XmlParser:
    """A guarded expat parser. Set the handlers on `expat`, then iterate over `feed`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lines_before = 0
        self._entity_sizes = dict(_PREDEFINED)
        self._partial_dtd = False
        self._unfinished = 0
        self._expansion_left = _FREE_EXPANSION
        # The text has been transcoded, so whatever encoding it declares no longer holds.
        self.expat = ParserCreate("UTF-8", SEPARATOR)
        self.expat.buffer_text = True
        self.expat.EntityDeclHandler = self._declare
        self.expat.NotStandaloneHandler = self._note_partial_dtd
        self.expat.ExternalEntityRefHandler = self._refuse_external

    def feed(self, blocks: Blocks) -> Iterator[None]:
        """Parse the blocks, yielding after each one and before raising an error."""
        head, blocks = peek(blocks)
        reader = BlockReader(blocks)
        # XML allows nothing before its declaration, but templates and pasting leave blank lines there.
        self._lines_before = reader.read(len(head) - len(head.lstrip())).count(b"\n")
        try:
            # A small start, so that entities are declared, and their sizes known, before most uses of them.
            self._parse(reader.read(1 << 14))
            for block in blocks_of(reader):
                self._parse(block)
                yield
            self._parse(b"", final=True)
        except InputError:
            yield
            raise
        yield

    def error(self, cause: str) -> InputError:
        """Return a syntax error at the parser's current position."""
        line = self._lines_before + self.expat.CurrentLineNumber
        return syntax_error(self._name, line, self.expat.CurrentColumnNumber + 1, cause)

    def check_held(self, depth: int, text: list[str]) -> None:
        """Enforce the limits on the nesting and text that a reader buffers until an element ends."""
        if depth > DEEPEST:
            raise self._too_large(f"elements are nested past the limit of {DEEPEST:,} levels")
        if sum(map(len, text)) > _LONGEST_TEXT:
            raise self._too_large(f"an element's text is past the limit of {_LONGEST_TEXT >> 20} MiB")

    def _too_large(self, cause: str) -> TooLargeError:
        return TooLargeError(str(self.error(cause)))

    def _parse(self, block: bytes, final: bool = False) -> None:
        references = Counter(_REFERENCE.findall(block))
        expansion = sum(self._entity_sizes.get(name, 0) * count for name, count in references.items())
        self._expansion_left += _EXPANSION_FACTOR * len(block) - expansion
        if self._expansion_left < 0:
            raise self.error(f"XML entities expand the file past the limit of {_EXPANSION_FACTOR} times its size")
        start = self.expat.CurrentByteIndex
        try:
            self.expat.Parse(block, final)
        except ExpatError as error:
            raise self.error(_cause(error, block)) from None
        # Expat holds an unfinished tag in memory, and scans it anew with each block.
        self._unfinished = self._unfinished + len(block) if self.expat.CurrentByteIndex == start else 0
        if self._unfinished > _LONGEST_TAG:
            raise self._too_large(f"an XML tag or comment is past the limit of {_LONGEST_TAG >> 20} MiB")
        # With an unread external DTD, expat silently drops an unknown entity from an attribute.
        if self._partial_dtd and (unknown := references.keys() - self._entity_sizes.keys()):
            entity = min(unknown).decode(errors="replace")
            raise self.error(f"the entity &{entity}; is not declared in the file, and an external DTD is never read")

    def _declare(self, name: str, is_parameter: bool, value: str | None, *_: str | None) -> None:
        if is_parameter:
            return
        text = (value or "").encode()
        # An entity that is declared further down may be of any size up to the limit.
        size = len(text) + sum(self._entity_sizes.get(used, _LONGEST_ENTITY // 2) for used in _REFERENCE.findall(text))
        if size > _LONGEST_ENTITY:
            raise self.error(f"the XML entity &{name}; expands past the limit of {_LONGEST_ENTITY >> 10} KiB")
        self._entity_sizes.setdefault(name.encode(), size)

    def _note_partial_dtd(self) -> int:
        self._partial_dtd = True
        return 1

    def _refuse_external(self, _context: str, _base: str | None, system_id: str | None, _public_id: str | None) -> int:
        raise self.error(f"an external XML entity is never read: {system_id}")


def _cause(error: ExpatError, block: bytes) -> str:
    cause = ErrorString(error.code)
    if cause in _UNFINISHED:
        return "the XML ends too early; the file may be truncated"
    # Three bytes at each end may belong to a character that the block cuts in two.
    if cause == errors.XML_ERROR_INVALID_TOKEN and "\ufffd" in block.decode(errors="replace")[3:-3]:
        return NOT_UTF8
    return f"malformed XML: {cause}"
