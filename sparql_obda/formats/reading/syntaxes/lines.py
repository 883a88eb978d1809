"""N-Triples and N-Quads: chunks of lines are split on several threads, and unusual ones go to pyoxigraph."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import numpy as np
import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import Format, format_hinted
from sparql_obda.formats.reading.problems import syntax_error, term_too_large
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.streams import Blocks
from sparql_obda.formats.reading.syntaxes.lexical import lenient_parser
from sparql_obda.formats.reading.syntaxes.oxigraph import cause_of, rdf12_refusal
from sparql_obda.formats.reading.syntaxes.splitting import split_canonical, split_checked
from sparql_obda.formats.reading.syntaxes.turtle import read_turtle
from sparql_obda.runtime.deadline import checkpoint

CHUNK_BYTES = 4 << 20
LONGEST_LINE = 128 << 20
# Below this, compiling the patterns that check tokens takes longer than pyoxigraph does.
SMALL_CHUNK = 1 << 16
_LINES_AT_ONCE = 64
_THREADS = min(os.cpu_count() or 1, 8)


class _BadLineError(Exception):
    def __init__(self, column: int, cause: str) -> None:
        self.column = column
        self.cause = cause


def read_lines(document: Document, syntax: RdfFormat, *, or_turtle: bool = False) -> Iterator[Statements]:
    """Read N-Triples or N-Quads. With `or_turtle`, switch to TriG at the first chunk that is not N-Quads."""
    chunks = _Chunks(document, graphs=syntax == RdfFormat.N_QUADS)
    lines_before = quads = 0
    skipped_before = document.log.skipped
    for chunk, statements, line_count in chunks:
        if statements is None:
            try:
                statements = split_canonical(_canonical(chunk, syntax, document.name))
            except _BadLineError:
                if or_turtle and _is_turtle(document, chunk):
                    rest = replace(document, blocks=chain([chunk], chunks.rest()))
                    yield from read_turtle(rest, RdfFormat.TRIG, lines_before)
                    return
                statements = split_canonical(b"".join(_good_lines(document, chunk, syntax, lines_before)))
        lines_before += line_count
        quads += len(statements)
        yield statements
    if not quads and document.log.skipped > skipped_before:
        raise InputError(f"{document.name} has no valid line of N-Triples or N-Quads")


class _Chunks:
    """A file's chunks in order, each with its statements if they could be split, and its number of lines."""

    def __init__(self, document: Document, graphs: bool) -> None:
        self._unread = _whole_lines(document.blocks, document.name)
        self._graphs = graphs
        self._ahead: deque[tuple[bytes, Future[tuple[Statements | None, int]]]] = deque()

    def __iter__(self) -> Iterator[tuple[bytes, Statements | None, int]]:
        with ThreadPoolExecutor(_THREADS, "sparql-obda-read") as pool:
            for chunk in self._unread:
                if len(chunk) < SMALL_CHUNK and not self._ahead:
                    yield chunk, None, _line_count(chunk)
                    continue
                self._ahead.append((chunk, pool.submit(self._split, chunk)))
                while sum(len(waiting) for waiting, _ in self._ahead) > 2 * _THREADS * CHUNK_BYTES:
                    yield self._oldest()
            while self._ahead:
                yield self._oldest()

    def rest(self) -> Blocks:
        return chain([chunk for chunk, _ in self._ahead], self._unread)

    def _oldest(self) -> tuple[bytes, Statements | None, int]:
        chunk, split = self._ahead.popleft()
        return chunk, *split.result()

    def _split(self, chunk: bytes) -> tuple[Statements | None, int]:
        ended = chunk if chunk.endswith(b"\n") else chunk + b"\n"
        return split_checked(ended, graphs=self._graphs), _line_count(chunk)


def _whole_lines(blocks: Blocks, name: str) -> Blocks:
    pending: list[bytes] = []
    size = 0
    for block in blocks:
        size += len(block)
        # A CR at the very end may be half of a CRLF.
        cut = size >= CHUNK_BYTES and (block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1)
        if cut:
            yield b"".join([*pending, memoryview(block)[:cut]])
            pending, size = [block[cut:]], len(block) - cut
        elif size > LONGEST_LINE:
            raise TooLargeError(f"{name} has a line past the limit of {LONGEST_LINE >> 20} MiB")
        else:
            pending.append(block)
    if size:
        yield b"".join(pending)


def _line_count(chunk: bytes) -> int:
    lone_returns = chunk.count(b"\r") - chunk.count(b"\r\n") if b"\r" in chunk else 0
    # Unlike `bytes.count`, numpy lets other threads run.
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))) + lone_returns


def _canonical(lines: bytes, syntax: RdfFormat, name: str) -> bytes:
    try:
        with lenient_parser(iter([lines]), syntax, None, name) as parser:
            canonical = pyoxigraph.serialize(parser, format=RdfFormat.N_QUADS) or b""
    except SyntaxError as error:
        raise _BadLineError(error.offset or 1, cause_of(error)) from None
    except MemoryError:
        raise term_too_large(name) from None
    if refusal := rdf12_refusal(canonical):
        raise _BadLineError(1, refusal)
    return canonical


def _good_lines(document: Document, chunk: bytes, syntax: RdfFormat, lines_before: int) -> Iterator[bytes]:
    """Yield the valid lines, and raise or skip on each bad one. A line is parsed alone so that errors do not spread."""
    lines = chunk.splitlines()
    for start in range(0, len(lines), _LINES_AT_ONCE):
        checkpoint()
        group = lines[start : start + _LINES_AT_ONCE]
        try:
            yield _canonical(b"\n".join(group), syntax, document.name)
        except _BadLineError:
            for number, line in enumerate(group, lines_before + start + 1):
                try:
                    yield _canonical(line, syntax, document.name)
                except _BadLineError as bad:
                    error = syntax_error(document.name, number, bad.column, bad.cause)
                    if not document.skip_invalid:
                        raise error from None
                    document.log.skip(str(error))


def _is_turtle(document: Document, chunk: bytes) -> bool:
    """Return whether a chunk that fails as N-Quads is Turtle or TriG, valid or not, rather than faulty N-Quads."""
    hint = format_hinted(document.name)
    dump = hint in (Format.N_TRIPLES, Format.N_QUADS)
    # In an N-Triples or N-Quads file a relative IRI is an error, and must not be silently resolved.
    as_turtle, fault = _quads_before_fault(chunk, RdfFormat.TRIG, None if dump else document.base)
    as_lines, _ = _quads_before_fault(chunk, RdfFormat.N_QUADS, None)
    if hint in (Format.TURTLE, Format.TRIG):
        return as_turtle >= as_lines
    last = len(chunk) < CHUNK_BYTES // 2
    if document.skip_invalid:
        # One Turtle-like line must not turn the rest of a dump into Turtle, in which each quad is invalid.
        return not dump and last and fault is None and as_turtle > as_lines
    if fault is None:
        return True
    # Turtle gives the triple of a line that lacks its dot, so a lead of one proves nothing.
    ahead = as_turtle > as_lines + 1
    if dump:
        return ahead and not last and "Unexpected end" in fault
    return ahead or not as_lines


def _quads_before_fault(chunk: bytes, syntax: RdfFormat, base: str | None) -> tuple[int, str | None]:
    count = 0
    try:
        with lenient_parser(iter([chunk]), syntax, base, "") as parser:
            for _ in parser:
                count += 1
    except (SyntaxError, MemoryError, TooLargeError) as error:
        return count, str(error)
    return count, None
