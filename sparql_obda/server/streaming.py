"""Streaming an answer in such a way that a failed one can never be mistaken for a complete one.

The status is held back until the answer is complete or exceeds a buffer. An error before that gets its own status; one
after it breaks the connection.
"""

from __future__ import annotations

import time
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from contextvars import Context
from typing import cast

from sparql_obda.engine.notices.wording import as_header_values
from sparql_obda.errors import CancelledError
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.exchange import Exchange
from sparql_obda.server.messages import Reply
from sparql_obda.server.negotiation import takes_gzip
from sparql_obda.server.refusals import refusal_for

ABORT = "sparql_obda.abort"
"""The WSGI environment key of a function that resets the connection from any thread. The built-in server sets it."""

Document = Generator[str | bytes, None, None]
"""A generator that yields its Content-Type, then its bytes."""

_HELD_BYTES = 2**20
# A client that takes longer than this over one part has stalled.
_PART_BYTES, _STALL_SECONDS = 2**18, 0.2
_EVICTED = "cut off: the client did not read, and other requests needed its place"
# Compressing what fits into one packet gains nothing.
_LEAST_COMPRESSED_BYTES = 1400
_GZIP = {"level": 1, "wbits": 16 + zlib.MAX_WBITS}


class BrokenResponseError(Exception):
    """Raised to the WSGI server, which then has to close the connection without ending the body."""


def respond(exchange: Exchange, deadline: Deadline, document: Document) -> Reply:
    """Build the reply. `document` holds a slot and a transaction while suspended, so it is always closed."""
    # The generator sets the current deadline, which must not leak to whatever else runs between two of its chunks.
    context = Context()
    chunks = cast("Generator[bytes]", document)
    headers = [("Content-Type", cast(str, context.run(next, document))), ("Vary", "Accept, Accept-Encoding")]
    held, size = context.run(_hold, chunks)
    if exchange.notices:
        headers += [("Sparql-Notice", value) for value in as_header_values(exchange.notices)]
    compress = size >= _LEAST_COMPRESSED_BYTES and takes_gzip(exchange.request.environ.get("HTTP_ACCEPT_ENCODING", ""))
    if compress:
        headers.append(("Content-Encoding", "gzip"))
    if size > _HELD_BYTES:
        return Reply(200, headers, _Stream(exchange, deadline, context, deque(held), chunks, compress))
    body = b"".join(held)
    return Reply(200, headers, zlib.compress(body, **_GZIP) if compress else body)


def _hold(chunks: Generator[bytes]) -> tuple[list[bytes], int]:
    """Buffer chunks until the answer ends or is too large to hold, and return them with their size."""
    held, size = [], 0
    for chunk in chunks:
        held.append(chunk)
        size += len(chunk)
        if size > _HELD_BYTES:
            break
    return held, size


class _Stream:
    """A streamed body. It is a class because an unstarted generator, as after a HEAD, does not clean up on close."""

    def __init__(
        self,
        exchange: Exchange,
        deadline: Deadline,
        context: Context,
        held: deque[bytes],
        rest: Generator[bytes],
        compress: bool,
    ) -> None:
        self._exchange = exchange
        self._deadline = deadline
        self._context = context
        self._held = held
        self._rest = rest
        self._abort: Callable[[], None] | None = exchange.request.environ.get(ABORT)
        self._cut_off: str | None = None
        self._sending = self._send(_gzipped(self._chunks()) if compress else self._chunks())

    def __iter__(self) -> Generator[bytes]:
        return self._sending

    def close(self) -> None:
        self._sending.close()
        self._context.run(self._rest.close)

    def _chunks(self) -> Generator[bytes]:
        while self._held:
            yield self._held.popleft()
        while True:
            if (slot := self._exchange.held) is not None:
                slot.resume()
            if (chunk := self._context.run(next, self._rest, None)) is None:
                return
            yield chunk

    def _send(self, chunks: Generator[bytes]) -> Generator[bytes]:
        try:
            with closing(chunks):
                for chunk in chunks:
                    for start in range(0, len(chunk), _PART_BYTES):
                        part = chunk[start : start + _PART_BYTES]
                        with self._watching_client():
                            yield part
                        if self._cut_off is not None:
                            raise CancelledError(self._cut_off)
                        self._exchange.sent += len(part)
        except GeneratorExit:
            self._break(self._cut_off or self._deadline.reason() or "cancelled: the client left")
            raise
        except Exception as error:
            self._break(str(refusal_for(error)))
            raise BrokenResponseError(self._exchange.error) from None

    @contextmanager
    def _watching_client(self) -> Iterator[None]:
        """The server blocks in this block while the client does not read, so another thread has to act."""
        slot = self._exchange.held
        if slot is not None:
            slot.blocked_since = time.monotonic()
        try:
            with Deadline(_STALL_SECONDS).interrupting(self._stalled):
                yield
        finally:
            if slot is not None:
                slot.blocked_since = None
                self._cut_off = self._cut_off or (_EVICTED if slot.evicted else None)

    def _stalled(self) -> None:
        slot = self._exchange.held
        self._cut_off = self._cut_off or self._deadline.reason() or (_EVICTED if slot and slot.evicted else None)
        if self._cut_off is None:
            if slot is not None:
                slot.park(self._exchange.parking)
        elif self._abort is not None:
            self._abort()
        else:
            # Another server's thread cannot be woken, but the slot and the transaction need not wait for it.
            self._context.run(self._rest.close)

    def _break(self, cause: str) -> None:
        self._exchange.broken, self._exchange.error = True, cause
        if self._abort is not None:
            self._abort()


def _gzipped(chunks: Generator[bytes]) -> Generator[bytes]:
    compressor = zlib.compressobj(_GZIP["level"], wbits=_GZIP["wbits"])
    for chunk in chunks:
        if compressed := compressor.compress(chunk):
            yield compressed
    yield compressor.flush()
