"""The parts of a valid xsd:dateTime or xsd:date, read from its lexical form: no database's calendar has all years."""

from __future__ import annotations

import re

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, bind, case, left, right, unless_spelled
from sparql_obda.sql.values import exact

# Whole cycles of 400 years that make every year positive, and the days from there to 1970.
_YEAR_SHIFT = 1_000_000_000
_EPOCH = _YEAR_SHIFT // 400 * 146_097 + 719_469
_PARTS = re.compile(r"(-?\d+)-(\d\d)-(\d\d)(?:T(\d\d):(\d\d):([\d.]+))?(?:([+-])(\d\d):(\d\d)|Z)?")


def _number(dialect: Dialect, text: Sql) -> Sql:
    return call("try_cast", text, "BIGINT")


def year(dialect: Dialect, lex: Sql) -> Sql:
    return _number(dialect, fill("left({}, {})", lex, call("strpos", fill("substr({}, 2)", lex), "'-'")))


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


def is_zoned(lex: Sql) -> Sql:
    return fill("({} OR {} = 'Z')", _has_offset(lex), right(lex, 1))


def rolled_over(dialect: Dialect, lex: Sql) -> Sql:
    """Rewrite a lexical form so that 24:00:00 is the start of the next day. The SQL of `lex` is repeated."""
    y, m, d = year(dialect, lex), month(dialect, lex), day(dialect, lex)
    leap = fill("CAST({0} % 4 = 0 AND ({0} % 100 <> 0 OR {0} % 400 = 0) AS INTEGER)", y)
    last = fill("CASE WHEN {0} = 2 THEN 28 + {1} WHEN {0} IN (4, 6, 9, 11) THEN 30 ELSE 31 END", m, leap)
    year_part = fill("left({}, {} + 1)", lex, call("strpos", fill("substr({}, 2)", lex), "'-'"))

    def padded(number: Sql, width: int) -> Sql:
        return fill("repeat('0', {0} - length({1})) || {1}", width, as_text(number))

    next_day = case(
        (
            fill("{} < {}", d, last),
            fill("left({}, {} - 3) || {}", lex, call("strpos", lex, "'T'"), padded(fill("{} + 1", d), 2)),
        ),
        (fill("{} < 12", m), fill("{} || {} || '-01'", year_part, padded(fill("{} + 1", m), 2))),
        otherwise=fill(
            "CASE WHEN {} < -1 THEN '-' ELSE '' END || {} || '-01-01'", y, padded(fill("abs({} + 1)", y), 4)
        ),
    )
    rolled = fill("{} || 'T00' || split_part({}, 'T24', 2)", next_day, lex)
    return case((fill("{} > 0", call("strpos", lex, "'T24'")), rolled), otherwise=lex)


def canonical_text(dialect: Dialect, lexical: Sql) -> Sql:
    rolled = bind(dialect, lexical, lambda lex: rolled_over(dialect, lex))
    short = dialect.substitute(rolled, "(?:[.]0+|([.][0-9]*[1-9])0+)([Z+-]|$)", r"\1\2")
    return dialect.substitute(short, "[+-]00:00$", "Z")


@unless_spelled("instant")
def instant(dialect: Dialect, lexical: Sql) -> Sql:
    """Compute the seconds since 1970 as a decimal, assuming UTC if there is no time zone."""

    def days(shifted_year: Sql, lex: Sql) -> Sql:
        # Years start in March here, so that a leap day is the last.
        leaps = [call("quotient", shifted_year, str(period)) for period in (4, 100, 400)]
        in_year = call("quotient", fill("(153 * (({} + 9) % 12) + 2)", month(dialect, lex)), "5")
        whole_years = fill("{} * 365 + {} - {} + {}", shifted_year, leaps[0], leaps[1], leaps[2])
        return fill("({} + {} + {} - {})", whole_years, in_year, day(dialect, lex), _EPOCH)

    def seconds(lex: Sql) -> Sql:
        shifted_year = fill("({} + {} - CAST({} < 3 AS INTEGER))", year(dialect, lex), _YEAR_SHIFT, month(dialect, lex))
        hours = _number(dialect, fill("left(right({}, 6), 3)", lex))
        sign_and_minutes = fill("left(right({0}, 6), 1) || right({0}, 2)", lex)
        offset = fill("{} * 60 + {}", hours, _number(dialect, sign_and_minutes))
        minutes = fill(
            "{0} * 1440 + COALESCE({1} * 60 + {2}, 0) - CASE WHEN {3} THEN {4} ELSE 0 END",
            bind(dialect, shifted_year, lambda y: days(y, lex)),
            hour(dialect, lex),
            minute(dialect, lex),
            _has_offset(lex),
            offset,
        )
        rest = fill("CASE WHEN {} > 0 THEN {} ELSE 0 END", call("strpos", lex, "'T'"), second(dialect, lex))
        return fill("(CAST(({}) * 60 AS {}) * {} + {})", minutes, dialect.exact_type, exact.SCALE, rest)

    return bind(dialect, lexical, seconds)


def constant_instant(lexical: str) -> int | None:
    """Compute in Python what `instant` computes in SQL."""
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
