"""The types of term that operators and functions take and give, as far as notices need them.

The table errs towards silence: OTHER stands for any literal of another datatype, so it passes wherever one might.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from sparql_obda.rdf.encoding import ALL_TYPES, LITERAL_TYPES, NUMERIC_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.values.slots import STRING_TYPES, TIME_TYPES

Types = frozenset[TermType]

STRING, BOOLEAN, IRI = (frozenset({type_}) for type_ in (TermType.STRING, TermType.BOOLEAN, TermType.IRI))
OTHER = frozenset({TermType.OTHER})
_DATE, _DATE_TIME = frozenset({TermType.DATE}), frozenset({TermType.DATE_TIME})
_TEMPORAL = TIME_TYPES | OTHER
_NAMES = (
    (RESOURCE_TYPES, "an IRI or a blank node"),
    (IRI, "an IRI"),
    (frozenset({TermType.BLANK}), "a blank node"),
    (STRING, "a string"),
    (frozenset({TermType.LANG_STRING}), "a string with a language tag"),
    (BOOLEAN, "a boolean"),
    (_DATE_TIME, "an xsd:dateTime"),
    (_DATE, "an xsd:date"),
    (OTHER, "a literal of another datatype"),
)
_ORDERED = (NUMERIC_TYPES, STRING, BOOLEAN, _DATE | OTHER, _DATE_TIME | OTHER)


class Signature(NamedTuple):
    arguments: tuple[Types, ...]
    """The last one also holds for any further arguments."""
    result: Types


def _each(names: str, result: Types, *arguments: Types) -> dict[str, Signature]:
    return dict.fromkeys(names.split(), Signature(arguments, result))


SIGNATURES: Mapping[str, Signature] = {
    **_each("STR", STRING, ALL_TYPES - {TermType.BLANK}),
    **_each("LANG", STRING, LITERAL_TYPES),
    **_each("DATATYPE", IRI, LITERAL_TYPES),
    **_each("IRI", IRI, IRI | STRING, ALL_TYPES),
    **_each("STRDT", LITERAL_TYPES, STRING, IRI),
    **_each("STRLANG", STRING_TYPES - STRING, STRING),
    **_each("STRLEN", NUMERIC_TYPES, STRING_TYPES),
    **_each("SUBSTR", STRING_TYPES, STRING_TYPES, NUMERIC_TYPES),
    **_each("UCASE LCASE STRBEFORE STRAFTER CONCAT", STRING_TYPES, STRING_TYPES),
    **_each("STRSTARTS STRENDS CONTAINS", BOOLEAN, STRING_TYPES),
    **_each("ENCODE_FOR_URI", STRING, STRING_TYPES),
    **_each("LANGMATCHES", BOOLEAN, STRING),
    **_each("REGEX", BOOLEAN, STRING_TYPES, STRING),
    **_each("REPLACE", STRING_TYPES, STRING_TYPES, STRING),
    **_each("MD5 SHA1 SHA256 SHA384 SHA512", STRING, STRING_TYPES),
    **_each("ABS ROUND CEIL FLOOR", NUMERIC_TYPES, NUMERIC_TYPES),
    **_each("POS NEG", NUMERIC_TYPES | OTHER, NUMERIC_TYPES | OTHER),
    **_each("YEAR MONTH DAY HOURS MINUTES SECONDS", NUMERIC_TYPES, _TEMPORAL),
    **_each("TZ", STRING, _TEMPORAL),
    **_each("TIMEZONE", OTHER, _TEMPORAL),
    **_each("NOW", _DATE_TIME),
    **_each("RAND", NUMERIC_TYPES),
    **_each("SUM AVG", NUMERIC_TYPES | OTHER, NUMERIC_TYPES | OTHER),
    **_each("COUNT", NUMERIC_TYPES, ALL_TYPES),
    **_each("GROUP_CONCAT", STRING_TYPES, ALL_TYPES),
    **_each(f"{XSD}string", STRING, ALL_TYPES),
    **_each(f"{XSD}integer {XSD}decimal {XSD}float {XSD}double", NUMERIC_TYPES, LITERAL_TYPES - TIME_TYPES),
    **_each(f"{XSD}dateTime", _DATE_TIME, _TEMPORAL | STRING_TYPES),
    **_each(f"{XSD}date", _DATE, _TEMPORAL | STRING_TYPES),
}


def may_be_ordered(a: Types, b: Types) -> bool:
    return any(a & family and b & family for family in _ORDERED)


def may_be_equal(a: Types, b: Types) -> bool:
    return bool(a & b) or may_be_ordered(a, b)


def arithmetic_result(operator: str, a: Types, b: Types) -> Types:
    """Return the types that one of `+ - * /` may give, which are none if it can only fail."""
    result = NUMERIC_TYPES if a & NUMERIC_TYPES and b & NUMERIC_TYPES else frozenset()
    if operator in "+-":
        is_temporal = (a & OTHER and b & _TEMPORAL) or (a & _TEMPORAL and b & OTHER)
        return result | _TEMPORAL if is_temporal or (operator == "-" and a & TIME_TYPES and b & TIME_TYPES) else result
    scalable = NUMERIC_TYPES | OTHER
    return scalable if (a & OTHER and b & scalable) or (a & scalable and b & OTHER) else result


def described(types: Types) -> str:
    names = ["a number"] if types & NUMERIC_TYPES else []
    for group, name in _NAMES:
        if group <= types:
            names.append(name)
            types -= group
    return " or ".join(names)
