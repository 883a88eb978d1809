"""Building term maps in their one normal form, whichever format they were written in."""

from __future__ import annotations

import re

from sparql_obda.rdf.escaping import blank_label
from sparql_obda.rdf.iris import is_absolute
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, RDFS, XSD_STRING
from sparql_obda.sources.mapping.model import (
    RR_DEFAULT_GRAPH,
    Column,
    Constant,
    Identifier,
    Kind,
    MappingProblem,
    Template,
    TermMap,
)
from sparql_obda.sources.mapping.templates import absolute, is_valid_iri, joined, write_template

Parts = tuple[str | Identifier, ...]

# BCP 47 allows longer first subtags, but has registered none: `english` is not a language tag.
_LANGUAGE = re.compile(r"[a-z]{2,3}(?>-[a-z0-9]{1,8})*+|[ix](?>-[a-z0-9]{1,8})++")
_DEFAULT_GRAPH = Constant(Iri(RR_DEFAULT_GRAPH))


def iri_template(parts: Parts, base: str | None) -> TermMap:
    if not is_absolute(_filled(parts, "a")):
        if base is None:
            raise MappingProblem(f"{write_template(parts)!r} is a relative IRI, and there is no base IRI")
        parts = joined((base, *parts))
    # A column may stand for a port, which is digits, or for a scheme, which is not.
    if not any(is_valid_iri(absolute(_filled(parts, value), base)) for value in ("a", "10")):
        raise MappingProblem(f"{write_template(parts)!r} gives no valid IRI")
    match parts:
        case (str(text),):
            return Constant(Iri(text))
        case (str(text), *_) if is_absolute(text):
            return Template(parts, Kind.IRI)
    return Template(parts, Kind.IRI, base=base)


def blank_template(parts: Parts) -> TermMap:
    match parts:
        case () | (str(),):
            return Constant(BlankNode(blank_label(_filled(parts, ""))))
        case (Identifier() as column,):
            return Column(column, Kind.BLANK)
    return Template(parts, Kind.BLANK)


def literal_template(parts: Parts, datatype: str | None, language: str | None) -> TermMap:
    datatype, language = _annotation(datatype, language)
    if not language:
        datatype = datatype or XSD_STRING
    match parts:
        case () | (str(),):
            return Constant(Literal(_filled(parts, ""), datatype or RDF_LANG_STRING, language))
        case (Identifier() as column,):
            return Column(column, Kind.LITERAL, datatype, language)
    return Template(parts, Kind.LITERAL, datatype, language)


def literal_column(column: Identifier, datatype: str | None, language: str | None) -> TermMap:
    return Column(column, Kind.LITERAL, *_annotation(datatype, language))


def graph_or_default(graph: TermMap) -> TermMap | None:
    return None if graph == _DEFAULT_GRAPH else graph


def _annotation(datatype: str | None, language: str | None) -> tuple[str | None, str]:
    if language is None:
        if datatype == RDF_LANG_STRING:
            raise MappingProblem("a literal of the datatype rdf:langString needs a language")
        # Ontop writes rdfs:Literal for a datatype that is left open.
        return None if datatype == RDFS + "Literal" else datatype, ""
    if datatype not in (None, RDF_LANG_STRING):
        raise MappingProblem("a literal cannot have both a language and a datatype")
    if not _LANGUAGE.fullmatch(language.lower()):
        raise MappingProblem(f"{language!r} is not a language tag such as en or pt-BR")
    return None, language.lower()


def _filled(parts: Parts, value: str) -> str:
    return "".join(part if isinstance(part, str) else value for part in parts)
