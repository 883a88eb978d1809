"""Uniform messages for errors at a location in a file."""

from __future__ import annotations

from typing import NamedTuple

from sparql_obda.errors import InputError, TooLargeError

NOT_UTF8 = "the text is not valid UTF-8; save or convert the file as UTF-8"
_LONGEST_CAUSE = 300


class Place(NamedTuple):
    line: int = 1
    column: int = 1

    def after(self, text: str) -> Place:
        if "\n" in text:
            return Place(self.line + text.count("\n"), len(text) - text.rfind("\n"))
        return Place(self.line, self.column + len(text))


def syntax_error(name: str, line: int, column: int, cause: str) -> InputError:
    return InputError(f"{name}, line {line}, column {column}: {printable(cause)}")


def term_too_large(name: str) -> TooLargeError:
    return TooLargeError(f"{name} has a term past the limit of 16 MiB, or a string that is never closed")


def printable(cause: str) -> str:
    """Truncate and escape a parser's message, which may quote huge input or terminal control codes."""
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[: _LONGEST_CAUSE // 2]} … {cause[-_LONGEST_CAUSE // 2 :]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in cause)
