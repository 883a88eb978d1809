"""The parts of a valid xsd:dateTime or xsd:date, read from its lexical form: no database's calendar has all years."""

from __future__ import annotations

import re

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import bind, case, left, right, unless_spelled
from sparql_obda.sql.values import calendar, exact

_PARTS = re.compile(r"(-?\d+)-(\d\d)-(\d\d)(?:T(\d\d):(\d\d):([\d.]+))?(?:([+-])(\d\d):(\d\d)|Z)?")


def _number(dialect: Dialect, text: Sql) -> Sql:
    return call("try_cast", text, "BIGINT")


def year(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("left({}, {})", lex, call("strpos", fill("substr({}, 2)", lex), "'-'")))


def has_long_year(lex: Sql) -> Sql:
    """Test whether the year has ten digits or more, which makes the literal's type OTHER."""
    return fill("({} > 10)", call("strpos", call("ltrim", lex, "'-'"), "'-'"))


def month(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("split_part(substr({}, 2), '-', 2)", lex))


def day(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("left(split_part(substr({}, 2), '-', 3), 2)", lex))


def _time(lex: Sql) -> Sql:
    """Extract the text after the `T`, which is null for a date."""
    return fill("NULLIF(split_part({}, 'T', 2), '')", lex)


def hour(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("left({}, 2)", _time(lex)))


def minute(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("substr({}, 4, 2)", _time(lex)))


def second(dialect: Dialect, lex: Sql) -> Sql:
    """Extract the seconds, as a decimal."""
    return exact.parse_decimal(dialect, fill("split_part(translate(substr({}, 7), 'Z+', '--'), '-', 1)", _time(lex)))


def _has_offset(lex: Sql) -> Sql:
    return fill("{} IN ('+', '-') AND {} = ':'", left(right(lex, 6), 1), left(right(lex, 3), 1))


def zone(lex: Sql) -> Sql:
    """Extract the time zone as it is written, or an empty string if there is none."""
    return case(
        (_has_offset(lex), right(lex, 6)),
        (fill("{} = 'Z'", right(lex, 1)), "'Z'"),
        otherwise=left(lex, 0),
    )


def offset(dialect: Dialect, lex: Sql) -> Sql:
    """Compute the time zone's minutes east of UTC, or 0 if there is none."""
    hours = _number(dialect, fill("left(right({}, 6), 3)", lex))
    sign_and_minutes = fill("left(right({0}, 6), 1) || right({0}, 2)", lex)
    return case((_has_offset(lex), fill("{} * 60 + {}", hours, _number(dialect, sign_and_minutes))), otherwise="0")


def is_zoned(lex: Sql) -> Sql:
    return fill("({} OR {} = 'Z')", _has_offset(lex), right(lex, 1))


def rolled_over(dialect: Dialect, lex: Sql) -> Sql:
    """Rewrite a lexical form so that 24:00:00 is the start of the next day. The SQL of `lex` is repeated."""
    y, m, d = year(dialect, lex), month(dialect, lex), day(dialect, lex)
    last = calendar.last_day(y, m)
    year_part = fill("left({}, {} + 1)", lex, call("strpos", fill("substr({}, 2)", lex), "'-'"))

    next_day = case(
        (
            fill("{} < {}", d, last),
            fill("left({}, {} - 3) || {}", lex, call("strpos", lex, "'T'"), calendar.padded(fill("{} + 1", d), 2)),
        ),
        (fill("{} < 12", m), fill("{} || {} || '-01'", year_part, calendar.padded(fill("{} + 1", m), 2))),
        otherwise=fill(
            "CASE WHEN {} < -1 THEN '-' ELSE '' END || {} || '-01-01'", y, calendar.padded(fill("abs({} + 1)", y), 4)
        ),
    )
    rolled = fill("{} || 'T00' || split_part({}, 'T24', 2)", next_day, lex)
    return case((fill("{} > 0", call("strpos", lex, "'T24'")), rolled), otherwise=lex)


def canonical_text(dialect: Dialect, lexical: Sql) -> Sql:
    return trimmed(dialect, bind(dialect, lexical, lambda lex: rolled_over(dialect, lex)))


def trimmed(dialect: Dialect, lex: Sql) -> Sql:
    """Drop the zeros that end the seconds, and write UTC as Z."""
    short = dialect.substitute(lex, "(?:[.]0+|([.][0-9]*[1-9])0+)([Z+-]|$)", r"\1\2")
    return dialect.substitute(short, "[+-]00:00$", "Z")


@unless_spelled("instant")
def instant(dialect: Dialect, lexical: Sql) -> Sql:
    """Compute the seconds since 1970 as a decimal, assuming UTC if there is no time zone."""

    def seconds(lex: Sql) -> Sql:
        minutes = fill(
            "{} * 1440 + COALESCE({} * 60 + {}, 0) - {}",
            calendar.day_number(dialect, year(dialect, lex), month(dialect, lex), day(dialect, lex)),
            hour(dialect, lex),
            minute(dialect, lex),
            offset(dialect, lex),
        )
        rest = fill("CASE WHEN {} > 0 THEN {} ELSE 0 END", call("strpos", lex, "'T'"), second(dialect, lex))
        return fill("({} + {})", calendar.scaled(dialect, minutes, calendar.MINUTE), rest)

    return bind(dialect, lexical, seconds)


def constant_instant(lexical: str) -> int | None:
    """Compute in Python what `instant` computes in SQL."""
    match = _PARTS.fullmatch(lexical)
    assert match is not None
    years, months, days, hours, minutes, seconds, sign, zone_hours, zone_minutes = match.groups("0")
    day_number = calendar.constant_day_number(int(years), int(months), int(days))
    east = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
    whole = (day_number * 1440 + int(hours) * 60 + int(minutes) - east) * 60
    rest = exact.scaled_value(seconds, exact.PLACES)
    return None if rest is None else whole * exact.SCALE + rest
