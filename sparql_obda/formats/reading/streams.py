"""Streams as iterators of blocks of bytes, and their decompression."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Protocol

import pyarrow as pa

from sparql_obda.errors import InputError

Blocks = Iterator[bytes]

BLOCK_BYTES = 1 << 20
HEAD_BYTES = 1 << 16
_MOST_LAYERS = 3


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class BlockReader(io.RawIOBase):
    """Blocks as a file, for libraries that want one."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._block = io.BytesIO()

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        data = self._block.read(size)
        while len(data) != size and (block := next(self._blocks, None)) is not None:
            self._block = io.BytesIO(block)
            data += self._block.read(size - len(data))
        return data


def blocks_of(file: Readable) -> Blocks:
    while block := file.read(BLOCK_BYTES):
        yield block


def peek(blocks: Blocks, size: int = HEAD_BYTES) -> tuple[bytes, Blocks]:
    """Return at least the first `size` bytes, if the stream has that many, and an iterator over the whole stream."""
    head = b""
    while len(head) < size and (block := next(blocks, None)) is not None:
        head += block
    return head, chain([head], blocks)


def decompressed(blocks: Blocks, name: str) -> Blocks:
    """Undo whichever compression the first bytes show. A download is sometimes compressed twice."""
    for _ in range(_MOST_LAYERS):
        head, blocks = peek(blocks)
        codec = codec_of(head)
        if codec is None:
            break
        blocks = _checked(blocks, codec, name)
    return blocks


def codec_of(head: bytes) -> str | None:
    return next((codec for codec, (magic, _) in _CODECS.items() if re.match(magic, head)), None)


def _checked(blocks: Blocks, codec: str, name: str) -> Blocks:
    try:
        yield from _CODECS[codec][1](blocks)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is a truncated or damaged {codec} file: {error}") from None


def _gzip(blocks: Blocks) -> Blocks:
    return blocks_of(gzip.GzipFile(fileobj=BlockReader(blocks)))


def _zstd(blocks: Blocks) -> Blocks:
    return blocks_of(pa.CompressedInputStream(pa.PythonFile(BlockReader(blocks), mode="r"), "zstd"))


def _members(blocks: Blocks, start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]) -> Blocks:
    """Decompress a multi-member stream. `BZ2File` and `LZMAFile` silently stop at a damaged or padded later member."""
    member = None
    for block in blocks:
        while block or (member is not None and not member.needs_input):
            if member is None:
                if not (block := block.lstrip(b"\0")):
                    break
                member = start()
            yield member.decompress(block, BLOCK_BYTES)
            block = b""
            if member.eof:
                block, member = member.unused_data, None
    if member is not None:
        raise EOFError("it ends before its end-of-stream marker")


_CODECS: dict[str, tuple[bytes, Callable[[Blocks], Blocks]]] = {
    "gzip": (rb"\x1f\x8b", _gzip),
    "bzip2": (rb"BZh[1-9]", lambda blocks: _members(blocks, bz2.BZ2Decompressor)),
    "xz": (rb"\xfd7zXZ\x00", lambda blocks: _members(blocks, lzma.LZMADecompressor)),
    # pzstd starts with a skippable frame.
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
}
