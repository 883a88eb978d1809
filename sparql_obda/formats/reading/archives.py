"""Zip archives, which are read as folders are."""

from __future__ import annotations

import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import IO

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.inputs import could_be_data
from sparql_obda.formats.reading.streams import Blocks, blocks_of

MOST_UPLOADED_MEMBERS = 100_000

_DAMAGE = (zipfile.BadZipFile, EOFError, OSError, ValueError, zlib.error, lzma.LZMAError)
_DIRECTORY_ENTRY = b"PK\x01\x02"
_END = b"PK\x05\x06"
_LONGEST_END = 22 + 0xFFFF
_ENCRYPTED = 1


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", _END))


class Archive:
    def __init__(self, file: zipfile.ZipFile, name: str, untrusted: bool) -> None:
        self._file = file
        self._name = name
        self._untrusted = untrusted
        self.members = sorted(filter(_could_be_data, file.infolist()), key=lambda member: member.filename)

    def blocks(self, member: zipfile.ZipInfo) -> Blocks:
        """Yield a member's content, which is never longer than its `file_size`."""
        name = f"{self._name}/{member.filename}"
        if member.flag_bits & _ENCRYPTED:
            raise InputError(f"{name} is encrypted; unpack it first")
        # `zipfile` puts no bound on what one read of the other methods expands to.
        if self._untrusted and member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not compressed by deflate, the only method for an uploaded zip archive")
        with _reporting(name), self._file.open(member) as file:
            yield from blocks_of(file)

    def find(self, path: str) -> zipfile.ZipInfo | None:
        try:
            return self._file.getinfo(path)
        except KeyError:
            return None


@contextmanager
def unpacked(blocks: Blocks, name: str, untrusted: bool) -> Iterator[Archive]:
    """Open an archive. Its directory is at its end, so it passes through a temporary file."""
    with tempfile.TemporaryFile() as spool:
        entries = 0
        for block in blocks:
            spool.write(block)
            # `zipfile` reads the whole directory at once, into objects of many times its size.
            entries += block.count(_DIRECTORY_ENTRY) if untrusted else 0
            if entries > MOST_UPLOADED_MEMBERS:
                raise TooLargeError(f"{name} is past the limit of {MOST_UPLOADED_MEMBERS:,} files in an archive")
        with _reporting(name):
            file = zipfile.ZipFile(spool)
            _check_directory(file, spool)
        with file:
            yield Archive(file, name, untrusted)


def _check_directory(file: zipfile.ZipFile, spool: IO[bytes]) -> None:
    """The directory has no checksum, and `zipfile` does not notice if damage has hidden or renamed an entry."""
    members = file.infolist()
    spool.seek(max(0, spool.seek(0, os.SEEK_END) - _LONGEST_END))
    count = int.from_bytes(spool.read().rpartition(_END)[2][6:8], "little")
    if count not in (len(members) & 0xFFFF, 0xFFFF):
        raise zipfile.BadZipFile(f"its directory lists {len(members):,} of {count:,} files")
    for member in members:
        if not _could_be_data(member) and not member.flag_bits & _ENCRYPTED:
            # Opening it compares the name with that in its own header.
            with suppress(NotImplementedError):
                file.open(member).close()


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise InputError(f"{name} cannot be unpacked here, so unpack it first: {error}") from None
    except _DAMAGE as error:
        raise InputError(f"{name} is a truncated or damaged zip file: {error}") from None


def _could_be_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.replace("\\", "/"))
    hidden = any(re.match(r"\.[^.]|__MACOSX", folder) for folder in path.parent.parts)
    return not member.filename.endswith(("/", "\\")) and not hidden and could_be_data(path.name)
