"""A value seen as text, as a number or as an instant, whichever slots it has. A view that does not apply is null."""

from __future__ import annotations

import math
from collections.abc import Callable, Set

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.primitives import bind, case, coalesce, null, when
from sparql_obda.sql.values import exact, floating, instants, numerals
from sparql_obda.sql.values.floating import BINARY32, BINARY64, DOUBLE
from sparql_obda.sql.values.slots import (
    COMPUTED_SLOTS,
    EXACT_TYPES,
    FLOATING_TYPES,
    TIME_TYPES,
    USUAL_TAGS,
    Slot,
    Value,
    has_type,
    null_slot,
    slot_type,
)

Reader = Callable[[str], str]


def type_constant(type_: TermType) -> str:
    return f"CAST({type_} AS SMALLINT)"


def type_of(value: Value, dialect: Dialect) -> str:
    if Slot.TYPE in value.slots:
        return value.slots[Slot.TYPE]
    branches = [(has_type(value, {type_}), type_constant(type_)) for type_ in sorted(value.types)]
    return case(*branches, sql_type=slot_type(Slot.TYPE, dialect))


def tag_of(value: Value, dialect: Dialect) -> str:
    if Slot.TAG in value.slots:
        return value.slots[Slot.TAG]
    tags = sorted({USUAL_TAGS[type_] for type_ in value.types})
    having = {tag: {type_ for type_ in value.types if USUAL_TAGS[type_] == tag} for tag in tags}
    return case(*((has_type(value, having[tag]), dialect.text(tag)) for tag in tags), sql_type="TEXT")


def lex_of(value: Value, dialect: Dialect) -> str:
    if not value.is_computed:
        return value.slots[Slot.LEX]
    if isinstance(value.term, Literal):
        return dialect.text(value.term.lexical)
    writers: dict[TermType, Reader] = {
        TermType.BOOLEAN: _cast_to_text,
        TermType.INTEGER: _cast_to_text,
        TermType.DECIMAL: lambda sql: exact.decimal_text(dialect, sql),
        TermType.FLOAT: lambda sql: floating.canonical_text(dialect, sql, BINARY32),
        TermType.DOUBLE: lambda sql: floating.canonical_text(dialect, sql, BINARY64),
    }
    return _from_computed(value, writers, "TEXT")


def text_of(value: Value, types: Set[TermType], dialect: Dialect) -> str:
    """The lexical form, if the value has one of these types."""
    if not value.types & types:
        return null("TEXT")
    return lex_of(value, dialect) if value.types <= types else when(has_type(value, types), lex_of(value, dialect))


def boolean_of(value: Value, dialect: Dialect) -> str:
    if value.is_computed or TermType.BOOLEAN not in value.types:
        return value.slots.get(Slot.BOOLEAN, null("BOOLEAN"))
    return f"({text_of(value, {TermType.BOOLEAN}, dialect)} IN ('true', '1'))"


def integer_of(value: Value, dialect: Dialect) -> str:
    if Slot.INTEGER in value.slots or value.is_computed:
        return value.slots.get(Slot.INTEGER, null_slot(Slot.INTEGER, dialect))
    return _parsed(value, Slot.INTEGER, {TermType.INTEGER}, lambda lex: exact.parse_integer(dialect, lex), dialect)


def decimal_of(value: Value, dialect: Dialect) -> str:
    """An integer or a decimal, as a decimal."""
    if isinstance(value.term, Literal) and value.types <= EXACT_TYPES:
        return exact.exact_constant(dialect, exact.scaled_value(value.term.lexical, exact.PLACES))
    if value.is_computed:
        readers: dict[TermType, Reader] = {
            TermType.INTEGER: lambda sql: exact.integer_to_decimal(dialect, sql),
            TermType.DECIMAL: str,
        }
        return _from_computed(value, readers, exact.exact_type(dialect))
    return _parsed(value, Slot.DECIMAL, EXACT_TYPES, lambda lex: exact.parse_decimal(dialect, lex), dialect)


def constant_double(value: Value) -> float | None:
    """The value of a numeric constant."""
    if not isinstance(value.term, Literal) or not value.types <= NUMERIC_TYPES:
        return None
    if TermType.FLOAT in value.types:
        return floating.constant_single(value.term.lexical)
    double = float(value.term.lexical)
    return double if TermType.DOUBLE in value.types or value.term.lexical.strip("+-0.") else 0.0


def double_of(value: Value, dialect: Dialect) -> str:
    """Any number, as a double."""
    if (constant := constant_double(value)) is not None:
        return floating.double_constant(constant)
    if value.is_computed:
        # DuckDB's own conversion of a HUGEINT rounds twice.
        readers: dict[TermType, Reader] = {
            TermType.INTEGER: lambda sql: f"CAST({_cast_to_text(sql)} AS {DOUBLE})",
            TermType.DECIMAL: lambda sql: f"CAST({exact.decimal_numeral(sql)} AS {DOUBLE})",
            TermType.FLOAT: str,
            TermType.DOUBLE: str,
        }
        return _from_computed(value, readers, DOUBLE)
    if Slot.DOUBLE in value.slots:
        return value.slots[Slot.DOUBLE]

    def parse_double(lex: str) -> str:
        if not value.types & EXACT_TYPES:
            return floating.parse(dialect, lex, BINARY64)
        exact_zero = f"{has_type(value, EXACT_TYPES)} AND ltrim({lex}, '-0.') = ''"
        return floating.parse(dialect, case((exact_zero, "'0'"), otherwise=lex), BINARY64)

    return coalesce(
        _parsed(value, Slot.DOUBLE, NUMERIC_TYPES - {TermType.FLOAT}, parse_double, dialect),
        _parsed(value, Slot.DOUBLE, {TermType.FLOAT}, lambda lex: floating.parse(dialect, lex, BINARY32), dialect),
    )


def float_of(value: Value, dialect: Dialect) -> str:
    """Any number, rounded to an xsd:float."""
    if (constant := constant_double(value)) is not None:
        return floating.double_constant(floating.nearest_single(constant))
    double = double_of(value, dialect)
    return double if value.types & NUMERIC_TYPES <= {TermType.FLOAT} else floating.to_single(dialect, double)


def sort_key_of(value: Value, dialect: Dialect) -> str:
    """Text that orders finite numbers of any size exactly."""
    if Slot.SORT_KEY in value.slots or not value.types & NUMERIC_TYPES:
        return value.slots.get(Slot.SORT_KEY, null("TEXT"))
    if (constant := constant_double(value)) is not None and value.term is not None:
        if value.types <= EXACT_TYPES:
            return dialect.text(numerals.constant_sort_key(encode_term(value.term)[1]))
        return dialect.text(numerals.constant_sort_key(repr(constant))) if math.isfinite(constant) else null("TEXT")

    def finite(double: str) -> str:
        return bind(dialect, double, lambda x: when(floating.is_finite(x), floating.shortest(dialect, x, BINARY64)))

    if value.is_computed:
        readers: dict[TermType, Reader] = {TermType.INTEGER: _cast_to_text, TermType.DECIMAL: exact.decimal_numeral}
        numeral = _from_computed(value, readers | dict.fromkeys(FLOATING_TYPES, finite), "TEXT")
        return numerals.sort_key(dialect, numeral)
    numeral = case(
        (has_type(value, EXACT_TYPES), lex_of(value, dialect)),
        (has_type(value, FLOATING_TYPES), finite(double_of(value, dialect))),
    )
    return when(has_type(value, NUMERIC_TYPES), numerals.sort_key(dialect, numeral))


def instant_of(value: Value, dialect: Dialect) -> str:
    if isinstance(value.term, Literal) and value.types <= TIME_TYPES:
        return exact.exact_constant(dialect, instants.constant_instant(value.term.lexical))
    return _parsed(value, Slot.INSTANT, TIME_TYPES, lambda lex: instants.instant(dialect, lex), dialect)


VIEWS: dict[Slot, Callable[[Value, Dialect], str]] = {
    Slot.TYPE: type_of,
    Slot.LEX: lex_of,
    Slot.TAG: tag_of,
    Slot.INTEGER: integer_of,
    Slot.DECIMAL: decimal_of,
    Slot.DOUBLE: double_of,
    Slot.SORT_KEY: sort_key_of,
    Slot.INSTANT: instant_of,
}


def _cast_to_text(sql: str) -> str:
    return f"CAST({sql} AS TEXT)"


def _from_computed(value: Value, readers: dict[TermType, Reader], sql_type: str) -> str:
    options = [read(value.slots[COMPUTED_SLOTS[type_]]) for type_, read in readers.items() if type_ in value.types]
    return coalesce(null(sql_type), *options)


def _parsed(value: Value, slot: Slot, types: Set[TermType], parse: Reader, dialect: Dialect) -> str:
    if slot in value.slots or not value.types & types:
        return value.slots.get(slot, null_slot(slot, dialect))
    # The outer test saves work. The inner one keeps PostgreSQL from parsing a constant of another type.
    parsed = parse(text_of(value, types, dialect))
    return parsed if value.types <= types else when(has_type(value, types), parsed)
