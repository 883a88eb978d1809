"""Splitting a stream of text into tokens, for functional and Manchester syntax."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.problems import Place, syntax_error, term_too_large

SPACE = r"(?>\s++|\#[^\r\n]*+)*+"
_LONGEST_TOKEN = 16 << 20
# More lookahead than any token needs, so that a block boundary never changes how a token is read.
_LOOKAHEAD = 1 << 16


class Scanner:
    """The pattern must always match: as the group `end` after the last token, and as `unclosed` at a lone quote."""

    def __init__(self, pattern: re.Pattern[str], texts: Iterator[str], name: str) -> None:
        self._pattern = pattern
        self._unread = texts
        self._name = name
        self.place = Place()
        """Where the string of the latest token starts."""

    def __iter__(self) -> Iterator[re.Match[str]]:
        text, position, more = "", 0, True
        while token := self._pattern.match(text, position):
            if more and (token.end() + _LOOKAHEAD > len(text) or token.lastgroup == "unclosed"):
                if len(text) - position > _LONGEST_TOKEN + _LOOKAHEAD:
                    raise term_too_large(self._name)
                block = next(self._unread, None)
                self.place = self.place.after(text[:position])
                text, position, more = text[position:] + (block or ""), 0, block is not None
                continue
            yield token
            if token.lastgroup == "end":
                return
            position = token.end()

    def error(self, token: re.Match[str], cause: str, place: Place | None = None) -> InputError:
        """Return an error at the latest token, or at an earlier one with the `place` of its time."""
        before = token.string[: token.start(token.lastgroup or 0)]
        return syntax_error(self._name, *(place or self.place).after(before), cause)
