"""The leader/followers pattern: one thread waits for work and does it, and another takes over if that takes long.

A look-up is thus answered with no switch of threads. With a thread for each connection, those that are ready would
hand the GIL back and forth at each system call and each row. A slow request delays the others only until the takeover.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

T = TypeVar("T")

_TAKEOVER_SECONDS = 0.002
# The watcher sleeps after this long without work, since waking it costs the next request a little.
_AWAKE_SECONDS = 0.1


class Work(Protocol[T]):
    """Only one thread at a time calls `next`, `done` and `detach`."""

    def next(self) -> T | None:
        """Wait for an item, or return None if there will be no more."""

    def done(self, item: T, result: bool) -> None:
        """The leader has handled the item."""

    def detach(self, item: T) -> None:
        """The item takes long, and its thread is no longer the leader."""

    def done_detached(self, item: T, result: bool) -> None:
        """A detached item has been handled. This is called beside the leader."""


class LeaderFollowers(Generic[T]):
    def __init__(self, work: Work[T], handle: Callable[[T], bool], threads: int) -> None:
        self._work, self._handle = work, handle
        self._pool = ThreadPoolExecutor(threads, "sparql-obda-request")
        self._lock = threading.Lock()
        self._current: tuple[T, float] | None = None
        self._last_start = 0.0
        self._asleep = self._finished = False
        self._wakeup = threading.Event()
        self._failure: BaseException | None = None

    def run(self) -> None:
        """Watch the leader until there is no more work."""
        self._pool.submit(self._lead)
        while not self._finished:
            current, now = self._current, time.monotonic()
            if current is None:
                self._rest(now)
            elif (left := current[1] + _TAKEOVER_SECONDS - now) > 0:
                time.sleep(left)
            else:
                self._replace_leader(current)
        if self._failure is not None:
            raise self._failure
        self._pool.shutdown()

    def _rest(self, now: float) -> None:
        if now - self._last_start < _AWAKE_SECONDS:
            time.sleep(_TAKEOVER_SECONDS)
            return
        self._wakeup.clear()
        self._asleep = True
        if self._current is None and not self._finished:
            # Signal handlers run in this thread, and a signal that another thread receives ends no wait.
            self._wakeup.wait(0.5)
        self._asleep = False

    def _replace_leader(self, current: tuple[T, float]) -> None:
        with self._lock:
            if self._current is not current:
                return
            self._current = None
            self._work.detach(current[0])
        # If the system has no more threads, the task stays queued until one of ours is free.
        with suppress(RuntimeError):
            self._pool.submit(self._lead)

    def _lead(self) -> None:
        work = self._work
        try:
            while (item := work.next()) is not None:
                self._last_start = start = time.monotonic()
                self._current = current = (item, start)
                if self._asleep:
                    self._wakeup.set()
                result = self._handle(item)
                with self._lock:
                    if self._current is not current:
                        work.done_detached(item, result)
                        return
                    self._current = None
                work.done(item, result)
        except BaseException as error:
            self._failure = error
        self._finished = True
        self._wakeup.set()
