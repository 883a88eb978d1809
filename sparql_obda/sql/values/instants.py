"""The parts of a valid xsd:dateTime or xsd:date, read from its lexical form: no database's calendar has all years."""

from __future__ import annotations

import re

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.primitives import bind, case, spell, substitute
from sparql_obda.sql.values import exact

# Whole cycles of 400 years that make every year positive, and the days from there to 1970.
_YEAR_SHIFT = 1_000_000_000
_EPOCH = _YEAR_SHIFT // 400 * 146_097 + 719_469
_PARTS = re.compile(r"(-?\d+)-(\d\d)-(\d\d)(?:T(\d\d):(\d\d):([\d.]+))?(?:([+-])(\d\d):(\d\d)|Z)?")


def _number(dialect: Dialect, text: str) -> str:
    return spell(dialect, "cast", text, "BIGINT")


def year(dialect: Dialect, lex: str) -> str:
    return _number(dialect, f"left({lex}, strpos(substr({lex}, 2), '-'))")


def month(dialect: Dialect, lex: str) -> str:
    return _number(dialect, f"split_part(substr({lex}, 2), '-', 2)")


def day(dialect: Dialect, lex: str) -> str:
    return _number(dialect, f"left(split_part(substr({lex}, 2), '-', 3), 2)")


def _time(lex: str) -> str:
    """Null for a date."""
    return f"NULLIF(split_part({lex}, 'T', 2), '')"


def hour(dialect: Dialect, lex: str) -> str:
    return _number(dialect, f"left({_time(lex)}, 2)")


def minute(dialect: Dialect, lex: str) -> str:
    return _number(dialect, f"substr({_time(lex)}, 4, 2)")


def second(dialect: Dialect, lex: str) -> str:
    """A decimal."""
    return exact.parse_decimal(dialect, f"split_part(translate(substr({_time(lex)}, 7), 'Z+', '--'), '-', 1)")


def _has_offset(lex: str) -> str:
    return f"left(right({lex}, 6), 1) IN ('+', '-') AND left(right({lex}, 3), 1) = ':'"


def zone(lex: str) -> str:
    """As written; empty if there is none."""
    return case((_has_offset(lex), f"right({lex}, 6)"), (f"right({lex}, 1) = 'Z'", "'Z'"), otherwise=f"left({lex}, 0)")


def is_zoned(lex: str) -> str:
    return f"({_has_offset(lex)} OR right({lex}, 1) = 'Z')"


def rolled_over(dialect: Dialect, lex: str) -> str:
    """The lexical form, with 24:00:00 written as the start of the next day. It is repeated."""
    y, m, d = year(dialect, lex), month(dialect, lex), day(dialect, lex)
    leap = f"CAST({y} % 4 = 0 AND ({y} % 100 <> 0 OR {y} % 400 = 0) AS INTEGER)"
    last = f"CASE WHEN {m} = 2 THEN 28 + {leap} WHEN {m} IN (4, 6, 9, 11) THEN 30 ELSE 31 END"
    year_part = f"left({lex}, strpos(substr({lex}, 2), '-') + 1)"

    def padded(number: str, width: int) -> str:
        return f"repeat('0', {width} - length(CAST({number} AS TEXT))) || CAST({number} AS TEXT)"

    next_day = case(
        (f"{d} < {last}", f"left({lex}, strpos({lex}, 'T') - 3) || {padded(f'{d} + 1', 2)}"),
        (f"{m} < 12", f"{year_part} || {padded(f'{m} + 1', 2)} || '-01'"),
        otherwise=f"CASE WHEN {y} < -1 THEN '-' ELSE '' END || {padded(f'abs({y} + 1)', 4)} || '-01-01'",
    )
    rolled = f"{next_day} || 'T00' || split_part({lex}, 'T24', 2)"
    return case((f"strpos({lex}, 'T24') > 0", rolled), otherwise=lex)


def canonical_text(dialect: Dialect, lexical: str) -> str:
    rolled = bind(dialect, lexical, lambda lex: rolled_over(dialect, lex))
    short = substitute(dialect, rolled, "(?:[.]0+|([.][0-9]*[1-9])0+)([Z+-]|$)", r"\1\2")
    return substitute(dialect, short, "[+-]00:00$", "Z")


def instant(dialect: Dialect, lexical: str) -> str:
    """The seconds since 1970 as a decimal, with UTC for a missing time zone."""

    def days(shifted_year: str, lex: str) -> str:
        # Years start in March here, so that a leap day is the last.
        leaps = [spell(dialect, "quotient", shifted_year, str(period)) for period in (4, 100, 400)]
        in_year = spell(dialect, "quotient", f"(153 * (({month(dialect, lex)} + 9) % 12) + 2)", "5")
        whole_years = f"{shifted_year} * 365 + {leaps[0]} - {leaps[1]} + {leaps[2]}"
        return f"({whole_years} + {in_year} + {day(dialect, lex)} - {_EPOCH})"

    def seconds(lex: str) -> str:
        shifted_year = f"({year(dialect, lex)} + {_YEAR_SHIFT} - CAST({month(dialect, lex)} < 3 AS INTEGER))"
        offset = _number(dialect, f"left(right({lex}, 6), 3)") + " * 60 + "
        offset += _number(dialect, f"left(right({lex}, 6), 1) || right({lex}, 2)")
        minutes = (
            f"{bind(dialect, shifted_year, lambda y: days(y, lex))} * 1440"
            f" + COALESCE({hour(dialect, lex)} * 60 + {minute(dialect, lex)}, 0)"
            f" - CASE WHEN {_has_offset(lex)} THEN {offset} ELSE 0 END"
        )
        rest = f"CASE WHEN strpos({lex}, 'T') > 0 THEN {second(dialect, lex)} ELSE 0 END"
        return f"(CAST(({minutes}) * 60 AS {exact.exact_type(dialect)}) * {exact.SCALE} + {rest})"

    return bind(dialect, lexical, seconds)


def constant_instant(lexical: str) -> int | None:
    """What `instant` gives."""
    match = _PARTS.fullmatch(lexical)
    assert match is not None
    years, months, days, hours, minutes, seconds, sign, zone_hours, zone_minutes = match.groups("0")
    shifted = int(years) + _YEAR_SHIFT - (int(months) < 3)
    in_year = (153 * ((int(months) + 9) % 12) + 2) // 5 + int(days)
    day_number = shifted * 365 + shifted // 4 - shifted // 100 + shifted // 400 + in_year - _EPOCH
    offset = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
    whole = (day_number * 1440 + int(hours) * 60 + int(minutes) - offset) * 60
    rest = exact.scaled_value(seconds, exact.PLACES)
    return None if rest is None else whole * exact.SCALE + rest
