"""The keywords that name functions, and the IRIs that the parser has to know."""

from __future__ import annotations

from sparql_obda.rdf.vocabulary import AFN, AGG, FN, XSD_STRING

AGGREGATES = frozenset({"COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"})
SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}

_BY_ARITY: dict[tuple[int, int | None], str] = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (0, None): "CONCAT COALESCE",
    (1, 1): """
        STR LANG DATATYPE BOUND IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI
        YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512
        ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC
    """,
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM ADJUST",
    (2, 3): "SUBSTR REGEX",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}
# The fewest and the most arguments of each function.
ARITIES = {name: arity for arity, names in _BY_ARITY.items() for name in names.split()}

STATISTICS = {
    namespace + name: function
    for namespace in (AGG, AFN)
    for function, names in {
        "VAR_SAMP": "variance var_samp",
        "VAR_POP": "var_pop",
        "STDDEV_SAMP": "stdev stdev_samp",
        "STDDEV_POP": "stdev_pop",
    }.items()
    for name in names.split()
}
"""These IRIs name aggregates."""

_XPATH_NAMES = {
    "STRLEN": "string-length",
    "UCASE": "upper-case",
    "LCASE": "lower-case",
    "STRSTARTS": "starts-with",
    "STRENDS": "ends-with",
    "CONTAINS": "contains",
    "STRBEFORE": "substring-before",
    "STRAFTER": "substring-after",
    "ENCODE_FOR_URI": "encode-for-uri",
    "REGEX": "matches",
    "REPLACE": "replace",
    "ABS": "abs",
    "CEIL": "ceiling",
    "FLOOR": "floor",
    "!": "not",
    XSD_STRING: "string",
    "NOW": "current-dateTime",
    "YEAR": "year-from-dateTime year-from-date years-from-duration",
    "MONTH": "month-from-dateTime month-from-date months-from-duration",
    "DAY": "day-from-dateTime day-from-date days-from-duration",
    "HOURS": "hours-from-dateTime hours-from-time hours-from-duration",
    "MINUTES": "minutes-from-dateTime minutes-from-time minutes-from-duration",
    "SECONDS": "seconds-from-dateTime seconds-from-time seconds-from-duration",
    "TIMEZONE": "timezone-from-dateTime timezone-from-date timezone-from-time",
}
IRI_SYNONYMS = {FN + name: function for function, names in _XPATH_NAMES.items() for name in names.split()}
"""These IRIs are other names for SPARQL's own functions."""
