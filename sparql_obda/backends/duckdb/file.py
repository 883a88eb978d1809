"""A DuckDB file: creating it, opening it, and sharing its connections."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from sparql_obda.backends.duckdb.failures import failure_of, invalidates, open_failure
from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.runtime.files import header_of, other_open_name
from sparql_obda.sql.dialects.duckdb import DUCKDB

MEMORY = ":memory:"
# Small row groups let the minimum and maximum of a sorted column stand in for an index.
_WRITABLE = "TYPE duckdb, ROW_GROUP_SIZE 16384"
_DEFAULT_MEMORY_BYTES = 3 * 2**30
_PARSED_CHARACTERS = 100_000
_DRAIN_SECONDS = 1.0


class Connection:
    def __init__(self, cursor: duckdb.DuckDBPyConnection, frozen: object | None = None) -> None:
        self.cursor = cursor
        self.frozen = frozen
        """This is `Session.frozen`. While a process has the file open read-only, its lock excludes every writer."""
        self.invalidated = False
        """Whether a statement has found that the database must be opened again."""
        self._parsed: Cache[str, tuple[duckdb.DuckDBPyRelation, int]] = Cache(_PARSED_CHARACTERS, lambda e: e[1])

    def parsed(self, select: str) -> duckdb.DuckDBPyRelation:
        """Caches a parsed query, but not its result. PREPARE would save no more, as DuckDB plans each EXECUTE."""
        if len(select) > _PARSED_CHARACTERS // 10:
            return self.cursor.sql(select)
        return self._parsed.fetch(select, lambda _: (self.cursor.sql(select), len(select)))[0]

    def close(self) -> None:
        self.cursor.close()


class File:
    """One DuckDB file, shared by all its users in this process, since a process may open a file only once.

    It is opened read-only, which lets other processes read it too, until somebody here has to write.
    A file that was deleted or replaced is reopened: otherwise its answers would be stale, and its changes lost.
    So is one that DuckDB has invalidated, as it does when a checkpoint finds the disk full.
    """

    def __init__(self, path: str, memory: str | None) -> None:
        self.path = path
        self.users = 0
        self.writer = threading.Lock()
        self._memory = memory
        self._changed = threading.Condition()
        self._root: duckdb.DuckDBPyConnection | None = None
        self._writable = False
        self._identity: tuple[int, int] | None = None
        self._reopening = self._invalidated = False
        self._idle: list[Connection] = []
        self._busy = 0
        self._generation: object | None = None

    def generation(self) -> object | None:
        """This is `Database.generation`. While the file is open, its lock keeps other processes from writing."""
        return self._generation if self._identity == _identity(self.path) else None

    @contextmanager
    def committing(self) -> Iterator[None]:
        self._generation = None
        try:
            yield
        finally:
            self._generation = object() if self._root is not None else None

    def acquire(self, write: bool) -> Connection:
        with self._changed:
            self._changed.wait_for(lambda: not self._reopening)
            if self._invalidated:
                self._recover()
            if self._root is not None and ((write and not self._writable) or self._identity != _identity(self.path)):
                self._close_when_idle()
            if self._root is None:
                self._open(write or self.path == MEMORY)
            if not self._idle:
                self._idle.append(self._connect())
            self._busy += 1
            return self._idle.pop()

    def release(self, connection: Connection, reuse: bool) -> None:
        with self._changed:
            self._busy -= 1
            self._invalidated |= connection.invalidated and self.path != MEMORY
            if reuse and self._root is not None:
                self._idle.append(connection)
            else:
                connection.close()
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._generation, self._invalidated = None, False
            while self._idle:
                self._idle.pop().close()
            if self._root is not None:
                self._root.close()
                self._root = None

    def _open(self, writable: bool) -> None:
        self._root, self._writable = _open(self.path, writable, self._memory), writable
        self._identity, self._generation = _identity(self.path), object()

    def _connect(self) -> Connection:
        assert self._root is not None
        try:
            return Connection(self._root.cursor().execute("USE store"), None if self._writable else self._root)
        except duckdb.Error as error:
            self._invalidated |= invalidates(error) and self.path != MEMORY
            raise failure_of(error) from error

    def _recover(self) -> None:
        """Open the file again as it was. If that fails, it is left closed, and may still open read-only."""
        if not self._changed.wait_for(lambda: not (self._busy and self._invalidated), _DRAIN_SECONDS):
            raise UnavailableError(
                f"the store {self.path} has to be opened again, once its running requests have ended"
            )
        if self._invalidated:
            self.close()
            if self._writable and self._identity == _identity(self.path):
                with suppress(StoreError):
                    self._open(writable=True)

    def _close_when_idle(self) -> None:
        self._reopening = True
        try:
            while not self._changed.wait_for(lambda: self._busy == 0, timeout=0.1):
                checkpoint()
            self.close()
        finally:
            self._reopening = False
            self._changed.notify_all()


def _open(path: str, writable: bool, memory: str | None) -> duckdb.DuckDBPyConnection:
    if path != MEMORY:
        _check_file(Path(path), writable)
    half_of_machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2 if os.name == "posix" else 2**62
    spill = f"{path}.tmp" if writable and path != MEMORY else _spill_folder()
    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "memory_limit": memory or f"{min(_DEFAULT_MEMORY_BYTES, half_of_machine)}B",
        "temp_directory": spill,
    }
    root = None
    try:
        root = duckdb.connect(config=settings)
        options = _WRITABLE if writable else "TYPE duckdb, READ_ONLY"
        root.execute(f"ATTACH {DUCKDB.text(path)} AS store ({options})")
        root.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL max_expression_depth = 10000")
    except duckdb.Error as error:
        if root is not None:
            root.close()
        raise open_failure(path, error) from error
    return root


def _identity(path: str) -> tuple[int, int] | None:
    if path != MEMORY:
        with suppress(OSError):
            status = os.stat(path)
            return status.st_dev, status.st_ino
    return None


def _spill_folder() -> str:
    """Names a spill folder, which DuckDB creates when it first runs short of memory and removes afterwards."""
    return os.path.join(tempfile.gettempdir(), f"sparql-obda-{os.urandom(8).hex()}")


def refuse_second_name(path: str) -> None:
    """DuckDB knows its files by name. It would open a hard link a second time, and no lock would keep the two apart."""
    if other := other_open_name(path):
        raise StoreError(f"cannot open {path}: this process has the same file open as {other}; use that name")


def _check_file(path: Path, writable: bool) -> None:
    refuse_second_name(str(path))
    try:
        header = header_of(path)
    except FileNotFoundError:
        header = b""
    except OSError as error:
        # On Windows another process's lock denies reading too. DuckDB then tells whose it is.
        if isinstance(error, PermissionError) and path.is_file() and os.access(path, os.R_OK):
            return
        raise StoreError(f"cannot open the store {path}: {error.strerror}") from error
    if header and header[8:12] != b"DUCK":
        raise StoreError(f"{path} is not a store: it is not a DuckDB database")
    if not header and not writable:
        raise StoreError(f"there is no store at {path}: `load` creates one")
    if not header:
        _create(path)


def _create(path: Path) -> None:
    """Creates a store atomically, as DuckDB cannot open a file whose headers a crash or a full disk truncated."""
    if not path.parent.is_dir():
        raise StoreError(f"cannot create the store {path}: its folder does not exist")
    temporary = path.with_name(f".{os.urandom(8).hex()}.duckdb")
    try:
        with duckdb.connect() as connection:
            connection.execute(f"ATTACH {DUCKDB.text(str(temporary))} AS store ({_WRITABLE})")
        if path.is_file() and not path.stat().st_size:
            path.unlink()
        # A log that outlived its store would be replayed into the new one.
        if (log := Path(f"{path}.wal")).exists() and not path.exists():
            log.unlink()
        _publish(temporary, path)
    except (duckdb.Error, OSError) as error:
        cause = str(error).replace(str(temporary), str(path)).partition("\n")[0]
        raise StoreError(f"cannot create the store {path}: {cause}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _publish(temporary: Path, path: Path) -> None:
    """Moves a file into place by a hard link, which cannot replace a store that another process has just made."""
    try:
        os.link(temporary, path)
    except OSError:
        if not path.exists():  # Not every file system has links.
            temporary.rename(path)
