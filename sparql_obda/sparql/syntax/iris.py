"""Resolving a relative IRI, by section 5.2 of RFC 3986.

`urllib.parse.urljoin` will not do: it skips schemes that it does not know, and drops empty segments and fragments.
"""

from __future__ import annotations

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*+:")
_PARTS = re.compile(r"(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def is_absolute(iri: str) -> bool:
    return _SCHEME.match(iri) is not None


def resolve(reference: str, base: str) -> str:
    """`base` is absolute. An absolute reference stays as written, dot segments included."""
    if is_absolute(reference):
        return reference
    scheme, _, rest = base.partition(":")
    base_authority, base_path, base_query, _ = _split(rest)
    authority, path, query, fragment = _split(reference)
    if not authority:
        authority = base_authority
        if not path:
            return f"{scheme}:{authority}{base_path}{query or base_query}{fragment}"
        if not path.startswith("/"):
            folder = "/" if authority and not base_path else base_path[: base_path.rfind("/") + 1]
            path = folder + path
    return f"{scheme}:{authority}{_remove_dot_segments(path)}{query}{fragment}"


def _split(reference: str) -> tuple[str, ...]:
    """Authority, path, query and fragment with their delimiters, so that an empty one differs from none."""
    parts = _PARTS.match(reference)
    assert parts, "every part is optional"
    return parts.groups("")


def _remove_dot_segments(path: str) -> str:
    root = "/" if path.startswith("/") else ""
    segments = path.removeprefix("/").split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return root + "/".join(kept)
