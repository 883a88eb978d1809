"""Which status each error gets. Every error is answered in plain text that names its cause."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound

from sparql_obda import errors
from sparql_obda.server.messages import Reply
from sparql_obda.sources.mapping.templates import DataError

REFUSED = "sparql_obda.refused"
"""The WSGI environment key of the error for which the built-in server refused to read the request's body."""

_log = logging.getLogger("sparql_obda")

_STATUSES: dict[type, int] = {
    errors.QueryError: 400,
    errors.InputError: 400,
    errors.LimitError: 400,
    errors.NotAllowedError: 403,
    errors.TooLargeError: 413,
    DataError: 500,
    errors.RemoteError: 502,
    errors.CancelledError: 503,
    errors.UnavailableError: 503,
    errors.Error: 500,
}
_RETRY_SECONDS = "1"


class Refusal(errors.Error):
    """An error with an HTTP status and headers."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = dict(headers or {})

    def reply(self) -> Reply:
        headers = {"Retry-After": _RETRY_SECONDS} | self.headers if self.status == 503 else self.headers
        body = f"{self}\n".encode(errors="backslashreplace")
        return Reply(self.status, [("Content-Type", "text/plain; charset=utf-8"), *headers.items()], body)


def refusal_for(error: BaseException) -> Refusal:
    """Map an error to its HTTP response. An unexpected one has its traceback logged, but never sent."""
    match error:
        case Refusal():
            return error
        case errors.Error():
            return Refusal(next(_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES), str(error))
        case NotFound():
            return Refusal(404, "there is nothing at this path: queries go to /sparql")
        case MethodNotAllowed():
            methods = ", ".join(sorted(error.valid_methods or ()))
            return Refusal(405, f"this path takes only the methods {methods}", {"Allow": methods})
        case HTTPException():
            return Refusal(error.code or 500, error.description or error.name)
        case MemoryError():
            return Refusal(503, "the server ran out of memory")
    _log.error("internal error", exc_info=error)
    return Refusal(500, "internal error: the server's log has the details")
