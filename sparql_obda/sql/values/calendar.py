"""The proleptic Gregorian calendar in integer arithmetic, as no database's own has years of twelve digits.

Days and minutes are BIGINTs, counted from 1970. Seconds are scaled as decimals are.
"""

from __future__ import annotations

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, bind, case
from sparql_obda.sql.values import exact

MINUTE = 60 * exact.SCALE
DAY = 1440 * MINUTE

# Whole cycles of 400 years that make every year positive, and the days from there to 1970. Years start in March in
# these sums, so that a leap day is the last.
_YEAR_SHIFT = 4 * 10**12
_CYCLE = 146_097
_EPOCH = _YEAR_SHIFT // 400 * _CYCLE + 719_469


def quotient(number: Sql, divisor: Sql | int) -> Sql:
    return call("quotient", number, fill("{}", divisor))


def modulo(number: Sql, period: Sql | int) -> Sql:
    """Give the remainder that is not negative."""
    return fill("(({0} % {1} + {1}) % {1})", number, period)


def floor_quotient(number: Sql, divisor: Sql | int) -> Sql:
    return quotient(fill("({} - {})", number, modulo(number, divisor)), divisor)


def scaled(dialect: Dialect, count: Sql, unit: int) -> Sql:
    """Convert a count of units to seconds, which must be in range."""
    return fill("(CAST({} AS {}) * {})", count, dialect.exact_type, exact.exact_constant(dialect, unit))


def whole_units(dialect: Dialect, seconds: Sql, unit: int) -> Sql:
    """Count the whole units in some seconds, truncating. A unit is whole microseconds, and the count fits 64 bits."""
    return call("small_quotient", seconds, exact.exact_constant(dialect, unit))


def within_unit(dialect: Dialect, seconds: Sql, unit: int) -> Sql:
    """Give the seconds since the last whole unit."""
    return modulo(seconds, exact.exact_constant(dialect, unit))


def day_number(dialect: Dialect, year: Sql, month: Sql, day: Sql) -> Sql:
    """Count the days since 1970. The SQL of `month` is repeated."""

    def days(y: Sql) -> Sql:
        in_year = quotient(fill("(153 * (({} + 9) % 12) + 2)", month), 5)
        whole_years = fill("{} * 365 + {} - {} + {}", y, quotient(y, 4), quotient(y, 100), quotient(y, 400))
        return fill("({} + {} + {} - {})", whole_years, in_year, day, _EPOCH)

    return bind(dialect, fill("({} + {} - CAST({} < 3 AS INTEGER))", year, _YEAR_SHIFT, month), days)


def constant_day_number(year: int, month: int, day: int) -> int:
    y = year + _YEAR_SHIFT - (month < 3)
    return y * 365 + y // 4 - y // 100 + y // 400 + (153 * ((month + 9) % 12) + 2) // 5 + day - _EPOCH


def last_day(year: Sql, month: Sql) -> Sql:
    leap = fill("CAST({0} % 4 = 0 AND ({0} % 100 <> 0 OR {0} % 400 = 0) AS INTEGER)", year)
    return fill("CASE WHEN {0} = 2 THEN 28 + {1} WHEN {0} IN (4, 6, 9, 11) THEN 30 ELSE 31 END", month, leap)


def day_in_month(dialect: Dialect, months: Sql, day: Sql | None = None) -> Sql:
    """Number a day, by default the first, of the month that is so many after the year 0 began. It stops at the last."""

    def number(count: Sql) -> Sql:
        year, month = fill("({} - {})", quotient(count, 12), _YEAR_SHIFT), fill("({} % 12 + 1)", count)
        return day_number(
            dialect, year, month, "1" if day is None else fill("LEAST({}, {})", day, last_day(year, month))
        )

    return bind(dialect, fill("({} + {})", months, 12 * _YEAR_SHIFT), number)


def civil(day: Sql) -> tuple[Sql, Sql, Sql]:
    """Invert `day_number`, giving the year, the month and the day. The SQL of `day` is repeated."""
    quarters = fill("(({} + {}) * 4 + 3)", day, _EPOCH - 1)
    in_century = fill("({} * 4 + 3)", quotient(fill("({} % {})", quarters, _CYCLE), 4))
    fifths = fill("({} * 5 + 2)", quotient(fill("({} % 1461)", in_century), 4))
    years = fill("{} * 100 + {}", quotient(quarters, _CYCLE), quotient(in_century, 1461))
    return (
        fill("({} + {} - {})", years, quotient(fifths, 1530), _YEAR_SHIFT),
        fill("(({} + 2) % 12 + 1)", quotient(fifths, 153)),
        fill("({} + 1)", quotient(fill("({} % 153)", fifths), 5)),
    )


def padded(number: Sql, width: int) -> Sql:
    return fill("repeat('0', {0} - length({1})) || {1}", width, as_text(number))


def _two_digits(number: Sql) -> Sql:
    return fill("lpad({}, 2, '0')", as_text(number))


def date_text(dialect: Dialect, seconds: Sql) -> Sql:
    """Write the day of a local time. The SQL of `seconds` is repeated."""

    def year_text(year: Sql) -> Sql:
        return fill("(CASE WHEN {} < 0 THEN '-' ELSE '' END || {})", year, padded(fill("abs({})", year), 4))

    def text(number: Sql) -> Sql:
        year, month, day = civil(number)
        return fill("({} || '-' || {} || '-' || {})", bind(dialect, year, year_text), *map(_two_digits, (month, day)))

    midnight = fill("({} - {})", seconds, within_unit(dialect, seconds, DAY))
    return bind(dialect, whole_units(dialect, midnight, DAY), text)


def clock_text(dialect: Dialect, seconds: Sql) -> Sql:
    """Write the time of day of a local time. The SQL of `seconds` is repeated."""
    minutes = whole_units(dialect, within_unit(dialect, seconds, DAY), MINUTE)
    hundred = exact.exact_constant(dialect, 100 * exact.SCALE)
    rest = dialect.decimal_text(fill("({} + {})", within_unit(dialect, seconds, MINUTE), hundred))
    return fill("({} || ':' || substr({}, 2))", _hours_and_minutes(minutes), rest)


def zone_text(minutes: Sql) -> Sql:
    signed = fill("CASE WHEN {} < 0 THEN '-' ELSE '+' END || {}", minutes, _hours_and_minutes(fill("abs({})", minutes)))
    return case((fill("{} = 0", minutes), "'Z'"), otherwise=signed)


def _hours_and_minutes(minutes: Sql) -> Sql:
    return fill("{} || ':' || {}", _two_digits(quotient(minutes, 60)), _two_digits(fill("{} % 60", minutes)))
