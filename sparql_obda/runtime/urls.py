"""The URLs that a request may call, the credentials that go with them, and how a message shows them."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import SplitResult, unquote, unquote_to_bytes, urlsplit

from sparql_obda.errors import NotAllowedError, RemoteError

PORTS = {"http": 80, "https": 443}


class Credentials(NamedTuple):
    """The user and password of a URL, still percent-encoded."""

    user: str
    password: str

    @classmethod
    def of(cls, parts: SplitResult) -> Credentials | None:
        return cls(parts.username or "", parts.password or "") if parts.username or parts.password else None

    def __repr__(self) -> str:
        return "Credentials(***)"

    @property
    def header(self) -> str:
        return "Basic " + base64.b64encode(unquote_to_bytes(f"{self.user}:{self.password}")).decode()

    def hidden_in(self, text: str) -> str:
        """Mask the secret in what a server said, which may quote the request. With no password, it is the user."""
        secret = self.password or self.user
        for spelling in (self.header.removeprefix("Basic "), secret, unquote(secret)):
            text = text.replace(spelling, "***")
        return text


def shown(url: str) -> str:
    """Return the URL for a message, without its user, password and query string, which may hold secrets."""
    scheme, _, rest = url.partition("://")
    if not _is_usable(url):
        # A password with an unescaped `/`, `?` or `#` seems to end the authority.
        rest = rest.rpartition("@")[2]
    authority, slash, path = rest.partition("?")[0].partition("/")
    return f"<{scheme}://{authority.rpartition('@')[2]}{slash}{path}>" if "://" in url else f"<{url}>"


def checked(url: str, allowed: Sequence[str] | None) -> SplitResult:
    """Split an HTTP URL, which must match a prefix in `allowed`, if that is given."""
    if not _is_usable(url):
        raise RemoteError(f"{shown(url)} is not an http or https URL")
    if allowed is not None and not is_allowed(url, allowed):
        raise NotAllowedError(f"this endpoint may not call {shown(url)}: --allow-service does not list it")
    return urlsplit(url)


def is_allowed(url: str, prefixes: Sequence[str]) -> bool:
    """Return whether the URL has the scheme, host and port of a prefix, and a path that does not escape it."""
    return bool(_matching(urlsplit(url), prefixes))


def listed_credentials(parts: SplitResult, prefixes: Sequence[str]) -> Credentials | None:
    """Return the credentials of the longest matching prefix that has any."""
    longest_first = sorted(_matching(parts, prefixes), key=lambda prefix: -len(request_target(prefix)))
    return next(filter(None, map(Credentials.of, longest_first)), None)


def keeps_credentials(before: SplitResult, after: SplitResult) -> bool:
    """Return whether a redirect stays on one server: at the same origin, or from its port 80 to TLS on 443."""
    host = before.hostname
    upgrade = origin(before) == ("http", host, PORTS["http"]) and origin(after) == ("https", host, PORTS["https"])
    return upgrade or origin(before) == origin(after)


def without_user(parts: SplitResult) -> str:
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def origin(parts: SplitResult) -> tuple[str, str | None, int | None]:
    return parts.scheme, parts.hostname, parts.port or PORTS.get(parts.scheme)


def request_target(parts: SplitResult) -> str:
    return (parts.path or "/") + (parts.query and f"?{parts.query}")


def _is_usable(url: str) -> bool:
    try:
        scheme, host, _ = origin(urlsplit(url))
    except ValueError:
        return False
    return scheme in PORTS and bool(host)


def _matching(parts: SplitResult, prefixes: Sequence[str]) -> list[SplitResult]:
    if ".." in unquote(parts.path).replace("\\", "/").replace(";", "/").split("/"):
        return []
    found = []
    for text in prefixes:
        if text.lower().rstrip("/") == f"{parts.scheme}:":
            found.append(urlsplit(text))
        elif _is_usable(text):
            prefix = urlsplit(text)
            if origin(prefix) == origin(parts) and request_target(parts).startswith(request_target(prefix)):
                found.append(prefix)
    return found
