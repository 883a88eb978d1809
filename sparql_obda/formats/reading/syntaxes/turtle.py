"""Turtle and TriG."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow.compute as pc
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.problems import printable, syntax_error
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.syntaxes.lexical import lenient_parser
from sparql_obda.formats.reading.syntaxes.nesting import depth_limited
from sparql_obda.formats.reading.syntaxes.oxigraph import cause_of, rdf12_refusal, runs_of
from sparql_obda.formats.reading.syntaxes.splitting import split_canonical
from sparql_obda.rdf.names import SCHEME


def read_turtle(document: Document, syntax: RdfFormat, lines_before: int = 0) -> Iterator[Statements]:
    blocks = depth_limited(document.blocks, document.name) if document.untrusted else document.blocks
    if document.skip_invalid:
        from sparql_obda.formats.reading.syntaxes.recovery import without_invalid

        blocks = without_invalid(blocks, document, syntax, lines_before)
    skipped_before, any_valid = document.log.skipped, lines_before > 0
    try:
        with lenient_parser(blocks, syntax, document.base, document.name) as parser:
            for lines in runs_of(parser, document):
                if refusal := rdf12_refusal(lines):
                    raise InputError(f"{document.name}: {refusal}")
                any_valid = True
                yield _absolute(split_canonical(lines), document)
    except SyntaxError as error:
        line = lines_before + (error.lineno or 1)
        raise syntax_error(document.name, line, error.offset or 1, cause_of(error)) from None
    if not any_valid and document.log.skipped > skipped_before:
        raise InputError(f"{document.name} has no valid statement of Turtle or TriG")


def _absolute(statements: Statements, document: Document) -> Statements:
    """Reject the relative IRIs of a text that only seemed to declare a base, as in one of its strings."""
    if document.base is None:
        relative = pc.and_not(
            pc.ends_with(statements.keys, ">"), pc.match_substring_regex(statements.keys, f"<{SCHEME}[^<]*$")
        )
        if relative.true_count:
            term = printable(statements.keys.filter(relative)[0].as_py())
            raise InputError(f"{document.name}: {term} has a relative IRI, and there is no base")
    return statements
