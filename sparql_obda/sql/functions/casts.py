"""The XSD constructor functions, after section 19 of XPath Functions and Operators."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sparql_obda.rdf.datatypes import INTEGER_RANGES, LEXICAL_SPACES
from sparql_obda.rdf.encoding import ALL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.rdf.vocabulary import XSD, XSD_INTEGER
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions.arithmetic import own_number
from sparql_obda.sql.functions.comparison import is_nonzero
from sparql_obda.sql.functions.strings import SIMPLE
from sparql_obda.sql.functions.temporal.casts import canonical_texts, read
from sparql_obda.sql.primitives import all_of, bind, case, when
from sparql_obda.sql.types import BINARY32, BINARY64, DOUBLE, Format
from sparql_obda.sql.values import exact, floating, instants, numerals
from sparql_obda.sql.values.slots import (
    COMPUTED_SLOTS,
    EXACT_TYPES,
    TIME_TYPES,
    UNBOUND,
    Slot,
    Value,
    computed,
    has_type,
    written,
)
from sparql_obda.sql.values.values import only_if
from sparql_obda.sql.values.views import (
    boolean_of,
    boolean_text,
    decimal_operand,
    double_of,
    float_of,
    integer_of,
    lex_of,
    text_of,
)

_BOOLEAN = frozenset({TermType.BOOLEAN})
_VERBATIM = ALL_TYPES - NUMERIC_TYPES - TIME_TYPES - {TermType.BOOLEAN, TermType.BLANK}

Conversion = tuple[frozenset[TermType], Callable[[], Sql]]
"""A conversion is a set of source types and the SQL that casts them, which is null for all other types."""


def _first(value: Value, *conversions: Conversion) -> Sql:
    """Apply the conversion for the value's type. The result is an untyped null if there is none."""
    live = [(has_type(value, types), sql()) for types, sql in conversions if value.types & types]
    return live[0][1] if len(live) == 1 else case(*live)


def _read(dialect: Dialect, value: Value, type_: TermType) -> Sql:
    return read(dialect, value, LEXICAL_SPACES[type_])


def _bit(dialect: Dialect, value: Value, sql_type: Sql) -> Sql:
    return fill("CAST(CAST({} AS INTEGER) AS {})", boolean_of(value, dialect), sql_type)


def _from_floating(dialect: Dialect, value: Value, convert: Callable[[Sql, Format], Sql]) -> list[Conversion]:
    def conversion(type_: TermType, format_: Format) -> Conversion:
        return frozenset({type_}), lambda: bind(
            dialect, own_number(value, type_, dialect), lambda x: convert(x, format_)
        )

    return [conversion(TermType.FLOAT, BINARY32), conversion(TermType.DOUBLE, BINARY64)]


def to_string(dialect: Dialect, value: Value) -> Value:
    def exact_text() -> Sql:
        if value.is_computed:
            return lex_of(computed({t: value.slots[COMPUTED_SLOTS[t]] for t in value.types & EXACT_TYPES}), dialect)
        return bind(dialect, text_of(value, EXACT_TYPES, dialect), _canonical_numeral)

    text = _first(
        value,
        (_VERBATIM, lambda: text_of(value, _VERBATIM, dialect)),
        (_BOOLEAN, lambda: boolean_text(boolean_of(value, dialect))),
        (EXACT_TYPES, exact_text),
        (TIME_TYPES, lambda: instants.canonical_text(dialect, text_of(value, TIME_TYPES, dialect))),
        *_from_floating(dialect, value, partial(floating.xpath_text, dialect)),
    )
    return written(TermType.STRING, case(*canonical_texts(dialect, value), otherwise=text))


def _canonical_numeral(lex: Sql) -> Sql:
    whole = fill("COALESCE(NULLIF({}, ''), '0')", call("ltrim", fill("split_part({}, '.', 1)", lex), "'+-0'"))
    fraction = call("rtrim", call("rtrim", fill("'.' || split_part({}, '.', 2)", lex), "'0'"), "'.'")
    return case(
        (fill("{} = ''", call("ltrim", lex, "'+-0.'")), "'0'"),
        otherwise=fill("{} || {} || {}", exact.sign_of(lex), whole, fraction),
    )


def to_boolean(dialect: Dialect, value: Value) -> Value:
    truth = _first(
        value,
        (_BOOLEAN, lambda: boolean_of(value, dialect)),
        (NUMERIC_TYPES, lambda: when(has_type(value, NUMERIC_TYPES), is_nonzero(dialect, value))),
        (SIMPLE, lambda: fill("({} IN ('true', '1'))", _read(dialect, value, TermType.BOOLEAN))),
    )
    return computed({TermType.BOOLEAN: truth})


def to_integer(dialect: Dialect, value: Value) -> Value:
    def from_decimal() -> Sql:
        if value.is_computed:
            return dialect.whole_part(value.slots[Slot.DECIMAL])
        whole = fill("split_part({}, '.', 1)", text_of(value, {TermType.DECIMAL}, dialect))
        return dialect.parse_integer(dialect.substitute(whole, "^[+-]?$", "0"))

    number = _first(
        value,
        (frozenset({TermType.INTEGER}), lambda: integer_of(value, dialect)),
        (frozenset({TermType.DECIMAL}), from_decimal),
        (_BOOLEAN, lambda: _bit(dialect, value, dialect.exact_type)),
        (SIMPLE, lambda: dialect.parse_integer(_read(dialect, value, TermType.INTEGER))),
        *_from_floating(dialect, value, lambda x, _: dialect.floating_to_integer(x)),
    )
    return computed({TermType.INTEGER: number})


def to_derived_integer(datatype: str, dialect: Dialect, value: Value) -> Value:
    integer = to_integer(dialect, value)
    if not integer.types:
        return UNBOUND
    number, (low, high) = integer.slots[Slot.INTEGER], INTEGER_RANGES[datatype]
    within = all_of(
        *(fill("({} {} {})", number, test, bound) for test, bound in ((">=", low), ("<=", high)) if bound is not None)
    )
    slots = {Slot.LEX: lex_of(integer, dialect), Slot.TAG: dialect.text(datatype), Slot.INTEGER: number}
    return only_if(within, replace(integer, slots=slots))


def to_decimal(dialect: Dialect, value: Value) -> Value:
    def nearest(x: Sql, format_: Format) -> Sql:
        numeral = when(fill("abs({}) < 1e21", x), dialect.shortest_numeral(x, format_))
        return bind(dialect, numeral, lambda text: numerals.scientific(dialect, text, partial(scaled, text)))

    def scaled(numeral: Sql, digits: Sql, exponent: Sql) -> Sql:
        kept = fill("rpad({}, CAST(GREATEST({} + {}, 0) AS INTEGER), '0')", digits, exponent, exact.PLACES + 1)
        return dialect.parse_integer(fill("({} || '0' || {})", exact.sign_of(numeral), kept))

    number = _first(
        value,
        (EXACT_TYPES, lambda: decimal_operand(value, dialect)),
        (_BOOLEAN, lambda: exact.integer_to_decimal(dialect, _bit(dialect, value, dialect.exact_type))),
        (SIMPLE, lambda: exact.parse_cut_decimal(dialect, _read(dialect, value, TermType.DECIMAL))),
        *_from_floating(dialect, value, nearest),
    )
    return computed({TermType.DECIMAL: number})


def to_floating(type_: TermType, dialect: Dialect, value: Value) -> Value:
    view, format_ = (float_of, BINARY32) if type_ is TermType.FLOAT else (double_of, BINARY64)
    number = _first(
        value,
        (NUMERIC_TYPES, lambda: view(value, dialect)),
        (_BOOLEAN, lambda: _bit(dialect, value, DOUBLE)),
        (SIMPLE, lambda: dialect.parse_floating(_read(dialect, value, type_), format_)),
    )
    return computed({type_: number})


CASTS: dict[str, Callable[[Dialect, Value], Value]] = {
    **{name: partial(to_derived_integer, name) for name in INTEGER_RANGES},
    XSD_INTEGER: to_integer,
    XSD + "string": to_string,
    XSD + "boolean": to_boolean,
    XSD + "decimal": to_decimal,
    XSD + "float": partial(to_floating, TermType.FLOAT),
    XSD + "double": partial(to_floating, TermType.DOUBLE),
}
