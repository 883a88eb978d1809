"""Reading files, folders and streams, and the ontologies that they import."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections.abc import Generator, Iterator, Sequence
from typing import BinaryIO

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import QuadBatch
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import Format, NotRdfError, format_named, names_rdf
from sparql_obda.formats.reading.imports import Header, Imports
from sparql_obda.formats.reading.inputs import Input, nothing_to_read, sources_of
from sparql_obda.formats.reading.keys import resolve
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.formats.reading.parsing import decoded, statements_of
from sparql_obda.formats.reading.statements import Statements, in_graph, scoped
from sparql_obda.formats.reading.streams import Blocks, blocks_of, codec_of, decompressed, peek
from sparql_obda.runtime.deadline import checkpoint

__all__ = ["ReadLog", "ReadOptions", "read_quads"]

_BACKUPS = ("~", ".bak", ".orig")


def read_quads(
    sources: Sequence[str | os.PathLike[str] | BinaryIO], options: ReadOptions, log: ReadLog
) -> Iterator[QuadBatch]:
    """Read quads lazily. A missing file or a bad option raises at once, and a syntax error when it is reached."""
    for option, iri in (("graph", options.graph), ("base", options.base)):
        try:
            if iri is not None:
                resolve(iri)
        except ValueError as error:
            raise InputError(f"the {option} {error}") from None
    format_ = None if options.format is None else format_named(options.format)
    return batches(_Reading(sources_of(sources), options, log).statements(format_))


class _Reading:
    def __init__(self, sources: list[Input], options: ReadOptions, log: ReadLog) -> None:
        self._sources = sources
        self._options = options
        self._log = log
        self._imports = Imports(options, log)
        self._done = 0
        sizes = [source.size for source in sources if source.size is not None]
        self._total = sum(sizes) if len(sizes) == len(sources) else None

    def statements(self, format_: Format | None) -> Iterator[Statements]:
        unread_folders = {source.folder: None for source in self._sources if source.folder is not None}
        for source in self._sources:
            reading = self._read(source, format_, self._options.base or source.uri)
            if source.folder is None:
                yield from reading
            elif (yield from self._read_if_rdf(source, reading)):
                unread_folders.pop(source.folder, None)
        for folder in unread_folders:
            raise nothing_to_read(folder, self._log.warnings)
        for source in self._imports.pending():
            if self._total is not None:
                self._total += source.size or 0
            yield from self._read(source, None, source.uri)
        if self._log.skipped:
            self._log.warnings.append(self._log.skipped_summary())

    def _read_if_rdf(self, source: Input, reading: Iterator[Statements]) -> Generator[Statements, None, bool]:
        """Read a file from a folder, or skip it if neither its name nor its first bytes identify it as RDF."""
        claims_rdf = names_rdf(source.name)
        end = self._done + (source.size or 0)
        started = False
        try:
            if source.name.endswith(_BACKUPS):
                raise NotRdfError(f"{source.name} is a backup copy")
            for statements in reading:
                started = True
                yield statements
        except NotRdfError as error:
            if claims_rdf or started:
                raise
            self._log.warnings.append(f"skipped: {error}")
            self._advance(end - self._done)
        return started or claims_rdf

    def _read(self, source: Input, format_: Format | None, base: str | None) -> Iterator[Statements]:
        before = self._log.expanded
        blocks = self._counted(source.blocks())
        if untrusted := self._options.max_bytes is not None:
            blocks = self._size_checked_first(blocks, source)
        blocks = decoded(self._limited(decompressed(blocks, source.name), source), source.name)
        unidentified = source.folder is not None and not names_rdf(source.name)
        document = Document(source.name, blocks, base, self._log, self._options.skip_invalid, unidentified, untrusted)
        header = Header()
        # A letter first, so that the labels are XML names too.
        scope = f"b{secrets.token_hex(8)}_"
        for statements in statements_of(document, format_):
            checkpoint()
            if not len(statements):
                continue
            if self._options.imports:
                header.note(statements)
            statements = scoped(statements, scope)
            yield statements if self._options.graph is None else in_graph(statements, self._options.graph)
        if self._log.expanded == before and not unidentified:
            self._log.warnings.append(f"{source.name} is empty")
        self._imports.note(source, header)
        self._log.files.append(source.name)

    def _advance(self, size: int) -> None:
        self._done += size
        if self._log.on_progress is not None:
            self._log.on_progress(self._done, self._total)

    def _counted(self, blocks: Blocks) -> Blocks:
        for block in blocks:
            self._advance(len(block))
            yield block

    def _limited(self, blocks: Blocks, source: Input) -> Blocks:
        for block in blocks:
            self._log.expanded += len(block)
            self._check(self._log.expanded, source)
            yield block

    def _size_checked_first(self, blocks: Blocks, source: Input) -> Blocks:
        """Check the decompressed size first, which is far faster than parsing, so an oversized source fails early."""
        head, blocks = peek(blocks)
        if codec_of(head) is None:
            yield from blocks
            return
        with tempfile.TemporaryFile() as copy:
            for block in blocks:
                self._check(copy.tell(), source)
                copy.write(block)
            copy.seek(0)
            size = self._log.expanded
            for block in decompressed(blocks_of(copy), source.name):
                size += len(block)
                self._check(size, source)
            copy.seek(0)
            yield from blocks_of(copy)

    def _check(self, size: int, source: Input) -> None:
        checkpoint()
        if (limit := self._options.max_bytes) is not None and size > limit:
            raise TooLargeError(f"{source.name} is past the limit of {limit:,} bytes, counted after decompression")
