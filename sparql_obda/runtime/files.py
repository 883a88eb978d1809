"""Reading users' files without dropping the locks that this process has on them.

DuckDB and SQLite guard their files by POSIX record locks. Those belong to the process, and closing any descriptor of a
file releases them all. Another process could then write to a database that is open here, and one of the two would lose
its commits. Any file that a user names may be such a database, or a link to one, opened by us or by our caller.
"""

from __future__ import annotations

import os
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from typing import BinaryIO

HEADER_BYTES = 16
# Linux reads no more for one request than its read-ahead, which is this by default.
_READ_AHEAD_BYTES = 128 * 1024

_Identity = tuple[int, int]
_Path = str | os.PathLike[str]

_DESCRIPTORS = next(filter(os.path.isdir, ("/proc/self/fd", "/dev/fd")), None)
_lingering: dict[_Identity, list[BinaryIO]] = {}
"""These files have been read, but stay open for as long as the process has other descriptors of them."""
_lock = threading.Lock()


@contextmanager
def open_to_read(path: _Path) -> Iterator[BinaryIO]:
    """Open a file for its bytes. Raise OSError."""
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        with open(path, "rb") as stream:
            yield stream
        return
    with _lock:
        spare = _lingering.get(_identity(status))
        kept = spare.pop() if spare else None
    file = kept or open(path, "rb", buffering=0)  # noqa: SIM115
    try:
        file.seek(0)
        yield file
    finally:
        with _lock:
            _lingering.setdefault(_identity(os.fstat(file.fileno())), []).append(file)
            _close_unshared()


def read_file(path: _Path) -> bytes:
    with open_to_read(path) as file:
        return file.read()


def header_of(path: _Path) -> bytes:
    """Return a file's first bytes, without opening it if this process has it open already. Raise OSError."""
    if (header := _borrowed_header(path)) is not None:
        return header
    with open_to_read(path) as file:
        return file.read(HEADER_BYTES)


def prefetch(path: _Path, is_wanted: Callable[[], bool]) -> None:
    """Have the system cache a file that this process has open, unless that would take over a quarter of the memory."""
    with suppress(OSError):
        status = os.stat(path)
        descriptors = _descriptors().get(_identity(status))
        if descriptors and hasattr(os, "posix_fadvise") and status.st_size <= _memory_bytes() // 4:
            for start in takewhile(lambda _: is_wanted(), range(0, status.st_size, _READ_AHEAD_BYTES)):
                os.posix_fadvise(min(descriptors), start, _READ_AHEAD_BYTES, os.POSIX_FADV_WILLNEED)


def _memory_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def database_kind(path: _Path) -> str | None:
    """Say which kind of database the path names, if any."""
    header = b""
    with suppress(OSError):
        header = header_of(path) if os.path.isfile(path) else b""
    if header[8:12] == b"DUCK":
        return "a DuckDB database"
    return "a SQLite database" if header == b"SQLite format 3\0" else None


def is_open(path: _Path) -> bool:
    """Whether this process has the file open, other than for a read that has ended."""
    with suppress(OSError), _lock:
        return bool(_in_use(_identity(os.stat(path))))
    return False


def other_open_name(path: str) -> str | None:
    """Return another hard link by which this process has the file open. A database would take it for another file."""
    with suppress(OSError):
        if (status := os.stat(path)).st_nlink > 1:
            with _lock:
                for descriptor in _in_use(_identity(status)):
                    if (name := os.readlink(f"{_DESCRIPTORS}/{descriptor}")) != os.path.realpath(path):
                        return name
    return None


def _in_use(identity: _Identity) -> set[int]:
    return _descriptors().get(identity, set()) - {file.fileno() for file in _lingering.get(identity, ())}


def _borrowed_header(path: _Path) -> bytes | None:
    identity = _identity(os.stat(path))
    for descriptor in _descriptors().get(identity, ()):
        with suppress(OSError):
            header = os.pread(descriptor, HEADER_BYTES, 0)
            # Its owner may have closed it meanwhile, and the number may have gone to another file.
            if _identity(os.fstat(descriptor)) == identity:
                return header
    return None


def _close_unshared() -> None:
    descriptors = _descriptors()
    for identity, files in list(_lingering.items()):
        if descriptors.get(identity, set()) <= {file.fileno() for file in files}:
            for file in _lingering.pop(identity):
                file.close()


def _descriptors() -> dict[_Identity, set[int]]:
    """Return the descriptors of each file that this process has open. Windows, whose locks are safe, lists none."""
    found: dict[_Identity, set[int]] = {}
    for descriptor in map(int, os.listdir(_DESCRIPTORS) if _DESCRIPTORS else ()):
        with suppress(OSError):
            found.setdefault(_identity(os.fstat(descriptor)), set()).add(descriptor)
    return found


def _identity(status: os.stat_result) -> _Identity:
    return status.st_dev, status.st_ino
