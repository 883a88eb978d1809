"""How R2RML makes a term from a row, one value at a time: the definition that the vectorised code must agree with."""

from typing import NamedTuple

from sparql_obda.rdf.escaping import blank_label, iri_safe
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD_STRING
from sparql_obda.sources.mapping.model import Column, Constant, Kind, columns_of
from sparql_obda.sources.mapping.natural import is_well_typed
from sparql_obda.sources.mapping.templates import absolute, data_error, is_valid_iri, repaired_url


class Value(NamedTuple):
    """A value that is not NULL, as its natural RDF literal."""

    lexical: str
    datatype: str = XSD_STRING


def generate(term_map, row):
    """The term that a term map makes from a row, or None if one of its columns is NULL."""
    if isinstance(term_map, Constant):
        return term_map.term
    values = {column: value for column in columns_of(term_map) if (value := row[column]) is not None}
    if not values.keys() >= set(columns_of(term_map)):
        return None
    if isinstance(term_map, Column):
        text, natural = values[term_map.column]
        if term_map.kind is Kind.IRI:
            text = repaired_url(text)
    else:
        encode = iri_safe if term_map.kind is Kind.IRI else str
        text = "".join(part if isinstance(part, str) else encode(values[part].lexical) for part in term_map.parts)
        natural = XSD_STRING
    match term_map.kind:
        case Kind.BLANK:
            return BlankNode(blank_label(text))
        case Kind.IRI:
            if not is_valid_iri(iri := absolute(text, term_map.base)):
                raise data_error(term_map, text)
            return Iri(iri)
    if term_map.language:
        return Literal(text, RDF_LANG_STRING, term_map.language)
    if term_map.datatype is not None and not is_well_typed(text, term_map.datatype):
        raise data_error(term_map, text)
    return Literal(text, term_map.datatype or natural)
