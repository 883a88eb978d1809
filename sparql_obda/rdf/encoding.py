"""A term as three columns, `(type, lex, tag)`: its shape in the dictionary, in SQL and in Arrow batches.

`lex` is the IRI, the blank node's label or the lexical form. `tag` is the language of a LANG_STRING, empty for
IRI, BLANK and STRING, and the datatype IRI otherwise. An unbound value has a null `type`.
"""

from __future__ import annotations

from enum import IntEnum

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING


class TermType(IntEnum):
    """A term's type code. The codes are persisted, so they never change. Numeric types are in promotion order."""

    IRI = 0
    BLANK = 1
    STRING = 2
    LANG_STRING = 3
    BOOLEAN = 4
    INTEGER = 5
    """xsd:integer and the types derived from it."""
    DECIMAL = 6
    FLOAT = 7
    DOUBLE = 8
    DATE_TIME = 9
    DATE = 10
    OTHER = 11
    """A literal of any other datatype, or an ill-typed one."""


ALL_TYPES = frozenset(TermType)
RESOURCE_TYPES = frozenset({TermType.IRI, TermType.BLANK})
LITERAL_TYPES = ALL_TYPES - RESOURCE_TYPES
NUMERIC_TYPES = frozenset({TermType.INTEGER, TermType.DECIMAL, TermType.FLOAT, TermType.DOUBLE})


def decode_term(type_: int, lex: str, tag: str) -> Term:
    match type_:
        case TermType.IRI:
            return Iri(lex)
        case TermType.BLANK:
            return BlankNode(lex)
        case TermType.STRING:
            return Literal(lex)
        case TermType.LANG_STRING:
            return Literal(lex, RDF_LANG_STRING, tag)
    return Literal(lex, tag)
