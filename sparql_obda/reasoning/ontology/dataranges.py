"""Containment and disjointness of the OWL 2 datatypes' value spaces. Nothing is assumed of other datatypes."""

from __future__ import annotations

from collections.abc import Iterator

from sparql_obda.rdf.datatypes import INTEGER_RANGES
from sparql_obda.rdf.vocabulary import (
    OWL,
    RDF,
    RDF_LANG_STRING,
    RDF_PLAIN_LITERAL,
    XSD,
    XSD_DECIMAL,
    XSD_INTEGER,
    XSD_STRING,
)
from sparql_obda.reasoning.ontology.triples import RDFS_LITERAL, iris

_PARENTS: dict[str, str] = {
    **dict.fromkeys(
        iris(XSD, "float double boolean hexBinary base64Binary anyURI dateTime")
        | {OWL + "real", RDF_PLAIN_LITERAL, RDF + "XMLLiteral"},
        RDFS_LITERAL,
    ),
    **dict.fromkeys(INTEGER_RANGES, XSD_INTEGER),
    OWL + "rational": OWL + "real",
    XSD_DECIMAL: OWL + "rational",
    XSD_INTEGER: XSD_DECIMAL,
    RDF_LANG_STRING: RDF_PLAIN_LITERAL,
    XSD_STRING: RDF_PLAIN_LITERAL,
    XSD + "normalizedString": XSD_STRING,
    XSD + "token": XSD + "normalizedString",
    XSD + "NMTOKEN": XSD + "token",
    XSD + "Name": XSD + "NMTOKEN",
    XSD + "NCName": XSD + "Name",
    XSD + "language": XSD + "NCName",
    XSD + "dateTimeStamp": XSD + "dateTime",
    # Outside OWL 2, but common, and primitive in XML Schema: so disjoint from the others.
    **dict.fromkeys(iris(XSD, "date time duration gYear gYearMonth gMonth gMonthDay gDay"), RDFS_LITERAL),
}
"""A tree, in which siblings are disjoint unless both are ranges of integers."""

KNOWN_DATATYPES = frozenset(_PARENTS)
"""The datatypes whose position in the hierarchy is known."""

_OTHERS = iris(RDF, "HTML JSON dirLangString") | {RDFS_LITERAL}


def is_built_in_datatype(iri: str) -> bool:
    return iri in _PARENTS or iri in _OTHERS or iri.startswith(XSD)


def contains(outer: str, inner: str) -> bool:
    """Return whether the value space of `inner` is known to be contained in that of `outer`."""
    if outer in INTEGER_RANGES and inner in INTEGER_RANGES:
        (outer_low, outer_high), (low, high) = _bounds(outer), _bounds(inner)
        return outer_low <= low and high <= outer_high
    return outer == RDFS_LITERAL or outer in _ancestors(inner)


def are_disjoint(first: str, second: str) -> bool:
    """Return whether two value spaces are known to be disjoint. Datatypes that overlap pairwise share a value."""
    if first in INTEGER_RANGES and second in INTEGER_RANGES:
        (first_low, first_high), (low, high) = _bounds(first), _bounds(second)
        return first_high < low or high < first_low
    return first in _PARENTS and second in _PARENTS and not contains(first, second) and not contains(second, first)


def _ancestors(datatype: str) -> Iterator[str]:
    yield datatype
    while datatype in _PARENTS:
        datatype = _PARENTS[datatype]
        yield datatype


def _bounds(datatype: str) -> tuple[float, float]:
    low, high = INTEGER_RANGES[datatype]
    return float("-inf") if low is None else low, float("inf") if high is None else high
