"""Admission control: a fixed number of requests run, a fixed number are queued for a time, and the rest are refused."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.refusals import Refusal
from sparql_obda.server.workers.scoreboard import QueueCounts, Scoreboard

_POLL_SECONDS = 0.1

# The time of arrival, and a lock that is held until the request is admitted.
_Waiter = tuple[int, threading.Lock]


class AdmissionQueue:
    """A concurrency limit with a FIFO queue. A semaphore would let new requests starve those that are waiting.

    Workers that share `counts` have one limit and one order. Each keeps its own waiters, and publishes how many there
    are and when the first arrived.
    """

    def __init__(self, slots: int, max_waiting: int, max_wait: float, counts: QueueCounts | None = None) -> None:
        self._slots = slots
        self._max_waiting = max_waiting
        self._max_wait = max_wait
        self._counts = counts = counts or Scoreboard().reads
        self._lock = counts.lock
        self._worker = counts.lock.worker
        self._queue: deque[_Waiter] = deque()
        if counts.wakeups:
            threading.Thread(target=self._admit_when_woken, name="sparql-obda-admission", daemon=True).start()

    @property
    def running(self) -> int:
        return sum(self._counts.running)

    @property
    def waiting(self) -> int:
        return sum(self._counts.waiting)

    @property
    def is_full(self) -> bool:
        return sum(self._counts.requests) >= self._slots

    @contextmanager
    def slot(self, deadline: Deadline) -> Iterator[None]:
        self.acquire(deadline)
        try:
            yield
        finally:
            self.release()

    def acquire(self, deadline: Deadline, patient: bool = False) -> float:
        """Take a slot, and return the seconds spent waiting for it. A `patient` request ignores the queue's limits."""
        counts = self._counts
        with self._lock:
            excess = sum(counts.requests) - self._slots
            if excess < 0:
                counts.running[self._worker] += 1
                return 0.0
            if excess >= self._max_waiting and not patient:
                raise Refusal(503, f"overloaded: {self._max_waiting} requests wait already (--max-waiting)")
            waiter = (time.monotonic_ns(), threading.Lock())
            waiter[1].acquire()
            self._queue.append(waiter)
            self._publish()
        return self._wait(waiter, deadline, math.inf if patient else self._max_wait)

    def release(self) -> None:
        with self._lock:
            self._counts.running[self._worker] -= 1
            self._admit()

    def _wait(self, waiter: _Waiter, deadline: Deadline, seconds: float) -> float:
        start = time.monotonic()
        end = start + seconds
        try:
            while not waiter[1].acquire(timeout=max(0, min(_POLL_SECONDS, end - time.monotonic()))):
                deadline.check()
                if time.monotonic() >= end:
                    raise Refusal(503, f"overloaded: the request waited {self._max_wait:g} s for its turn (--max-wait)")
        except BaseException:
            with self._lock:
                if waiter in self._queue:
                    self._queue.remove(waiter)
                    self._publish()
                else:
                    self._counts.running[self._worker] -= 1
                self._admit()
            raise
        return time.monotonic() - start

    def _admit(self) -> None:
        """Give the free slots to the oldest waiters, up to the first of another worker, which is woken to go on."""
        counts = self._counts
        while any(counts.waiting) and sum(counts.running) < self._slots:
            _, first = min((counts.oldest[worker], worker) for worker, count in enumerate(counts.waiting) if count)
            if first != self._worker:
                counts.wakeups[first].release()
                return
            counts.running[first] += 1
            self._queue.popleft()[1].release()
            self._publish()

    def _admit_when_woken(self) -> None:
        while self._counts.wakeups[self._worker].acquire():
            with self._lock:
                self._admit()

    def _publish(self) -> None:
        self._counts.waiting[self._worker] = len(self._queue)
        self._counts.oldest[self._worker] = self._queue[0][0] if self._queue else 0
