"""A value seen as text, as a number or as an instant, whichever slots it has. A view that does not apply is null."""

from __future__ import annotations

import math
from collections.abc import Callable, Set
from functools import partial

from sparql_obda.rdf.datatypes import term_text
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.parameters import observed, pinned
from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import XSD, XSD_DECIMAL
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, bind, case, coalesce, null, unchanged, when
from sparql_obda.sql.types import BINARY32, BINARY64, DOUBLE, TEXT
from sparql_obda.sql.values import exact, floating, instants, numerals, slots

Reader = Callable[[Sql], Sql]


def type_constant(type_: TermType) -> str:
    return f"CAST({type_} AS SMALLINT)"


def type_of(value: slots.Value, dialect: Dialect) -> Sql:
    if slots.Slot.TYPE in value.slots:
        return value.slots[slots.Slot.TYPE]
    branches = [(slots.has_type(value, {type_}), type_constant(type_)) for type_ in sorted(value.types)]
    return case(*branches, sql_type=slots.slot_type(slots.Slot.TYPE, dialect))


def tag_of(value: slots.Value, dialect: Dialect) -> Sql:
    if slots.Slot.TAG in value.slots:
        return value.slots[slots.Slot.TAG]
    tags = sorted({slots.USUAL_TAGS[type_] for type_ in value.types})
    having = {tag: {type_ for type_ in value.types if slots.USUAL_TAGS[type_] == tag} for tag in tags}
    return case(*((slots.has_type(value, having[tag]), dialect.text(tag)) for tag in tags), sql_type=TEXT)


def boolean_text(boolean: Sql) -> Sql:
    return call("boolean_text", boolean, TEXT)


def lex_of(value: slots.Value, dialect: Dialect) -> Sql:
    if not value.is_computed:
        return value.slots[slots.Slot.LEX]
    if isinstance(value.term, Literal):
        return derived(dialect, value.term, term_text)
    writers: dict[TermType, Reader] = {
        TermType.BOOLEAN: boolean_text,
        TermType.INTEGER: as_text,
        TermType.DECIMAL: lambda sql: dialect.decimal_text(sql),
        TermType.FLOAT: lambda sql: floating.canonical_text(dialect, sql, BINARY32),
        TermType.DOUBLE: lambda sql: floating.canonical_text(dialect, sql, BINARY64),
    }
    return _from_computed(value, writers, TEXT)


def text_of(value: slots.Value, types: Set[TermType], dialect: Dialect) -> Sql:
    """Return the lexical form if the value has one of these types, and otherwise null."""
    if not value.types & types:
        return null(TEXT)
    return (
        lex_of(value, dialect) if value.types <= types else when(slots.has_type(value, types), lex_of(value, dialect))
    )


def boolean_of(value: slots.Value, dialect: Dialect) -> Sql:
    if value.is_computed or TermType.BOOLEAN not in value.types:
        return value.slots.get(slots.Slot.BOOLEAN, null("BOOLEAN"))
    return fill("({} IN ('true', '1'))", text_of(value, {TermType.BOOLEAN}, dialect))


def integer_of(value: slots.Value, dialect: Dialect) -> Sql:
    if slots.Slot.INTEGER in value.slots or value.is_computed:
        return value.slots.get(slots.Slot.INTEGER, slots.null_slot(slots.Slot.INTEGER, dialect))
    return _parsed(value, slots.Slot.INTEGER, {TermType.INTEGER}, lambda lex: dialect.parse_integer(lex), dialect)


def decimal_of(value: slots.Value, dialect: Dialect) -> Sql:
    """Read an integer or a decimal as a scaled decimal."""
    if isinstance(value.term, Literal) and value.types <= slots.EXACT_TYPES:
        return exact.exact_of_term(dialect, value.term, exact.as_decimal, True)
    if value.is_computed:
        readers: dict[TermType, Reader] = {
            TermType.INTEGER: lambda sql: exact.integer_to_decimal(dialect, sql),
            TermType.DECIMAL: unchanged,
        }
        return _from_computed(value, readers, dialect.scaled_type)
    return _parsed(value, slots.Slot.DECIMAL, slots.EXACT_TYPES, lambda lex: exact.parse_decimal(dialect, lex), dialect)


def decimal_operand(value: slots.Value, dialect: Dialect) -> Sql:
    """Read an integer or a decimal for arithmetic, which cuts it off after 18 places where `decimal_of` gives null."""
    if isinstance(value.term, Literal) and value.types <= slots.EXACT_TYPES:
        return exact.exact_of_term(dialect, value.term, exact.as_cut_decimal, True)
    if value.is_computed or TermType.DECIMAL not in value.types or dialect.aborts:
        return decimal_of(value, dialect)
    cut = partial(exact.parse_cut_decimal, dialect)
    if (stored := value.slots.get(slots.Slot.DECIMAL)) is None:
        return _parsed(value, slots.Slot.DECIMAL, slots.EXACT_TYPES, cut, dialect)
    return (
        coalesce(stored, cut(text_of(value, {TermType.DECIMAL}, dialect))) if XSD_DECIMAL in value.unparsed else stored
    )


def constant_double(value: slots.Value) -> float | None:
    """Return the value of a numeric constant, or None for any other value."""
    term = numeric_constant(value)
    return None if term is None else double_value(term)


def numeric_constant(value: slots.Value) -> Literal | None:
    return value.term if isinstance(value.term, Literal) and value.types <= NUMERIC_TYPES else None


def constant_is(value: slots.Value, test: Callable[[float], bool]) -> bool:
    """Return whether the value is a numeric constant that passes the test. A parameter is not pinned."""
    term = numeric_constant(value)
    return term is not None and observed(term, _passes, test)


def double_value(term: Literal) -> float:
    if term.datatype == XSD + "float":
        return floating.constant_single(term.lexical)
    return float(term.lexical) if term.datatype == XSD + "double" or term.lexical.strip("+-0.") else 0.0


def _unless_zero(value: slots.Value, term: Literal) -> Literal:
    """Pin a number that is or rounds to a negative zero, which arithmetic has to recognise by its SQL."""
    return pinned(term) if value.types & slots.FLOATING_TYPES and constant_is(value, _is_tiny) else term


def _is_tiny(number: float) -> bool:
    return math.copysign(1, number) < 0 and number > -1e-44


def _passes(term: Literal, test: Callable[[float], bool]) -> bool:
    return test(double_value(term))


def _double_text(term: Literal) -> str:
    return repr(double_value(term))


def _single_text(term: Literal) -> str:
    return repr(floating.nearest_single(double_value(term)))


def _sort_key(term: Literal, is_exact: bool) -> str:
    return numerals.constant_sort_key(term.lexical if is_exact else _double_text(term))


def double_of(value: slots.Value, dialect: Dialect) -> Sql:
    """Read a number of any type as a double."""
    if (term := numeric_constant(value)) is not None:
        return floating.to_double(derived(dialect, _unless_zero(value, term), _double_text))
    if value.is_computed:
        # DuckDB's own conversion of a HUGEINT rounds twice.
        readers: dict[TermType, Reader] = {
            TermType.INTEGER: lambda sql: floating.to_double(as_text(sql)),
            TermType.DECIMAL: lambda sql: floating.to_double(exact.decimal_numeral(dialect, sql)),
            TermType.FLOAT: unchanged,
            TermType.DOUBLE: unchanged,
        }
        return _from_computed(value, readers, DOUBLE)
    if slots.Slot.DOUBLE in value.slots:
        return value.slots[slots.Slot.DOUBLE]

    def parse_double(lex: Sql) -> Sql:
        if not value.types & slots.EXACT_TYPES:
            return dialect.parse_floating(lex, BINARY64)
        exact_zero = fill("{} AND {} = ''", slots.has_type(value, slots.EXACT_TYPES), call("ltrim", lex, "'-0.'"))
        return dialect.parse_floating(case((exact_zero, "'0'"), otherwise=lex), BINARY64)

    return coalesce(
        _parsed(value, slots.Slot.DOUBLE, NUMERIC_TYPES - {TermType.FLOAT}, parse_double, dialect),
        _parsed(value, slots.Slot.DOUBLE, {TermType.FLOAT}, lambda lex: dialect.parse_floating(lex, BINARY32), dialect),
    )


def float_of(value: slots.Value, dialect: Dialect) -> Sql:
    """Read a number of any type, rounded to an xsd:float."""
    if (term := numeric_constant(value)) is not None:
        return floating.to_double(derived(dialect, _unless_zero(value, term), _single_text))
    double = double_of(value, dialect)
    if value.types & NUMERIC_TYPES <= {TermType.FLOAT}:
        return double
    # A computed integer or decimal has at most 38 digits.
    in_range = value.is_computed and TermType.DOUBLE not in value.types
    return floating.to_single_in_range(dialect, double) if in_range else floating.to_single(dialect, double)


def sort_key_of(value: slots.Value, dialect: Dialect) -> Sql:
    """Build a text key that orders finite numbers of any size exactly."""
    if slots.Slot.SORT_KEY in value.slots or not value.types & NUMERIC_TYPES:
        return value.slots.get(slots.Slot.SORT_KEY, null(TEXT))
    if (term := numeric_constant(value)) is not None:
        is_exact = value.types <= slots.EXACT_TYPES
        return (
            derived(dialect, term, _sort_key, is_exact) if is_exact or constant_is(value, math.isfinite) else null(TEXT)
        )

    def finite(double: Sql) -> Sql:
        return bind(dialect, double, lambda x: when(floating.is_finite(x), dialect.shortest_numeral(x, BINARY64)))

    if value.is_computed:
        readers: dict[TermType, Reader] = {
            TermType.INTEGER: as_text,
            TermType.DECIMAL: partial(exact.decimal_numeral, dialect),
        }
        numeral = _from_computed(value, readers | dict.fromkeys(slots.FLOATING_TYPES, finite), TEXT)
        return numerals.sort_key(dialect, numeral)
    numeral = case(
        (slots.has_type(value, slots.EXACT_TYPES), lex_of(value, dialect)),
        (slots.has_type(value, slots.FLOATING_TYPES), finite(double_of(value, dialect))),
    )
    return when(slots.has_type(value, NUMERIC_TYPES), numerals.sort_key(dialect, numeral))


def instant_of(value: slots.Value, dialect: Dialect) -> Sql:
    if isinstance(value.term, Literal) and value.types <= slots.TIME_TYPES:
        return exact.exact_of_term(dialect, value.term, instants.constant_instant, True)
    return _parsed(value, slots.Slot.INSTANT, slots.TIME_TYPES, lambda lex: instants.instant(dialect, lex), dialect)


VIEWS: dict[slots.Slot, Callable[[slots.Value, Dialect], Sql]] = {
    slots.Slot.TYPE: type_of,
    slots.Slot.LEX: lex_of,
    slots.Slot.TAG: tag_of,
    slots.Slot.INTEGER: integer_of,
    slots.Slot.DECIMAL: decimal_of,
    slots.Slot.DOUBLE: double_of,
    slots.Slot.SORT_KEY: sort_key_of,
    slots.Slot.INSTANT: instant_of,
}


def _from_computed(value: slots.Value, readers: dict[TermType, Reader], sql_type: Sql) -> Sql:
    options = [
        read(value.slots[slots.COMPUTED_SLOTS[type_]]) for type_, read in readers.items() if type_ in value.types
    ]
    return coalesce(null(sql_type), *options)


def _parsed(value: slots.Value, slot: slots.Slot, types: Set[TermType], parse: Reader, dialect: Dialect) -> Sql:
    if slot in value.slots or not value.types & types:
        return value.slots.get(slot, slots.null_slot(slot, dialect))
    # The outer test saves work. The inner one keeps PostgreSQL from parsing a constant of another type.
    parsed = parse(text_of(value, types, dialect))
    return parsed if value.types <= types else when(slots.has_type(value, types), parsed)
