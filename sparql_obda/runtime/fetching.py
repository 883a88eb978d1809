"""HTTP requests for a query, an update or an import: only to allowed URLs, and only within the deadline."""

from __future__ import annotations

import base64
import http.client
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

from sparql_obda.errors import NotAllowedError, RemoteError
from sparql_obda.runtime.deadline import current_deadline

_REDIRECTS = 5
_CONNECT_SECONDS = 10.0
_PORTS = {"http": 80, "https": 443}
_BLOCK = 2**20


@dataclass(frozen=True, slots=True)
class Response:
    url: str
    """The final URL, after redirects."""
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
        # A sized read treats a closed connection as the end of the body, so check for truncation.
        current_deadline().check()
        if self.body.length:
            raise RemoteError(f"the answer of {shown(self.url)} was cut short")

    def read_all(self, most: int) -> bytes:
        return b"".join(self.blocks(most))


@contextmanager
def fetch(
    url: str,
    allowed: Sequence[str] | None,
    headers: Mapping[str, str],
    body: bytes | None = None,
    *,
    read_timeout: float | None = None,
) -> Iterator[Response]:
    """Send a POST if there is a body, else a GET. The URL and any redirect must match a prefix in `allowed`, if given.

    `read_timeout` is how many seconds the server may send nothing.
    """
    deadline = current_deadline()
    try:
        for _ in range(_REDIRECTS + 1):
            parts = _checked(url, allowed)
            seconds = max(0.01, min(_CONNECT_SECONDS, deadline.remaining() or _CONNECT_SECONDS))
            with ExitStack() as stack:
                connection, path, for_proxy = _route(parts, seconds)
                stack.enter_context(closing(connection))
                connection.connect()
                sock = connection.sock
                sock.settimeout(read_timeout)
                stack.enter_context(deadline.interrupting(partial(_shut, sock)))
                connection.request(
                    "GET" if body is None else "POST", path, body, {"User-Agent": "sparql-obda", **for_proxy, **headers}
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
    """Return the URL for a message, without its user, password and query string, which may hold secrets."""
    scheme, _, rest = url.partition("://")
    authority, slash, path = rest.partition("?")[0].partition("/")
    return f"<{scheme}://{authority.rpartition('@')[2]}{slash}{path}>" if rest else f"<{url}>"


def is_allowed(url: str, prefixes: Sequence[str]) -> bool:
    """Return whether the URL has the scheme, host and port of a prefix, and a path that does not escape it."""
    parts = urlsplit(url)
    if ".." in unquote(parts.path).replace("\\", "/").replace(";", "/").split("/"):
        return False
    for prefix in map(urlsplit, prefixes):
        if prefix.scheme == parts.scheme and not prefix.netloc:
            return True
        if _origin(prefix) == _origin(parts) and _request_target(parts).startswith(_request_target(prefix)):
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


def _route(parts: SplitResult, seconds: float) -> tuple[http.client.HTTPConnection, str, dict[str, str]]:
    """Return a connection to the host or its proxy, the request target, and the headers that the proxy needs."""
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    host, port = (parts.hostname or "").encode("idna").decode(), parts.port or _PORTS[parts.scheme]
    path = quote(_request_target(parts), safe="%/:@!$&'()*+,;=?")
    proxy = _proxy(parts)
    if proxy is None:
        return kind(host, port, timeout=seconds), path, {}
    headers = {}
    if proxy.username is not None:
        credentials = unquote(f"{proxy.username}:{proxy.password or ''}")
        headers["Proxy-Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
    connection = kind(proxy.hostname or "", proxy.port or _PORTS["http"], timeout=seconds)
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
        if proxy.scheme == "http" and _origin(proxy)[1]:
            return proxy
    raise RemoteError(f"the setting {parts.scheme}_proxy must be an http:// URL, such as http://proxy:3128")


def _origin(parts: SplitResult) -> tuple[str, str | None, int | None]:
    return parts.scheme, parts.hostname, parts.port or _PORTS.get(parts.scheme)


def _request_target(parts: SplitResult) -> str:
    return (parts.path or "/") + (parts.query and f"?{parts.query}")


def _shut(sock: socket.socket) -> None:
    with suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
