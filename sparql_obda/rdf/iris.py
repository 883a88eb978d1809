"""Resolution of relative IRIs, for queries, updates and every file syntax that we parse ourselves.

It is section 5.2 of RFC 3986 as pyoxigraph applies it. That library parses Turtle, TriG and JSON-LD, and a query must
name the IRIs that were loaded. So it departs from the RFC in three ways:

    base              reference    here                RFC 3986
    http://a/b        //h/../x     http://h/../x       http://h/x      a reference with an authority is not normalised
    http://a/b/../c   x            http://a/b/../x     http://a/x      nor is the base
    tag:/b            ../x         tag:x               tag:/x          without an authority, `..` removes the root too
"""

from __future__ import annotations

import re

from sparql_obda.rdf.names import SCHEME

NOT_IN_IRI = r'<>"{}|^`\\\x00-\x20'
"""What the grammars of Turtle and SPARQL keep out of an IRI, as the body of a regex character class."""

_SCHEME = re.compile(SCHEME)
_FORBIDDEN = re.compile(f"[{NOT_IN_IRI}\ud800-\udfff]")
_COMPONENTS = re.compile(r"(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def is_absolute(iri: str) -> bool:
    return _SCHEME.match(iri) is not None


def forbidden_character(iri: str) -> str | None:
    """Return a character that keeps the IRI from being written in Turtle or SPARQL. RFC 3987 forbids more."""
    found = _FORBIDDEN.search(iri)
    return found[0] if found else None


def resolve(reference: str, base: str) -> str:
    """Resolves a reference against an absolute base. Raises ValueError if the path would be read as an authority."""
    if is_absolute(reference):
        return reference
    scheme, _, rest = base.partition(":")
    if reference.startswith("//"):
        return f"{scheme}:{reference}"
    authority, base_path, base_query, _ = _components(rest)
    _, path, query, fragment = _components(reference)
    if not path:
        return f"{scheme}:{authority}{base_path}{query or base_query}{fragment}"
    path = _merge_paths(base_path, path, has_authority=bool(authority))
    if not authority and path.startswith("//"):
        raise ValueError("its path would start with //, and the base has no authority")
    return f"{scheme}:{authority}{path}{query}{fragment}"


def _components(reference: str) -> tuple[str, ...]:
    """Splits off authority, path, query and fragment with their delimiters, so that an empty one differs from none."""
    components = _COMPONENTS.match(reference)
    assert components, "every component is optional"
    return components.groups("")


def _merge_paths(base_path: str, path: str, has_authority: bool) -> str:
    directories = [""] if path.startswith("/") or (has_authority and not base_path) else base_path.split("/")[:-1]
    segments = path.removeprefix("/").split("/")
    for segment in segments:
        if segment == "..":
            # The first, empty element stands for the root.
            del directories[max(len(directories) - 1, int(has_authority)) :]
        elif segment != ".":
            directories.append(segment)
    return "/".join([*directories, ""] if segments[-1] in (".", "..") else directories)
