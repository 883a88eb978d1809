"""The XSD constructor functions, after section 19 of XPath Functions and Operators."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sparql_obda.rdf.datatypes import INTEGER_RANGES, LEXICAL_SPACES
from sparql_obda.rdf.encoding import ALL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.rdf.vocabulary import XSD, XSD_INTEGER
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions.arithmetic import own_number
from sparql_obda.sql.functions.comparison import is_nonzero
from sparql_obda.sql.functions.strings import SIMPLE
from sparql_obda.sql.primitives import all_of, bind, case, matches, substitute, when
from sparql_obda.sql.values import exact, floating, instants, numerals
from sparql_obda.sql.values.floating import BINARY32, BINARY64, DOUBLE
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
from sparql_obda.sql.values.views import boolean_of, decimal_of, double_of, float_of, integer_of, lex_of, text_of

_BOOLEAN = frozenset({TermType.BOOLEAN})
_VERBATIM = ALL_TYPES - NUMERIC_TYPES - TIME_TYPES - {TermType.BOOLEAN, TermType.BLANK}

Source = tuple[frozenset[TermType], Callable[[], str]]
"""The types that a cast takes in one way, and the SQL for them, which is null for all others."""


def _first(value: Value, *sources: Source) -> str:
    """Null, of no type in particular, if the value has none of the sources' types."""
    live = [(has_type(value, types), sql()) for types, sql in sources if value.types & types]
    return live[0][1] if len(live) == 1 else case(*live)


def _read(dialect: Dialect, value: Value, type_: TermType) -> str:
    """A string without the white space around it, if it is a lexical form of the type."""
    trimmed = f"trim({text_of(value, SIMPLE, dialect)}, ' \t\n\r')"
    return bind(dialect, trimmed, lambda text: when(matches(dialect, text, LEXICAL_SPACES[type_]), text))


def _bit(dialect: Dialect, value: Value, sql_type: str) -> str:
    return f"CAST(CAST({boolean_of(value, dialect)} AS INTEGER) AS {sql_type})"


def _from_floating(dialect: Dialect, value: Value, convert: Callable[[str, floating.Format], str]) -> list[Source]:
    def source(type_: TermType, format_: floating.Format) -> Source:
        return frozenset({type_}), lambda: bind(
            dialect, own_number(value, type_, dialect), lambda x: convert(x, format_)
        )

    return [source(TermType.FLOAT, BINARY32), source(TermType.DOUBLE, BINARY64)]


def to_string(dialect: Dialect, value: Value) -> Value:
    def exact_text() -> str:
        if value.is_computed:
            return lex_of(computed({t: value.slots[COMPUTED_SLOTS[t]] for t in value.types & EXACT_TYPES}), dialect)
        return bind(dialect, text_of(value, EXACT_TYPES, dialect), _canonical_numeral)

    text = _first(
        value,
        (_VERBATIM, lambda: text_of(value, _VERBATIM, dialect)),
        (_BOOLEAN, lambda: f"CAST({boolean_of(value, dialect)} AS TEXT)"),
        (EXACT_TYPES, exact_text),
        (TIME_TYPES, lambda: instants.canonical_text(dialect, text_of(value, TIME_TYPES, dialect))),
        *_from_floating(dialect, value, partial(floating.xpath_text, dialect)),
    )
    return written(TermType.STRING, text)


def _canonical_numeral(lex: str) -> str:
    whole = f"COALESCE(NULLIF(ltrim(split_part({lex}, '.', 1), '+-0'), ''), '0')"
    fraction = f"rtrim(rtrim('.' || split_part({lex}, '.', 2), '0'), '.')"
    return case((f"ltrim({lex}, '+-0.') = ''", "'0'"), otherwise=f"{exact.sign_of(lex)} || {whole} || {fraction}")


def to_boolean(dialect: Dialect, value: Value) -> Value:
    truth = _first(
        value,
        (_BOOLEAN, lambda: boolean_of(value, dialect)),
        (NUMERIC_TYPES, lambda: when(has_type(value, NUMERIC_TYPES), is_nonzero(dialect, value))),
        (SIMPLE, lambda: f"({_read(dialect, value, TermType.BOOLEAN)} IN ('true', '1'))"),
    )
    return computed({TermType.BOOLEAN: truth})


def to_integer(dialect: Dialect, value: Value) -> Value:
    def from_decimal() -> str:
        if value.is_computed:
            return exact.whole_part(dialect, value.slots[Slot.DECIMAL])
        whole = f"split_part({text_of(value, {TermType.DECIMAL}, dialect)}, '.', 1)"
        return exact.parse_integer(dialect, substitute(dialect, whole, "^[+-]?$", "0"))

    def truncated(x: str, _: floating.Format) -> str:
        if dialect.name == "duckdb":
            return f"TRY_CAST(trunc({x}) AS HUGEINT)"
        if dialect.name == "spark":
            # Its own cast goes by the shortest numeral. Each of these parts is exact.
            base, exact_type = floating.double_constant(2.0**43), exact.exact_type(dialect)
            parts = (f"CAST({x} / {floating.double_constant(2.0**n)} % {base} AS BIGINT)" for n in (86, 43, 0))
            total = "(CAST({} AS {type}) * {base} + {}) * {base} + {}".format(*parts, type=exact_type, base=2**43)
            return when(f"abs({x}) < 1e38", total)
        # PostgreSQL's own cast keeps only fifteen digits.
        digits = when(floating.is_finite(x), f"to_char(trunc({x}), '9.{'9' * 40}EEEE')")
        return exact.checked(dialect, f"trunc(CAST({digits} AS NUMERIC))")

    number = _first(
        value,
        (frozenset({TermType.INTEGER}), lambda: integer_of(value, dialect)),
        (frozenset({TermType.DECIMAL}), from_decimal),
        (_BOOLEAN, lambda: _bit(dialect, value, exact.exact_type(dialect))),
        (SIMPLE, lambda: exact.parse_integer(dialect, _read(dialect, value, TermType.INTEGER))),
        *_from_floating(dialect, value, truncated),
    )
    return computed({TermType.INTEGER: number})


def to_derived_integer(datatype: str, dialect: Dialect, value: Value) -> Value:
    integer = to_integer(dialect, value)
    if not integer.types:
        return UNBOUND
    number, (low, high) = integer.slots[Slot.INTEGER], INTEGER_RANGES[datatype]
    within = all_of(*(f"({number} {test} {bound})" for test, bound in ((">=", low), ("<=", high)) if bound is not None))
    slots = {Slot.LEX: lex_of(integer, dialect), Slot.TAG: dialect.text(datatype), Slot.INTEGER: number}
    return only_if(within, replace(integer, slots=slots))


def to_decimal(dialect: Dialect, value: Value) -> Value:
    def nearest(x: str, format_: floating.Format) -> str:
        numeral = when(f"abs({x}) < 1e21", floating.shortest(dialect, x, format_))
        return bind(dialect, numeral, lambda text: numerals.scientific(dialect, text, partial(scaled, text)))

    def scaled(numeral: str, digits: str, exponent: str) -> str:
        kept = f"rpad({digits}, CAST(GREATEST({exponent} + {exact.PLACES + 1}, 0) AS INTEGER), '0')"
        return exact.parse_integer(dialect, f"({exact.sign_of(numeral)} || '0' || {kept})")

    number = _first(
        value,
        (EXACT_TYPES, lambda: decimal_of(value, dialect)),
        (_BOOLEAN, lambda: f"({_bit(dialect, value, exact.exact_type(dialect))} * {exact.SCALE})"),
        (SIMPLE, lambda: exact.parse_decimal(dialect, _read(dialect, value, TermType.DECIMAL))),
        *_from_floating(dialect, value, nearest),
    )
    return computed({TermType.DECIMAL: number})


def to_floating(type_: TermType, dialect: Dialect, value: Value) -> Value:
    view, format_ = (float_of, BINARY32) if type_ is TermType.FLOAT else (double_of, BINARY64)
    number = _first(
        value,
        (NUMERIC_TYPES, lambda: view(value, dialect)),
        (_BOOLEAN, lambda: _bit(dialect, value, DOUBLE)),
        (SIMPLE, lambda: floating.parse(dialect, _read(dialect, value, type_), format_)),
    )
    return computed({type_: number})


def to_time(type_: TermType, dialect: Dialect, value: Value) -> Value:
    [other] = TIME_TYPES - {type_}

    def converted(lex: str) -> str:
        if type_ is TermType.DATE:
            return substitute(dialect, instants.rolled_over(dialect, lex), "T[0-9:.]+", "")
        return substitute(dialect, lex, "^(-?[0-9]+-..-..)", r"\1T00:00:00")

    lex = _first(
        value,
        (frozenset({type_}), lambda: text_of(value, {type_}, dialect)),
        (frozenset({other}), lambda: bind(dialect, text_of(value, {other}, dialect), converted)),
        (SIMPLE, lambda: _read(dialect, value, type_)),
    )
    return written(type_, instants.canonical_text(dialect, lex)) if value.types & (TIME_TYPES | SIMPLE) else UNBOUND


CASTS: dict[str, Callable[[Dialect, Value], Value]] = {
    **{name: partial(to_derived_integer, name) for name in INTEGER_RANGES},
    XSD_INTEGER: to_integer,
    XSD + "string": to_string,
    XSD + "boolean": to_boolean,
    XSD + "decimal": to_decimal,
    XSD + "float": partial(to_floating, TermType.FLOAT),
    XSD + "double": partial(to_floating, TermType.DOUBLE),
    XSD + "dateTime": partial(to_time, TermType.DATE_TIME),
    XSD + "date": partial(to_time, TermType.DATE),
}
