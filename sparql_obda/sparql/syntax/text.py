r"""The text of a request: its size, its escapes, and the line and column of a place in it.

Inside a string or an IRI a codepoint escape stands for its character and nothing more, so `"\u0022"` holds a quote
and `"\\u0041"` a backslash: escaped text can never end its string. Elsewhere it is replaced before scanning.
"""

from __future__ import annotations

import re

from sparql_obda.errors import QueryError, TooLargeError
from sparql_obda.rdf.iris import NOT_IN_IRI
from sparql_obda.runtime.deadline import checkpoint

_CODEPOINT = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
IRI_TOKEN = rf"<[^{NOT_IN_IRI}]*+(?:(?:{_CODEPOINT})[^{NOT_IN_IRI}]*+)*>"
QUOTE_TOKEN = "\"\"\"|'''|\"|'"

_ESCAPE = re.compile(rf"{_CODEPOINT}|\\.", re.DOTALL)
_CHARACTERS = {r"\t": "\t", r"\b": "\b", r"\n": "\n", r"\r": "\r", r"\f": "\f", r"\"": '"', r"\'": "'", "\\\\": "\\"}
# Strings are matched in bounded steps, because the regex engine uses memory for every repetition.
_STRING_STEPS = {
    **{q: re.compile(rf"(?:[^{q}\\\r\n]++|\\.){{1,1000}}", re.DOTALL) for q in "\"'"},
    **{q * 3: re.compile(rf"(?:[^{q}\\]++|\\.|{q}(?!{q}{q})){{1,1000}}", re.DOTALL) for q in "\"'"},
}
_LANDMARK = rf"(?P<quote>{QUOTE_TOKEN})|(?P<codepoint>{_CODEPOINT})|{IRI_TOKEN}|#[^\r\n]*|\\."


class QueryText:
    """A request's text. Positions refer to `text`, with no BOM and no codepoint escape outside strings and IRIs."""

    def __init__(self, text: str, max_bytes: int) -> None:
        if len(text) > max_bytes or len(text.encode(errors="surrogatepass")) > max_bytes:
            raise TooLargeError(f"the request is larger than the size limit of {_size(max_bytes)}")
        self.text = self._written = text.removeprefix("\ufeff")
        self._shortened: list[tuple[int, int]] = []
        try:
            self.text.encode()
        except UnicodeEncodeError as error:
            code = ord(self.text[error.start])
            raise self.error(f"U+{code:04X} is a lone surrogate: the text is not valid Unicode", error.start) from None
        if "\\u" in text or "\\U" in text:
            self._replace_codepoints()

    def place(self, position: int) -> str:
        position += sum(saved for at, saved in self._shortened if at < position)
        before = self._written[:position]
        line = 1 + before.count("\n") + before.count("\r") - before.count("\r\n")
        column = position - max(before.rfind("\n"), before.rfind("\r"))
        return f"line {line}, column {column}"

    def error(self, message: str, position: int) -> QueryError:
        return QueryError(f"syntax error at {self.place(position)}: {message}")

    def string_end(self, start: int, quote: str) -> int:
        """Return the position after the string that opens at `start`."""
        position = start + len(quote)
        while not self.text.startswith(quote, position):
            step = _STRING_STEPS[quote].match(self.text, position)
            if step is None:
                where = " on the same line" if len(quote) == 1 else ""
                raise self.error(f"this string is not closed: expected {quote}{where}", start)
            position = step.end()
        return position + len(quote)

    def unescape(self, start: int, end: int) -> str:
        """Return the content of a string or an IRI with its escapes decoded."""
        content = self.text[start:end]
        if "\\" not in content:
            return content
        # Far faster than a call for each escape. A surrogate, which no request has, stands in for a backslash.
        plain = content.replace("\\\\", "\ud800")
        for escape, character in _CHARACTERS.items():
            plain = plain if character == "\\" else plain.replace(escape, character)
        if "\\" not in plain:
            return plain.replace("\ud800", "\\")
        return _ESCAPE.sub(lambda m: _CHARACTERS.get(m[0]) or self._codepoint(m[0], start + m.start()), content)

    def _codepoint(self, escape: str, position: int) -> str:
        if len(escape) == 2:
            expected = {r"\u": "4 hexadecimal digits", r"\U": "8 hexadecimal digits"}.get(escape)
            advice = f"expected {expected} after it" if expected else r"write \\ for a backslash"
            shown = escape if escape.isprintable() else f"a backslash before U+{ord(escape[1]):04X}"
            raise self.error(f"{shown} is not an escape: {advice}", position)
        code = int(escape[2:], 16)
        if 0xD800 <= code <= 0xDFFF:
            raise self.error(rf"{escape} is a surrogate, not a character: write \U and 8 digits past U+FFFF", position)
        if code > 0x10FFFF:
            raise self.error(f"{escape} is past the last Unicode character", position)
        return chr(code)

    def _replace_codepoints(self) -> None:
        text, landmarks = self.text, re.compile(_LANDMARK)
        pieces: list[str] = []
        shortened = []
        position = copied = saved = 0
        while found := landmarks.search(text, position):
            checkpoint()
            start, position = found.span()
            if found.lastgroup == "quote":
                position = self.string_end(start, found[0])
            elif found.lastgroup == "codepoint":
                pieces += text[copied:start], self._codepoint(found[0], start)
                shortened.append((start - saved, len(found[0]) - 1))
                saved += len(found[0]) - 1
                copied = position
        self.text = "".join(pieces) + text[copied:]
        self._shortened = shortened


def _size(count: int) -> str:
    megabytes, rest = divmod(count, 2**20)
    return f"{megabytes} MB ({count} bytes)" if megabytes and not rest else f"{count} bytes"
