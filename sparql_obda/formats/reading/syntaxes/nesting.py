"""A bound on how deeply Turtle nests. pyoxigraph has none, and aborts the process when memory runs out."""

from __future__ import annotations

import re

from sparql_obda.errors import TooLargeError
from sparql_obda.formats.reading.streams import Blocks

DEEPEST = 100_000

_LONG_STRING = rb"QQQ(?>[^Q\\]++|\\.|Q(?!QQ))*+(?:QQQ|\\?\Z)"
_SHORT_STRING = rb"Q(?>[^Q\\]++|\\.)*+(?:Q|\\?\Z)"
_STRINGS = [form.replace(b"Q", quote) for form in (_LONG_STRING, _SHORT_STRING) for quote in (b'"', b"'")]
# Strings, IRIs, comments and escapes, in which a bracket is only text. The end of a block may cut the last one short.
_OPAQUE = re.compile(rb"(?s)(%b|<[^<>]*+(?:>|\Z)|#[^\r\n]*+|\\.?)" % b"|".join(_STRINGS))


def depth_limited(blocks: Blocks, name: str) -> Blocks:
    """Pass the blocks through, checking the nesting depth after each, which is often enough to bound memory."""
    depth, unfinished = 0, b""
    for block in blocks:
        pieces = _OPAQUE.split(unfinished + block)
        unfinished = pieces[-2] if len(pieces) > 1 and not pieces[-1] else b""
        syntax = b"".join(pieces[::2])
        depth += sum(map(syntax.count, b"([<")) - sum(map(syntax.count, b")]>"))
        if depth > DEEPEST:
            raise TooLargeError(f"{name} nests past the limit of {DEEPEST:,} levels")
        yield block
