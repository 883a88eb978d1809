"""A SQLite file of derived data that proves by itself which version it reflects, and that nothing else has written it.

Each write of ours ends by setting the file's time of modification to a moment in the past, which the file also records.
So a file is not *sealed* while it is half written, nor after another program has changed it. That makes a journal
needless: a file that is not sealed is never read, only replaced.
"""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sparql_obda.backends.base import FallbackError
from sparql_obda.backends.sqlite.reader import DamageError, Reader
from sparql_obda.runtime.files import prefetch

Status = tuple[int, int, int]
_MOST_IDLE = 16


def status_of(path: str) -> Status | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def sealing(path: str, label: str, version: int, *, new: bool = False) -> Iterator[sqlite3.Connection]:
    """Write to a file in one transaction, and seal it as reflecting `version` of what `label` names."""
    with closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=rw", 10, isolation_level=None, uri=True)) as connection:
        connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = OFF")
        connection.execute("BEGIN EXCLUSIVE")
        if new:
            connection.execute("CREATE TABLE seal (label TEXT, version INTEGER, seconds INTEGER)")
        yield connection
        # Some file systems keep only even seconds.
        seconds = int(time.time()) // 2 * 2 - 4
        connection.execute("DELETE FROM seal")
        connection.execute("INSERT INTO seal VALUES (?, ?, ?)", (label, version, seconds))
        connection.execute("COMMIT")
    os.utime(path, (seconds, seconds))


class SealedFile:
    """Threads share it. Only its own process may write the file while it is open."""

    def __init__(self, path: str, label: str) -> None:
        """Raise `FallbackError` unless the file is sealed with this label."""
        self.path, self._label = path, label
        self._idle: list[Reader] = []
        self._status = status_of(path)
        self._is_open, self._is_prefetched = True, False
        reader, version = self._connect()
        self._idle.append(reader)
        self.version: int | None = version
        """This is None during a write, and for good once the file is closed or found damaged."""

    def is_intact(self) -> bool:
        return status_of(self.path) == self._status

    def prefetch(self) -> None:
        """Start to read the file into the system's cache, once. Each page that is missing costs a look-up a read."""
        if not self._is_prefetched:
            self._is_prefetched = True
            arguments = self.path, lambda: self._is_open
            threading.Thread(target=prefetch, args=arguments, name="sparql-obda-prefetch", daemon=True).start()

    def borrow(self) -> Reader:
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()[0]

    def give_back(self, reader: Reader) -> None:
        if self.version is None or len(self._idle) >= _MOST_IDLE:
            reader.close()
        else:
            self._idle.append(reader)

    @contextmanager
    def writing(self, version: int) -> Iterator[sqlite3.Connection]:
        if not self.is_intact():
            raise DamageError("another program has changed it")
        self.version = None
        with sealing(self.path, self._label, version) as connection:
            yield connection
        self._status, self.version = status_of(self.path), version

    def close(self) -> None:
        self.version, self._is_open = None, False
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    def _connect(self) -> tuple[Reader, int]:
        try:
            reader = Reader(self.path)
        except sqlite3.Error as error:
            raise FallbackError(str(error)) from error
        try:
            match reader.rows("SELECT label, version, seconds FROM seal"), self._status:
                case [(self._label, int(version), int(seconds))], (_, _, changed) if changed == seconds * 10**9:
                    if self.is_intact():
                        return reader, version
            raise FallbackError("it is not sealed")
        except BaseException:
            reader.close()
            raise


@contextmanager
def excluding_others(path: str) -> Iterator[bool]:
    """Tell whether this process got the lock. SQLite's locks work anywhere, and die with their holder."""
    with closing(sqlite3.connect(path, 0, isolation_level=None)) as connection:
        try:
            connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_NOTADB):
                raise
            held = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        else:
            held = False
        yield not held
    if not held:
        with suppress(OSError):
            os.unlink(path)
