"""The state that the routes share, and the state and timings of one request."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import quote

from werkzeug import Request

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Timings
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.admission import AdmissionQueue
from sparql_obda.server.settings import ServerSettings


@dataclass(frozen=True, slots=True)
class Endpoint:
    engine: Engine
    settings: ServerSettings
    reads: AdmissionQueue
    writes: AdmissionQueue
    """A separate queue for writes, so that writers waiting for each other do not block readers."""

    def url(self, request: Request, path: str) -> str:
        """Return the absolute URL of a path as clients see it."""
        root = self.settings.public_url or f"{request.scheme}://{request.host or 'localhost'}{quote(request.root_path)}"
        return root + path


@dataclass(slots=True)
class Exchange:
    """One request and its response. It lasts until the last byte is sent, which Flask's own context does not."""

    request: Request
    start: float = field(default_factory=time.perf_counter)
    operation: str | None = None
    text: str | None = None
    timings: Timings = field(default_factory=Timings)
    waited: float = 0.0
    sent: int = 0
    error: str | None = None
    abandoned: bool = False
    """Whether the client left before there was a response."""
    broken: bool = False
    """Whether the response stopped after its first byte and before its last."""

    def deadline(self, seconds: float | None) -> Deadline:
        return Deadline(seconds, self.request.environ.get("waitress.client_disconnected"))

    @contextmanager
    def slot(self, queue: AdmissionQueue, deadline: Deadline) -> Iterator[None]:
        start = time.perf_counter()
        with queue.slot(deadline):
            self.waited = time.perf_counter() - start
            yield
