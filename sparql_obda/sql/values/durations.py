"""A duration as its months, a BIGINT, and its seconds, a decimal. The two never have opposite signs."""

from __future__ import annotations

import re

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill, separated
from sparql_obda.sql.primitives import as_text, bind, case
from sparql_obda.sql.values import calendar, exact

NO_MONTHS = "0"
"""This stands for months that are known to be zero, which saves all the work on them."""
MOST_MONTHS = 12 * 10**12
MOST_SECONDS = 10**15 * calendar.DAY

_PARTS = re.compile(r"(-?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")


def _numeral(lex: Sql, unit: str, in_time: bool) -> Sql:
    half = fill("split_part({}, 'T', {})", lex, 2 if in_time else 1)
    return fill("('0' || {})", call("rtrim", call("extract", half, f"'[0-9.]+{unit}'"), f"'{unit}'"))


def _count(lex: Sql, unit: str, in_time: bool = False) -> Sql:
    return call("try_cast", _numeral(lex, unit, in_time), "BIGINT")


def _signed(lex: Sql, number: Sql) -> Sql:
    return fill("(CASE WHEN left({}, 1) = '-' THEN -1 ELSE 1 END * ({}))", lex, number)


def months(dialect: Dialect, lexical: Sql) -> Sql:
    return bind(dialect, lexical, lambda lex: _signed(lex, fill("{} * 12 + {}", _count(lex, "Y"), _count(lex, "M"))))


def seconds(dialect: Dialect, lexical: Sql) -> Sql:
    def total(lex: Sql) -> Sql:
        minutes = fill("({} * 24 + {}) * 60 + {}", _count(lex, "D"), _count(lex, "H", True), _count(lex, "M", True))
        rest = exact.parse_cut_decimal(dialect, _numeral(lex, "S", True))
        return _signed(lex, fill("{} + {}", calendar.scaled(dialect, minutes, calendar.MINUTE), rest))

    return bind(dialect, lexical, total)


def constant_duration(lexical: str) -> tuple[int, int]:
    """Compute in Python what `months` and `seconds` compute in SQL."""
    match = _PARTS.fullmatch(lexical)
    assert match is not None
    sign = -1 if match[1] else 1
    years, months_, days, hours, minutes = map(int, match.groups("0")[1:6])
    rest = exact.as_decimal(match[7] or "0") or 0
    return sign * (years * 12 + months_), sign * (((days * 24 + hours) * 60 + minutes) * calendar.MINUTE + rest)


def canonical_text(dialect: Dialect, months_: Sql, seconds_: Sql, zero: Sql) -> Sql:
    """Write the canonical form, which is `zero` for no time at all. The SQL of the operands is repeated."""

    def parts(*counts: tuple[Sql, str]) -> Sql:
        return separated(" || ", [fill("CASE {0} WHEN '0' THEN '' ELSE {0} || '{1}' END", *count) for count in counts])

    def days_and_clock(minutes: Sql, rest: Sql) -> Sql:
        hours = fill("{} % 24", calendar.quotient(minutes, 60))
        clock = parts((as_text(hours), "H"), (as_text(fill("{} % 60", minutes)), "M"), (rest, "S"))
        days = parts((as_text(calendar.quotient(minutes, 1440)), "D"))
        return fill("({} || {})", days, call("rtrim", fill("'T' || {}", clock), "'T'"))

    size, month_count = fill("abs({})", seconds_), fill("abs({})", months_)
    rest = dialect.decimal_text(fill("({} % {})", size, exact.exact_constant(dialect, calendar.MINUTE)))
    minutes = calendar.whole_units(dialect, size, calendar.MINUTE)
    text = bind(dialect, minutes, lambda m: bind(dialect, rest, lambda r: days_and_clock(m, r)))
    if months_ != NO_MONTHS:
        years = as_text(calendar.quotient(month_count, 12))
        text = fill("{} || {}", parts((years, "Y"), (as_text(fill("{} % 12", month_count)), "M")), text)
    start = fill("CASE WHEN {} < 0 OR {} < 0 THEN '-P' ELSE 'P' END", months_, seconds_)
    return case((fill("{} = 0 AND {} = 0", months_, seconds_), zero), otherwise=fill("({} || {})", start, text))
