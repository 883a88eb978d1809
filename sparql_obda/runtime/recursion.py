"""Python's recursion limit, which a long query raises only for as long as requests run.

The limit belongs to the process. Lowering it under a thread that is deeper than the new limit can be fatal, so the last
request to end puts it back.
"""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress


class RecursionLimit:
    def __init__(self) -> None:
        self.raised_to = 0
        """This is 0 while the limit is the program's own."""
        self._original = 0
        self.forget_requests()

    def forget_requests(self) -> None:
        self._requests: set[object] = set()
        self._lock = threading.Lock()

    def enter(self, request: object) -> None:
        self._requests.add(request)

    def require(self, frames: int) -> None:
        """Allow this many frames until the running request ends."""
        with self._lock:
            if frames > (limit := sys.getrecursionlimit()):
                if limit != self.raised_to:
                    self._original = limit
                sys.setrecursionlimit(frames)
                self.raised_to = frames

    def leave(self, request: object) -> None:
        self._requests.discard(request)
        if self.raised_to:
            with self._lock, suppress(RecursionError):
                if not self._requests:
                    # A limit that the program has set meanwhile stays.
                    if sys.getrecursionlimit() == self.raised_to:
                        sys.setrecursionlimit(self._original)
                    self.raised_to = 0


RECURSION_LIMIT = RecursionLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=RECURSION_LIMIT.forget_requests)
