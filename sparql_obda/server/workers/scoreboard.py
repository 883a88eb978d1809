"""What the workers know of each other: counts in shared memory, with a cell for each worker, and a lock.

The scoreboard is made before the workers are forked. A single process has one too, so that the code is the same.
"""

from __future__ import annotations

import mmap
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from multiprocessing.synchronize import Semaphore

METRIC_CELLS = 2**13
"""How many numbers each worker has for its metrics."""

_CELL_BYTES = 8
_NOBODY = -1
_STUCK_SECONDS = 1


class SharedLock:
    """A lock between threads and processes, which the supervisor can take from a holder that has died.

    The system would release a file lock by itself, but Python gives up the GIL to take one. A worker would then hold
    it while it waits for the GIL, and so stall the others.
    """

    def __init__(self, workers: int) -> None:
        self.worker = 0
        """The number of this process's worker."""
        lock = threading.Lock() if workers == 1 else multiprocessing.get_context("fork").Lock()
        self._acquire: Callable[..., bool] = lock.acquire
        self._release = lock.release
        self._holder = _integers(1)
        self._holder[0] = _NOBODY

    def __enter__(self) -> None:
        self._acquire()
        self._holder[0] = self.worker

    def __exit__(self, *_: object) -> None:
        self._holder[0] = _NOBODY
        self._release()

    @contextmanager
    def recovered(self, is_alive: Callable[[int], bool]) -> Iterator[None]:
        """Hold the lock after a worker's death. If it stays locked and has no living holder, it is taken over."""
        while not self._acquire(timeout=_STUCK_SECONDS):
            if (holder := self._holder[0]) == _NOBODY or not is_alive(holder):
                break
        try:
            yield
        finally:
            self.__exit__()


class QueueCounts:
    """The state of an admission queue. It is changed only under the lock."""

    def __init__(self, workers: int, lock: SharedLock) -> None:
        self.lock = lock
        self.requests = _integers(2 * workers)
        """`running` and `waiting` together."""
        self.running, self.waiting = self.requests[:workers], self.requests[workers:]
        self.oldest = _integers(workers)
        """When each worker's first waiter arrived."""
        self.wakeups: list[Semaphore] = []
        """Each tells a worker that a slot may be free for it."""
        if workers > 1:
            self.wakeups = [multiprocessing.get_context("fork").Semaphore(0) for _ in range(workers)]


class Scoreboard:
    def __init__(self, workers: int = 1) -> None:
        self.lock = SharedLock(workers)
        self.reads, self.writes = QueueCounts(workers, self.lock), QueueCounts(workers, self.lock)
        self.pids = _integers(workers)
        """Zero for a worker that is not running."""
        self.accepting = _integers(workers)
        """One for a worker that takes new connections."""
        self.connections = _integers(workers)
        self.arriving = _integers(workers)
        """The connections that are on their way to each worker."""
        self.metrics = [_shared(METRIC_CELLS).cast("d") for _ in range(workers)]
        """A worker goes on from the figures of the one that it replaces."""
        self.supervisor = os.getpid() if workers > 1 else None

    @property
    def worker(self) -> int:
        return self.lock.worker

    def join(self, worker: int) -> None:
        """Make this process the worker with that number."""
        self.lock.worker = worker
        self.pids[worker] = os.getpid()

    def processes(self) -> list[int]:
        """Return the ids of the endpoint's processes."""
        return [os.getpid()] if self.supervisor is None else [self.supervisor, *filter(None, self.pids)]

    def clear(self, worker: int, is_alive: Callable[[int], bool]) -> None:
        """Free all that a dead worker held."""
        with self.lock.recovered(is_alive):
            self.pids[worker] = self.accepting[worker] = self.connections[worker] = 0
            for queue in (self.reads, self.writes):
                queue.running[worker] = queue.waiting[worker] = 0
                for wakeup in queue.wakeups:
                    wakeup.release()


def _integers(cells: int) -> memoryview[int]:
    return _shared(cells).cast("q")


def _shared(cells: int) -> memoryview:
    return memoryview(mmap.mmap(-1, cells * _CELL_BYTES))
