"""The accessors of moments and durations. Each takes every kind that has its part."""

from __future__ import annotations

from collections.abc import Callable, Set

from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import bind, case, coalesce, is_not_null, when
from sparql_obda.sql.values import calendar, exact, instants, temporal
from sparql_obda.sql.values.slots import UNBOUND, Slot, Value, computed, unparsed, written
from sparql_obda.sql.values.temporal import DATE, DATE_TIME, DURATIONS, MOMENTS, TIME, kinds_of, moment_text
from sparql_obda.sql.values.values import native_value, only_if
from sparql_obda.sql.values.views import lex_of

Part = Callable[[Dialect, Sql], Sql]
_WITH_TIME = frozenset({DATE_TIME, TIME})
_HAVING: dict[Part, Set[str]] = {
    instants.year: {DATE_TIME, DATE, temporal.G_YEAR, temporal.G_YEAR_MONTH},
    instants.month: {DATE_TIME, DATE, temporal.G_YEAR_MONTH, temporal.G_MONTH_DAY, temporal.G_MONTH},
    instants.day: {DATE_TIME, DATE, temporal.G_MONTH_DAY, temporal.G_DAY},
    instants.hour: _WITH_TIME,
    instants.minute: _WITH_TIME,
}


def day_part(part: Part, dialect: Dialect, value: Value) -> Value:
    def read(lex: Sql) -> Sql:
        if part.__name__ in dialect.spellings:
            return call(part.__name__, lex)
        rolled = bind(dialect, instants.rolled_over(dialect, lex), lambda text: part(dialect, text))
        return case((fill("{} > 0", call("strpos", lex, "'T24'")), rolled), otherwise=part(dialect, lex))

    return _part(part, dialect, value, lambda text: bind(dialect, text, read))


def time_part(part: Part, period: int, dialect: Dialect, value: Value) -> Value:
    return _part(part, dialect, value, lambda text: fill("{} % {}", part(dialect, text), period))


def _part(part: Part, dialect: Dialect, value: Value, read: Callable[[Sql], Sql]) -> Value:
    kinds = _HAVING[part]
    numbers = [read(moment_text(value, kinds, dialect))] if kinds_of(value, kinds) else []
    if kinds_of(value, DURATIONS):
        numbers.append(_of_duration(part, dialect, value))
    if not numbers:
        return UNBOUND
    return native_value(TermType.INTEGER, coalesce(*numbers), _may_fail(value, kinds | DURATIONS), dialect)


def _of_duration(part: Part, dialect: Dialect, value: Value) -> Sql:
    """Give a part of the canonical form, with the duration's sign."""
    if part in (instants.year, instants.month):
        months = temporal.months_of(value, dialect)
        number = calendar.quotient(months, 12) if part is instants.year else fill("{} % 12", months)
        return when(is_not_null(temporal.seconds_of(value, DURATIONS, dialect)), number)
    minutes = calendar.whole_units(dialect, temporal.seconds_of(value, DURATIONS, dialect), calendar.MINUTE)
    if part is instants.day:
        return calendar.quotient(minutes, 1440)
    return fill("{} % 24", calendar.quotient(minutes, 60)) if part is instants.hour else fill("{} % 60", minutes)


def _may_fail(value: Value, kinds: Set[str]) -> bool:
    return value.nullable or not temporal.is_always(value, kinds)


def seconds(dialect: Dialect, value: Value) -> Value:
    numbers = [instants.second(dialect, moment_text(value, _WITH_TIME, dialect))] if kinds_of(value, _WITH_TIME) else []
    if kinds_of(value, DURATIONS):
        minute = exact.exact_constant(dialect, calendar.MINUTE)
        numbers.append(fill("({} % {})", temporal.seconds_of(value, DURATIONS, dialect), minute))
    return computed({TermType.DECIMAL: coalesce(*numbers)}) if numbers else UNBOUND


def zone_text(dialect: Dialect, value: Value) -> Value:
    if not kinds_of(value, MOMENTS):
        return UNBOUND
    zone = when(temporal.is_temporal(value, MOMENTS, dialect), instants.zone(lex_of(value, dialect)))
    return written(TermType.STRING, zone, _may_fail(value, MOMENTS))


def zone_duration(dialect: Dialect, value: Value) -> Value:
    def duration(zone: Sql) -> Sql:
        hours, minutes = (
            fill(
                "COALESCE(NULLIF({}, '') || '{}', '')",
                call("ltrim", fill("substr({}, {}, 2)", zone, start), "'0'"),
                unit,
            )
            for start, unit in ((2, "H"), (5, "M"))
        )
        offset = fill("{} || 'PT' || {} || {}", exact.sign_of(zone), hours, minutes)
        return case((fill("{} IN ('Z', '+00:00', '-00:00')", zone), "'PT0S'"), otherwise=offset)

    if not kinds_of(value, MOMENTS):
        return UNBOUND
    lex = lex_of(value, dialect)
    slots = {Slot.LEX: bind(dialect, instants.zone(lex), duration), Slot.TAG: dialect.text(temporal.DAY_TIME)}
    zoned = fill("({} AND {})", temporal.is_temporal(value, MOMENTS, dialect), instants.is_zoned(lex))
    offset = Value(frozenset({TermType.OTHER}), False, slots, unparsed=unparsed(temporal.DAY_TIME), well_typed=True)
    return only_if(zoned, offset)
