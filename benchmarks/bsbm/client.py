"""HTTP over kept sockets, with as little work as possible between sending a request and reading its last byte.

`http.client` takes about as long for one request as the fastest servers do, and would use the cores that they need.
"""

import re
import select
import selectors
import socket
import time
from typing import NamedTuple
from urllib.parse import urlencode

from benchmarks.peers.timing import acknowledge

_GRAPH_FORM = re.compile(r"^\s*(CONSTRUCT|DESCRIBE)\b", re.MULTILINE | re.IGNORECASE)
_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)")


class Reply(NamedTuple):
    """A request that failed or was cut off has an `error`, and counts as the cut-off."""

    ms: float
    body: bytes
    error: str | None = None


class Response:
    """An incremental parser of one response."""

    def __init__(self):
        self._data, self._head, self._at, self._length, self._chunks = bytearray(), None, 0, None, []

    def feed(self, piece):
        """Gives whether the response is now complete."""
        data = self._data
        data += piece
        if self._head is None:
            if (end := data.find(b"\r\n\r\n")) < 0:
                return False
            self._head, self._at = bytes(data[:end]).lower(), end + 4
            if b"\r\ntransfer-encoding: chunked" not in self._head:
                self._length = int(found[1]) if (found := _LENGTH.search(self._head)) else 0
        if self._length is not None:
            return len(data) >= self._at + self._length
        while (end := data.find(b"\r\n", self._at)) >= 0:
            size = int(data[self._at : end], 16)
            if len(data) < end + size + 4:
                break
            if not size:
                return True
            self._chunks.append(slice(end + 2, end + 2 + size))
            self._at = end + size + 4
        return False

    @property
    def body(self):
        return b"".join(self._data[part] for part in self._chunks or [slice(self._at, self._at + (self._length or 0))])

    @property
    def error(self):
        # Virtuoso marks with this header an answer that its time limit has cut short.
        if b"\r\nx-sql-state" in self._head:
            return "cut off"
        if not self._head.startswith(b"2", 9):
            return f"status {self._head[9:12].decode()}: {' '.join(self.body[:200].decode(errors='replace').split())}"
        return None

    @property
    def closes(self):
        return b"\r\nconnection: close" in self._head


def encode(server, text, operation="query", token=None, path=None):
    body = urlencode({operation: text, **server.parameters})
    accept = "application/n-triples" if _GRAPH_FORM.search(text) else "application/sparql-results+json"
    lines = [
        f"POST {path or server.path} HTTP/1.1",
        f"Host: 127.0.0.1:{server.port}",
        f"Accept: {'application/json' if path else accept}",
        "Content-Type: application/x-www-form-urlencoded",
        f"Content-Length: {len(body)}",
        *([f"Authorization: Bearer {token}"] if token else []),
    ]
    return "\r\n".join([*lines, "", body]).encode()


def _connect(server, timeout):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


class Client:
    """One connection, with one request at a time."""

    def __init__(self, server, cut_off):
        self.server, self._cut_off, self._socket = server, cut_off, None

    def close(self):
        if self._socket:
            self._socket.close()
        self._socket = None

    def ask(self, text, **options):
        request = encode(self.server, text, **options)
        if self._socket and select.select([self._socket], [], [], 0)[0]:
            self.close()  # The server has ended a connection that was idle.
        try:
            return self._exchange(request)
        except TimeoutError:
            error = "cut off"
        except ConnectionError as broken:
            error = str(broken)
        self.close()
        self.server.settle()
        return Reply(1000.0 * self._cut_off, b"", error)

    def _exchange(self, request):
        self._socket = connection = self._socket or _connect(self.server, self._cut_off)
        response, start = Response(), time.perf_counter()
        connection.sendall(request)
        while not response.feed(piece := connection.recv(2**16)):
            if time.perf_counter() - start > self._cut_off:
                raise TimeoutError
            if not piece:
                raise ConnectionError("the connection closed before the answer's end")
            acknowledge(connection)
        seconds = time.perf_counter() - start
        if response.closes:
            self.close()
        return Reply(1000 * (self._cut_off if response.error else seconds), response.body, response.error)


def answers_within(seconds, server, clients, requests, cut_off):
    """How many of the encoded `requests` are answered in that time, and how many fail.

    Each client sends the next request as soon as it has its answer.
    """
    answered = failed = 0
    with selectors.DefaultSelector() as selector:

        def send(connection):
            connection.sendall(next(requests))
            responses[connection] = Response()

        def opened():
            connection = _connect(server, None)
            selector.register(connection, selectors.EVENT_READ)
            return connection

        def close(connection):
            selector.unregister(connection)
            connection.close()
            del responses[connection]

        responses, connections = {}, [opened() for _ in range(clients)]
        end = time.perf_counter() + seconds
        for connection in connections:
            send(connection)
        while responses and (events := selector.select(cut_off)):
            for key, _ in events:
                connection, response = key.fileobj, responses[key.fileobj]
                try:
                    piece = connection.recv(2**16)
                except ConnectionError:
                    piece = b""
                if piece and not response.feed(piece):
                    acknowledge(connection)
                    continue
                in_time = time.perf_counter() < end
                if not piece or response.error:
                    failed += 1
                else:
                    answered += in_time
                if in_time and piece and not response.closes:
                    send(connection)
                    continue
                close(connection)
                if in_time:
                    send(opened())
        for connection in list(responses):
            failed += 1
            close(connection)
    return answered, failed
