"""Numerals of any length, taken apart as text."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, bind, unless_spelled

ZERO_KEY = "2"
_BIAS = 500_000_000
_DIGITS = "0123456789"


def scientific(dialect: Dialect, numeral: Sql, body: Callable[[Sql, Sql], Sql]) -> Sql:
    """Return `body(digits, exponent)` for the numeral's d.ddd × 10^exponent. Zero has no digits.

    The numeral is repeated. Any exponent in it has a lower-case `e` and fits a BIGINT.
    """
    mantissa = call("ltrim", fill("split_part({}, 'e', 1)", numeral), "'+-0'")
    written = call("try_cast", fill("NULLIF(split_part({}, 'e', 2), '')", numeral), "BIGINT")

    def parts(m: Sql) -> Sql:
        leading = fill("CASE WHEN left({0}, 1) = '.' THEN length({1}) - length({0})", m, call("ltrim", m, "'.0'"))
        exponent = fill("(COALESCE({}, 0) + {} ELSE length(split_part({}, '.', 1)) - 1 END)", written, leading, m)
        return body(call("trim", fill("replace({}, '.', '')", m), "'0'"), exponent)

    return bind(dialect, mantissa, parts)


@unless_spelled("sort_key")
def sort_key(dialect: Dialect, numeral: Sql) -> Sql:
    """Build a text whose order by code point is the numeric order of finite numerals."""

    def key(text: Sql, digits: Sql, exponent: Sql) -> Sql:
        def signed(magnitude: Sql) -> Sql:
            negative = fill("'1' || translate({}, '{}', '{}') || '~'", magnitude, _DIGITS, _DIGITS[::-1])
            return fill("CASE WHEN left({}, 1) = '-' THEN {} ELSE '3' || {} END", text, negative, magnitude)

        nonzero = bind(dialect, fill("({} || {})", as_text(fill("{} + {}", exponent, _BIAS)), digits), signed)
        return fill("CASE WHEN {} = '' THEN '{}' ELSE {} END", digits, ZERO_KEY, nonzero)

    return bind(dialect, numeral, lambda text: scientific(dialect, text, lambda d, e: key(text, d, e)))


def constant_sort_key(numeral: str) -> str:
    """Compute in Python what `sort_key` computes in SQL."""
    mantissa, _, written = numeral.lstrip("+-").partition("e")
    whole, _, fraction = mantissa.partition(".")
    significant = (whole + fraction).lstrip("0")
    if not significant:
        return ZERO_KEY
    exponent = int(written or "0") + len(significant) - len(fraction) - 1
    magnitude = f"{exponent + _BIAS}{significant.rstrip('0')}"
    if numeral.startswith("-"):
        return "1" + magnitude.translate(str.maketrans(_DIGITS, _DIGITS[::-1])) + "~"
    return "3" + magnitude
