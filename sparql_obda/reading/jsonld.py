"""JSON-LD, by pyoxigraph, which fetches no context."""

from __future__ import annotations

from collections.abc import Iterator

from pyoxigraph import RdfFormat

from sparql_obda.reading.document import Document
from sparql_obda.reading.oxigraph import cause_of, parse
from sparql_obda.reading.problems import syntax_error
from sparql_obda.reading.statements import Statements
from sparql_obda.reading.streams import BlockReader


def read_jsonld(document: Document) -> Iterator[Statements]:
    try:
        yield from parse(document, BlockReader(document.blocks), RdfFormat.JSON_LD)
    except SyntaxError as error:
        raise syntax_error(document.name, error.lineno or 1, error.offset or 1, cause_of(error)) from None
