"""The dictionary keys of terms that our own parsers read, validated exactly as the Turtle parser does.

Each function raises ValueError with a message for the user.
"""

from __future__ import annotations

import re
from functools import lru_cache

import pyoxigraph

from sparql_obda.rdf import iris
from sparql_obda.rdf.vocabulary import RDF, XSD_STRING

_NEVER_IN_IRI = re.compile(r'[\x00-\x20<>"\\]')
_COLON_IN_FIRST_SEGMENT = re.compile("[^/?#:]*:")


def resolve(reference: str, base: str | None = None) -> str:
    """Validates a reference by RFC 3987, and resolves it if it is relative."""
    try:
        if base is None or _COLON_IN_FIRST_SEGMENT.match(reference):
            return pyoxigraph.NamedNode(reference).value
        # The reference is validated alone, as `..` may remove an invalid segment from the result.
        pyoxigraph.NamedNode(f"a:{reference}")
        return iris.resolve(reference, base)
    except ValueError as error:
        forbidden = _NEVER_IN_IRI.search(reference)
        cause = f"it holds {forbidden[0]!r}" if forbidden else str(error).rpartition(": ")[2]
        raise ValueError(f"<{reference}> is not a valid IRI: {cause}") from None


@lru_cache(maxsize=4096)
def iri_key(reference: str, base: str | None = None) -> str:
    return f"<{resolve(reference, base)}>"


@lru_cache(maxsize=256)
def language_suffix(language: str) -> str:
    try:
        return language and f"@{pyoxigraph.Literal('', language=language).language}"
    except ValueError as error:
        raise ValueError(f"{language!r} is not a valid language tag: {error}") from None


@lru_cache(maxsize=256)
def datatype_suffix(reference: str, base: str | None = None) -> str:
    datatype = resolve(reference, base)
    if datatype in (RDF + "langString", RDF + "dirLangString"):
        raise ValueError(f"<{datatype}> cannot be given as a datatype; give a language alone")
    return "" if datatype == XSD_STRING else f"^^<{datatype}>"
