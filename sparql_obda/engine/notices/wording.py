"""Keeping a notice, which quotes users' text, to one line of bounded length, and fit for an HTTP header."""

from __future__ import annotations

from collections.abc import Sequence
from string import punctuation
from urllib.parse import quote

_LONGEST = 160
# Proxies commonly allow 4 KiB for all of a response's headers.
_HEADER_BYTES = 2000
_PLAIN = " " + punctuation.replace("%", "")


def quoted(text: object) -> str:
    """Escape what is not printable, and cut out the middle of a long text, since an IRI's end says most."""
    shown = str(text)
    if len(shown) > _LONGEST:
        shown = f"{shown[: _LONGEST // 2]}...{shown[-_LONGEST // 2 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in shown)


def as_header_values(notices: Sequence[str]) -> list[str]:
    """Percent-encode the notices that fit. Clients join headers with commas, so none may follow a sentence's end."""
    values, room = [], _HEADER_BYTES
    for notice in notices:
        value = quote(notice, _PLAIN).replace(".,", ".%2C").replace("?,", "?%2C")
        if len(value) <= room:
            values.append(value)
            room -= len(value)
    if left_out := len(notices) - len(values):
        values.append(f"Notices that do not fit here: {left_out}. /explain has them all.")
    return values
