"""The keywords that name functions."""

from __future__ import annotations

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
