"""The state that the routes share, and the state and timings of one request."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Timings
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.admission import AdmissionQueue
from sparql_obda.server.messages import HttpRequest
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.slots import Parking, Slot

CLIENT_LEFT = "sparql_obda.client_left"
"""The WSGI environment key of a function that tells whether the client has left. The built-in server sets it."""


@dataclass(frozen=True, slots=True)
class Endpoint:
    engine: Engine
    settings: ServerSettings
    reads: AdmissionQueue
    writes: AdmissionQueue
    """A separate queue for writes, so that writers waiting for each other do not block readers."""
    parking: Parking

    def url(self, request: HttpRequest, path: str) -> str:
        """Return the absolute URL of a path as clients see it."""
        return (self.settings.public_url or request.root_url) + path


@dataclass(slots=True)
class Exchange:
    """One request and its response. It lasts until the last byte is sent, which Flask's own context does not."""

    request: HttpRequest
    parking: Parking
    start: float = field(default_factory=time.perf_counter)
    operation: str | None = None
    text: str | None = None
    timings: Timings = field(default_factory=Timings)
    notices: tuple[str, ...] = ()
    waited: float = 0.0
    sent: int = 0
    error: str | None = None
    abandoned: bool = False
    """Whether the client left before there was a response."""
    broken: bool = False
    """Whether the response stopped after its first byte and before its last."""
    held: Slot | None = None

    def deadline(self, seconds: float | None) -> Deadline:
        environ = self.request.environ
        return Deadline(seconds, environ.get(CLIENT_LEFT) or environ.get("waitress.client_disconnected"))

    @contextmanager
    def slot(self, queue: AdmissionQueue, deadline: Deadline) -> Iterator[None]:
        slot = self.held = Slot(queue, deadline)
        self.waited = slot.waited
        try:
            yield
        finally:
            self.held = None
            slot.release()
