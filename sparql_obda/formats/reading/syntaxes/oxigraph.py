"""Parsing by pyoxigraph. Its quads are passed on as N-Quads text, which avoids a Python object per term."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.problems import NOT_UTF8, printable, syntax_error, term_too_large
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.streams import BlockReader, Blocks
from sparql_obda.formats.reading.syntaxes.nesting import depth_limited
from sparql_obda.formats.reading.syntaxes.splitting import split_canonical

_RUN_BYTES = 4 << 20

_PLACE = re.compile(r"Parser error (?:at|between) line [^:]*: ")
_TRIPLE_TERM = re.compile(rb"(?m)^\S+ \S+ <<\(.*")
_NESTED_TRIPLE_TERMS = re.compile(rb'(?:<<\((?>[^"<)#]++|<[^<>]*+>|#[^\r\n]*+)*+){50}')
_DIRECTIONAL = re.compile(rb'(?m)^\S+ \S+ "(?>[^"\\]++|\\.)*+"@[a-z0-9-]+--(?:ltr|rtl) .*')


def read_turtle(document: Document, syntax: RdfFormat, lines_before: int = 0) -> Iterator[Statements]:
    blocks = (without_deep_nesting(block, document.name) for block in document.blocks)
    try:
        yield from parse(document, depth_limited(blocks, document.name) if document.untrusted else blocks, syntax)
    except SyntaxError as error:
        line = lines_before + (error.lineno or 1)
        raise syntax_error(document.name, line, error.offset or 1, cause_of(error)) from None


def parse(document: Document, blocks: Blocks, syntax: RdfFormat) -> Iterator[Statements]:
    """Yield the statements before any error, then raise pyoxigraph's SyntaxError for the caller to locate."""
    parser = pyoxigraph.parse(BlockReader(blocks), syntax, base_iri=document.base)  # type: ignore[arg-type]
    try:
        while True:
            lines, fault = _next_run(parser)
            if refusal := rdf12_refusal(lines):
                raise InputError(f"{document.name}: {refusal}")
            if lines:
                yield split_canonical(lines)
            if fault is not None:
                raise fault
            if not lines:
                break
    except MemoryError:
        raise term_too_large(document.name) from None
    document.log.declare(parser.prefixes)


def _next_run(parser: Iterator[pyoxigraph.Quad]) -> tuple[bytes, SyntaxError | None]:
    """Return the next few megabytes of quads as N-Quads, and the error that ended them early, if any."""
    lines, fault = io.BytesIO(), None

    def quads() -> Iterator[pyoxigraph.Quad]:
        nonlocal fault
        try:
            for quad in parser:
                yield quad
                if lines.tell() > _RUN_BYTES:
                    return
        except SyntaxError as error:
            fault = error

    pyoxigraph.serialize(quads(), lines, RdfFormat.N_QUADS)
    return lines.getvalue(), fault


def without_deep_nesting(text: bytes, name: str) -> bytes:
    """Reject deeply nested triple terms before parsing, as they would overflow pyoxigraph's stack."""
    if b"<<(" in text and _NESTED_TRIPLE_TERMS.search(text):
        raise InputError(f"{name}: RDF 1.2 triple terms (RDF-star) are not supported")
    return text


def rdf12_refusal(lines: bytes) -> str | None:
    """Return an error message if N-Quads that pyoxigraph wrote use RDF 1.2 features, and otherwise None."""
    if b" <<( " in lines and (found := _TRIPLE_TERM.search(lines)):
        feature = "triple terms (RDF-star)"
    elif (b"--ltr " in lines or b"--rtl " in lines) and (found := _DIRECTIONAL.search(lines)):
        feature = "strings with a base direction"
    else:
        return None
    return f"RDF 1.2 {feature} are not supported: {printable(found[0].decode())}"


def cause_of(error: SyntaxError) -> str:
    if "Invalid UTF-8" in error.msg:
        return NOT_UTF8
    if error.msg.endswith("No scheme found in an absolute IRI"):
        return "this IRI is relative; N-Triples and N-Quads allow none, and a stream in another syntax needs a base IRI"
    return _PLACE.sub("", error.msg, count=1)
