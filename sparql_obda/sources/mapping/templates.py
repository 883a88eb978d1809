"""R2RML's templates, and its rules for the IRIs that values make (sections 7.3 and 11.2)."""

from __future__ import annotations

import re
from collections.abc import Iterable

from sparql_obda.errors import InputError
from sparql_obda.rdf.iris import is_absolute
from sparql_obda.rdf.names import SCHEME
from sparql_obda.sources.mapping.model import Column, Identifier, Kind, MappingProblem, Template, columns_of
from sparql_obda.sources.mapping.sqltext import parse_column

STRAY_IN_URL = ' "<>\\^`{|}'
"""These are the characters that `repaired_url` percent-encodes."""

_URL = re.compile(SCHEME + "//")
_PERCENT_ENCODED = {ord(character): f"%{ord(character):02X}" for character in STRAY_IN_URL}
_PIECE = re.compile(r"\\([\\{}])|([{}])|([^\\{}]+|\\)")
_SHOWN_CHARACTERS = 100


class DataError(InputError):
    """A value in the database from which a term map makes no valid term."""


def parse_template(text: str) -> tuple[str | Identifier, ...]:
    parts: list[str | Identifier] = []
    pieces: list[str] = []
    inside = False
    for escaped, brace, plain in _PIECE.findall(text):
        if not brace:
            pieces.append(escaped or plain)
            continue
        if (brace == "{") == inside:
            raise MappingProblem(f"the template {text!r} has a stray {brace}; a brace that is text needs a backslash")
        if inside and not pieces:
            raise MappingProblem(f"the template {text!r} has braces with no column in them")
        parts.append(parse_column("".join(pieces)) if inside else "".join(pieces))
        pieces, inside = [], not inside
    if inside:
        raise MappingProblem(f"the template {text!r} has a {{ that is never closed")
    return joined([*parts, "".join(pieces)])


def joined(parts: Iterable[str | Identifier]) -> tuple[str | Identifier, ...]:
    """Concatenates the adjacent texts among a template's parts, and drops the empty ones."""
    merged: list[str | Identifier] = []
    for part in parts:
        if isinstance(part, str) and merged and isinstance(merged[-1], str):
            merged[-1] += part
        elif part != "":
            merged.append(part)
    return tuple(merged)


def write_template(parts: Iterable[str | Identifier]) -> str:
    escaped = ((re.sub(r"[\\{}]", r"\\\g<0>", str(part)), isinstance(part, Identifier)) for part in parts)
    return "".join(f"{{{text}}}" if is_column else text for text, is_column in escaped)


def is_valid_iri(text: str) -> bool:
    """Whether this is an absolute IRI by RFC 3987."""
    from pyoxigraph import NamedNode

    try:
        NamedNode(text)
    except ValueError:
        return False
    return True


def repaired_url(text: str) -> str:
    """Percent-encode the printable ASCII that no IRI may hold, in a column's value that starts with `scheme://`.

    Real columns of URLs have spaces and bars, as the NPD benchmark's do. RFC 3987 allows this repair in section 3.1.
    """
    return text.translate(_PERCENT_ENCODED) if _URL.match(text) else text


def absolute(text: str, base: str | None) -> str:
    """R2RML puts the base in front of a relative IRI as it is: `..` and `/` mean nothing special."""
    return text if base is None or is_absolute(text) else base + text


def data_error(term_map: Column | Template, text: str) -> DataError:
    """Builds the error for a generated text that is not a valid IRI, or not a value of its datatype."""
    columns = list(dict.fromkeys(map(str, columns_of(term_map))))
    source = f"the column {columns[0]} gives" if len(columns) == 1 else f"the columns {', '.join(columns)} give"
    shown = repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…")
    if term_map.kind is not Kind.IRI:
        return DataError(f"data error: {source} {shown}, which is not a valid <{term_map.datatype}>")
    if term_map.base is None and not is_absolute(text):
        return DataError(f"data error: {source} {shown}, which is not an absolute IRI, and there is no base IRI")
    return DataError(f"data error: {source} {shown}, which is not a valid IRI")
