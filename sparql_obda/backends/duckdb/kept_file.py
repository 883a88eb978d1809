"""A user's DuckDB file under a server. It stays open, but is locked only while requests run, so its owner can write.

DuckDB's lock is a POSIX record lock, which belongs to the process. So a descriptor of our own can release it and take
it again. That is sound only where no other code in the process opens the file.
"""

from __future__ import annotations

import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import duckdb

from sparql_obda.backends.duckdb.borrowed_file import BorrowedFile
from sparql_obda.errors import StoreError
from sparql_obda.runtime.deadline import checkpoint

_HEADER_BYTES = 3 * 4096
"""Each checkpoint changes one of DuckDB's headers. Between checkpoints, the write-ahead log only grows."""
# Requests that overlap would keep the lock for ever. So a busy server pauses, at the same moment in all its workers.
_PERIOD, _PAUSE, _BUSY_SHARE = 2.0, 0.06, 0.4


class KeptFile(BorrowedFile):
    _shares_process = False

    def __init__(self, target: str, memory: str | None) -> None:
        super().__init__(target, memory)
        self._lock = threading.Lock()
        self._users = 0
        self._instance: duckdb.DuckDBPyConnection | None = None
        self._descriptor = -1
        self._seen: object = None
        self._locked_at = 0.0
        self._held: dict[float, float] = {}
        """These are the seconds for which the lock was held, by the period in which it was released."""

    def close(self) -> None:
        super().close()
        with self._lock:
            if not self._users:
                self._forget()

    @contextmanager
    def _connection(self) -> Iterator[duckdb.DuckDBPyConnection]:
        self._give_way()
        while not self._lock.acquire(timeout=0.02):
            checkpoint()
        try:
            if not self._users:
                self._take()
            assert self._instance is not None
            cursor = self._instance.cursor()
            self._users += 1
        finally:
            self._lock.release()
        try:
            with closing(cursor):
                yield cursor
        except StoreError:
            # After a fatal error, DuckDB refuses all statements until it is opened again.
            self._seen = None
            raise
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._release()

    def _take(self) -> None:
        """Lock the file, and open it anew unless it is as it was."""
        self._locked_at = time.time()
        if self._instance is not None:
            with suppress(OSError):
                fcntl.lockf(self._descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
                if self._state() == self._seen:
                    return
        self._forget()
        # A file that is replaced in between then differs from this one, and is opened again for the next request.
        try:
            self._descriptor = os.open(self._path, os.O_RDONLY)
        except OSError as error:
            raise StoreError(f"cannot open {self.label}: {error.strerror}") from error
        try:
            self._instance, self._locked_at = self._connect(), time.time()
            self._seen = self._state()
        except BaseException:
            self._forget()
            raise

    def _release(self) -> None:
        now = time.time()
        period, held = now // _PERIOD, self._held
        self._held = {period - 1: held.get(period - 1, 0), period: held.get(period, 0) + now - self._locked_at}
        if self._closed or self._seen is None:
            self._forget()
        else:
            fcntl.lockf(self._descriptor, fcntl.LOCK_UN)

    def _give_way(self) -> None:
        period, passed = divmod(now := time.time(), _PERIOD)
        held = self._held.get(period - 1, 0) + self._held.get(period, 0) + (now - self._locked_at if self._users else 0)
        if passed < _PAUSE and held > _BUSY_SHARE * _PERIOD:
            time.sleep(_PAUSE - passed)

    def _state(self) -> object:
        named, opened, log = os.stat(self._path), os.fstat(self._descriptor), None
        if not os.path.samestat(named, opened):
            return object()
        with suppress(FileNotFoundError):
            status = os.stat(f"{self._path}.wal")
            log = status.st_size, status.st_mtime_ns
        return named.st_size, named.st_mtime_ns, os.pread(self._descriptor, _HEADER_BYTES, 0), log

    def _forget(self) -> None:
        if self._instance is not None:
            self._instance.close()
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._instance, self._descriptor = None, -1
