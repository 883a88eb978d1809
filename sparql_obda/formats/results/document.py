"""The framing that the formats share: a head, rows, and a tail that is written only after the last row."""

from __future__ import annotations

from collections.abc import Iterator


def document(
    head: str, chunks: Iterator[bytes], tail: str = "", *, between: str = "", last: str = ""
) -> Iterator[bytes]:
    """Yield the document. The head is delayed until the first rows, so an early failure precedes any output.

    Each chunk starts with `between`, which is cut from the first; `last` follows the last chunk, if there is one.
    """
    first = next(chunks, None)
    if first is None:
        yield (head + tail).encode()
        return
    yield head.encode() + first[len(between) :]
    yield from chunks
    if last or tail:
        yield (last + tail).encode()
