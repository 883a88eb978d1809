"""From one source's bytes to its statements: decompress, decode, detect the format, parse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyoxigraph import RdfFormat

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import Format, detect
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.streams import HEAD_BYTES, Blocks, peek
from sparql_obda.formats.reading.syntaxes.jsonld import read_jsonld
from sparql_obda.formats.reading.syntaxes.lines import read_lines
from sparql_obda.formats.reading.syntaxes.turtle import read_turtle
from sparql_obda.formats.reading.text import as_utf8, encoding_of


def decoded(blocks: Blocks, name: str) -> Blocks:
    head, blocks = peek(blocks)
    return as_utf8(blocks, encoding_of(head, name), name)


def statements_of(document: Document, format_: Format | None) -> Iterator[Statements]:
    head, blocks = peek(document.blocks)
    document = replace(document, blocks=blocks)
    if len(head) < HEAD_BYTES and not head.strip():
        return iter(())
    # Detect even if the format is given, so that an archive or a web page is reported as such.
    detected = detect(head, document.name, unidentified=document.unidentified)
    match format_ or detected:
        case None:
            return read_lines(document, RdfFormat.N_QUADS, or_turtle=True)
        case Format.N_QUADS:
            return read_lines(document, RdfFormat.N_QUADS)
        case Format.N_TRIPLES:
            return read_lines(document, RdfFormat.N_TRIPLES)
        case Format.TURTLE:
            return read_turtle(document, RdfFormat.TURTLE)
        case Format.TRIG:
            return read_turtle(document, RdfFormat.TRIG)
        case Format.JSON_LD:
            return read_jsonld(document)
        case Format.RDF_XML:
            from sparql_obda.formats.reading.syntaxes.rdfxml import read_rdfxml

            return read_rdfxml(document)
        case Format.OWL_XML:
            from sparql_obda.formats.reading.owl.owlxml import read_owlxml

            return read_owlxml(document)
        case Format.FUNCTIONAL:
            from sparql_obda.formats.reading.owl.functional import read_functional

            return read_functional(document)
        case Format.MANCHESTER:
            from sparql_obda.formats.reading.owl.manchester.frames import read_manchester

            return read_manchester(document)
        case Format.OBO:
            from sparql_obda.formats.reading.owl.obo.translation import read_obo

            return read_obo(document)
