"""One wording for a fault at a place in a file."""

from __future__ import annotations

from sparql_obda.errors import InputError

NOT_UTF8 = "the text is not valid UTF-8; save or convert the file as UTF-8"
_LONGEST_CAUSE = 300


def syntax_error(name: str, line: int, column: int, cause: str) -> InputError:
    return InputError(f"{name}, line {line}, column {column}: {printable(cause)}")


def syntax_error_after(name: str, before: str, cause: str) -> InputError:
    """The error for a fault that comes right after the text `before`."""
    return syntax_error(name, before.count("\n") + 1, len(before) - before.rfind("\n"), cause)


def printable(cause: str) -> str:
    """Parsers quote the input, which may be huge or hold a terminal's control codes."""
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[: _LONGEST_CAUSE // 2]} … {cause[-_LONGEST_CAUSE // 2 :]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in cause)
