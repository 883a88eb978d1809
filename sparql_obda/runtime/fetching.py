"""HTTP requests for a query, an update or an import: only to allowed URLs, and only within the deadline."""

from __future__ import annotations

import gzip
import http.client
import os
import socket
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from functools import cache, partial
from urllib.parse import SplitResult, quote, urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

from sparql_obda.errors import PartialAnswerError, RemoteError
from sparql_obda.runtime.deadline import checkpoint, current_deadline
from sparql_obda.runtime.urls import (
    PORTS,
    Credentials,
    checked,
    keeps_credentials,
    listed_credentials,
    origin,
    request_target,
    shown,
    without_user,
)

_REDIRECTS = 5
_RETRIES = 3
_LONGEST_WAIT_SECONDS = 120
"""A request with no time limit waits no longer than this for one retry."""
_POLL_SECONDS = 0.05
_CONNECT_SECONDS = 10.0
_BLOCK = 2**20
_QUOTED_BYTES, _QUOTED_CHARACTERS = 2**14, 300


@dataclass(frozen=True, slots=True)
class Response:
    url: str
    """The final URL, after redirects, with no credentials."""
    body: http.client.HTTPResponse

    @property
    def media_type(self) -> str:
        return self.body.headers.get_content_type()

    @property
    def row_limit(self) -> int | None:
        """The number of rows at which Virtuoso says that it stopped, or 0 if the header gives no number."""
        header = self.body.getheader("X-SPARQL-MaxRows")
        return None if header is None else _number(header) or 0

    def blocks(self, most: int) -> Iterator[bytes]:
        """Yield the body, of which there may be `most` bytes after decompression."""
        size, stream = 0, self._decoded()
        try:
            while block := stream.read(_BLOCK):
                checkpoint()
                size += len(block)
                if size > most:
                    raise RemoteError(f"the answer of {shown(self.url)} is past the limit of {most:,} bytes")
                yield block
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            checkpoint()
            raise RemoteError(f"the gzipped answer of {shown(self.url)} is cut short or damaged: {error}") from error
        # A sized read treats a closed connection as the end of the body, so check for truncation.
        checkpoint()
        if self.body.length:
            raise RemoteError(f"the answer of {shown(self.url)} was cut short")

    def read_all(self, most: int) -> bytes:
        return b"".join(self.blocks(most))

    def excerpt(self, credentials: Credentials | None) -> str:
        """Return the status and the start of the body, for a message."""
        text = f"{self.body.status} {self.body.reason}: "
        with suppress(RemoteError, EOFError, OSError, zlib.error, http.client.HTTPException):
            text += self._decoded().read(_QUOTED_BYTES).decode(errors="replace")
        text = text if credentials is None else credentials.hidden_in(text)
        return "".join(filter(str.isprintable, " ".join(text.split())))[:_QUOTED_CHARACTERS]

    def _decoded(self) -> http.client.HTTPResponse | gzip.GzipFile:
        coding = self.body.getheader("Content-Encoding", "").strip().lower()
        if coding in ("gzip", "x-gzip"):
            return gzip.GzipFile(fileobj=self.body, mode="rb")
        # Some servers put the character set here.
        if coding in ("", "identity", "utf-8"):
            return self.body
        raise RemoteError(f"the answer of {shown(self.url)} has the encoding {coding[:40]!r}, which was not asked for")


@contextmanager
def fetch(
    url: str,
    allowed: Sequence[str] | None,
    headers: Mapping[str, str],
    body: bytes | None = None,
    *,
    read_timeout: float | None = None,
    pages: bool = False,
) -> Iterator[Response]:
    """Send a POST if there is a body, else a GET. The URL and any redirect must match a prefix in `allowed`, if given.

    Credentials come from the URL, or else from its prefix. `read_timeout` is how many seconds the server may send
    nothing. An answer that is marked as partial is refused, but a caller that `pages` has to heed `row_limit` itself.
    """
    parts = checked(url, allowed)
    own = Credentials.of(parts)
    redirects = retries = 0
    try:
        while True:
            url, credentials = without_user(parts), own or listed_credentials(parts, allowed or ())
            sent = {**headers, "Authorization": credentials.header} if credentials else headers
            with _exchange(parts, sent, body, read_timeout) as reply:
                response, status = Response(url, reply), reply.status
                if status in (200, 206):
                    _refuse_if_partial(response, pages)
                    yield response
                    return
                location = reply.getheader("Location") if status in (301, 302, 303, 307, 308) else None
                wait = _retry_after(reply) if status in (429, 503) else None
                failure = "" if location else f"{shown(url)} answered {response.excerpt(credentials)}"
            if location:
                if (redirects := redirects + 1) > _REDIRECTS:
                    raise RemoteError(f"{shown(url)} redirects more than {_REDIRECTS} times")
                before, parts = parts, checked(_joined(url, location), allowed)
                own, body = own if keeps_credentials(before, parts) else None, None if status == 303 else body
            elif wait is not None and (retries := retries + 1) <= _RETRIES:
                _wait(wait, failure)
            else:
                raise RemoteError(failure + f" (after {_RETRIES} retries)" * (wait is not None))
    except (OSError, http.client.HTTPException, UnicodeError) as error:
        checkpoint()
        raise RemoteError(f"no answer from {shown(url)}: {error or type(error).__name__}") from error


@contextmanager
def _exchange(
    parts: SplitResult, headers: Mapping[str, str], body: bytes | None, read_timeout: float | None
) -> Iterator[http.client.HTTPResponse]:
    deadline, standard = current_deadline(), {"User-Agent": _user_agent(), "Accept-Encoding": "gzip"}
    seconds = max(0.01, min(_CONNECT_SECONDS, deadline.remaining() or _CONNECT_SECONDS))
    with ExitStack() as stack:
        connection, path, for_proxy = _route(parts, seconds)
        stack.enter_context(closing(connection))
        connection.connect()
        sock = connection.sock
        sock.settimeout(read_timeout)
        stack.enter_context(deadline.interrupting(partial(_shut, sock)))
        connection.request("GET" if body is None else "POST", path, body, {**standard, **for_proxy, **headers})
        yield stack.enter_context(connection.getresponse())


def _refuse_if_partial(response: Response, pages: bool) -> None:
    """Virtuoso answers with what it has when it reaches a limit, and says so only in a header."""
    state = response.body.getheader("X-SQL-State", "").strip()
    if state == "S1TAT":
        cause = "it ran out of time (X-SQL-State: S1TAT)"
    # The classes 00 and 01 of SQLSTATE are success and warnings.
    elif state and not state.startswith(("00", "01")):
        cause = f"it reports the error {state[:10]!r} (X-SQL-State)"
    elif response.row_limit is not None and not pages:
        cause = f"it stops at {response.row_limit:,} rows (X-SPARQL-MaxRows)"
    elif response.body.status == 206 and response.row_limit is None:
        cause = "its status is 206 Partial Content"
    else:
        return
    raise PartialAnswerError(f"{shown(response.url)} gave only a part of its answer: {cause}")


def _joined(url: str, location: str) -> str:
    try:
        return urljoin(url, location)
    except ValueError:
        raise RemoteError(f"{shown(url)} redirects to something that is not a URL") from None


def _retry_after(reply: http.client.HTTPResponse) -> float | None:
    """Return the seconds that Retry-After asks for. A date counts from the server's own, as clocks differ."""
    header = reply.getheader("Retry-After", "")
    if (seconds := _number(header)) is not None:
        return seconds
    then, now = _instant(header), _instant(reply.getheader("Date", ""))
    return None if then is None else max(0.0, then - (now or time.time()))


def _number(header: str) -> int | None:
    digits = header.strip()
    return int(digits[:18]) if digits.isascii() and digits.isdigit() else None


def _instant(header: str) -> int | None:
    with suppress(ValueError, OverflowError):
        if fields := parsedate_tz(header):
            return mktime_tz(fields)
    return None


def _wait(seconds: float, failure: str) -> None:
    """Wait before a retry, or fail at once if there is no time for it."""
    remaining = current_deadline().remaining()
    if seconds >= remaining if remaining is not None else seconds > _LONGEST_WAIT_SECONDS:
        limit = f"the limit of {_LONGEST_WAIT_SECONDS} s" if remaining is None else "the request's time limit"
        raise RemoteError(f"{failure} (it asks for a retry in {seconds:,.0f} s, which is past {limit})")
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _POLL_SECONDS))
        checkpoint()


def _user_agent() -> str:
    chosen = os.environ.get("SPARQL_OBDA_USER_AGENT", "").strip()
    if not (chosen.isascii() and chosen.isprintable()):
        raise RemoteError("SPARQL_OBDA_USER_AGENT must be one line of printable ASCII")
    return chosen or _product()


@cache
def _product() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return f"sparql-obda/{version('sparql-obda')}"
    except PackageNotFoundError:
        return "sparql-obda"


def _route(parts: SplitResult, seconds: float) -> tuple[http.client.HTTPConnection, str, dict[str, str]]:
    """Return a connection to the host or its proxy, the request target, and the headers that the proxy needs."""
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    host, port = (parts.hostname or "").encode("idna").decode(), parts.port or PORTS[parts.scheme]
    path = quote(request_target(parts), safe="%/:@!$&'()*+,;=?")
    proxy = _proxy(parts)
    if proxy is None:
        return kind(host, port, timeout=seconds), path, {}
    credentials = Credentials.of(proxy)
    headers = {"Proxy-Authorization": credentials.header} if credentials else {}
    connection = kind(proxy.hostname or "", proxy.port or PORTS["http"], timeout=seconds)
    if parts.scheme == "https":
        connection.set_tunnel(host, port, headers)
        return connection, path, {}
    authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if parts.port else "")
    return connection, f"http://{authority}{path}", headers


def _proxy(parts: SplitResult) -> SplitResult | None:
    setting = getproxies().get(parts.scheme)
    if not setting or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    with suppress(ValueError):
        proxy = urlsplit(setting if "://" in setting else f"http://{setting}")
        if proxy.scheme == "http" and origin(proxy)[1]:
            return proxy
    raise RemoteError(f"the setting {parts.scheme}_proxy must be an http:// URL, such as http://proxy:3128")


def _shut(sock: socket.socket) -> None:
    with suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
