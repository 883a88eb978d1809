"""Making moments and durations from numbers. Their text is computed only if something reads it."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, bind, case, is_not_null, is_null_constant, when
from sparql_obda.sql.values import calendar, durations, exact
from sparql_obda.sql.values.calendar import DAY, MINUTE
from sparql_obda.sql.values.durations import NO_MONTHS
from sparql_obda.sql.values.slots import UNBOUND, Slot, Value, unparsed
from sparql_obda.sql.values.temporal import DATE, DATE_TIME, DAY_TIME, DURATION, STORED, TIME, YEAR_MONTH, has_datatype
from sparql_obda.sql.values.views import type_constant

Share = Callable[[Sql], Sql]
Choice = Mapping[str, Sql]
"""A choice has the condition for each datatype of a result. The first that holds decides, and else the last."""

_REFERENCE_DAY = calendar.constant_day_number(1972, 12, 31) * DAY


def is_within(dialect: Dialect, number: Sql, limit: int) -> Sql:
    return fill("({} BETWEEN {} AND {})", number, *(exact.exact_constant(dialect, n) for n in (1 - limit, limit - 1)))


def duration_value(dialect: Dialect, share: Share, datatypes: Choice, months: Sql, seconds: Sql) -> Value:
    """Make a duration. It is an error if it is out of range, or if its parts have opposite signs."""
    if is_null_constant(seconds):
        return UNBOUND
    datatypes, months, seconds = _possible(datatypes), share(months), share(seconds)
    valid = is_within(dialect, seconds, durations.MOST_SECONDS)
    if months != NO_MONTHS:
        alike = fill("({0} >= 0 AND {1} >= 0 OR {0} <= 0 AND {1} <= 0)", months, seconds)
        valid = share(all_of(valid, alike, fill("(abs({}) < {})", months, durations.MOST_MONTHS)))
        months = share(when(valid, months))
    seconds = share(when(valid, seconds))
    zero = _chosen(datatypes, lambda datatype: "'P0M'" if datatype == YEAR_MONTH else "'PT0S'")
    slots = {
        Slot.LEX: durations.canonical_text(dialect, months, seconds, zero),
        Slot.TAG: when(is_not_null(seconds), _chosen(datatypes, dialect.text)),
        Slot.SECONDS: seconds,
    }
    if months != NO_MONTHS:
        slots[Slot.MONTHS] = months
    return Value(frozenset({TermType.OTHER}), True, slots, unparsed=unparsed(*datatypes), well_typed=True)


def datatypes_like(dialect: Dialect, *operands: Value) -> Choice:
    """Choose the datatype that some durations all have, or else xsd:duration."""
    shared = {d: all_of(*(has_datatype(value, {d}, dialect) for value in operands)) for d in (DAY_TIME, YEAR_MONTH)}
    return {**shared, DURATION: TRUE}


def moment_value(dialect: Dialect, share: Share, kinds: Choice, instant: Sql, offset: Sql, zoned: Sql) -> Value:
    """Make the dateTime, date or time that a clock shows at the instant, so many minutes east of UTC.

    It is an error if the year has more than twelve digits.
    """
    kinds, instant, offset = _possible(kinds), share(instant), share(offset)
    east = calendar.scaled(dialect, offset, MINUTE)
    # The margin of a day allows for any time zone.
    instant = share(when(_is_in_years(dialect, instant, 12, margin=DAY), instant))
    clock = calendar.within_unit(dialect, fill("({} + {})", instant, east), DAY)
    starts = {
        DATE_TIME: instant,
        DATE: fill("({} - {})", instant, clock),
        TIME: fill("({} + {} - {})", exact.exact_constant(dialect, _REFERENCE_DAY), clock, east),
    }
    seconds = share(_chosen(kinds, starts.__getitem__))
    local = share(fill("({} + {})", seconds, east))

    def text(time: Sql) -> Sql:
        date, hour = calendar.date_text(dialect, time), calendar.clock_text(dialect, time)
        return _chosen(kinds, {DATE_TIME: fill("({} || 'T' || {})", date, hour), DATE: date, TIME: hour}.__getitem__)

    zone = case((zoned, calendar.zone_text(offset)), otherwise="''")
    slots = {
        Slot.LEX: fill("({} || {})", bind(dialect, local, text), zone),
        Slot.TAG: when(is_not_null(seconds), _chosen(kinds, dialect.text)),
        Slot.SECONDS: seconds,
    }
    types = frozenset({TermType.OTHER, *(STORED[kind] for kind in kinds if kind in STORED)})
    if len(types) > 1:
        own = _chosen(kinds, lambda kind: type_constant(STORED.get(kind, TermType.OTHER)))
        is_short = _is_in_years(dialect, local, 9)
        slots[Slot.TYPE] = case((is_short, own), (is_not_null(seconds), type_constant(TermType.OTHER)))
    return Value(types, True, slots, unparsed=unparsed(*kinds), well_typed=True)


def _is_in_years(dialect: Dialect, seconds: Sql, digits: int, margin: int = 0) -> Sql:
    first, end = (calendar.constant_day_number(year, 1, 1) * DAY for year in (1 - 10**digits, 10**digits))
    bounds = (exact.exact_constant(dialect, bound) for bound in (first + margin, end - margin - 1))
    return fill("({} BETWEEN {} AND {})", seconds, *bounds)


def _possible(choice: Choice) -> Choice:
    possible = {}
    for datatype, condition in choice.items():
        if condition != FALSE:
            possible[datatype] = condition
        if condition == TRUE:
            break
    return possible


def _chosen(choice: Choice, result: Callable[[str], Sql]) -> Sql:
    *others, last = choice
    return case(*((choice[datatype], result(datatype)) for datatype in others), otherwise=result(last))
