"""Whether a literal is in a datatype's value space, as a SPARQL condition. `5.0` is an xsd:byte, and `5e0` is not."""

from __future__ import annotations

from collections.abc import Iterable

from sparql_obda.rdf.datatypes import DATATYPES, INTEGER_RANGES
from sparql_obda.rdf.names import NAME_REST, NAME_START
from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import XSD, XSD_DECIMAL, XSD_INTEGER, XSD_STRING
from sparql_obda.reasoning.ontology.dataranges import KNOWN_DATATYPES, are_disjoint, contains
from sparql_obda.reasoning.ontology.triples import RDFS_LITERAL
from sparql_obda.sparql.algebra import Call, Expression

_FALSE = Literal("false", XSD + "boolean")

_SPELLINGS = {
    XSD + "normalizedString": (XSD_STRING, r"^[^\t\n\r]*$"),
    XSD + "token": (XSD_STRING, r"^([^\t\n\r ]+( [^\t\n\r ]+)*)?$"),
    XSD + "NMTOKEN": (XSD_STRING, f"^[:{NAME_REST}]+$"),
    XSD + "Name": (XSD_STRING, f"^[:{NAME_START}][:{NAME_REST}]*$"),
    XSD + "NCName": (XSD_STRING, f"^[{NAME_START}][{NAME_REST}]*$"),
    XSD + "language": (XSD_STRING, "^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$"),
    XSD + "dateTimeStamp": (XSD + "dateTime", "(Z|[+-][0-9][0-9]:[0-9][0-9])$"),
}
"""The datatypes that restrict a base datatype by a pattern on the lexical form."""


def within(value: Variable, datatype: str) -> Expression:
    """Return a condition, which never errs, that is true if the term is known to be a value of the datatype."""
    if datatype == RDFS_LITERAL:
        return Call("ISLITERAL", (value,))
    if datatype in INTEGER_RANGES:
        tests = [_typed(value, _under(XSD_DECIMAL) & DATATYPES.keys()), Call("=", (value, Call("FLOOR", (value,))))]
        for operator, bound in zip((">=", "<="), INTEGER_RANGES[datatype], strict=True):
            tests += [] if bound is None else [Call(operator, (value, Literal(str(bound), XSD_INTEGER)))]
    elif datatype in _SPELLINGS:
        wider, pattern = _SPELLINGS[datatype]
        tests = [within(value, wider), Call("REGEX", (Call("STR", (value,)), Literal(pattern)))]
    else:
        # An ill-typed literal of a supported datatype cannot be compared, not even with itself.
        ordered = Call("||", (Call("ISNUMERIC", (value,)), Call("<=", (value, value))))
        tests = [_typed(value, _under(datatype)), Call("||", (Call("!", (_typed(value, DATATYPES),)), ordered))]
    return Call("COALESCE", (Call("&&", tuple(tests)), _FALSE))


def outside(value: Variable, datatype: str) -> Expression:
    """Return a condition that is true if the term is a literal known to be outside the datatype's value space."""
    if datatype not in KNOWN_DATATYPES:
        return _FALSE
    decided = {
        other
        for other in KNOWN_DATATYPES
        if other in DATATYPES or other in _under(XSD_STRING) or are_disjoint(other, datatype)
    }
    return Call("&&", (_typed(value, decided), Call("!", (within(value, datatype),))))


def _under(datatype: str) -> set[str]:
    return {datatype, *(other for other in KNOWN_DATATYPES if contains(datatype, other))}


def _typed(value: Variable, datatypes: Iterable[str]) -> Expression:
    return Call("IN", (Call("DATATYPE", (value,)), *map(Iri, sorted(datatypes))))
