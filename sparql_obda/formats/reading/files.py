"""Reading files, folders and streams, and the ontologies that they import."""

from __future__ import annotations

import os
import secrets
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import BinaryIO
from urllib.parse import quote, unquote

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.archives import Archive, is_zip, unpacked
from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import QuadBatch
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import Format, NotRdfError, format_named, names_rdf
from sparql_obda.formats.reading.imports import Header, Imports
from sparql_obda.formats.reading.inputs import Input, file_at, file_source, nothing_to_read, sources_of
from sparql_obda.formats.reading.irregular import counted
from sparql_obda.formats.reading.keys import resolve
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.formats.reading.parsing import decoded, statements_of
from sparql_obda.formats.reading.statements import Statements, in_graph, scoped
from sparql_obda.formats.reading.streams import Blocks, blocks_of, codec_of, decompressed, peek
from sparql_obda.runtime.deadline import checkpoint

__all__ = ["ReadLog", "ReadOptions", "read_quads"]

_BACKUPS = ("~", ".bak", ".orig")
_IN_ARCHIVE = "zip://archive/"
_LARGEST_PACKED_CONTEXT = 16 << 20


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
    contexts = {url: file_source(file) for url, file in options.contexts.items()}
    return counted(batches(_Reading(sources_of(sources), contexts, options, log).statements(format_)), log)


class _Reading:
    def __init__(self, sources: list[Input], contexts: dict[str, Input], options: ReadOptions, log: ReadLog) -> None:
        self._sources = sources
        self._contexts = contexts
        self._options = options
        self._untrusted = options.max_bytes is not None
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
                continue
            end = self._done + (source.size or 0)
            if (yield from self._read_if_rdf(source.name, reading)):
                unread_folders.pop(source.folder, None)
            self._advance(max(0, end - self._done))
        for folder in unread_folders:
            raise nothing_to_read(folder, self._log.warnings)
        for source in self._imports.pending():
            if self._total is not None:
                self._total += source.size or 0
            yield from self._read(source, None, source.uri)
        if self._log.skipped:
            self._log.warnings.append(self._log.skipped_summary())

    def _read_if_rdf(self, name: str, reading: Iterator[Statements]) -> Generator[Statements, None, bool]:
        """Read a file from a folder, or skip it if neither its name nor its first bytes identify it as RDF."""
        claims_rdf = names_rdf(name)
        started = False
        try:
            if name.endswith(_BACKUPS):
                raise NotRdfError(f"{name} is a backup copy")
            for statements in reading:
                started = True
                yield statements
        except NotRdfError as error:
            if claims_rdf or started:
                raise
            self._log.warnings.append(f"skipped: {error}")
        return started or claims_rdf

    def _read(self, source: Input, format_: Format | None, base: str | None) -> Iterator[Statements]:
        blocks = self._counted(source.blocks())
        if self._untrusted:
            blocks = self._size_checked_first(blocks, source.name)
        before = self._log.expanded
        head, blocks = peek(self._limited(decompressed(blocks, source.name), source.name))
        unidentified = source.folder is not None and not names_rdf(source.name)
        # Spreadsheets, documents and programs are zip archives too, and some have RDF about themselves.
        if is_zip(head) and (not unidentified or source.name.lower().endswith(".zip")):
            with unpacked(blocks, source.name, self._untrusted) as archive:
                self._log.expanded = before
                yield from self._read_archive(archive, source, format_)
            return
        location = source.uri if source.path is not None else None
        find = partial(self._context, read=_content_at if location else lambda _: None)
        document = Document(source.name, blocks, base, self._log, unidentified=unidentified, location=location)
        yield from self._parsed(replace(document, find_context=find), format_, source)

    def _read_archive(self, archive: Archive, source: Input, format_: Format | None) -> Iterator[Statements]:
        def member_at(url: str) -> bytes | None:
            member = archive.find(unquote(url.removeprefix(_IN_ARCHIVE))) if url.startswith(_IN_ARCHIVE) else None
            if member is None:
                return None
            if member.file_size > _LARGEST_PACKED_CONTEXT:
                raise TooLargeError(f"the context {source.name}/{member.filename} is past the limit of 16 MiB")
            return b"".join(self._limited(archive.blocks(member), source.name))

        self._check(self._log.expanded + sum(member.file_size for member in archive.members), source.name)
        warned, found = len(self._log.warnings), False
        for member in archive.members:
            name, path = f"{source.name}/{member.filename}", quote(member.filename)
            blocks = self._member_blocks(archive.blocks(member), name)
            base = self._options.base or (source.uri and f"{source.uri}/{path}")
            document = Document(name, blocks, base, self._log, unidentified=not names_rdf(name))
            document = replace(
                document, location=_IN_ARCHIVE + path, find_context=partial(self._context, read=member_at)
            )
            found |= yield from self._read_if_rdf(name, self._parsed(document, format_, source))
        if not found:
            reasons = self._log.warnings[warned : warned + 3]
            del self._log.warnings[warned:]
            raise NotRdfError("; ".join([f"{source.name} is a zip archive with no RDF or OWL file", *reasons]))

    def _member_blocks(self, blocks: Blocks, name: str) -> Blocks:
        if self._untrusted:
            blocks = self._size_checked_first(blocks, name)
        yield from self._limited(decompressed(blocks, name), name)

    def _parsed(self, document: Document, format_: Format | None, source: Input) -> Iterator[Statements]:
        """Parse a document whose blocks are decompressed. Its imports are looked for beside `source`."""
        head, blocks = peek(document.blocks)
        blocks = decoded(blocks, document.name)
        document = replace(document, blocks=blocks, skip_invalid=self._options.skip_invalid, untrusted=self._untrusted)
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
        if not head and not document.unidentified:
            self._log.warnings.append(f"{document.name} is empty")
        self._imports.note(source, header)
        self._log.files.append(document.name)

    def _context(self, url: str, read: Callable[[str], bytes | None]) -> bytes | None:
        """Return a JSON-LD context: one that was given, or what `read` finds."""
        if given := self._contexts.get(url):
            return b"".join(decompressed(given.blocks(), given.name))
        return read(url)

    def _advance(self, size: int) -> None:
        self._done += size
        if self._log.on_progress is not None:
            self._log.on_progress(self._done, self._total)

    def _counted(self, blocks: Blocks) -> Blocks:
        for block in blocks:
            self._advance(len(block))
            yield block

    def _limited(self, blocks: Blocks, name: str) -> Blocks:
        for block in blocks:
            self._log.expanded += len(block)
            self._check(self._log.expanded, name)
            yield block

    def _size_checked_first(self, blocks: Blocks, name: str) -> Blocks:
        """Check the decompressed size first, which is far faster than parsing, so an oversized source fails early."""
        head, blocks = peek(blocks)
        if codec_of(head) is None:
            yield from blocks
            return
        with tempfile.TemporaryFile() as copy:
            for block in blocks:
                self._check(copy.tell(), name)
                copy.write(block)
            copy.seek(0)
            size = self._log.expanded
            for block in decompressed(blocks_of(copy), name):
                size += len(block)
                self._check(size, name)
            copy.seek(0)
            yield from blocks_of(copy)

    def _check(self, size: int, name: str) -> None:
        checkpoint()
        if (limit := self._options.max_bytes) is not None and size > limit:
            raise TooLargeError(f"{name} is past the limit of {limit:,} bytes, counted after decompression")


def _content_at(url: str) -> bytes | None:
    path = file_at(url)
    return None if path is None else b"".join(file_source(str(path)).blocks())
