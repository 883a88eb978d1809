"""Batches as rdflib's terms, exactly as they were loaded, and without its complaints about the data."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from itertools import repeat
from typing import TYPE_CHECKING, Any

from rdflib.query import ResultRow
from rdflib.term import BNode, Identifier, Literal, URIRef

from sparql_obda.formats.results.answers import Cell, Solutions, cells
from sparql_obda.rdf.datatypes import DATATYPES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import XSD

if TYPE_CHECKING:
    from pyarrow import RecordBatch

# rdflib rewrites the white space of these, even when it is told not to normalise.
_REWRITTEN = frozenset({XSD + "token", XSD + "normalizedString"})

# rdflib logs a traceback for each value that Python cannot hold. Only records from this conversion are dropped.
_converting = ContextVar("converting", default=False)
logging.getLogger("rdflib.term").addFilter(lambda record: not _converting.get())


def result_rows(answer: Solutions) -> Iterator[ResultRow]:
    labels = {name: position for position, name in enumerate(answer.variables)}
    for terms in term_rows(answer.batches, len(answer.variables)):
        # The constructor would build the labels anew for each row.
        row = tuple.__new__(ResultRow, terms)
        row.labels = labels
        yield row


def term_rows(batches: Iterable[RecordBatch], width: int) -> Iterator[Any]:
    """Yield a tuple of `width` terms for each row."""
    for batch in batches:
        columns = [_column(list(cells(batch, position))) for position in range(width)]
        yield from zip(*columns, strict=True) if columns else repeat((), batch.num_rows)


def _column(column: list[Cell]) -> list[Identifier | None]:
    token = _converting.set(True)
    try:
        terms = {cell: _term(*cell) for cell in set(column)}
    finally:
        _converting.reset(token)
    return [terms[cell] for cell in column]


def _term(type_: int | None, lex: str, tag: str) -> Identifier | None:
    match type_:
        case None:
            return None
        case TermType.IRI:
            return URIRef(lex)
        case TermType.BLANK:
            return BNode(lex)
        case TermType.STRING:
            return Literal(lex, normalize=False)
        case TermType.LANG_STRING:
            # The constructor raises for a malformed tag, which would cost the user every other row too.
            literal = Literal(lex, normalize=False)
            literal._language = tag
            return literal
        case TermType.OTHER if tag in _REWRITTEN or tag in DATATYPES:
            return _verbatim(lex, tag)
    return Literal(lex, datatype=tag, normalize=False)


def _verbatim(lex: str, datatype: str) -> Literal:
    """Build a literal that the constructor would alter, or would give a value though ill-typed ("yes" as False)."""
    literal = Literal(lex, normalize=False)
    literal._datatype = URIRef(datatype)
    if datatype in DATATYPES:
        literal._value, literal._ill_typed = None, True
    return literal
