"""HTTP requests that a query or an update asks for: only to allowed URLs, and only within the request's time."""

from __future__ import annotations

import http.client
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from sparql_obda.deadline import current_deadline
from sparql_obda.errors import NotAllowedError, RemoteError

_REDIRECTS = 5
_CONNECT_SECONDS = 10.0
_PORTS = {"http": 80, "https": 443}
_BLOCK = 2**20


@dataclass(frozen=True, slots=True)
class Response:
    url: str
    """Where the redirects ended."""
    body: http.client.HTTPResponse

    @property
    def media_type(self) -> str:
        return self.body.headers.get_content_type()

    def blocks(self, most: int) -> Iterator[bytes]:
        size = 0
        while block := self.body.read(_BLOCK):
            size += len(block)
            if size > most:
                raise RemoteError(f"the answer of {shown(self.url)} is past the limit of {most:,} bytes")
            yield block
        # A read of a given size takes a closed connection for the end.
        current_deadline().check()
        if self.body.length:
            raise RemoteError(f"the answer of {shown(self.url)} was cut short")

    def read_all(self, most: int) -> bytes:
        return b"".join(self.blocks(most))


@contextmanager
def fetch(
    url: str, allowed: Sequence[str] | None, headers: Mapping[str, str], body: bytes | None = None
) -> Iterator[Response]:
    """A POST if there is a body, else a GET. `allowed` are URL prefixes, or None for any; redirects obey them too."""
    deadline = current_deadline()
    try:
        for _ in range(_REDIRECTS + 1):
            parts = _checked(url, allowed)
            kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
            seconds = max(0.01, min(_CONNECT_SECONDS, deadline.remaining() or _CONNECT_SECONDS))
            with ExitStack() as stack:
                connection = stack.enter_context(closing(kind(parts.hostname or "", parts.port, timeout=seconds)))
                connection.connect()
                line = connection.sock
                line.settimeout(None)
                stack.enter_context(deadline.interrupting(partial(_shut, line)))
                path = quote(parts.path or "/", safe="%/:@!$&'()*+,;=") + (parts.query and "?")
                path += quote(parts.query, safe="%/:@!$&'()*+,;=?")
                connection.request(
                    "GET" if body is None else "POST", path, body, {"User-Agent": "sparql-obda", **headers}
                )
                response = stack.enter_context(connection.getresponse())
                if response.status in (301, 302, 303, 307, 308) and (location := response.getheader("Location")):
                    url, body = urljoin(url, location), None if response.status == 303 else body
                elif response.status == 200:
                    yield Response(url, response)
                    return
                else:
                    cause = " ".join(response.read(300).decode(errors="replace").split())
                    raise RemoteError(f"{shown(url)} answered {response.status} {response.reason}: {cause}")
    except (OSError, http.client.HTTPException, UnicodeError) as error:
        deadline.check()
        raise RemoteError(f"no answer from {shown(url)}: {error or type(error).__name__}") from error
    raise RemoteError(f"{shown(url)} redirects more than {_REDIRECTS} times")


def shown(url: str) -> str:
    """Without its user, password and parameters, which may hold secrets."""
    scheme, _, rest = url.partition("://")
    authority, slash, path = rest.partition("?")[0].partition("/")
    return f"<{scheme}://{authority.rpartition('@')[2]}{slash}{path}>" if rest else f"<{url}>"


def is_allowed(url: str, prefixes: Sequence[str]) -> bool:
    """Scheme, host and port must be the prefix's own, and the path must not climb out of it."""
    parts = urlsplit(url)
    if ".." in unquote(parts.path).replace("\\", "/").replace(";", "/").split("/"):
        return False
    for prefix in map(urlsplit, prefixes):
        if prefix.scheme == parts.scheme and not prefix.netloc:
            return True
        if _origin(prefix) == _origin(parts) and _place(parts).startswith(_place(prefix)):
            return True
    return False


def _checked(url: str, allowed: Sequence[str] | None) -> SplitResult:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in _PORTS and _origin(parts)[1]
        permitted = allowed is None or is_allowed(url, allowed)
    except ValueError:
        usable = permitted = False
    if not usable:
        raise RemoteError(f"{shown(url)} is not an http or https URL")
    if not permitted:
        raise NotAllowedError(f"this endpoint may not call {shown(url)}: --allow-service does not list it")
    return parts


def _origin(parts: SplitResult) -> tuple[str, str | None, int | None]:
    return parts.scheme, parts.hostname, parts.port or _PORTS.get(parts.scheme)


def _place(parts: SplitResult) -> str:
    return (parts.path or "/") + (parts.query and f"?{parts.query}")


def _shut(line: socket.socket) -> None:
    with suppress(OSError):
        line.shutdown(socket.SHUT_RDWR)
