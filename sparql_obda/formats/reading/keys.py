"""The dictionary keys of terms that our own parsers read, validated exactly as Turtle's grammar does.

Each function raises ValueError with a message for the user.
"""

from __future__ import annotations

import re
from functools import lru_cache

from sparql_obda.rdf import iris
from sparql_obda.rdf.vocabulary import XSD_STRING

LANGUAGE_TAG = re.compile("[A-Za-z]+(?:-[A-Za-z0-9]+)*")

_COLON_IN_FIRST_SEGMENT = re.compile("[^/?#:]*:")


def check_reference(reference: str) -> None:
    """Accepts an absolute or a relative IRI."""
    if found := iris.forbidden_character(reference):
        raise ValueError(f"<{reference}> is not a valid IRI: it holds {found!r}")
    if not iris.is_absolute(reference) and _COLON_IN_FIRST_SEGMENT.match(reference):
        raise ValueError(f"<{reference}> is not a valid IRI: what stands before its ':' is no scheme")


def resolve(reference: str, base: str | None = None) -> str:
    """Validates a reference, and resolves it if it is relative."""
    check_reference(reference)
    if iris.is_absolute(reference):
        return reference
    if base is None:
        raise ValueError(f"<{reference}> is not a valid IRI: it is relative, and there is no base")
    try:
        return iris.resolve(reference, base)
    except ValueError as error:
        raise ValueError(f"<{reference}> is not a valid IRI: {error}") from None


@lru_cache(maxsize=4096)
def iri_key(reference: str, base: str | None = None) -> str:
    return f"<{resolve(reference, base)}>"


@lru_cache(maxsize=256)
def language_suffix(language: str) -> str:
    if language and not LANGUAGE_TAG.fullmatch(language):
        raise ValueError(f"{language!r} is not a valid language tag: it takes letters and digits, joined by hyphens")
    return language and f"@{language.lower()}"


@lru_cache(maxsize=256)
def datatype_suffix(reference: str, base: str | None = None) -> str:
    datatype = resolve(reference, base)
    return "" if datatype == XSD_STRING else f"^^<{datatype}>"
