"""The keys of terms for our own parsers, checked and resolved exactly as the Turtle parser does.

Each function raises ValueError with a message for the user.
"""

from __future__ import annotations

import re
from functools import lru_cache

import pyoxigraph

from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.vocabulary import RDF, XSD_STRING

_SCHEME = re.compile(SCHEME)
_NEVER_IN_IRI = re.compile(r'[\x00-\x20<>"\\]')


def resolve(reference: str, base: str | None = None) -> str:
    """An absolute IRI stays as written."""
    try:
        if base is None or _SCHEME.match(reference) or _NEVER_IN_IRI.search(reference):
            return pyoxigraph.NamedNode(reference).value
        # urljoin drops an empty fragment or query, and knows only some schemes.
        (triple,) = pyoxigraph.parse(f"<a:s> <a:p> <{reference}> .", pyoxigraph.RdfFormat.TURTLE, base_iri=base)
        return str(triple.object)[1:-1]
    except (ValueError, SyntaxError) as error:
        forbidden = _NEVER_IN_IRI.search(reference)
        cause = f"it holds {forbidden[0]!r}" if forbidden else getattr(error, "msg", str(error)).rpartition(": ")[2]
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
