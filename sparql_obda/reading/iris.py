"""Checking and resolving IRIs exactly as the Turtle parser does."""

from __future__ import annotations

import re

import pyoxigraph

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_NEVER_IN_IRI = re.compile(r'[\x00-\x20<>"\\]')


def resolve(reference: str, base: str | None = None) -> str:
    """An absolute IRI stays as written. Raises ValueError, with a message for the user, if the result is no IRI."""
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
