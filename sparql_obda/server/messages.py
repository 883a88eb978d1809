"""An HTTP request and a reply as the routes see them. Werkzeug's own objects take as long to make as a look-up."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, Any, Protocol
from urllib.parse import quote

from flask import Response
from werkzeug.http import parse_options_header
from werkzeug.sansio.utils import get_content_length, get_host
from werkzeug.wsgi import get_input_stream

Environ = dict[str, Any]
Headers = list[tuple[str, str]]

_NO_TYPE: tuple[str, Mapping[str, str]] = ("", {})
_CACHED_CHARACTERS = 500


class HttpRequest:
    """A view of a WSGI environment. Its attributes mean what they do in Werkzeug's `Request`."""

    __slots__ = ("content_length", "environ", "method", "mimetype", "mimetype_params", "path")

    def __init__(self, environ: Environ) -> None:
        self.environ = environ
        self.method: str = environ["REQUEST_METHOD"].upper()
        self.path = "/" + _decoded(environ.get("PATH_INFO") or "").lstrip("/")
        if content_type := environ.get("CONTENT_TYPE"):
            parse = _media_type if len(content_type) < _CACHED_CHARACTERS else _media_type.__wrapped__
            self.mimetype, self.mimetype_params = parse(content_type)
        else:
            self.mimetype, self.mimetype_params = _NO_TYPE
        length = environ.get("CONTENT_LENGTH")
        self.content_length = get_content_length(length, environ.get("HTTP_TRANSFER_ENCODING")) if length else None

    @property
    def query_string(self) -> bytes:
        text: str = self.environ.get("QUERY_STRING", "")
        return text.encode("latin-1")

    @property
    def host(self) -> str:
        """The host and port that the client asked for, or nothing if its Host header is malformed."""
        return self._from_address(0)

    @property
    def root_url(self) -> str:
        """The app's absolute URL, with no slash at the end."""
        return self._from_address(1)

    def open_body(self) -> IO[bytes]:
        """Return a stream that ends where the body does. A request has only one, so this is called once."""
        return get_input_stream(self.environ)

    def _from_address(self, part: int) -> str:
        get = self.environ.get
        header = get("HTTP_HOST")
        find = _address if header is None or len(header) < _CACHED_CHARACTERS else _address.__wrapped__
        return find(get("wsgi.url_scheme"), header, get("SERVER_NAME"), get("SERVER_PORT"), get("SCRIPT_NAME"))[part]


class Stream(Protocol):
    def __iter__(self) -> Iterator[bytes]: ...

    def close(self) -> None: ...


@dataclass(slots=True)
class Reply:
    status: int
    headers: Headers
    body: bytes | Stream = b""

    def for_flask(self) -> Response:
        response = Response(self.body, self.status, self.headers)
        if not any(name == "Content-Type" for name, _ in self.headers):
            del response.headers["Content-Type"]
        return response


def _decoded(text: str) -> str:
    """Decode a path, whose UTF-8 bytes WSGI presents as Latin-1."""
    return text if text.isascii() else text.encode("latin-1").decode(errors="replace")


@lru_cache(maxsize=64)
def _media_type(content_type: str) -> tuple[str, Mapping[str, str]]:
    name, parameters = parse_options_header(content_type)
    return name.lower(), parameters


@lru_cache(maxsize=64)
def _address(
    scheme: str | None, header: str | None, name: str | None, port: str | None, root: str | None
) -> tuple[str, str]:
    scheme = scheme or "http"
    host = get_host(scheme, header, None if name is None else (name, int(port) if port and port.isdigit() else None))
    return host, f"{scheme}://{host or 'localhost'}{quote(_decoded(root or '').rstrip('/'))}"
