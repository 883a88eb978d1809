"""Which lexical forms each XSD datatype admits, and so which `TermType` a literal has."""

from __future__ import annotations

import re
from functools import cache

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term
from sparql_obda.rdf.vocabulary import XSD, XSD_STRING

# The patterns use only syntax that Python, RE2 and PostgreSQL interpret identically.
_DECIMAL = r"[+-]?(?:[0-9]+(?:[.][0-9]*)?|[.][0-9]+)"
_FLOATING = rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN"
_YEAR = r"-?(?:[1-9][0-9]{3,8}|0[0-9]{3})"
_LEAP_YEAR = r"-?(?:[1-9][0-9]{0,4})?(?:[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][048]|[13579][26])00)"
_MONTH_DAY = r"(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31"
_DAY = rf"(?:{_YEAR}-(?:{_MONTH_DAY})|{_LEAP_YEAR}-02-29)"
_TIME = r"(?:(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:[.][0-9]+)?|24:00:00(?:[.]0+)?)"
_ZONE = r"(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))"

LEXICAL_SPACES: dict[TermType, str] = {
    TermType.BOOLEAN: r"true|false|1|0",
    TermType.INTEGER: r"[+-]?[0-9]+",
    TermType.DECIMAL: _DECIMAL,
    TermType.FLOAT: _FLOATING,
    TermType.DOUBLE: _FLOATING,
    TermType.DATE_TIME: rf"{_DAY}T{_TIME}{_ZONE}?",
    TermType.DATE: rf"{_DAY}{_ZONE}?",
}

_ANY_YEAR = r"-?(?:[1-9][0-9]{3,11}|0[0-9]{3})"
_ANY_DAY = rf"(?:{_ANY_YEAR}-(?:{_MONTH_DAY})|{_LEAP_YEAR.replace('{0,4}', '{0,7}')}-02-29)"
_EXACT_TIME = _TIME.replace("[.][0-9]+", "[.][0-9]{1,18}0*")
_YEARS_MONTHS = "(?:[0-9]{1,12}Y(?:[0-9]{1,12}M)?|[0-9]{1,12}M)"
_SECONDS = "(?:[0-9]{1,17}(?:[.][0-9]{0,18}0*)?|[.][0-9]{1,18}0*)S"
_CLOCK = f"T(?:(?:[0-9]{{1,14}}H(?:[0-9]{{1,15}}M)?|[0-9]{{1,15}}M)(?:{_SECONDS})?|{_SECONDS})"
_DAYS_CLOCK = f"(?:[0-9]{{1,15}}D(?:{_CLOCK})?|{_CLOCK})"

TEMPORAL_SPACES: dict[str, str] = {
    XSD + "dateTime": f"{_ANY_DAY}T{_EXACT_TIME}{_ZONE}?",
    XSD + "dateTimeStamp": f"{_ANY_DAY}T{_EXACT_TIME}{_ZONE}?",
    XSD + "date": f"{_ANY_DAY}{_ZONE}?",
    XSD + "time": f"{_EXACT_TIME}{_ZONE}?",
    XSD + "gYear": f"{_ANY_YEAR}{_ZONE}?",
    XSD + "gYearMonth": f"{_ANY_YEAR}-(?:0[1-9]|1[0-2]){_ZONE}?",
    XSD + "gMonthDay": f"--(?:{_MONTH_DAY}|02-29){_ZONE}?",
    XSD + "gMonth": f"--(?:0[1-9]|1[0-2]){_ZONE}?",
    XSD + "gDay": f"---(?:0[1-9]|[12][0-9]|3[01]){_ZONE}?",
    XSD + "duration": f"-?P(?:{_YEARS_MONTHS}{_DAYS_CLOCK}?|{_DAYS_CLOCK})",
    XSD + "yearMonthDuration": f"-?P{_YEARS_MONTHS}",
    XSD + "dayTimeDuration": f"-?P{_DAYS_CLOCK}",
}
"""The literals that have operators although their type is OTHER, as a date's is if its year has 10 to 12 digits.

The bounds on the digits keep the seconds of each, times 10^18, below 10^38.
"""

INTEGER_RANGES: dict[str, tuple[int | None, int | None]] = {
    XSD + "integer": (None, None),
    XSD + "nonPositiveInteger": (None, 0),
    XSD + "negativeInteger": (None, -1),
    XSD + "nonNegativeInteger": (0, None),
    XSD + "positiveInteger": (1, None),
    XSD + "long": (-(2**63), 2**63 - 1),
    XSD + "int": (-(2**31), 2**31 - 1),
    XSD + "short": (-(2**15), 2**15 - 1),
    XSD + "byte": (-(2**7), 2**7 - 1),
    XSD + "unsignedLong": (0, 2**64 - 1),
    XSD + "unsignedInt": (0, 2**32 - 1),
    XSD + "unsignedShort": (0, 2**16 - 1),
    XSD + "unsignedByte": (0, 2**8 - 1),
}

DATATYPES: dict[str, TermType] = {
    XSD + "boolean": TermType.BOOLEAN,
    **dict.fromkeys(INTEGER_RANGES, TermType.INTEGER),
    XSD + "decimal": TermType.DECIMAL,
    XSD + "float": TermType.FLOAT,
    XSD + "double": TermType.DOUBLE,
    XSD + "dateTime": TermType.DATE_TIME,
    XSD + "dateTimeStamp": TermType.DATE_TIME,
    XSD + "date": TermType.DATE,
}


@cache
def _lexical_space(type_: TermType) -> re.Pattern[str]:
    return re.compile(LEXICAL_SPACES[type_])


def literal_type(lexical: str, datatype: str) -> TermType:
    """Return the `TermType` of a literal without a language tag."""
    if datatype == XSD_STRING:
        return TermType.STRING
    type_ = DATATYPES.get(datatype)
    if type_ is None or not _lexical_space(type_).fullmatch(lexical):
        return TermType.OTHER
    if type_ is TermType.INTEGER and not _in_range(lexical, *INTEGER_RANGES[datatype]):
        return TermType.OTHER
    return type_


def encode_term(term: Term) -> tuple[TermType, str, str]:
    """Return the `(type, lex, tag)` encoding of a term."""
    if isinstance(term, Iri):
        return TermType.IRI, term.value, ""
    if isinstance(term, BlankNode):
        return TermType.BLANK, term.label, ""
    if term.language:
        return TermType.LANG_STRING, term.lexical, term.language
    type_ = literal_type(term.lexical, term.datatype)
    return type_, term.lexical, "" if type_ is TermType.STRING else term.datatype


def term_type(term: Term) -> TermType:
    """Return the term's `TermType`, without pinning it if it is a parameter."""
    return TermType.IRI if isinstance(term, Iri) else observed(term, _term_type)


def term_text(term: Term) -> str:
    """Return the `lex` of a term."""
    return term.value if isinstance(term, Iri) else term.label if isinstance(term, BlankNode) else term.lexical


def term_tag(term: Term) -> str:
    """Return the `tag` of a term, without pinning it if it is a parameter."""
    return "" if not isinstance(term, Literal) or term.datatype == XSD_STRING else term.language or term.datatype


def _term_type(term: Term) -> TermType:
    return encode_term(term)[0]


def _in_range(lexical: str, low: int | None, high: int | None) -> bool:
    # Thirty digits exceed every bound, and `int` rejects very long numerals.
    magnitude = int(lexical.lstrip("+-0")[:30] or "0")
    value = -magnitude if lexical.startswith("-") else magnitude
    return (low is None or value >= low) and (high is None or value <= high)
