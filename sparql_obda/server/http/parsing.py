"""From a connection's bytes to whole requests. httptools parses, and this adds limits and early refusal."""

from __future__ import annotations

import io
import tempfile
from collections import deque
from contextlib import suppress
from typing import IO
from urllib.parse import unquote, urlsplit

from httptools import HttpParserCallbackError, HttpParserError, HttpParserUpgrade, HttpRequestParser

from sparql_obda.errors import Error
from sparql_obda.server.access import check_headers, too_large
from sparql_obda.server.messages import Environ, HttpRequest
from sparql_obda.server.refusals import REFUSED, Refusal, refusal_for
from sparql_obda.server.settings import ServerSettings

_HEAD_BYTES = 2**20
_REPEATED_HEADERS = 1000
# A body of this size is read before it is refused, so that its connection can be used again.
_UNCHECKED_BYTES = 2**16
_BODY_BYTES_IN_MEMORY = 2**19
_CACHED_NAMES, _CACHED_NAME_BYTES = 1000, 100

_keys = {b"content-type": "CONTENT_TYPE", b"content-length": "CONTENT_LENGTH"}
"""The WSGI key of each header name that has been seen, as it was spelled."""


class RequestReader:
    """The methods named `on_…` are the parser's callbacks."""

    def __init__(self, base: Environ, settings: ServerSettings) -> None:
        self.requests: deque[tuple[Environ, bool]] = deque()
        """The whole requests, each with whether the connection stays open after it. A refused one is the last."""
        self.expects_continue = False
        """Whether the client waits for `100 Continue` before it sends the body."""
        self._base, self._settings = base, settings
        self._parser: HttpRequestParser | None = HttpRequestParser(self)
        self._begin()

    def _begin(self) -> None:
        self._environ = self._base.copy()
        self._url = b""
        self._body: IO[bytes] | None = None
        self._head_bytes = self._body_bytes = self._repeats = 0
        self._most_body_bytes = _UNCHECKED_BYTES
        # The bytes since the head or a part of the body. They may be held in memory, so they too have limits.
        self._unreported = 0

    @property
    def in_request(self) -> bool:
        """Whether part of a request has arrived."""
        return bool(self._url or self._unreported)

    def feed(self, data: bytes) -> None:
        while data and self._parser is not None:
            self._unreported += len(data)
            try:
                self._parser.feed_data(data)
                if self._unreported > _UNCHECKED_BYTES:
                    self._check_unreported()
            except HttpParserUpgrade as upgrade:
                data = self._decline_upgrade() + data[upgrade.args[0] :]
                continue
            except HttpParserCallbackError as error:
                self._refuse(error.__context__ or error)
            except HttpParserError as error:
                self._refuse(Refusal(400, f"the request is not valid HTTP: {error}"))
            return

    def close(self) -> None:
        """Read no more, and discard the request that is incomplete."""
        self._parser, self.expects_continue = None, False
        if self._body is not None:
            with suppress(OSError):
                self._body.close()
        self._begin()

    def on_url(self, part: bytes) -> None:
        if self._body is None:
            self._url += part

    def on_header(self, name: bytes, value: bytes) -> None:
        # A trailer is not a header.
        if self._body is not None:
            return
        self._head_bytes += len(name) + len(value)
        key, text = _keys.get(name) or _key(name), value.decode("latin-1").rstrip(" \t")
        if key in self._environ:
            self._repeats += 1
            if self._repeats > _REPEATED_HEADERS:
                raise Refusal(431, f"the request is past the limit of {_REPEATED_HEADERS:,} repeated headers")
            text = f"{self._environ[key]}, {text}"
        if key:
            self._environ[key] = text

    def on_headers_complete(self) -> None:
        if self._body is not None:
            self._unreported = 0
            return
        assert self._parser is not None
        environ = self._environ
        self._describe(self._parser)
        self._keep_alive = self._parser.should_keep_alive()
        self._body, self._unreported = io.BytesIO(), 0
        if self._head_bytes + len(self._url) > _HEAD_BYTES:
            raise _head_too_large()
        if length := environ.get("CONTENT_LENGTH"):
            # Leading zeros can make a small number too long for `int`.
            environ["CONTENT_LENGTH"] = length = length.lstrip("0") or "0"
        large = length and int(length) > _UNCHECKED_BYTES
        if large or "HTTP_TRANSFER_ENCODING" in environ or "HTTP_EXPECT" in environ:
            self._check_early()

    def on_body(self, part: bytes) -> None:
        assert self._body is not None
        self._unreported = 0
        before, self._body_bytes = self._body_bytes, self._body_bytes + len(part)
        if self._body_bytes > self._most_body_bytes:
            raise too_large(HttpRequest(self._environ), self._settings)
        try:
            if before <= _BODY_BYTES_IN_MEMORY < self._body_bytes:
                self._body.seek(0)
                part = self._body.read() + part
                self._body = tempfile.TemporaryFile()  # noqa: SIM115
            self._body.write(part)
        except OSError as error:
            raise Refusal(503, f"the body cannot be buffered in a temporary file: {error.strerror}") from None

    def on_message_complete(self) -> None:
        assert self._parser is not None
        if self._parser.should_upgrade():
            return
        environ, body = self._environ, self._body
        assert body is not None
        body.seek(0)
        environ["wsgi.input"] = body
        if environ.pop("HTTP_TRANSFER_ENCODING", None) is not None:
            environ["CONTENT_LENGTH"] = str(self._body_bytes)
        self.requests.append((environ, self._keep_alive))
        self.expects_continue = False
        self._begin()

    def _describe(self, parser: HttpRequestParser) -> None:
        """Put the request line into the environment."""
        environ = self._environ
        environ["REQUEST_METHOD"] = parser.get_method().decode()
        if parser.get_http_version() != "1.1":
            environ["SERVER_PROTOCOL"] = "HTTP/1.0"
        path, _, environ["QUERY_STRING"] = self._url.decode("latin-1").partition("#")[0].partition("?")
        if not path.startswith("/"):
            try:
                path = urlsplit(path).path
            except ValueError:
                raise Refusal(400, "the request's URL is malformed") from None
        environ["PATH_INFO"] = unquote(path, "latin-1") if "%" in path else path

    def _check_early(self) -> None:
        environ = self._environ
        modern = environ["SERVER_PROTOCOL"] == "HTTP/1.1"
        self._most_body_bytes = check_headers(HttpRequest(environ), self._settings)
        if (encoding := environ.get("HTTP_TRANSFER_ENCODING")) is not None:
            if not modern:
                raise Refusal(411, "in HTTP/1.0 a body needs a Content-Length")
            if encoding.lower() != "chunked":
                raise Refusal(501, f"the Transfer-Encoding {encoding[:50]!r} is not supported: only chunked is")
        self.expects_continue = modern and environ.get("HTTP_EXPECT", "").lower() == "100-continue"

    def _check_unreported(self) -> None:
        if self._body is not None:
            self._refuse(Refusal(400, "the chunked encoding of the body is malformed"))
        elif self._unreported > _HEAD_BYTES:
            self._refuse(_head_too_large())

    def _decline_upgrade(self) -> bytes:
        """Go on in HTTP/1.1 when a client offers another protocol, as Java's does by default.

        The parser stops after the head of such a request. A new one reads the body, and this returns the head that
        tells it the body's framing.
        """
        framing = f"Content-Length: {self._environ.get('CONTENT_LENGTH', 0)}"
        if "HTTP_TRANSFER_ENCODING" in self._environ:
            framing = "Transfer-Encoding: chunked"
        self._parser = HttpRequestParser(self)
        return f"POST / HTTP/1.1\r\n{framing}\r\n\r\n".encode()

    def _refuse(self, error: BaseException) -> None:
        """Hand the request to the app with the cause in place of its body, so that it is answered and logged as any."""
        environ = self._environ
        if self._body is None and self._url and self._parser is not None:
            with suppress(Error):
                self._describe(self._parser)
        environ[REFUSED], environ["wsgi.input"] = refusal_for(error), io.BytesIO()
        self.requests.append((environ, False))
        self.close()


def _key(name: bytes) -> str:
    """Return a header's key, or nothing for a name with an underscore, which could pass for one with a hyphen."""
    if b"_" in name:
        return ""
    key = _keys.get(name.lower()) or "HTTP_" + name.decode("latin-1").upper().replace("-", "_")
    if len(_keys) < _CACHED_NAMES and len(name) < _CACHED_NAME_BYTES:
        _keys[name] = key
    return key


def _head_too_large() -> Refusal:
    limit = f"{_HEAD_BYTES:,} bytes"
    return Refusal(431, f"the URL and the headers are past the limit of {limit}: send a long query by POST")
