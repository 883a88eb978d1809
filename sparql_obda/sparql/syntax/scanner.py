"""The tokeniser. It reads one token at a time, so that an error is reported without scanning the rest of the text."""

from __future__ import annotations

import re
import string
import unicodedata

from sparql_obda.errors import LimitError, QueryError, masked
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.syntax.text import IRI_TOKEN, QUOTE_TOKEN, QueryText


def _name_class(ascii_members: str) -> str:
    """Return a regex class of these and all non-ASCII characters. Exact ranges compile slowly and are checked later."""
    return "[^" + re.escape("".join(c for c in map(chr, range(128)) if c not in ascii_members)) + "]"


_WORD = string.ascii_letters + string.digits + "_"
_LOCAL_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.!$&'()*+,;=/?#@%-]"
_PREFIX = rf"{_name_class(string.ascii_letters)}{_name_class(_WORD + '-.')}{{0,1000}}+(?<!\.)"
LOCAL = rf"(?:{_name_class(_WORD + ':')}|{_LOCAL_ESCAPE})(?:\.*+(?:{_name_class(_WORD + ':-')}++|{_LOCAL_ESCAPE}))*"
_TOKENS = {
    "variable": rf"[?$]{_name_class(_WORD)}++",
    "prefixed": rf"(?:{_PREFIX})?:(?:{LOCAL})?",
    "iri": IRI_TOKEN,
    "blank": rf"_:{_name_class(_WORD)}(?:{_name_class(_WORD + '-.')}*{_name_class(_WORD + '-')})?",
    # Only SHA1, MD5 and their like have digits, and LIMIT10 is two tokens.
    "word": r"(?i:LIMIT|OFFSET)(?=[0-9])|[A-Za-z][A-Za-z0-9_]*+",
    "open": r"[{(\[]",
    "close": r"[})\]]",
    "double": r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]++",
    "decimal": r"[+-]?[0-9]*+\.[0-9]++",
    "integer": r"[+-]?[0-9]++",
    "string": QUOTE_TOKEN,
    "language": r"@[A-Za-z]++(?:-[A-Za-z0-9]++)*",
    "symbol": r"\|\||&&|[!<>]=|\^\^|[.,;|/^?*+!=<>-]",
    "end": r"\Z",
    "stray": r".",
}
_SPACE = r"[ \t\r\n]*+(?:#[^\r\n]*+[ \t\r\n]*+)*"
_TOKEN = re.compile(_SPACE + "(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _TOKENS.items()) + ")", re.DOTALL | re.ASCII)

_NAMES = frozenset({"variable", "prefixed", "blank"})
_NOT_IN_NAME = (
    "[\x80-\xb6\xb8-\xbf\xd7\xf7\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff\u2ff0-\u3000"
    "\ue000-\uf8ff\ufdd0-\ufdef\ufffe\uffff\U000f0000-\U0010ffff]"
    "|(?:^|(?<=^[?$]))[\xb7\u0300-\u036f\u203f\u2040]"
)
_CHECKPOINT_CHARACTERS = 10_000


class Scanner:
    """`token` is the current token as written, between `start` and `end`; the one before ended at `passed_end`.

    Its `kind` is a keyword in upper case, `a`, the punctuation itself, or a lower-case name from the table of tokens.
    """

    def __init__(self, source: QueryText, max_depth: int) -> None:
        self.source = source
        self.kind = self.token = ""
        self.start = self.end = self.passed_end = 0
        self.gaps: list[tuple[int, int]] = []
        """These are the spans between tokens that have comments."""
        self._text = source.text
        self._max_depth = max_depth
        self._depth = 0
        self._next_checkpoint = _CHECKPOINT_CHARACTERS
        self.advance()

    def advance(self) -> str:
        """Move to the next token, and return the previous one."""
        passed, self.passed_end = self.token, self.end
        found = _TOKEN.match(self._text, self.end)
        assert found and found.lastgroup, "`end` and `stray` leave nothing unmatched"
        kind = found.lastgroup
        self.token = token = found[kind]
        self.start, self.end = found.span(kind)
        if self.start > self.passed_end + 1 and self._text.find("#", self.passed_end, self.start) >= 0:
            self.gaps.append((self.passed_end, self.start))
        if kind in _NAMES:
            if not token.isascii():
                self._check_name()
        elif kind == "symbol":
            kind = token
        elif kind == "word":
            kind = token if token == "a" else token.upper()
        elif kind == "open":
            kind = token
            self._depth += 1
            if self._depth > self._max_depth:
                place = self.source.place(self.start)
                raise LimitError(f"the request is past the nesting limit of {self._max_depth} levels at {place}")
        elif kind == "close":
            kind = token
            self._depth -= 1
        elif kind == "string":
            self.end = self.source.string_end(self.start, token)  # `token` stays the opening quote.
        self.kind = kind
        if self.end > self._next_checkpoint:
            self._next_checkpoint = self.end + _CHECKPOINT_CHARACTERS
            checkpoint()
        return passed

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str, expected: str | None = None) -> None:
        if self.kind != kind:
            raise self.unexpected(expected or (kind if kind.isupper() else f"'{kind}'"))
        self.advance()

    def error(self, message: str, position: int | None = None) -> QueryError:
        return self.source.error(message, self.start if position is None else position)

    def unexpected(self, expected: str) -> QueryError:
        return self.error(f"expected {expected}, found {self._found()}")

    def _found(self) -> str:
        if self.kind == "end":
            return "the end of the text"
        if self.kind == "stray":
            return _character(self.token)
        if self.kind == "<":
            return "'<', which opens no IRI: an IRI ends with '>' and has no space or any of <\"{}|^`\\"
        return f"'{shorten(self._text[self.start : self.end])}'"

    def _check_name(self) -> None:
        prefix, colon, local = self.token.partition(":")
        for offset, part in (0, prefix), (len(prefix + colon), local):
            if found := re.search(_NOT_IN_NAME, part):
                raise self.error(f"unexpected {_character(found[0])}", self.start + offset + found.start())


def shorten(text: str) -> str:
    """Return the start of a text, on one line, for an error message."""
    text = masked(text)
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:60])
    return shown if len(text) <= 60 else shown + "..."


def _character(character: str) -> str:
    if character.isascii() and character.isprintable():
        return f"'{character}'"
    return f"the character U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()
