"""Comparing and sorting the moments and durations that have no stored value."""

from __future__ import annotations

from collections.abc import Set

from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, commas, equals, fill
from sparql_obda.sql.primitives import TRUE, UNKNOWN, all_of, bind, case, coalesce, left, right, truth, when
from sparql_obda.sql.values import calendar, exact
from sparql_obda.sql.values.calendar import DAY
from sparql_obda.sql.values.durations import NO_MONTHS
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.temporal import (
    DATE,
    DURATION,
    DURATIONS,
    KIND_OF,
    KINDS,
    MOMENTS,
    POSSIBLE_TYPES,
    has_kind,
    is_temporal,
    kinds_of,
    months_of,
    seconds_of,
    unparsed_datatypes,
)
from sparql_obda.sql.values.views import lex_of

WIDEST_OFFSET = 14 * 3600 * exact.SCALE
# XML Schema orders two durations if they end in the same order from the start of each of these months.
_STARTS = [year * 12 + month - 1 for year, month in ((1696, 9), (1697, 2), (1903, 3), (1903, 7))]


def unparsed_kinds(a: Value, b: Value) -> set[str]:
    """Return the kinds that both values may have, and that one of them may have with the type OTHER."""
    if not (a.types & POSSIBLE_TYPES and b.types & POSSIBLE_TYPES):
        return set()
    shared = kinds_of(b, kinds_of(a))
    return {KIND_OF[datatype] for value in (a, b) for datatype in unparsed_datatypes(value, shared)}


def have_one_kind(dialect: Dialect, a: Value, b: Value) -> Sql:
    """Test that two moments or durations are of the same kind."""
    return equals(kind_number(dialect, a), kind_number(dialect, b))


def kind_number(dialect: Dialect, value: Value) -> Sql:
    """Number the kind of a moment or a duration."""
    return case(*((has_kind(value, {kind}, dialect), str(number)) for number, kind in enumerate(sorted(KINDS))))


def are_comparable(dialect: Dialect, a: Value, b: Value, kinds: Set[str]) -> Sql:
    alike = have_one_kind(dialect, a, b) if len(kinds) > 1 else TRUE
    return all_of(is_temporal(a, kinds, dialect), is_temporal(b, kinds, dialect), alike)


def compare(dialect: Dialect, operator: str, a: Value, b: Value, kinds: Set[str]) -> Sql:
    """Compare by `<`, `<=` or `=`, giving null unless both are of the same one of these kinds."""
    options = []
    if moments := kinds & MOMENTS - {DATE}:
        test = fill("({} {} {})", seconds_of(a, moments, dialect), operator, seconds_of(b, moments, dialect))
        options.append(when(have_one_kind(dialect, a, b) if len(moments) > 1 else TRUE, test))
    if DATE in kinds:
        difference = fill("({} - {})", seconds_of(a, {DATE}, dialect), seconds_of(b, {DATE}, dialect))
        options.append(compare_dates(dialect, operator, a, b, difference))
    if DURATION in kinds:
        options.append(_durations(dialect, operator, a, b))
    return coalesce(UNKNOWN, *options)


def compare_dates(dialect: Dialect, operator: str, a: Value, b: Value, difference: Sql) -> Sql:
    """Compare dates by XSD's partial order, in which a date without a time zone may be in any zone."""
    alike = equals(_has_no_zone(dialect, a), _has_no_zone(dialect, b))
    zero, low, high = (exact.exact_constant(dialect, n, scaled=True) for n in (0, -WIDEST_OFFSET, WIDEST_OFFSET))

    def by_difference(seconds: Sql) -> Sql:
        apart = fill("{} NOT BETWEEN {} AND {}", seconds, low, high)
        return when(fill("{} OR {}", apart, alike), fill("{} {} {}", seconds, operator, zero))

    return bind(dialect, difference, by_difference)


def _has_no_zone(dialect: Dialect, date: Value) -> Sql:
    """Such a date ends in a hyphen and the two digits of its day."""
    if isinstance(date.term, Literal):
        return truth(observed(date.term, _ends_in_day))
    return fill("({} = '-')", left(right(lex_of(date, dialect), 3), 1))


def _ends_in_day(date: Literal) -> bool:
    return date.lexical[-3:-2] == "-"


def _durations(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    first, second = seconds_of(a, DURATIONS, dialect), seconds_of(b, DURATIONS, dialect)
    months = months_of(a, dialect), months_of(b, dialect)
    if months == (NO_MONTHS, NO_MONTHS):
        return fill("({} {} {})", first, operator, second)
    if operator == "=":
        return fill("(CAST({} = {} AS INTEGER) * CAST({} = {} AS INTEGER) = 1)", *months, first, second)

    def ordered(m: Sql, n: Sql, lead: Sql) -> Sql:
        """`lead` is how many more seconds the second has."""
        days = commas(fill("{} - {}", _end(dialect, start, m), _end(dialect, start, n)) for start in _STARTS)
        most, least = (calendar.scaled(dialect, fill("{}({})", pick, days), DAY) for pick in ("GREATEST", "LEAST"))
        return case(
            (fill("{} IS NULL OR {} = {}", lead, m, n), fill("0 {} {}", operator, lead)),
            (fill("{0} < {1} AND {2} >= 0 OR {0} > {1} AND {2} <= 0", m, n, lead), fill("{} < {}", m, n)),
            (fill("{} < {}", most, lead), "TRUE"),
            (fill("{} > {}", least, lead), "FALSE"),
        )

    lead = dialect.operate_scaled("-", second, first)
    return bind(
        dialect,
        months[0],
        lambda m: bind(dialect, months[1], lambda n: bind(dialect, lead, lambda s: ordered(m, n, s))),
    )


def _end(dialect: Dialect, start: int, months: Sql) -> Sql:
    if months == NO_MONTHS:
        return fill("({})", calendar.constant_day_number(start // 12, start % 12 + 1, 1))
    return calendar.day_in_month(dialect, fill("{} + {}", start, months))


def sort_key(dialect: Dialect, value: Value) -> Sql:
    """Give a number that sorts the terms of each kind in an order that agrees with `<`."""
    seconds = seconds_of(value, kinds_of(value), dialect)
    if (months := months_of(value, dialect)) == NO_MONTHS:
        return seconds
    days = fill("COALESCE({} - {}, 0)", _end(dialect, _STARTS[0], months), _end(dialect, _STARTS[0], NO_MONTHS))
    return fill("({} + {})", seconds, calendar.scaled(dialect, days, DAY))
