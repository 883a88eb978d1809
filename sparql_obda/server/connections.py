"""Waitress's connection, with what it lacks for a public endpoint.

Waitress spools a whole body before the app can refuse it, cannot reclaim a thread from a client that does not read, and
ends a broken HTTP/1.0 response exactly like a complete one.
"""

from __future__ import annotations

import socket
import struct
import time
from contextlib import suppress
from typing import Any, cast

from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.task import WSGITask
from waitress.utilities import BadRequest, RequestHeaderFieldsTooLarge
from werkzeug import Request

from sparql_obda.errors import Error
from sparql_obda.server.access import check_headers, too_large
from sparql_obda.server.refusals import REFUSED, Refusal
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.streaming import ABORT, BrokenResponseError

_UNCHECKED_BYTES = 2**16
_DRAIN_SECONDS = 30
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class _Parser(HTTPRequestParser):
    """A parser that hands a request to the app as soon as it is refused, with the reason in place of the body."""

    headers: dict[str, str]
    refusal: Error | None = None
    _most: int | None = None

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel.adj)
        self._channel = channel

    def received(self, data: bytes) -> int:
        try:
            consumed = super().received(data)
        except ValueError:
            self.error, self.completed = BadRequest("malformed URL or Content-Length"), True
        try:
            self._check_limits()
        except Error as error:
            self.refusal, self.error, self.completed = error, None, True
            self.headers["CONNECTION"] = "close"
        if self.refusal is None and self.error is None:
            return consumed
        self.expect_continue = False
        self._channel.discard_input()
        return len(data)

    def _check_limits(self) -> None:
        if isinstance(self.error, RequestHeaderFieldsTooLarge):
            limit = f"{self.adj.max_request_header_size:,} bytes"
            raise Refusal(431, f"the URL and the headers are past the limit of {limit}: send a long query by POST")
        if self.error or not self.headers_finished or self.body_rcv is None:
            return
        if self._most is None and (self.chunked or self.expect_continue or self.content_length > _UNCHECKED_BYTES):
            self._most = check_headers(self._head(), self._channel.settings)
        # A chunk's header or a trailer that never ends is held in memory, and is not counted as body.
        framing = len(getattr(self.body_rcv, "control_line", "")) + len(getattr(self.body_rcv, "trailer", ""))
        if framing > _UNCHECKED_BYTES:
            raise Refusal(400, "the chunked encoding of the body is malformed")
        if self._most is not None and len(self.body_rcv) > self._most:
            raise too_large(self._head(), self._channel.settings)

    def _head(self) -> Request:
        return Request(WSGITask(self._channel, cast(Any, self)).get_environment(), populate_request=False)


class _Task(WSGITask):
    channel: Channel
    request: Any

    def get_environment(self) -> Any:
        environ = super().get_environment()
        environ[ABORT], environ[REFUSED] = self.channel.abort, self.request.refusal
        return environ

    def write(self, data: bytes) -> None:
        """Send a response that is already complete in a single write with its headers."""
        if self.wrote_header or not self.has_body or len(data) != self.content_length:
            super().write(data)
            return
        self.channel.write_soon(self.build_response_header() + data)
        self.wrote_header, self.content_bytes_written = True, len(data)

    def set_close_on_finish(self) -> None:
        """Keep the connection alive after a chunked response or a 204, where waitress would needlessly close it."""
        asked = self.version != "1.1" or self.request.headers.get("CONNECTION", "").lower() == "close"
        if asked or self.wrote_header:
            super().set_close_on_finish()

    def build_response_header(self) -> bytes:
        if not self.channel.server.accepting:
            # The server is stopping, so the client should not reuse this connection.
            self.request.headers["CONNECTION"] = "close"
        head = super().build_response_header()
        if self.request.command == "HEAD":
            # Or waitress would send the last chunk of a body that HEAD does not have.
            self.chunked_response = False
        return head

    def service(self) -> None:
        # The app has logged the cause.
        try:
            super().service()
        except BrokenResponseError:
            self.close_on_finish = True


class Channel(HTTPChannel):
    task_class = _Task
    socket: Any
    server: Any
    _drain_end: float | None = None
    _aborted = False

    def __init__(self, settings: ServerSettings, *arguments: Any, **keywords: Any) -> None:
        self.settings = settings
        super().__init__(*arguments, **keywords)

    def parser_class(self, _: object) -> _Parser:  # type: ignore[override]
        return _Parser(self)

    def abort(self) -> None:
        """Reset the connection, from any thread. No client mistakes a reset for the end of a response."""
        if not self._aborted:
            self._aborted = True
            self._reset_on_close()
            self.server.trigger.pull_trigger(self.handle_close)

    def discard_input(self) -> None:
        """Drain the rest of the body: most clients read only after sending it, and closing would lose the response."""
        self._drain_end = time.time() + _DRAIN_SECONDS

    def is_idle(self, seconds: float) -> bool:
        """Return whether no request is running and the client has made no useful progress for `seconds`."""
        now = time.time()
        drained = self._drain_end is not None and now > self._drain_end - _DRAIN_SECONDS + min(seconds, _DRAIN_SECONDS)
        return not self.requests and (drained or now - self.last_activity >= seconds)

    def received(self, data: bytes) -> bool:
        return self._drain_end is None and super().received(data)

    def write_soon(self, data: Any) -> int:
        """Write directly to the socket, so that what it accepts at once is not buffered and does not wake the loop."""
        sent, self.last_activity = 0, time.time()
        if isinstance(data, bytes):
            with self.outbuf_lock, suppress(OSError):
                if self.connected and not self.total_outbufs_len:
                    sent = self.socket.send(data)
            data = data[sent:]
        return sent + (super().write_soon(data) if data else 0)

    def handle_write(self) -> None:
        if self._drain_end is not None and self.close_when_flushed and not self.total_outbufs_len:
            self.close_when_flushed = False
            self.socket.shutdown(socket.SHUT_WR)
        else:
            super().handle_write()

    def handle_close(self) -> None:
        if self.total_outbufs_len or self.requests:
            self._reset_on_close()
        super().handle_close()

    def _reset_on_close(self) -> None:
        if (line := self.socket) is not None:
            with suppress(OSError):
                line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
