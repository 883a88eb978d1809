"""GraphDB's ofn: differences between dates, and Ontop's obdaf: parts of a date."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.errors import QueryError
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.functions import dates
from sparql_obda.sql.functions.casts import to_derived_integer
from sparql_obda.sql.functions.strings import constant_text
from sparql_obda.sql.functions.temporal.results import Share, is_within, moment_value
from sparql_obda.sql.primitives import TRUE, when
from sparql_obda.sql.values import calendar, exact, instants
from sparql_obda.sql.values.calendar import DAY, MINUTE, floor_quotient
from sparql_obda.sql.values.slots import UNBOUND, Slot, Value, computed
from sparql_obda.sql.values.temporal import DATE, DATE_TIME, kinds_of, moment_text, seconds_of
from sparql_obda.sql.values.values import native_value

_DATED = frozenset({DATE_TIME, DATE})
_LENGTHS = {
    "microsecond": exact.SCALE // 10**6,
    "millisecond": exact.SCALE // 10**3,
    "second": exact.SCALE,
    "minute": MINUTE,
    "hour": 60 * MINUTE,
    "day": DAY,
    "week": 7 * DAY,
}
DIFFERENCES = {f"{unit}sBetween": _LENGTHS[unit] for unit in ("week", "day", "hour", "minute", "second")}
DIFFERENCES["millisBetween"] = _LENGTHS["millisecond"]
# Each period's length in months, and the month after the start of the year 0 in which one begins.
_PERIODS = {
    "month": (1, 0),
    "quarter": (3, 0),
    "year": (12, 0),
    "decade": (120, 0),
    "century": (1200, 12),
    "millennium": (12_000, 12),
}
_FIRST_MONDAY = 4


def between(unit: int, dialect: Dialect, share: Share, start: Value, end: Value) -> Value:
    """Count the whole units from the start to the end, as an xsd:long."""
    if not (kinds_of(start, _DATED) and kinds_of(end, _DATED)):
        return UNBOUND
    seconds = share(fill("({} - {})", seconds_of(end, _DATED, dialect), seconds_of(start, _DATED, dialect)))
    fits = is_within(dialect, seconds, unit * 2**63) if unit <= exact.SCALE else TRUE
    count = share(calendar.whole_units(dialect, when(fits, seconds), unit))
    return to_derived_integer(XSD + "long", dialect, native_value(TermType.INTEGER, count, True, dialect))


def _from_part(part: dates.Part, change: Callable[[Sql], Sql]) -> Callable[[Dialect, Share, Value], Value]:
    def apply(dialect: Dialect, share: Share, value: Value) -> Value:
        if not kinds_of(value, _DATED):
            return UNBOUND
        lex = share(instants.rolled_over(dialect, share(moment_text(value, _DATED, dialect))))
        return native_value(TermType.INTEGER, change(share(part(dialect, lex))), True, dialect)

    return apply


def _week(dialect: Dialect, share: Share, value: Value) -> Value:
    """Number the week as ISO 8601 does, in the year that has its Thursday."""
    if not kinds_of(value, _DATED):
        return UNBOUND
    lex = share(instants.rolled_over(dialect, share(moment_text(value, _DATED, dialect))))
    parts = (share(part(dialect, lex)) for part in (instants.year, instants.month, instants.day))
    day = share(calendar.day_number(dialect, *parts))
    thursday = share(fill("({} - {} + 3)", day, calendar.modulo(fill("({} - {})", day, _FIRST_MONDAY), 7)))
    new_year = calendar.day_number(dialect, calendar.civil(thursday)[0], "1", "1")
    week = fill("{} + 1", calendar.quotient(fill("({} - {})", thursday, new_year), 7))
    return native_value(TermType.INTEGER, week, True, dialect)


def _of_seconds(factor: int) -> Callable[[Dialect, Share, Value], Value]:
    def apply(dialect: Dialect, share: Share, value: Value) -> Value:
        seconds = dates.seconds(dialect, value)
        return computed({type_: fill("({} * {})", seconds.slots[Slot.DECIMAL], factor) for type_ in seconds.types})

    return apply


PARTS = {
    "microseconds": _of_seconds(10**6),
    "milliseconds": _of_seconds(10**3),
    "week": _week,
    "quarter": _from_part(instants.month, lambda month: calendar.quotient(fill("({} + 2)", month), 3)),
    "decade": _from_part(instants.year, lambda year: floor_quotient(year, 10)),
    "century": _from_part(instants.year, lambda year: floor_quotient(fill("({} + 99)", year), 100)),
    "millennium": _from_part(instants.year, lambda year: floor_quotient(fill("({} + 999)", year), 1000)),
}


def truncated(dialect: Dialect, share: Share, value: Value, granularity: Value) -> Value:
    """Implement obdaf:dateTrunc, which gives the dateTime at which the period begins in the value's own time zone."""
    unit = (constant_text(granularity) or "").lower()
    if unit not in _LENGTHS and unit not in _PERIODS:
        raise QueryError(f"the unit of obdaf:dateTrunc must be one of the constants {', '.join(_LENGTHS | _PERIODS)}")
    if not kinds_of(value, _DATED):
        return UNBOUND
    lex = share(moment_text(value, _DATED, dialect))
    offset = share(instants.offset(dialect, lex))
    east = calendar.scaled(dialect, offset, MINUTE)
    if unit in _LENGTHS:
        instant = share(seconds_of(value, _DATED, dialect))
        since_monday = fill("({} + {} - {})", instant, east, exact.exact_constant(dialect, _FIRST_MONDAY * DAY))
        start = fill("({} - {})", instant, calendar.within_unit(dialect, since_monday, _LENGTHS[unit]))
    else:
        (length, first), rolled = _PERIODS[unit], share(instants.rolled_over(dialect, lex))
        month = share(fill("({} * 12 + {} - 1)", instants.year(dialect, rolled), instants.month(dialect, rolled)))
        month = fill("{} - {}", month, calendar.modulo(fill("({} - {})", month, first), length))
        start = fill("({} - {})", calendar.scaled(dialect, calendar.day_in_month(dialect, month), DAY), east)
    return moment_value(dialect, share, {DATE_TIME: TRUE}, start, offset, instants.is_zoned(lex))
