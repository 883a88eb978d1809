"""One client's connection: it reads what has arrived without waiting, and answers each whole request by WSGI."""

from __future__ import annotations

import logging
import os
import selectors
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from email.utils import formatdate
from functools import lru_cache
from typing import Any

from sparql_obda.server.exchange import CLIENT_LEFT
from sparql_obda.server.http.parsing import RequestReader
from sparql_obda.server.messages import Environ, Headers
from sparql_obda.server.refusals import REFUSED
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.streaming import ABORT, BrokenResponseError

Application = Callable[[Environ, Callable[..., Any]], Iterable[bytes]]

_log = logging.getLogger("sparql_obda")

_BLOCK = 2**16
_DRAIN_SECONDS = 30
_POLL_SECONDS = 0.02
_LINGER = struct.Struct("HH" if os.name == "nt" else "ii")
_WITHOUT_BODY = ("204", "304")
# Unlike the default selector, these need no file descriptor.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Service:
    """What the connections of a server share."""

    def __init__(self, app: Application, settings: ServerSettings, address: tuple[Any, ...], idle: float) -> None:
        self.app = app
        self.settings = settings
        self.idle_seconds = idle
        """How long a client may make no progress."""
        self.stopping = False
        self.environ: Environ = {
            "REQUEST_METHOD": "GET",
            "SCRIPT_NAME": "",
            "PATH_INFO": "/",
            "QUERY_STRING": "",
            "SERVER_NAME": address[0],
            "SERVER_PORT": str(address[1]),
            "SERVER_PROTOCOL": "HTTP/1.1",
            "wsgi.version": (1, 0),
            "wsgi.url_scheme": "http",
            "wsgi.errors": sys.stderr,
            "wsgi.multithread": True,
            "wsgi.multiprocess": True,
            "wsgi.run_once": False,
            "wsgi.input_terminated": True,
        }


class Connection:
    """One thread at a time calls `proceed`. Any thread may call `abort` and `client_left`."""

    def __init__(self, client: socket.socket, service: Service) -> None:
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = client
        self._service = service
        base = {**service.environ, "REMOTE_ADDR": client.getpeername()[0]}
        self._reader = RequestReader(base, service.settings)
        self._last_activity = self._next_check = time.monotonic()
        self._draining = self._gone = False
        self._read_ahead = b""
        self._reading_ahead = threading.Lock()
        self._status = ""
        self._headers: Headers = []

    @property
    def in_request(self) -> bool:
        return self._reader.in_request or self._draining

    def is_idle(self, seconds: float) -> bool:
        """Return whether the client has made no useful progress for so long."""
        return time.monotonic() - self._last_activity >= (min(seconds, _DRAIN_SECONDS) if self._draining else seconds)

    def proceed(self) -> bool:
        """Read what has arrived and answer the requests that it completes. Return whether the connection stays open."""
        try:
            try:
                data = self.socket.recv(_BLOCK)
            except BlockingIOError:
                return True
            if self._draining or not data:
                return bool(data)
            while data:
                if not self._answer_all(data):
                    return self._draining
                data, self._read_ahead = self._read_ahead, b""
            return not self._gone
        except (OSError, BrokenResponseError):
            # The client has left, or the app has logged the cause.
            pass
        except Exception:
            _log.exception("internal error")
        self.abort()
        return False

    def client_left(self) -> bool:
        """Return whether the client has closed the connection. Planning asks often, so the socket is asked rarely."""
        if (now := time.monotonic()) >= self._next_check and self._reading_ahead.acquire(blocking=False):
            try:
                self._next_check = now + _POLL_SECONDS
                # The end of the stream comes after any requests that the client has sent ahead.
                while not self._gone and len(self._read_ahead) < _BLOCK:
                    data = self.socket.recv(_BLOCK)
                    self._read_ahead += data
                    if not data:
                        self._gone = True
            except BlockingIOError:
                pass
            except OSError:
                self._gone = True
            finally:
                self._reading_ahead.release()
        return self._gone

    def abort(self) -> None:
        """Cancel the running request, and end with a reset, which no client mistakes for the end of a response."""
        self._gone = True
        self._reset_on_close(True)

    def close(self) -> None:
        self._reader.close()
        for environ, _ in self._reader.requests:
            environ["wsgi.input"].close()
        self.socket.close()

    def _answer_all(self, data: bytes) -> bool:
        reader = self._reader
        reader.feed(data)
        while reader.requests:
            environ, keep_alive = reader.requests.popleft()
            self._next_check = time.monotonic() + _POLL_SECONDS
            with environ["wsgi.input"]:
                keep_alive = self._answer(environ, keep_alive)
            if not keep_alive:
                if REFUSED in environ or reader.requests or reader.in_request or self._read_ahead:
                    self._drain()
                return False
        if reader.expects_continue:
            reader.expects_continue = False
            self._send(b"HTTP/1.1 100 Continue\r\n\r\n")
        self._last_activity = time.monotonic()
        return True

    def _drain(self) -> None:
        """Discard further input: most clients read only after sending it, and closing would lose the response."""
        self._draining, self._last_activity = True, time.monotonic()
        self.socket.shutdown(socket.SHUT_WR)

    def _answer(self, environ: Environ, keep_alive: bool) -> bool:
        """Run the app and send its response. Return whether another request may follow."""
        environ[ABORT], environ[CLIENT_LEFT] = self.abort, self.client_left
        body = self._service.app(environ, self._start_response)
        try:
            modern = environ["SERVER_PROTOCOL"] == "HTTP/1.1"
            keep_alive = keep_alive and not self._service.stopping
            fields = "".join([f"{name}: {value}\r\n" for name, value in self._headers])
            if not fields.count("\n") == fields.count("\r") == len(self._headers):
                raise ValueError("a header of the response has a line break")
            empty = environ["REQUEST_METHOD"] == "HEAD" or self._status.startswith(_WITHOUT_BODY)
            streamed = not empty and not fields.startswith("Content-Length:") and "\nContent-Length:" not in fields
            if streamed and modern:
                fields += "Transfer-Encoding: chunked\r\n"
            elif streamed:
                keep_alive = False
            if not (keep_alive and modern):
                fields += "Connection: keep-alive\r\n" if keep_alive else "Connection: close\r\n"
            head = f"HTTP/1.1 {self._status}\r\n{fields}{_last_fields(int(time.time()))}".encode("latin-1")
            if streamed:
                self._stream(head, body, chunked=modern)
                return keep_alive
            for part in () if empty else body:
                self._send(head + part)
                head = b""
            if head:
                self._send(head)
            return keep_alive
        finally:
            if (close := getattr(body, "close", None)) is not None:
                close()

    def _start_response(self, status: str, headers: Headers, _error: object = None) -> None:
        """Flask calls this before it returns the body, and does not use the `write` function of old WSGI apps."""
        self._status, self._headers = status, headers

    def _stream(self, head: bytes, body: Iterable[bytes], chunked: bool) -> None:
        # Without chunks only a reset shows that the body is incomplete, and this process may be killed.
        self._reset_on_close(True)
        for part in filter(None, body):
            self._send(b"%b%x\r\n%b\r\n" % (head, len(part), part) if chunked else head + part, until_aborted=True)
            head = b""
        self._send(head + b"0\r\n\r\n" if chunked else head)
        self._reset_on_close(False)

    def _send(self, data: bytes, until_aborted: bool = False) -> None:
        """Send all the data. A client that does not read is waited for until it is idle, or else until `abort`."""
        if self._gone:
            raise ConnectionAbortedError
        try:
            sent = self.socket.send(data)
        except BlockingIOError:
            sent = 0
        if sent < len(data):
            self._send_when_writable(memoryview(data)[sent:], until_aborted)

    def _send_when_writable(self, rest: memoryview, until_aborted: bool) -> None:
        self._last_activity = time.monotonic()
        with _Selector() as selector:
            selector.register(self.socket, selectors.EVENT_WRITE)
            while rest:
                if self._gone or (not until_aborted and self.is_idle(self._service.idle_seconds)):
                    raise ConnectionAbortedError
                if selector.select(5 * _POLL_SECONDS):
                    with suppress(BlockingIOError):
                        rest = rest[self.socket.send(rest) :]
                        self._last_activity = time.monotonic()

    def _reset_on_close(self, reset: bool) -> None:
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(reset, 0))


@lru_cache(maxsize=1)
def _last_fields(second: int) -> str:
    return f"Date: {formatdate(second, usegmt=True)}\r\nServer: sparql-obda\r\n\r\n"
