"""Stopping a request: Python code polls `checkpoint`, and databases register a way to be interrupted."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sparql_obda.errors import ArgumentError, CancelledError

_POLL_SECONDS = 0.05


class Deadline:
    """A request's deadline. It expires after `seconds`, or as soon as `abandoned` reports that the client has gone."""

    def __init__(self, seconds: float | None = None, abandoned: Callable[[], bool] | None = None) -> None:
        self._seconds = seconds
        self._end = None if seconds is None else time.monotonic() + seconds
        self._abandoned = abandoned

    def remaining(self) -> float | None:
        return None if self._end is None else max(0.0, self._end - time.monotonic())

    def reason(self) -> str | None:
        """Return why the request has to stop, or None if it may continue."""
        if self._end is not None and time.monotonic() >= self._end:
            return f"timed out: the request ran past its time limit of {self._seconds:g} s"
        if self._abandoned is not None and self._abandoned():
            return "cancelled: the client left"
        return None

    def check(self) -> None:
        if reason := self.reason():
            raise CancelledError(reason)

    @contextmanager
    def current(self) -> Iterator[None]:
        """Make this the deadline that `checkpoint` polls."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    @contextmanager
    def interrupting(self, interrupt: Callable[[], None]) -> Iterator[None]:
        """Call `interrupt` repeatedly from another thread if the deadline expires inside the block."""
        if self._end is None and self._abandoned is None:
            yield
            return
        watch = _Watch(self, interrupt)
        _watchdog.add(watch)
        try:
            yield
        finally:
            _watchdog.remove(watch)


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def time_limit(timeout: float | None) -> Deadline:
    """Return the deadline for a timeout given by the user, where 0 means no limit."""
    if not isinstance(timeout, int | float | None):
        raise ArgumentError.of("timeout", "a number of seconds", timeout)
    if timeout is not None and not timeout >= 0:
        raise ArgumentError(f"timeout takes a number of seconds, or 0 for no limit, not {timeout}")
    return Deadline(timeout or None)


def current_deadline() -> Deadline:
    return _current.get() or Deadline()


def checkpoint() -> None:
    """Raise if the running request has to stop. Every loop that can run long calls this."""
    deadline = _current.get()
    if deadline is not None:
        deadline.check()


class _Watch:
    def __init__(self, deadline: Deadline, interrupt: Callable[[], None]) -> None:
        self.deadline = deadline
        self.interrupt: Callable[[], None] | None = interrupt
        # Held while interrupting, so that a late interrupt cannot hit the connection's next user.
        self.lock = threading.Lock()


class _Watchdog:
    """A single thread that watches all deadlines. A timer per request would cost more than a small query."""

    def __init__(self) -> None:
        self._watches: set[_Watch] = set()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def add(self, watch: _Watch) -> None:
        with self._lock:
            self._watches.add(watch)
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._run, name="sparql-obda-watchdog", daemon=True)
                self._thread.start()

    def remove(self, watch: _Watch) -> None:
        with watch.lock:
            watch.interrupt = None
        with self._lock:
            self._watches.discard(watch)

    def _run(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self._lock:
                if not self._watches:
                    self._thread = None
                    return
                watches = list(self._watches)
            for watch in watches:
                with watch.lock:
                    if watch.interrupt is not None and watch.deadline.reason():
                        watch.interrupt()


_watchdog = _Watchdog()
