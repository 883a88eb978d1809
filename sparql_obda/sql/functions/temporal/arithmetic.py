"""Arithmetic on moments and durations, after sections 8.4 and 9.7 of XPath Functions and Operators, and ADJUST."""

from __future__ import annotations

from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, equals, fill
from sparql_obda.sql.functions import arithmetic
from sparql_obda.sql.functions.casts import to_decimal
from sparql_obda.sql.functions.strings import SIMPLE
from sparql_obda.sql.functions.temporal.comparison import have_one_kind
from sparql_obda.sql.functions.temporal.results import (
    Choice,
    Share,
    datatypes_like,
    duration_value,
    is_within,
    moment_value,
)
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, bind, case, negation, when
from sparql_obda.sql.values import calendar, durations, exact, instants
from sparql_obda.sql.values.calendar import DAY, MINUTE
from sparql_obda.sql.values.durations import NO_MONTHS
from sparql_obda.sql.values.slots import UNBOUND, Slot, Value, computed, has_type, map_slots
from sparql_obda.sql.values.temporal import (
    DATE,
    DATE_TIME,
    DAY_TIME,
    DURATIONS,
    POSSIBLE_TYPES,
    TIME,
    YEAR_MONTH,
    has_datatype,
    has_kind,
    kinds_of,
    moment_text,
    months_of,
    seconds_of,
)
from sparql_obda.sql.values.values import coalesce_values, only_if
from sparql_obda.sql.values.views import text_of

_SHIFTABLE = frozenset({DATE_TIME, DATE, TIME})


def operate(dialect: Dialect, share: Share, operator: str, a: Value, b: Value) -> Value:
    """Apply + - * or / to operands of any type."""
    results = [arithmetic.operate(dialect, operator, a, b)]
    if operator in "+-" and a.types & POSSIBLE_TYPES and b.types & POSSIBLE_TYPES:
        results += [_shifted(dialect, share, operator, a, b), _combined(dialect, share, operator, a, b)]
        results.append(_shifted(dialect, share, "+", b, a) if operator == "+" else _difference(dialect, share, a, b))
    elif operator in "*/":
        results.append(_scaled(dialect, share, operator, a, b))
        results.append(_scaled(dialect, share, "*", b, a) if operator == "*" else _ratio(dialect, share, a, b))
    return _any_of(dialect, share, results)


def minus(dialect: Dialect, share: Share, value: Value) -> Value:
    results = [arithmetic.minus(dialect, value)]
    if kinds_of(value, DURATIONS):
        months = _combine_months(NO_MONTHS, "-", months_of(value, dialect))
        seconds = fill("(0 - {})", seconds_of(value, DURATIONS, dialect))
        results.append(duration_value(dialect, share, datatypes_like(dialect, value), months, seconds))
    return _any_of(dialect, share, results)


def _any_of(dialect: Dialect, share: Share, results: list[Value]) -> Value:
    """Merge results of which at most one is bound in any row."""
    live = [result for result in results if result.types]
    if len(live) <= 1:
        return live[0] if live else UNBOUND
    return coalesce_values([map_slots(result, share) for result in live], dialect)


def _difference(dialect: Dialect, share: Share, a: Value, b: Value) -> Value:
    if not (kinds := kinds_of(b, kinds_of(a, _SHIFTABLE))):
        return UNBOUND
    seconds = fill("({} - {})", seconds_of(a, kinds, dialect), seconds_of(b, kinds, dialect))
    alike = have_one_kind(dialect, a, b) if len(kinds) > 1 else TRUE
    return duration_value(dialect, share, {DAY_TIME: TRUE}, NO_MONTHS, when(alike, seconds))


def _combined(dialect: Dialect, share: Share, operator: str, a: Value, b: Value) -> Value:
    if not (kinds_of(a, DURATIONS) and kinds_of(b, DURATIONS)):
        return UNBOUND
    months = _combine_months(months_of(a, dialect), operator, months_of(b, dialect))
    seconds = dialect.operate_scaled(operator, *(share(seconds_of(value, DURATIONS, dialect)) for value in (a, b)))
    return duration_value(dialect, share, datatypes_like(dialect, a, b), months, seconds)


def _combine_months(a: Sql, operator: str, b: Sql) -> Sql:
    return a if b == NO_MONTHS else fill("({} {} {})", a, operator, b)


def _shifted(dialect: Dialect, share: Share, operator: str, moment: Value, duration: Value) -> Value:
    """Move a moment by the months, stopping at the end of a shorter month, and then by the seconds."""
    if not (kinds_of(duration, DURATIONS) and (kinds := kinds_of(moment, _SHIFTABLE))):
        return UNBOUND
    lex, instant = share(moment_text(moment, kinds, dialect)), seconds_of(moment, kinds, dialect)
    months, seconds = share(months_of(duration, dialect)), share(seconds_of(duration, DURATIONS, dialect))
    is_time = has_kind(moment, {TIME}, dialect)
    if is_time != FALSE:
        valid = negation(all_of(is_time, has_datatype(duration, {YEAR_MONTH}, dialect)))
        in_day = fill("({} % {})", seconds, exact.exact_constant(dialect, DAY))
        seconds = when(valid, case((is_time, in_day), otherwise=seconds), dialect.scaled_type)
    if months != NO_MONTHS and is_time != TRUE:
        rolled = share(instants.rolled_over(dialect, lex))
        year, month, day = (share(part(dialect, rolled)) for part in (instants.year, instants.month, instants.day))
        later = calendar.day_in_month(dialect, fill("{} * 12 + {} - 1 {} {}", year, month, operator, months), day)
        days = fill("{} - {}", later, calendar.day_number(dialect, year, month, day))
        instant = fill("({} + {})", instant, calendar.scaled(dialect, case((is_time, "0"), otherwise=days), DAY))
    instant = dialect.operate_scaled(operator, share(instant), share(seconds))
    return moment_value(
        dialect, share, _kinds(dialect, moment, kinds), instant, instants.offset(dialect, lex), instants.is_zoned(lex)
    )


def _kinds(dialect: Dialect, moment: Value, kinds: set[str]) -> Choice:
    return {kind: has_kind(moment, {kind}, dialect) for kind in sorted(kinds)}


def _scaled(dialect: Dialect, share: Share, operator: str, duration: Value, number: Value) -> Value:
    """Multiply or divide a duration by a number. The months are rounded as by ROUND."""
    if not (number.types & NUMERIC_TYPES and kinds_of(duration, DURATIONS)):
        return UNBOUND
    decimal = only_if(has_type(number, NUMERIC_TYPES), to_decimal(dialect, number))
    if not decimal.types:
        return UNBOUND
    factor = share(decimal.slots[Slot.DECIMAL])
    apply = dialect.multiply_decimals if operator == "*" else dialect.divide_exact
    if (months := months_of(duration, dialect)) != NO_MONTHS:
        product = computed(
            {TermType.DECIMAL: share(apply(share(calendar.scaled(dialect, months, exact.SCALE)), factor))}
        )
        nearest = share(arithmetic.rounded(dialect, product).slots[Slot.DECIMAL])
        fits = is_within(dialect, nearest, durations.MOST_MONTHS * exact.SCALE)
        months = calendar.whole_units(dialect, when(fits, nearest), exact.SCALE)
    seconds = apply(share(seconds_of(duration, DURATIONS, dialect)), factor)
    return duration_value(dialect, share, datatypes_like(dialect, duration), months, seconds)


def _ratio(dialect: Dialect, share: Share, a: Value, b: Value) -> Value:
    """Divide two durations that both have only months, or only seconds."""
    if not (a.types & b.types & {TermType.OTHER} and kinds_of(a, DURATIONS) and kinds_of(b, DURATIONS)):
        return UNBOUND
    months = [share(months_of(value, dialect)) for value in (a, b)]
    seconds = [share(seconds_of(value, DURATIONS, dialect)) for value in (a, b)]
    by_seconds = all_of(*(equals(count, 0) for count in months if count != NO_MONTHS))
    by_months = all_of(*(equals(count, 0) for count in seconds))
    operands = (
        share(case((by_seconds, s), (by_months, calendar.scaled(dialect, m, exact.SCALE))))
        for m, s in zip(months, seconds, strict=True)
    )
    return computed({TermType.DECIMAL: dialect.divide_exact(*operands)})


def adjust(dialect: Dialect, share: Share, moment: Value, zone: Value | None = None) -> Value:
    """Implement ADJUST. A moment with no time zone keeps its clock. The zone is UTC by default, and `""` is none."""
    if not (kinds := kinds_of(moment, _SHIFTABLE)):
        return UNBOUND
    lex, instant = share(moment_text(moment, kinds, dialect)), seconds_of(moment, kinds, dialect)
    choice = _kinds(dialect, moment, kinds)
    if zone is None:
        return moment_value(dialect, share, choice, instant, "0", TRUE)
    results = []
    if TermType.STRING in zone.types:
        local = fill("({} + {})", instant, calendar.scaled(dialect, instants.offset(dialect, lex), MINUTE))
        is_empty = equals(text_of(zone, SIMPLE, dialect), "''")
        results.append(moment_value(dialect, share, choice, when(is_empty, local), "0", FALSE))

    def checked(seconds: Sql) -> Sql:
        whole = equals(calendar.within_unit(dialect, seconds, MINUTE), 0)
        valid = all_of(is_within(dialect, seconds, 14 * 60 * MINUTE + 1), whole, equals(months_of(zone, dialect), 0))
        return when(valid, seconds)

    if kinds_of(zone, DURATIONS):
        east = share(bind(dialect, seconds_of(zone, DURATIONS, dialect), checked))
        moved = fill("({} - {} * CASE WHEN {} THEN 0 ELSE 1 END)", instant, east, instants.is_zoned(lex))
        results.append(moment_value(dialect, share, choice, moved, calendar.whole_units(dialect, east, MINUTE), TRUE))
    return _any_of(dialect, share, results)
