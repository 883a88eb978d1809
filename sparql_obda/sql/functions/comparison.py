"""The comparison operators and the effective boolean value, as SQL conditions that are null for an error."""

from __future__ import annotations

import math
from collections.abc import Callable, Set

from sparql_obda.rdf.datatypes import DATATYPES
from sparql_obda.rdf.encoding import LITERAL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions.arithmetic import promoted_types, promotes_to
from sparql_obda.sql.functions.strings import in_lower_case
from sparql_obda.sql.functions.temporal.comparison import are_comparable, compare, compare_dates, unparsed_kinds
from sparql_obda.sql.primitives import (
    FALSE,
    TRUE,
    UNKNOWN,
    all_of,
    any_of,
    bind,
    case,
    coalesce,
    is_null_constant,
    matches,
)
from sparql_obda.sql.values import exact, temporal, views
from sparql_obda.sql.values.floating import NAN, nearest_single
from sparql_obda.sql.values.numerals import ZERO_KEY
from sparql_obda.sql.values.slots import (
    EXACT_TYPES,
    FLOATING_TYPES,
    STRING_TYPES,
    TIME_TYPES,
    Slot,
    Value,
    has_type,
    is_bound,
)
from sparql_obda.sql.values.values import same_term

_BY_VALUE = NUMERIC_TYPES | TIME_TYPES | {TermType.BOOLEAN}
# The literals that one of an unknown datatype might be equal to.
_TYPED = LITERAL_TYPES - {TermType.LANG_STRING}
_FALSE_IF_ILL_TYPED = "{}(?:{})".format(
    XSD.replace(".", "[.]"), "|".join(iri.removeprefix(XSD) for iri in DATATYPES if DATATYPES[iri] not in TIME_TYPES)
)


def less(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    """Compare two values with `operator`, which is `<` or `<=`."""
    kinds = unparsed_kinds(a, b)
    branches = _by_value(dialect, operator, a, b, kinds)
    if TermType.STRING in a.types & b.types:
        texts = fill("({} {} {})", call("by_code_point", views.lex_of(a, dialect)), operator, views.lex_of(b, dialect))
        branches.append((_both(a, b, {TermType.STRING}), texts))
    if kinds:
        return case(*branches, otherwise=compare(dialect, operator, a, b, kinds))
    if len(branches) == 1 and promoted_types(a, b):
        return branches[0][1]
    return case(*branches)


def equal(dialect: Dialect, a: Value, b: Value) -> Sql:
    """Test equality in an open world: a literal of an unknown datatype is not known to differ from another."""
    a, b = in_lower_case(dialect, a) if b.is_language else a, in_lower_case(dialect, b) if a.is_language else b
    kinds = unparsed_kinds(a, b)
    branches = [(are_comparable(dialect, a, b, kinds), compare(dialect, "=", a, b, kinds))] if kinds else []
    pairs = ((one, other) for one, other in ((a, b), (b, a)) if other.types & _TYPED)
    unknown = any_of(*(all_of(_is_unknown(dialect, one), has_type(other, _TYPED)) for one, other in pairs))
    same = identical(dialect, a, b) if (a.types & b.types) - _BY_VALUE else _false_if_bound(a, b)
    if_unknown = fill("NULLIF({}, FALSE)", same) if TermType.OTHER in a.types & b.types else UNKNOWN
    return case(*branches, *_by_value(dialect, "=", a, b, kinds), (unknown, if_unknown), otherwise=same)


def _is_unknown(dialect: Dialect, value: Value) -> Sql:
    """Test for a literal that is ill-typed, or of a datatype that has no operators."""
    is_other = has_type(value, {TermType.OTHER})
    known = TRUE if value.well_typed else temporal.is_unparsed(value, temporal.KINDS, dialect)
    return is_other if known == FALSE else FALSE if known == TRUE else all_of(is_other, fill("({} IS NOT TRUE)", known))


def identical(dialect: Dialect, a: Value, b: Value) -> Sql:
    return same_term(a, b, dialect) if a.types & b.types else _false_if_bound(a, b)


def _false_if_bound(a: Value, b: Value) -> Sql:
    return case((all_of(is_bound(a), is_bound(b)), FALSE))


def _both(a: Value, b: Value, types: Set[TermType]) -> Sql:
    """Test that both values have one of the types, omitting tests that the comparison's own null makes redundant."""
    return all_of(*(has_type(value, types) for value in (a, b) if not value.types <= types))


def _by_value(dialect: Dialect, operator: str, a: Value, b: Value, unparsed: Set[str]) -> list[tuple[Sql, Sql]]:
    """List the comparisons of stored values, except for the kinds of moment that may have to be parsed."""
    skipped = {temporal.STORED.get(kind) for kind in unparsed}
    return [
        (_both(a, b, types), test(dialect, operator, a, b))
        for types, test in _COMPARISONS
        if a.types & types and b.types & types and skipped.isdisjoint(types)
    ]


def _numbers(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    types = promoted_types(a, b)
    branches = []
    if types & EXACT_TYPES:
        exactly = _exact_numbers(dialect, operator, a, b)
        if not types & FLOATING_TYPES:
            return exactly
        branches.append((_both(a, b, EXACT_TYPES), exactly))
    if TermType.FLOAT in types and not (_is_a_float(a) and _is_a_float(b)) and not _meets_floats_as_it_is(a, b):
        singles = _floating(dialect, operator, (a, views.float_of(a, dialect)), (b, views.float_of(b, dialect)))
        branches.append((promotes_to(TermType.FLOAT, a, b), singles))
    doubles = _floating(dialect, operator, (a, views.double_of(a, dialect)), (b, views.double_of(b, dialect)))
    return case(*branches, otherwise=doubles)


def _is_a_float(value: Value) -> bool:
    """Whether promotion to xsd:float leaves the number as it is."""
    return not value.types & EXACT_TYPES or views.constant_is(value, _is_single)


def _is_single(number: float) -> bool:
    return nearest_single(number) == number


def _meets_floats_as_it_is(a: Value, b: Value) -> bool:
    """Whether one side is a constant that promotion leaves unchanged, so that only the other can be the xsd:float."""
    return any(v.term is not None and v.types <= EXACT_TYPES and _is_a_float(v) for v in (a, b))


def _exact_numbers(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    def by(view: Callable[[Value, Dialect], Sql]) -> Sql:
        return fill("({} {} {})", view(a, dialect), operator, view(b, dialect))

    integers = TermType.DECIMAL not in a.types | b.types
    view, slot = (views.integer_of, Slot.INTEGER) if integers else (views.decimal_of, Slot.DECIMAL)

    def fits(value: Value) -> bool:
        if value.term is not None:
            return not is_null_constant(view(value, dialect))
        return dialect.aborts or (value.is_computed and (slot is Slot.INTEGER or TermType.INTEGER not in value.types))

    if fits(a) and fits(b):
        return by(view)
    if integers and any(_is_small(value) for value in (a, b)):
        return by(views.double_of)
    keys = fill(
        "({} {} {})", call("by_code_point", views.sort_key_of(a, dialect)), operator, views.sort_key_of(b, dialect)
    )
    return keys if all(Slot.SORT_KEY in v.slots or v.term is not None for v in (a, b)) else coalesce(by(view), keys)


def _is_small(value: Value) -> bool:
    """Whether the value is a constant below 2^53, so that no other integer rounds to the same double."""
    return views.constant_is(value, _is_safe_integer)


def _is_safe_integer(number: float) -> bool:
    return abs(number) < 2**53


def _floating(dialect: Dialect, operator: str, left: tuple[Value, Sql], right: tuple[Value, Sql]) -> Sql:
    """Compare doubles by IEEE 754. SQL sorts NaN highest, so it errs only when it says true with NaN on the right."""
    if operator == "=" and not _may_be_nan(left[0]):
        left, right = right, left
    (a, x), (b, y) = left, right
    if not _may_be_nan(b):
        return fill("({} {} {})", x, operator, y)
    if a.term is not None:
        return bind(dialect, y, lambda z: fill("({0} {1} {2} AND {2} <> {3})", x, operator, z, NAN))
    # AND would turn an error on the left into false.
    return bind(dialect, y, lambda z: fill("(({0} {1} {2}) > ({2} = {3}))", x, operator, z, NAN))


def _may_be_nan(value: Value) -> bool:
    if views.numeric_constant(value) is None:
        return bool(value.types & FLOATING_TYPES)
    return views.constant_is(value, math.isnan)


def _booleans(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    return fill("({} {} {})", views.boolean_of(a, dialect), operator, views.boolean_of(b, dialect))


def _date_times(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    return fill("({} {} {})", views.instant_of(a, dialect), operator, views.instant_of(b, dialect))


def _dates(dialect: Dialect, operator: str, a: Value, b: Value) -> Sql:
    difference = call("scaled_difference", views.instant_of(a, dialect), views.instant_of(b, dialect))
    return compare_dates(dialect, operator, a, b, difference)


_COMPARISONS: tuple[tuple[Set[TermType], Callable[[Dialect, str, Value, Value], Sql]], ...] = (
    (NUMERIC_TYPES, _numbers),
    ({TermType.BOOLEAN}, _booleans),
    ({TermType.DATE_TIME}, _date_times),
    ({TermType.DATE}, _dates),
)


def is_nonzero(dialect: Dialect, value: Value) -> Sql:
    """Whether a number is neither zero nor NaN."""
    if value.is_computed:
        tests: dict[Slot, Sql] = {
            Slot.INTEGER: "<> 0",
            Slot.DECIMAL: fill("<> {}", exact.exact_constant(dialect, 0, scaled=True)),
        }
        tests |= dict.fromkeys((Slot.FLOAT, Slot.DOUBLE), fill("NOT IN (0, {})", NAN))
        return coalesce(
            UNKNOWN, *(fill("({} {})", sql, tests[slot]) for slot, sql in value.slots.items() if slot in tests)
        )
    if Slot.SORT_KEY in value.slots and not value.types & FLOATING_TYPES:
        return fill("({} <> '{}')", value.slots[Slot.SORT_KEY], ZERO_KEY)
    return case(
        (has_type(value, EXACT_TYPES), fill("({} <> '')", call("ltrim", views.lex_of(value, dialect), "'+-0.'"))),
        (has_type(value, FLOATING_TYPES), fill("({} NOT IN (0, {}))", views.double_of(value, dialect), NAN)),
    )


def effective_boolean(dialect: Dialect, value: Value) -> Sql:
    if value.is_computed:
        return coalesce(views.boolean_of(value, dialect), is_nonzero(dialect, value))
    branches = [
        (has_type(value, {TermType.BOOLEAN}), views.boolean_of(value, dialect)),
        (has_type(value, STRING_TYPES), fill("({} <> '')", views.lex_of(value, dialect))),
        (has_type(value, NUMERIC_TYPES), is_nonzero(dialect, value)),
    ]
    if TermType.OTHER in value.types:
        branches.append((matches(dialect, views.tag_of(value, dialect), _FALSE_IF_ILL_TYPED), FALSE))
    return case(*branches)
