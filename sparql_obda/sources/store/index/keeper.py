"""Keeping the index of one store file: opening it, building it in the background, and following each change.

The index is never the truth. It is read only while it is sealed with the very version that a query has to see, and
whatever goes wrong with it leaves DuckDB to answer. A process that can write a DuckDB file excludes all others, so only
building needs a lock between processes.
"""

from __future__ import annotations

import atexit
import glob
import logging
import os
import shutil
import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from sparql_obda.backends.base import FallbackError
from sparql_obda.backends.sqlite.reader import is_capable
from sparql_obda.backends.sqlite.sealed import SealedFile, Status, excluding_others, sealing, status_of
from sparql_obda.errors import CancelledError, Error
from sparql_obda.runtime.deadline import Deadline, checkpoint
from sparql_obda.sources.store.index import tables
from sparql_obda.sources.store.index.deltas import MOST_ROWS, Delta
from sparql_obda.sources.store.reading.look_ups import Reading

_log = logging.getLogger("sparql_obda")
_WAIT_SECONDS = 0.05
_RETRY_SECONDS = 300
_SORTING_KIB = 128 * 1024
_FAILURES = (Error, FallbackError, OSError, sqlite3.Error, MemoryError)
_keepers: weakref.WeakValueDictionary[str, Keeper] = weakref.WeakValueDictionary()
_keepers_lock = threading.Lock()


def keeper_of(store: str) -> Keeper:
    with _keepers_lock:
        return _keepers.setdefault(store, Keeper(store))


class Keeper:
    """All of a process's connections to the store share it."""

    def __init__(self, store: str) -> None:
        self._store, self._path = store, f"{store}.index"
        self._file: SealedFile | None = None
        self._refused: Status | None = None
        """This is the status of the file that was last found unfit, so that it is not opened again and again."""
        self._lock = threading.Lock()
        """A writer holds it from just before its commit until the index has followed."""
        self._build: _Build | None = None
        self._writers: list[object] = []
        self._retry_at = 0.0

    def file(self, version: int, reading: Reading | None = None) -> SealedFile | None:
        """Return the index if it reflects this version. Given a way of `reading` the store, build or prefetch it."""
        file = self._fitting(version, reading)
        if file is not None and reading:
            file.prefetch()
        return file

    def _fitting(self, version: int, reading: Reading | None) -> SealedFile | None:
        file = self._file
        if file is not None and file.version == version and file.is_intact():
            return file
        if not self._lock.acquire(timeout=_WAIT_SECONDS):
            return None
        try:
            file = self._opened()
            if file is not None and file.version == version:
                return file
            if reading and self._build is None and time.monotonic() >= self._retry_at and is_capable():
                self._build = _Build(reading, self._run)
            return None
        finally:
            self._lock.release()

    def state(self, version: int, reading: Reading | None) -> str:
        ready = self.file(version, reading) is not None or (
            self._file is not None and self._build is None and self._lock.locked()
        )
        return "ready" if ready else "off" if self._build is None else "building"

    def discard(self, file: SealedFile) -> None:
        """Give up a file that was found damaged."""
        with self._lock:
            if file is self._file:
                self._remove()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Announce a writer. DuckDB has to reopen a read-only file for it, which a build must not hold up."""
        self._writers.append(self)
        try:
            yield
        finally:
            self._writers.pop()

    def delta(self, version: int) -> Delta | None:
        """Start to record a change of this version, if there is an index to apply it to."""
        return Delta(version) if self._build is not None or self.file(version) is not None else None

    @contextmanager
    def committing(self, delta: Delta | None) -> Iterator[None]:
        """Follow the change that the block commits. No failure of the index reaches the writer."""
        with self._lock:
            yield
            whole = delta is not None and delta.is_whole
            if self._build is not None:
                self._build.follow(delta if whole else None)
            if delta is not None and whole and (file := self._file) is not None and file.version == delta.before:
                try:
                    with file.writing(delta.after) as index:
                        delta.apply(index)
                    return
                except _FAILURES as error:
                    _log.warning("the row index could not follow a change, and is dropped: %s", error)
            self._remove()

    def close(self, reading: Reading) -> None:
        """Stop a build that reads in this way, and let go of the file, which other connections will open again."""
        if (build := self._build) is not None and build.reading == reading:
            build.stop()
        with self._lock:
            self._forget()

    def _opened(self) -> SealedFile | None:
        if self._file is not None and (self._file.version is None or not self._file.is_intact()):
            self._forget()
        if self._file is None and (status := status_of(self._path)) not in (None, self._refused) and is_capable():
            try:
                self._file = SealedFile(self._path, tables.LABEL)
            except FallbackError:
                self._refused = status
        return self._file

    def _forget(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _remove(self) -> None:
        self._forget()
        self._refused = status_of(self._path)
        with suppress(OSError):
            os.unlink(self._path)
            self._refused = None

    def _run(self, build: _Build) -> None:
        try:
            while not build.stopped:
                with suppress(CancelledError), excluding_others(f"{self._path}.lock") as alone:
                    if alone and self._attempt(build):
                        return
                time.sleep(_WAIT_SECONDS)
        except _FAILURES as error:
            if not build.stopped:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                _log.warning("look-ups will be slower, as the row index %s cannot be built: %s", self._path, error)
        finally:
            with self._lock:
                self._build = None

    def _attempt(self, build: _Build) -> bool:
        """Build the index beside its place, catch up with the changes since, and move it in."""
        for stale in glob.glob(f"{glob.escape(self._path)}.*.part"):
            with suppress(OSError):
                os.unlink(stale)
        part, blocks_writers = f"{self._path}.{os.urandom(4).hex()}.part", False
        with self._lock:
            build.deltas, build.size = [], 0
        deadline = Deadline(None, lambda: build.is_void or (blocks_writers and bool(self._writers)))
        try:
            with deadline.current(), ExitStack() as reading:
                snapshot = reading.enter_context(build.reading())
                version, blocks_writers = snapshot.catalog.meta.version, snapshot.session.frozen is not None
                with self._lock:
                    if (file := self._opened()) is not None and file.version in (version, build.latest):
                        return True
                    self._remove()
                self._create(part, snapshot.catalog.size())
                with sealing(part, tables.LABEL, version, new=True) as index:
                    tables.copy_store(snapshot.session, snapshot.catalog, index)
                    reading.close()
                    blocks_writers = False
                    _sort(index, deadline)
            with self._lock:
                return self._publish(part, version, build)
        finally:
            with suppress(OSError):
                os.unlink(part)

    def _create(self, part: str, facts: int) -> None:
        """Create a file that no more people can read than the store. It must not take the room that the store needs."""
        status = os.stat(self._store)
        if shutil.disk_usage(os.path.dirname(part)).free < (needed := 4 * status.st_size + 80 * facts):
            raise OSError(f"it needs about {needed / 2**20:,.0f} MB of free space")
        os.close(os.open(part, os.O_CREAT | os.O_EXCL | os.O_WRONLY, status.st_mode & 0o666 | 0o600))

    def _publish(self, part: str, version: int, build: _Build) -> bool:
        if build.is_void:
            return False
        later = {delta.before: delta for delta in build.deltas}
        if version in later:
            with sealing(part, tables.LABEL, build.deltas[-1].after) as index:
                while version in later:
                    later[version].apply(index)
                    version = later[version].after
                if version != build.deltas[-1].after:
                    return False
        self._forget()
        os.replace(part, self._path)
        self._refused = None
        if self._opened() is None:
            raise OSError("its file system does not keep the time of modification that is set")
        return True


class _Build:
    """A thread that builds an index, and the changes that were committed meanwhile."""

    def __init__(self, reading: Reading, run: Callable[[_Build], None]) -> None:
        self.reading = reading
        self.deltas: list[Delta] = []
        self.size = 0
        self.stopped = False
        self._thread = threading.Thread(target=run, args=(self,), name="sparql-obda-index", daemon=True)
        self._thread.start()

    @property
    def is_void(self) -> bool:
        return self.stopped or self.size > 5 * MOST_ROWS

    @property
    def latest(self) -> int | None:
        return self.deltas[-1].after if self.deltas else -1

    def follow(self, delta: Delta | None) -> None:
        """Without a delta, the build has to start again."""
        self.size += 10 * MOST_ROWS if delta is None else delta.size + 1
        self.deltas += [] if delta is None or self.is_void else [delta]

    def stop(self) -> None:
        self.stopped = True
        self._thread.join()


def _sort(index: sqlite3.Connection, deadline: Deadline) -> None:
    index.execute(f"PRAGMA cache_size = -{_SORTING_KIB}")
    index.execute("PRAGMA threads = 2")
    index.set_progress_handler(lambda: deadline.reason() is not None, 1_000_000)
    try:
        tables.add_indexes(index)
    finally:
        checkpoint()


@atexit.register
def _stop_builds() -> None:
    """A thread that is inside DuckDB when the interpreter ends would crash it."""
    for keeper in list(_keepers.values()):
        if (build := keeper._build) is not None:
            build.stop()
