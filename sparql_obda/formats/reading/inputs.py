"""Resolve the paths, folders and streams that the user names into the inputs to read."""

from __future__ import annotations

import io
import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit

from sparql_obda.errors import ArgumentError, InputError
from sparql_obda.formats.reading.formats import NotRdfError
from sparql_obda.formats.reading.streams import Blocks, blocks_of
from sparql_obda.formats.reading.text import unreadable
from sparql_obda.runtime.files import database_kind, open_to_read

_NEVER_DATA = re.compile(
    r"(?i)\..*|catalog(-v\d+)?\.xml|Thumbs\.db|desktop\.ini|Makefile"
    r"|(README|LICEN[CS]E|COPYING|NOTICE|CHANGELOG|AUTHORS)(\.txt)?"
    r"|.*\.(md|rst|rq|ru|sparql|obda|sql|py|sh|png|jpe?g|svg|pdf|properties|duckdb|wal)"
)
# What DuckDB, SQLite and the row index keep beside a database. These come and go while it is open.
_COMPANION = re.compile(r"(?s)(.+?)(?:\.tmp|(?:\.index(?:\.lock|\.\w+\.part)?)?(?:-wal|-shm|-journal)?)")


@dataclass(frozen=True)
class Input:
    name: str
    content: Path | BinaryIO
    size: int | None = None
    uri: str | None = None
    """The file's URI, or None for a pipe or a stream."""
    folder: str | None = None
    """The folder that the user named, if the file was found in one."""
    temporary: bool = False
    """Whether the reader owns the stream and must close it."""

    @property
    def path(self) -> Path | None:
        """The path, if the input is a regular file."""
        return self.content if isinstance(self.content, Path) and self.uri else None

    def blocks(self) -> Blocks:
        try:
            if isinstance(self.content, Path):
                if kind := database_kind(self.content):
                    raise NotRdfError(f"{self.name} is {kind}, not RDF")
                with open_to_read(self.content) as file:
                    yield from blocks_of(file)
            elif self.temporary:
                with self.content:
                    yield from blocks_of(self.content)
            else:
                yield from blocks_of(self.content)
        except OSError as error:
            raise unreadable(self.name, error) from None


def sources_of(named: Sequence[str | os.PathLike[str] | BinaryIO]) -> list[Input]:
    """Return each file once, however many names lead to it. Raise if one is missing."""
    sources: dict[object, Input] = {}
    for item in named:
        if not isinstance(item, str | os.PathLike):
            if isinstance(item, io.TextIOBase) or not hasattr(item, "read"):
                raise ArgumentError.of("each thing to load", "a path or a binary stream", item)
            name = getattr(item, "name", None)
            sources[id(item)] = Input(name if isinstance(name, str) else "the input", item)
        elif item == "-":
            sources["-"] = Input("standard input", sys.stdin.buffer)
        else:
            for source in _files_at(os.fspath(item)):
                identity = os.path.realpath(source.name)
                if identity not in sources or source.folder is None:
                    sources[identity] = source
    return list(sources.values())


def file_source(name: str, folder: str | None = None) -> Input:
    try:
        status = os.stat(name)
    except OSError as error:
        if re.match(r"https?:/", name):
            raise InputError(f"cannot read {name}: it is a URL; download the file, or pipe it to `-`") from None
        raise unreadable(name, error) from None
    except ValueError:
        raise InputError(f"cannot read {name!r}: it is not a file name") from None
    path = Path(os.path.abspath(name))
    if not stat.S_ISREG(status.st_mode):
        return Input(name, path)
    return Input(name, path, status.st_size, path.as_uri(), folder)


def file_at(url: str) -> Path | None:
    """Return the regular file that a `file:` URL names, if there is one."""
    from urllib.request import url2pathname

    with suppress(ValueError, OSError):
        parts = urlsplit(url)
        if parts.scheme == "file" and parts.netloc in ("", "localhost"):
            path = Path(url2pathname(parts.path))
            return path if path.is_file() else None
    return None


def could_be_data(name: str) -> bool:
    return not _NEVER_DATA.fullmatch(name)


def _files_at(name: str) -> list[Input]:
    if not os.path.isdir(name):
        return [file_source(name)]
    files = [file_source(found, folder=name) for found in _walk(name, set())]
    if not files:
        raise nothing_to_read(name)
    return files


def nothing_to_read(folder: str, warnings: Sequence[str] = ()) -> InputError:
    return InputError("; ".join([f"the folder {folder} holds no RDF or OWL file", *warnings[:3]]))


def _walk(folder: str, seen: set[str]) -> Iterator[str]:
    """Yield the candidate files under a folder. `seen` guards against cycles of symbolic links."""
    seen.add(os.path.realpath(folder))
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        raise unreadable(folder, error) from None
    for entry in entries:
        owner = _COMPANION.fullmatch(entry.name)
        if owner and owner[1] != entry.name and database_kind(os.path.join(folder, owner[1])):
            continue
        if os.path.isdir(entry):
            if not entry.name.startswith((".", "__MACOSX")) and os.path.realpath(entry) not in seen:
                yield from _walk(entry.path, seen)
        # A broken link is passed on, to be reported; a pipe or a socket would block.
        elif could_be_data(entry.name) and (os.path.isfile(entry) or not os.path.exists(entry)):
            yield entry.path
