"""Decoding text files: with a byte order mark, in UTF-16, or in the encoding that an XML declaration names."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterable, Iterator

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.problems import NOT_UTF8, Place, syntax_error
from sparql_obda.runtime.files import read_file

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Every syntax that we read begins with ASCII, so without a mark the NULs give a wide encoding away.
_ASCII_START = (
    (re.compile(rb"[\t-~]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[\t-~]"), "utf-32-be"),
    (re.compile(rb"[\t-~]\0"), "utf-16-le"),
    (re.compile(rb"\0[\t-~]"), "utf-16-be"),
)
_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""")
# The escapes rule out Python codecs that are not character sets.
_ASCII_PROBE = r"<?xml \u0041 +AEE-"
_MARK = "\ufeff"


def read_text(path: str | os.PathLike[str]) -> str:
    name = os.fspath(path)
    try:
        return decode_text(read_file(path), name)
    except OSError as error:
        raise unreadable(name, error) from None


def decode_text(data: bytes, name: str) -> str:
    """Return the text of a whole file, without a byte order mark and with its line endings unchanged."""
    return "".join(as_text([data], encoding_of(data, name), name)).lstrip(_MARK)


def unreadable(name: str, error: OSError) -> InputError:
    return InputError(f"cannot read {name}: {(error.strerror or str(error)).lower()}")


def encoding_of(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in _ASCII_START:
        # Binary files begin so too, but soon have what no text has.
        if start.match(head) and not re.search("[\0\ufffd].", head[:512].decode(encoding, "replace")):
            return encoding
    declaration = _DECLARATION.match(head)
    if declaration is None:
        return "utf-8"
    declared = declaration[1].decode()
    try:
        fits = _ASCII_PROBE.encode().decode(declared, "replace") == _ASCII_PROBE
    except (LookupError, UnicodeError):
        raise InputError(f"{name} declares the unknown encoding {declared}") from None
    # Editors may save as UTF-8 but leave a UTF-16 declaration. A true one would not have been readable as ASCII.
    return codecs.lookup(declared).name if fits else "utf-8"


def as_utf8(blocks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    """Transcode a stream and drop its byte order mark. UTF-8 passes unchecked, as the parsers check it."""
    if encoding != "utf-8":
        blocks = map(str.encode, as_text(blocks, encoding, name))
    first = next(blocks, b"")
    while first.startswith(codecs.BOM_UTF8):
        first = first.removeprefix(codecs.BOM_UTF8)
    yield first
    yield from blocks


def as_text(blocks: Iterable[bytes], encoding: str, name: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    place = Place()
    try:
        for block in blocks:
            text = decoder.decode(block)
            place = place.after(text.lstrip(_MARK))
            yield text
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        place = place.after(error.object[: error.start].decode(encoding, "replace").lstrip(_MARK))
        cause = NOT_UTF8 if encoding == "utf-8" else f"the text is not valid {encoding.upper()}"
        raise syntax_error(name, *place, cause) from None
