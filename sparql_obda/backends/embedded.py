"""DuckDB: a file, or memory, inside this process."""

from __future__ import annotations

import json
import os
import re
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.keyboard import interruptibly
from sparql_obda.deadline import checkpoint, current_deadline
from sparql_obda.errors import Error, LimitError, StoreError
from sparql_obda.sql.dialect import DUCKDB

T = TypeVar("T")
MEMORY = ":memory:"
_BATCH_ROWS = 32_768
# Small row groups let the minimum and maximum of a sorted column stand in for an index.
_WRITABLE = "TYPE duckdb, ROW_GROUP_SIZE 16384"
_DEFAULT_MEMORY_BYTES = 3 * 2**30


class EmbeddedSession(Session):
    dialect = DUCKDB

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._deadline = current_deadline()
        self.scratch_tables: set[str] = set()

    def execute(self, sql: str) -> None:
        self._run(lambda: self._connection.execute(sql))

    def change(self, sql: str) -> int:
        return int(self.rows(sql)[0][0])

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self._run(lambda: self._connection.execute(sql).fetchall())

    def batches(self, sql: str, schema: pa.Schema) -> Generator[pa.RecordBatch, None, None]:
        reader: Any = self._run(lambda: self._connection.sql(sql).to_arrow_reader(_BATCH_ROWS))
        with reader:
            while (batch := self._run(lambda: next(reader, None))) is not None:
                yield batch

    def columns(self, sql: str) -> list[tuple[str, str]]:
        try:
            return [(name, type_) for name, type_, *_ in self.rows(f"DESCRIBE ({sql}\n)")]
        except StoreError:
            self.execute("ROLLBACK; BEGIN TRANSACTION READ ONLY")
            raise

    def append(self, table: str, rows: pa.Table) -> None:
        self._run(lambda: self._connection.register("incoming", rows))
        self.execute(f"INSERT INTO {table} SELECT * FROM incoming")
        self._run(lambda: self._connection.unregister("incoming"))

    def scratch(self, name: str, select: str) -> int:
        self.scratch_tables.add(name)
        return self.change(f"CREATE OR REPLACE TEMPORARY TABLE {name} AS {select}")

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT table_name FROM duckdb_tables() WHERE NOT temporary")}

    def estimated_cost(self, sql: str) -> float:
        """DuckDB shows no cost. Its optimiser minimises the rows that the operators give, so this is their sum."""
        pending = json.loads(self.rows(f"EXPLAIN (FORMAT json) {sql}")[0][1])
        total = 0.0
        while pending:
            operator = pending.pop()
            pending += operator.get("children", [])
            total += float(operator.get("extra_info", {}).get("Estimated Cardinality", 0))
        return total

    def _run(self, call: Callable[[], T]) -> T:
        self._deadline.check()
        try:
            with self._deadline.interrupting(self._connection.interrupt):
                return interruptibly(call, self._connection.interrupt)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            self._deadline.check()
            message = str(error).partition("\n")[0][:500]
            if "Out of Memory" in message:
                raise LimitError(f"DuckDB reached its memory limit, which --memory raises: {message}") from error
            raise StoreError(f"DuckDB: {message}") from error


class _File:
    """A process may open a DuckDB file only once, so all who use it share this.

    It is opened read-only, which lets other processes read it too, until somebody here has to write.
    A file that was deleted or replaced is let go of: its answers would be stale, and its changes lost.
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
        self._reopening = False
        self._idle: list[duckdb.DuckDBPyConnection] = []
        self._busy = 0

    def acquire(self, write: bool) -> duckdb.DuckDBPyConnection:
        with self._changed:
            self._changed.wait_for(lambda: not self._reopening)
            if self._root is not None and ((write and not self._writable) or self._identity != _identity(self.path)):
                self._close_when_idle()
            if self._root is None:
                self._writable = write or self.path == MEMORY
                self._root = _open(self.path, self._writable, self._memory)
                self._identity = _identity(self.path)
            connection = self._idle.pop() if self._idle else self._root.cursor().execute("USE store")
            self._busy += 1
            return connection

    def release(self, connection: duckdb.DuckDBPyConnection, reuse: bool) -> None:
        with self._changed:
            self._busy -= 1
            if reuse and self._root is not None:
                self._idle.append(connection)
            else:
                connection.close()
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            while self._idle:
                self._idle.pop().close()
            if self._root is not None:
                self._root.close()
                self._root = None

    def _close_when_idle(self) -> None:
        self._reopening = True
        try:
            while not self._changed.wait_for(lambda: self._busy == 0, timeout=0.1):
                checkpoint()
            self.close()
        finally:
            self._reopening = False
            self._changed.notify_all()


_files: dict[str, _File] = {}
_files_lock = threading.Lock()


class EmbeddedDatabase(Database):
    dialect = DUCKDB

    def __init__(self, path: str, memory: str | None = None) -> None:
        if not path:
            raise StoreError("the target is empty: name a file or a postgresql:// URL")
        self.label = path
        path = path if path == MEMORY else os.path.realpath(os.path.expanduser(path))
        with _files_lock:
            self._file = _File(path, memory) if path == MEMORY else _files.setdefault(path, _File(path, memory))
            self._file.users += 1
        self._closed = False

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with self._transaction(write=False) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        while not self._file.writer.acquire(timeout=0.1):
            checkpoint()
        path = Path(self._file.path)
        missing, new = self._file.path != MEMORY and not os.path.exists(path), False
        try:
            with self._transaction(write=True) as session:
                # Another process may have made the store meanwhile.
                new = missing and not session.tables()
                yield session
        except BaseException:
            if new:
                self._file.close()
                path.unlink(missing_ok=True)
                Path(f"{path}.wal").unlink(missing_ok=True)
            raise
        finally:
            self._file.writer.release()

    def close(self) -> None:
        with _files_lock:
            if self._closed:
                return
            self._closed = True
            self._file.users -= 1
            if self._file.users == 0:
                _files.pop(self._file.path, None)
                self._file.close()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        if self._closed:
            raise StoreError(f"the connection to {self.label} is closed")
        connection = self._file.acquire(write)
        session = EmbeddedSession(connection)
        reuse = False
        try:
            session.execute("BEGIN")
            yield session
            if write:
                for name in session.scratch_tables:
                    session.execute(f"DROP TABLE IF EXISTS temp.{name}")
                checkpoint()
            # No deadline applies to the commit: a change must not be both made and reported as cancelled.
            try:
                connection.execute("COMMIT")
            except duckdb.Error as error:
                raise StoreError(f"DuckDB could not commit: {error}") from error
            reuse = True
        finally:
            if not reuse:
                with suppress(duckdb.Error):
                    connection.execute("ROLLBACK")
            self._file.release(connection, reuse)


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
        raise _open_error(path, str(error)) from error
    return root


def _identity(path: str) -> tuple[int, int] | None:
    if path != MEMORY:
        with suppress(OSError):
            status = os.stat(path)
            return status.st_dev, status.st_ino
    return None


def _spill_folder() -> str:
    """DuckDB makes the folder when it first runs short of memory, and removes it afterwards."""
    return os.path.join(tempfile.gettempdir(), f"sparql-obda-{os.urandom(8).hex()}")


def _check_file(path: Path, writable: bool) -> None:
    try:
        with path.open("rb") as file:
            header = file.read(12)
    except FileNotFoundError:
        header = b""
    except OSError as error:
        raise StoreError(f"cannot open the store {path}: {error.strerror}") from error
    if header and header[8:] != b"DUCK":
        raise StoreError(f"{path} is not a store: it is not a DuckDB database")
    if not header and not writable:
        raise StoreError(f"there is no store at {path}: `load` creates one")
    if not header:
        _create(path)


def _create(path: Path) -> None:
    """Under another name first: DuckDB cannot open a file whose headers a crash or a full disk has cut short."""
    if not path.parent.is_dir():
        raise StoreError(f"cannot create the store {path}: its folder does not exist")
    draft = path.with_name(f".{os.urandom(8).hex()}.duckdb")
    try:
        with duckdb.connect() as connection:
            connection.execute(f"ATTACH {DUCKDB.text(str(draft))} AS store ({_WRITABLE})")
        if path.is_file() and not path.stat().st_size:
            path.unlink()
        # A log that outlived its store would be replayed into the new one.
        if (log := Path(f"{path}.wal")).exists() and not path.exists():
            log.unlink()
        _publish(draft, path)
    except (duckdb.Error, OSError) as error:
        cause = str(error).replace(str(draft), str(path)).partition("\n")[0]
        raise StoreError(f"cannot create the store {path}: {cause}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _publish(draft: Path, path: Path) -> None:
    """A link, unlike a rename, cannot replace a store that another process has just made."""
    try:
        os.link(draft, path)
    except OSError:
        if not path.exists():  # Not every file system has links.
            draft.rename(path)


def _open_error(path: str, message: str) -> Error:
    if "lock" in message.lower().replace("block", "") or "another process" in message:
        holder = re.search(r"PID (\d+)", message)
        return StoreError(f"the store {path} is locked by another process" + (f" (PID {holder[1]})" if holder else ""))
    return StoreError(f"cannot open the store {path}: {message.splitlines()[0]}")
