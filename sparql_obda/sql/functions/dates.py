"""The functions on dates and times. Those that make sense for an xsd:date take one too."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import bind, case, when
from sparql_obda.sql.values import exact, instants
from sparql_obda.sql.values.slots import TIME_TYPES, UNBOUND, Slot, Value, computed, has_type, may_fail, written
from sparql_obda.sql.values.values import native_value, only_if
from sparql_obda.sql.values.views import lex_of, text_of

Part = Callable[[Dialect, Sql], Sql]
_WITH_TIME = frozenset({TermType.DATE_TIME})


def day_part(part: Part, dialect: Dialect, value: Value) -> Value:
    if not value.types & TIME_TYPES:
        return UNBOUND

    def read(lex: Sql) -> Sql:
        if part.__name__ in dialect.spellings:
            return call(part.__name__, lex)
        rolled = bind(dialect, instants.rolled_over(dialect, lex), lambda text: part(dialect, text))
        return case((fill("{} > 0", call("strpos", lex, "'T24'")), rolled), otherwise=part(dialect, lex))

    number = bind(dialect, text_of(value, TIME_TYPES, dialect), read)
    return native_value(TermType.INTEGER, number, may_fail(value, TIME_TYPES), dialect)


def time_part(part: Part, period: int, dialect: Dialect, value: Value) -> Value:
    if not value.types & _WITH_TIME:
        return UNBOUND
    number = fill("{} % {}", part(dialect, text_of(value, _WITH_TIME, dialect)), period)
    return native_value(TermType.INTEGER, number, may_fail(value, _WITH_TIME), dialect)


def seconds(dialect: Dialect, value: Value) -> Value:
    if not value.types & _WITH_TIME:
        return UNBOUND
    return computed({TermType.DECIMAL: instants.second(dialect, text_of(value, _WITH_TIME, dialect))})


def zone_text(dialect: Dialect, value: Value) -> Value:
    zone = when(has_type(value, TIME_TYPES), instants.zone(lex_of(value, dialect)))
    return written(TermType.STRING, zone, may_fail(value, TIME_TYPES))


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

    if not value.types & TIME_TYPES:
        return UNBOUND
    lex = lex_of(value, dialect)
    slots = {Slot.LEX: bind(dialect, instants.zone(lex), duration), Slot.TAG: dialect.text(XSD + "dayTimeDuration")}
    zoned = fill("({} AND {})", has_type(value, TIME_TYPES), instants.is_zoned(lex))
    return only_if(zoned, Value(frozenset({TermType.OTHER}), False, slots))
