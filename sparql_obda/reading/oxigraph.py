"""Parsing by pyoxigraph. It hands its quads over as N-Quads, which spares a Python object for each term."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.reading.document import Document
from sparql_obda.reading.problems import NOT_UTF8, printable, syntax_error
from sparql_obda.reading.splitting import split_canonical
from sparql_obda.reading.statements import Statements
from sparql_obda.reading.streams import BlockReader

_RUN_QUADS = 20_000
_RUN_BYTES = 4 << 20

_PLACE = re.compile(r"Parser error (?:at|between) line [^:]*: ")
_TRIPLE_TERM = re.compile(rb"(?m)^\S+ \S+ <<\(.*")
_DIRECTIONAL = re.compile(rb'(?m)^\S+ \S+ "(?:[^"\\]++|\\.)*+"@[a-z0-9-]+--(?:ltr|rtl) .*')


def read_turtle(document: Document, syntax: RdfFormat, lines_before: int = 0) -> Iterator[Statements]:
    try:
        yield from parse(document, BlockReader(document.blocks), syntax)
    except SyntaxError as error:
        line = lines_before + (error.lineno or 1)
        raise syntax_error(document.name, line, error.offset or 1, cause_of(error)) from None


def parse(document: Document, reader: BlockReader, syntax: RdfFormat) -> Iterator[Statements]:
    """Lets pyoxigraph's SyntaxError through, for the caller to place."""
    parser = pyoxigraph.parse(reader, syntax, base_iri=document.base)  # type: ignore[arg-type]

    def run() -> Iterator[pyoxigraph.Quad]:
        end = reader.position + _RUN_BYTES
        for quad in islice(parser, _RUN_QUADS):
            yield quad
            if reader.position > end:
                return

    try:
        while lines := pyoxigraph.serialize(run(), format=RdfFormat.N_QUADS):
            if refusal := rdf12_refusal(lines):
                raise InputError(f"{document.name}: {refusal}")
            document.log.declare(parser.prefixes)
            yield split_canonical(lines)
    except MemoryError:
        raise term_too_large(document.name) from None
    document.log.declare(parser.prefixes)


def rdf12_refusal(lines: bytes) -> str | None:
    """Why N-Quads that pyoxigraph wrote are not RDF 1.1, if so."""
    if b" <<( " in lines and (found := _TRIPLE_TERM.search(lines)):
        feature = "triple terms (RDF-star)"
    elif (b"--ltr " in lines or b"--rtl " in lines) and (found := _DIRECTIONAL.search(lines)):
        feature = "strings with a base direction"
    else:
        return None
    return f"RDF 1.2 {feature} are not supported: {printable(found[0].decode())}"


def cause_of(error: SyntaxError) -> str:
    return NOT_UTF8 if "Invalid UTF-8" in error.msg else _PLACE.sub("", error.msg, count=1)


def term_too_large(name: str) -> TooLargeError:
    return TooLargeError(f"{name} has a term past the limit of 16 MiB, or a string that is never closed")
