"""Admission control: a fixed number of requests run, a fixed number are queued for a time, and the rest are refused."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.refusals import Refusal

_POLL_SECONDS = 0.1


class AdmissionQueue:
    """A concurrency limit with a FIFO queue. A semaphore would let new requests starve those that are waiting."""

    def __init__(self, slots: int, max_waiting: int, max_wait: float) -> None:
        self.running = 0
        self._slots = slots
        self._max_waiting = max_waiting
        self._max_wait = max_wait
        self._queue: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @contextmanager
    def slot(self, deadline: Deadline) -> Iterator[None]:
        if (admitted := self._join()) is not None:
            self._wait(admitted, deadline)
        try:
            yield
        finally:
            self._leave()

    def _join(self) -> threading.Event | None:
        """Take a free slot and return None, or join the queue and return the event to wait for."""
        with self._lock:
            if self.running < self._slots:
                self.running += 1
                return None
            if len(self._queue) >= self._max_waiting:
                raise Refusal(503, f"overloaded: {self._max_waiting} requests wait already (--max-waiting)")
            self._queue.append(threading.Event())
            return self._queue[-1]

    def _wait(self, admitted: threading.Event, deadline: Deadline) -> None:
        end = time.monotonic() + self._max_wait
        try:
            while not admitted.wait(min(_POLL_SECONDS, end - time.monotonic())):
                deadline.check()
                if time.monotonic() >= end:
                    raise Refusal(503, f"overloaded: the request waited {self._max_wait:g} s for its turn (--max-wait)")
        except BaseException:
            with self._lock:
                if not admitted.is_set():
                    self._queue.remove(admitted)
                    raise
            self._leave()
            raise

    def _leave(self) -> None:
        with self._lock:
            if self._queue:
                self._queue.popleft().set()
            else:
                self.running -= 1
