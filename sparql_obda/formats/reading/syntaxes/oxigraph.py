"""Parsing by pyoxigraph. Its quads are passed on as N-Quads text, which avoids a Python object per term."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.problems import NOT_UTF8, printable, term_too_large

_RUN_BYTES = 4 << 20

_PLACE = re.compile(r"Parser error (?:at|between) line [^:]*: ")
_TRIPLE_TERM = re.compile(rb"(?m)^\S+ \S+ <<\(.*")
_DIRECTIONAL = re.compile(rb'(?m)^\S+ \S+ "(?>[^"\\]++|\\.)*+"@[a-z0-9-]+--(?:ltr|rtl) .*')


def runs_of(parser: pyoxigraph.QuadParser, document: Document) -> Iterator[bytes]:
    """Yield the quads before any error as N-Quads, then raise pyoxigraph's SyntaxError for the caller to locate."""
    try:
        while True:
            lines, fault = _next_run(parser)
            if lines:
                yield lines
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
    return _PLACE.sub("", error.msg, count=1)
