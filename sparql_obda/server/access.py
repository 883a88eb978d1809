"""Access control: read and write tokens, limits on the body's size, and CORS."""

from __future__ import annotations

import base64
import hashlib
import hmac
from urllib.parse import urlsplit

from sparql_obda.errors import TooLargeError
from sparql_obda.server.messages import HttpRequest
from sparql_obda.server.refusals import Refusal
from sparql_obda.server.settings import ServerSettings

FORM = "application/x-www-form-urlencoded"
UPDATE = "application/sparql-update"

# Basic comes first, as it is the one for which a browser or a client library asks its user.
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="sparql-obda", charset="UTF-8", Bearer realm="sparql-obda"'}
_HOW = "send it as `Authorization: Bearer TOKEN`, or as the password of Basic authentication"
_OTHER_PARAMETERS_BYTES = 2**16


def check_headers(request: HttpRequest, settings: ServerSettings) -> int:
    """Reject a request on its headers alone where possible, and return the maximum size of its body."""
    if not may_read(request, settings) and request.method != "OPTIONS" and request.path != "/health":
        raise Refusal(401, f"this endpoint needs a valid token: {_HOW}", _CHALLENGE)
    uploads = request.method in ("PUT", "POST") and _at_store(request)
    if uploads or (request.method == "POST" and request.mimetype == UPDATE):
        check_write(request, settings)
    if uploads:
        most = settings.max_upload_bytes
    elif request.mimetype == FORM:
        # Percent-encoding can triple the size.
        most = 3 * settings.max_query_bytes + _OTHER_PARAMETERS_BYTES
    else:
        most = settings.max_query_bytes
    if (request.content_length or 0) > most:
        raise too_large(request, settings)
    return most


def too_large(request: HttpRequest, settings: ServerSettings) -> TooLargeError:
    if _at_store(request):
        return TooLargeError(
            f"the upload is past the limit of {settings.max_upload_bytes:,} bytes (--max-upload-bytes)"
        )
    return TooLargeError(f"the query is past the size limit of {settings.max_query_bytes:,} bytes (--max-query-bytes)")


def may_read(request: HttpRequest, settings: ServerSettings) -> bool:
    if settings.read_token is None:
        return True
    return _presents(request, settings.read_token) | _presents(request, settings.update_token)


def check_write(request: HttpRequest, settings: ServerSettings) -> None:
    if settings.update_token is None:
        raise Refusal(403, "this endpoint is read-only: it takes writes only if it is started with --update-token")
    if not _presents(request, settings.update_token):
        if _presents(request, settings.read_token):
            raise Refusal(403, "the read token gives no right to write: that needs the update token")
        raise Refusal(401, f"a write needs the update token: {_HOW}", _CHALLENGE)
    # A browser adds a remembered Basic password to a form that any other site submits.
    if _credentials(request)[0] == "basic" and _from_foreign_page(request, settings):
        raise Refusal(403, "a page of another origin may write only with a Bearer token, or if --cors names it")


def cors_headers(request: HttpRequest, settings: ServerSettings) -> list[tuple[str, str]]:
    origin = request.environ.get("HTTP_ORIGIN", "")
    if origin.lower() in settings.cors and origin != "*":
        headers = [("Access-Control-Allow-Origin", origin), ("Access-Control-Allow-Credentials", "true")]
    elif "*" in settings.cors:
        headers = [("Access-Control-Allow-Origin", "*")]
    else:
        return []
    if request.method != "OPTIONS":
        return [*headers, ("Access-Control-Expose-Headers", "Location, Retry-After, Sparql-Notice, WWW-Authenticate")]
    asked = request.environ.get("HTTP_ACCESS_CONTROL_REQUEST_HEADERS") or "Accept, Authorization, Content-Type"
    return [
        *headers,
        ("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, DELETE, OPTIONS"),
        ("Access-Control-Allow-Headers", asked),
        ("Access-Control-Max-Age", "7200"),
    ]


def _at_store(request: HttpRequest) -> bool:
    return request.path == "/store" or request.path.startswith("/store/")


def _from_foreign_page(request: HttpRequest, settings: ServerSettings) -> bool:
    origin = request.environ.get("HTTP_ORIGIN", "").lower()
    same_origin = request.environ.get("HTTP_SEC_FETCH_SITE") == "same-origin"
    if not origin or origin in set(settings.cors) - {"*"} or same_origin:
        return False
    hosts = {request.host.lower(), urlsplit(settings.public_url or "").netloc.lower()} - {""}
    return origin.partition("://")[2] not in hosts


def _presents(request: HttpRequest, token: str | None) -> bool:
    """Return whether the request has the token. Digests are compared, so timing reveals not even its length."""
    if token is None:
        return False
    presented = _credentials(request)[1]
    return hmac.compare_digest(hashlib.sha256(presented).digest(), hashlib.sha256(token.encode()).digest())


def _credentials(request: HttpRequest) -> tuple[str, bytes]:
    scheme, _, value = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    scheme, secret = scheme.lower(), value.strip(" ").encode("latin-1", "replace")
    if scheme != "basic":
        return scheme, secret if scheme == "bearer" else b""
    try:
        return scheme, base64.b64decode(secret).partition(b":")[2]
    except ValueError:
        return scheme, b""
