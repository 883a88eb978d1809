"""Numerals of any length, taken apart as text."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.primitives import bind, spell

ZERO_KEY = "2"
_BIAS = 500_000_000
_DIGITS = "0123456789"


def scientific(dialect: Dialect, numeral: str, body: Callable[[str, str], str]) -> str:
    """`body(digits, exponent)` for the numeral's d.ddd × 10^exponent. Zero has no digits.

    The numeral is repeated. Any exponent in it has a lower-case `e` and fits a BIGINT.
    """
    mantissa = f"ltrim(split_part({numeral}, 'e', 1), '+-0')"
    written = spell(dialect, "cast", f"NULLIF(split_part({numeral}, 'e', 2), '')", "BIGINT")

    def parts(m: str) -> str:
        leading = f"CASE WHEN left({m}, 1) = '.' THEN length(ltrim({m}, '.0')) - length({m})"
        exponent = f"(COALESCE({written}, 0) + {leading} ELSE length(split_part({m}, '.', 1)) - 1 END)"
        return body(f"trim(replace({m}, '.', ''), '0')", exponent)

    return bind(dialect, mantissa, parts)


def sort_key(dialect: Dialect, numeral: str) -> str:
    """Text that compares, by code point, as the finite numbers do."""

    def key(text: str, digits: str, exponent: str) -> str:
        def signed(magnitude: str) -> str:
            negative = f"'1' || translate({magnitude}, '{_DIGITS}', '{_DIGITS[::-1]}') || '~'"
            return f"CASE WHEN left({text}, 1) = '-' THEN {negative} ELSE '3' || {magnitude} END"

        nonzero = bind(dialect, f"(CAST({exponent} + {_BIAS} AS TEXT) || {digits})", signed)
        return f"CASE WHEN {digits} = '' THEN '{ZERO_KEY}' ELSE {nonzero} END"

    return bind(dialect, numeral, lambda text: scientific(dialect, text, lambda d, e: key(text, d, e)))


def constant_sort_key(numeral: str) -> str:
    """What `sort_key` gives."""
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
