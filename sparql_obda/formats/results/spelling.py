"""How formats escape and quote text. A `Spelling` is called on one string; `vectors` applies it to an array."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sparql_obda.errors import QueryError

_CONTROLS = [chr(code) for code in range(0x20)]
_EXCERPT = 30
_LONG = 2000


@dataclass(frozen=True)
class Escaped:
    """Escapes single characters. The escape character is listed first, so they can be replaced one after another."""

    replacements: Mapping[str, str]
    not_in_xml: tuple[str, ...] = ()
    at_ends: Mapping[str, str] = field(default_factory=dict)
    """White space that is replaced only as the first or last character."""

    @cached_property
    def _special(self) -> re.Pattern[str]:
        return re.compile(f"[{re.escape(''.join([*self.replacements, *self.not_in_xml]))}]")

    @cached_property
    def _printable(self) -> tuple[str, ...]:
        return tuple(filter(str.isprintable, (*self.replacements, *self.not_in_xml)))

    def keeps(self, text: str) -> bool:
        """Return True only if every part of the text is written as it is. This is far quicker than escaping."""
        for character in self._printable:
            if character in text:
                return False
        return not self.at_ends and text.isprintable()

    def __call__(self, text: str) -> str:
        if len(text) < _LONG or any(character in text for character in self.not_in_xml):
            text = self._special.sub(self._replacement, text)
        else:
            for character, replacement in self.replacements.items():
                text = text.replace(character, replacement)
        if self.at_ends:
            text = self.at_ends.get(text[:1], text[:1]) + text[1:]
            text = text[:-1] + self.at_ends.get(text[-1:], text[-1:])
        return text

    def _replacement(self, found: re.Match[str]) -> str:
        if found[0] in self.replacements:
            return self.replacements[found[0]]
        excerpt = found.string[max(0, found.start() - _EXCERPT) : found.end() + _EXCERPT]
        raise QueryError(
            f"XML cannot hold the character U+{ord(found[0]):04X}, which the answer has in {excerpt!r}: "
            "ask for another format, such as json or turtle"
        )


@dataclass(frozen=True)
class CsvField:
    """Quotes a field where RFC 4180 requires it, and when empty, to tell an empty string from an unbound variable."""

    special = '",\r\n'

    def __call__(self, text: str) -> str:
        if text and not any(character in text for character in self.special):
            return text
        return '"' + text.replace('"', '""') + '"'


@dataclass(frozen=True)
class Computed:
    """Leaves text that matches `unchanged` as it is, and applies a function to the rest, once per distinct value."""

    function: Callable[[str], str]
    unchanged: str | None = None

    def __call__(self, text: str) -> str:
        return text if self.unchanged and re.fullmatch(self.unchanged, text) else self.function(text)


@dataclass(frozen=True)
class Prefixed:
    """Writes an IRI as a prefixed name, by the first matching `(prefix, namespace)`, or else in angle brackets."""

    namespaces: tuple[tuple[str, str], ...]

    # The local names that need no escape, and that every reader of Turtle takes.
    local_name = r"(?:[A-Za-z0-9_](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?"

    def __call__(self, text: str) -> str:
        for prefix, namespace in self.namespaces:
            if text.startswith(namespace) and re.fullmatch(self.local_name, text[len(namespace) :]):
                return f"{prefix}:{text[len(namespace) :]}"
        return f"<{IRI_REF(text)}>"


Spelling = Escaped | CsvField | Computed | Prefixed


def _by_code(characters: list[str]) -> dict[str, str]:
    return {character: f"\\u{ord(character):04X}" for character in characters}


_SHORT_ESCAPES = {'"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}
_XML_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_NOT_IN_XML = (*(character for character in _CONTROLS if character not in "\t\n\r"), "\ufffe", "\uffff")

JSON_STRING = Escaped({"\\": "\\\\"} | _by_code(_CONTROLS) | _SHORT_ESCAPES)
TURTLE_STRING = Escaped({"\\": "\\\\"} | _by_code([*_CONTROLS, "\x7f"]) | _SHORT_ESCAPES)
IRI_REF = Escaped(_by_code([*'\\<>"{}|^` ', *_CONTROLS]))
XML_TEXT = Escaped(_XML_ESCAPES, _NOT_IN_XML)
# Some readers, Oxigraph's among them, trim the white space that is not written as a reference.
XML_LITERAL = Escaped(_XML_ESCAPES, _NOT_IN_XML, at_ends={" ": "&#32;", "\t": "&#9;", "\n": "&#10;"})
XML_ATTRIBUTE = Escaped(_XML_ESCAPES | {'"': "&quot;", "\t": "&#9;", "\n": "&#10;"}, _NOT_IN_XML)
CSV_FIELD = CsvField()

# No unchanged label starts with `_`, so distinct blank nodes stay distinct.
BLANK_LABEL = Computed(lambda label: "_" + label.encode().hex(), unchanged=r"[A-Za-z0-9][A-Za-z0-9_-]*")


def _refuse_language(tag: str) -> str:
    raise QueryError(f"the answer has a literal whose language, {tag!r}, is not a language tag")


# Turtle's family has no way to escape a language tag.
LANGUAGE_TAG = Computed(_refuse_language, unchanged=r"[A-Za-z]+(?:-[A-Za-z0-9]+)*")
