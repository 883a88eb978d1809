"""Stopping a request: Python code polls `checkpoint`, and databases register a way to be interrupted."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import ContextVar

from sparql_obda.errors import ArgumentError, CancelledError
from sparql_obda.runtime.recursion import RECURSION_LIMIT

_POLL_SECONDS = 0.05
# Starting the watchdog takes as long as a small query, so it stays for a while after its last watch.
_IDLE_POLLS = 100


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

    def current(self) -> AbstractContextManager[None]:
        """Make this the deadline that `checkpoint` polls, inside the block, which counts as a running request."""
        return _Current(self)

    def interrupting(self, interrupt: Callable[[], None]) -> AbstractContextManager[None]:
        """Call `interrupt` repeatedly from another thread if the deadline expires inside the block."""
        return nullcontext() if self._end is None and self._abandoned is None else _Watch(self, interrupt)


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


class _Current:
    __slots__ = ("_deadline", "_token")

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline

    def __enter__(self) -> None:
        self._token = _current.set(self._deadline)
        RECURSION_LIMIT.enter(self)

    def __exit__(self, *_: object) -> None:
        RECURSION_LIMIT.leave(self)
        _current.reset(self._token)


class _Watch:
    __slots__ = ("deadline", "interrupt", "lock")

    def __init__(self, deadline: Deadline, interrupt: Callable[[], None]) -> None:
        self.deadline = deadline
        self.interrupt: Callable[[], None] | None = interrupt
        # Held while interrupting, so that a late interrupt cannot hit the connection's next user.
        self.lock = threading.Lock()

    def __enter__(self) -> None:
        _watchdog.add(self)

    def __exit__(self, *_: object) -> None:
        _watchdog.remove(self)


class _Watchdog:
    """A single thread that watches all deadlines. A timer per request would cost more than a small query."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start with no thread and no watches, as a forked process has to."""
        self._watches: set[_Watch] = set()
        self._lock = threading.Lock()
        self._running = False
        self._idle_polls = 0

    def add(self, watch: _Watch) -> None:
        with self._lock:
            self._watches.add(watch)
            self._idle_polls = 0
            if not self._running:
                threading.Thread(target=self._run, name="sparql-obda-watchdog", daemon=True).start()
                self._running = True

    def remove(self, watch: _Watch) -> None:
        with watch.lock:
            watch.interrupt = None
        with self._lock:
            self._watches.discard(watch)

    def _run(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self._lock:
                self._idle_polls = 0 if self._watches else self._idle_polls + 1
                if self._idle_polls > _IDLE_POLLS:
                    self._running = False
                    return
            self._interrupt_expired()

    def _interrupt_expired(self) -> None:
        with self._lock:
            watches = list(self._watches)
        for watch in watches:
            # An interrupt that fails is tried again, and must not end the watch over the others.
            with watch.lock, suppress(Exception):
                if watch.interrupt is not None and watch.deadline.reason():
                    watch.interrupt()


_watchdog = _Watchdog()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_watchdog.reset)
