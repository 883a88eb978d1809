"""The fn: functions that differ from SPARQL's own, and Jena's two parts of an IRI."""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.errors import QueryError
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.names import NAME_REST, NAME_START
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions import arithmetic, strings
from sparql_obda.sql.functions.casts import to_decimal, to_floating, to_integer, to_string
from sparql_obda.sql.functions.comparison import effective_boolean
from sparql_obda.sql.functions.temporal.results import Share
from sparql_obda.sql.primitives import bind, coalesce, left
from sparql_obda.sql.values import exact
from sparql_obda.sql.values.slots import (
    COMPUTED_SLOTS,
    UNBOUND,
    Value,
    boolean_value,
    computed,
    map_slots,
    may_fail,
    written,
)
from sparql_obda.sql.values.views import constant_double, decimal_operand, lex_of, text_of

_IRI = frozenset({TermType.IRI})


def boolean(dialect: Dialect, value: Value) -> Value:
    return boolean_value(effective_boolean(dialect, value))


def concatenate(dialect: Dialect, share: Share, *values: Value) -> Value:
    """Implement fn:concat, which casts its arguments to strings."""
    return strings.concatenate(dialect, *(map_slots(to_string(dialect, value), share) for value in values))


def substring(dialect: Dialect, share: Share, text: Value, *numbers: Value) -> Value:
    """Implement fn:substring, which rounds its positions."""

    def whole(number: Value) -> Value:
        if number.types <= {TermType.INTEGER}:
            return number
        return map_slots(to_integer(dialect, map_slots(arithmetic.rounded(dialect, number), share)), share)

    return strings.substring(dialect, text, *map(whole, numbers))


def normalize_space(dialect: Dialect, text: Value) -> Value:
    spaced = dialect.substitute(lex_of(text, dialect), "[ \t\n\r]+", " ")
    return strings.like(dialect, text, call("trim", spaced, "' '"))


def rounded(dialect: Dialect, share: Share, value: Value, precision: Value | None = None) -> Value:
    """Implement fn:round, to so many places after the point. The result has the number's own type."""
    if precision is None:
        return arithmetic.rounded(dialect, value)
    if not isinstance(precision.term, Literal) or precision.types != {TermType.INTEGER}:
        raise QueryError("the precision of fn:round must be an integer constant")
    if (places := int(max(min(constant_double(precision) or 0, exact.PLACES), -99))) < -exact.PLACES:
        raise QueryError(f"the precision of fn:round must be at least -{exact.PLACES}")
    unit, half = (exact.exact_constant(dialect, 10 ** (exact.PLACES - places) // n) for n in (1, 2))

    def nearest(number: Value) -> Value:
        above = share(dialect.operate_scaled("+", share(decimal_operand(number, dialect)), half))
        rest = fill("({0} % {1} + CASE WHEN {0} % {1} < 0 THEN {1} ELSE 0 END)", above, unit)
        return computed({TermType.DECIMAL: share(dialect.operate_scaled("-", above, rest))})

    results: dict[TermType, Sql] = {}
    for type_ in value.types & NUMERIC_TYPES:
        own = computed({type_: share(arithmetic.own_number(value, type_, dialect))})
        slot = COMPUTED_SLOTS[type_]
        if not own.types:
            continue
        if type_ is TermType.DECIMAL:
            results[type_] = nearest(own).slots[slot]
        elif type_ is TermType.INTEGER:
            results[type_] = own.slots[slot] if places >= 0 else to_integer(dialect, nearest(own)).slots[slot]
        else:
            # A number that no decimal holds is infinite, NaN or whole.
            converted = to_floating(type_, dialect, nearest(to_decimal(dialect, own)))
            results[type_] = coalesce(converted.slots[slot], own.slots[slot])
    return computed(results)


def local_name(dialect: Dialect, value: Value) -> Value:
    return _of_iri(dialect, value, lambda iri: _local_name(dialect, iri))


def namespace(dialect: Dialect, value: Value) -> Value:
    def before(iri: Sql) -> Sql:
        return left(iri, fill("CAST(length({}) - length({}) AS INTEGER)", iri, _local_name(dialect, iri)))

    return _of_iri(dialect, value, before)


def _of_iri(dialect: Dialect, value: Value, part: Callable[[Sql], Sql]) -> Value:
    if TermType.IRI not in value.types:
        return UNBOUND
    return written(TermType.STRING, bind(dialect, text_of(value, _IRI, dialect), part), may_fail(value, _IRI))


def _local_name(dialect: Dialect, iri: Sql) -> Sql:
    """Find the longest ending that is an XML name with no colon, and that starts in no percent-encoded octet."""
    pattern = f"[{NAME_START}][{NAME_REST}]*{dialect.regex.end_of_text}"
    return call("extract", dialect.substitute(iri, "%[0-9A-Fa-f][0-9A-Fa-f]", "%"), dialect.text(pattern))
