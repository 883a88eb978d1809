"""How a value is written inside an IRI (R2RML, section 7.3) and inside a blank node's label."""

from __future__ import annotations

import re
from urllib.parse import unquote

_PLANES = "".join(f"{chr(plane << 16)}-{chr((plane << 16) + 0xFFFD)}" for plane in range(1, 14))
IUNRESERVED = f"-A-Za-z0-9._~\u00a0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef{_PLANES}\U000e1000-\U000efffd"
"""RFC 3987's unreserved characters, as the body of a regex class that works in Python, RE2 and PostgreSQL."""
IN_LABEL = "A-Za-z0-9"

_UNSAFE = re.compile(f"[^{IUNRESERVED}]+")
_NOT_IN_LABEL = re.compile(f"[^{IN_LABEL}]+")


def iri_safe(text: str) -> str:
    return _UNSAFE.sub(lambda run: "%" + run[0].encode().hex("%").upper(), text)


def from_iri_safe(encoded: str) -> str | None:
    """Invert `iri_safe`. Return None for text that it cannot produce, such as `a/b`, `%2f` or `%41`."""
    text = unquote(encoded)
    return text if iri_safe(text) == encoded else None


def blank_label(text: str) -> str:
    """Encode text injectively as a blank node label that every RDF syntax can write."""
    return "b" + _NOT_IN_LABEL.sub(lambda run: "_" + run[0].encode().hex("_").upper(), text)


def from_blank_label(label: str) -> str | None:
    text = unquote(label[1:].replace("_", "%"))
    return text if blank_label(text) == label else None
