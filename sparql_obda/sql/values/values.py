"""Making values, passing them between queries, and getting terms out of them.

None of this SQL raises. It may repeat its operands, so give it columns or the result of `compile_expression`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from functools import lru_cache, reduce
from operator import or_

from sparql_obda.rdf.datatypes import term_tag, term_text, term_type
from sparql_obda.rdf.encoding import ALL_TYPES, TermType
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal, Term
from sparql_obda.rdf.vocabulary import XSD_DECIMAL
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Column, Sql, fill
from sparql_obda.sql.primitives import FALSE, TRUE, UNKNOWN, all_of, as_text, case, coalesce, delimited, truth, when
from sparql_obda.sql.types import DOUBLE
from sparql_obda.sql.values import exact
from sparql_obda.sql.values.slots import (
    ANY_UNPARSED,
    COMPUTED_SLOTS,
    EXACT_TYPES,
    FLOATING_TYPES,
    PARSED_SLOTS,
    TAGGED_TYPES,
    TIME_TYPES,
    UNBOUND,
    USUAL_TAGS,
    Slot,
    Unparsed,
    Value,
    computed,
    has_type,
    is_bound,
    map_slots,
    null_slot,
    slot_type,
    unparsed,
    written,
)
from sparql_obda.sql.values.views import VIEWS, lex_of, tag_of, type_of

# Decimals and instants share a column, as no term is both.
_STORED = {
    Slot.INTEGER: "as_integer",
    Slot.DECIMAL: "as_scaled",
    Slot.DOUBLE: "as_double",
    Slot.SORT_KEY: "sort_key",
    Slot.INSTANT: "as_scaled",
}
_UNPARSED = frozenset({TermType.DECIMAL, TermType.OTHER})
_CANONICAL_NUMERAL = re.compile(r"0|-?(?:[1-9][0-9]*|(?:0|[1-9][0-9]*)[.][0-9]*[1-9])")


def constant_value(term: Term, dialect: Dialect) -> Value:
    type_, tag = term_type(term), term_tag(term)
    dialect.check_constant(term)
    if isinstance(term, Literal) and tag == USUAL_TAGS.get(type_):
        if type_ is TermType.BOOLEAN and term.lexical in ("true", "false"):
            return replace(computed({type_: truth(term.lexical == "true")}, nullable=False), term=term)
        if type_ in EXACT_TYPES and observed(term, _is_canonical_number):
            scaled = type_ is TermType.DECIMAL
            number = exact.exact_of_term(dialect, term, exact.as_decimal if scaled else exact.as_integer, scaled)
            return replace(computed({type_: number}, nullable=False), term=term)
    slots: dict[Slot, Sql] = {Slot.LEX: derived(dialect, term, term_text)}
    if tag != USUAL_TAGS.get(type_):
        slots[Slot.TAG] = dialect.text(tag)
    if isinstance(term, Literal) and type_ is TermType.INTEGER:
        slots[Slot.INTEGER] = exact.exact_of_term(dialect, term, exact.as_integer, False)
    value = Value(frozenset({type_}), False, slots, term, unparsed(tag))
    parsed = {slot: VIEWS[slot](value, dialect) for slot, types in PARSED_SLOTS.items() if type_ in types}
    return replace(value, slots=slots | parsed)


def _is_canonical_number(term: Literal) -> bool:
    """Return whether an xsd:integer or an xsd:decimal is in range, and can be written again from its value."""
    number = exact.as_decimal if term.datatype == XSD_DECIMAL else exact.as_integer
    return _CANONICAL_NUMERAL.fullmatch(term.lexical) is not None and number(term.lexical) is not None


@lru_cache(256)
def dictionary_columns(dialect: Dialect, types: frozenset[TermType] = ALL_TYPES) -> tuple[tuple[str, Sql, Sql], ...]:
    """List the name, SQL type and expression of each column that the dictionary has beside `type`, `lex` and `tag`.

    `as_integer` is an integer that fits 128 bits. `as_scaled` is 10^18 times an integer, a decimal or an instant's
    seconds since 1970, if that is an integer that fits. `as_double` is any number, rounded. `sort_key` orders finite
    numbers of any size exactly. The expressions are for terms of `types`: the fewer, the quicker they are planned.
    """
    row = term_value(Column(None, "type"), Column(None, "lex"), Column(None, "tag"), types, False, dialect)
    columns = []
    for name in dict.fromkeys(_STORED.values()):
        slots = [slot for slot in _STORED if _STORED[slot] == name]
        columns.append((name, slot_type(slots[0], dialect), coalesce(*(VIEWS[slot](row, dialect) for slot in slots))))
    return tuple(columns)


def stored_value(
    alias: str, types: Set[TermType], nullable: bool, dialect: Dialect, unparsed: Unparsed = ANY_UNPARSED
) -> Value:
    """Build the value of the dictionary row with this alias. It has one of `types` or, if `nullable`, may be null."""
    value = term_value(Column(alias, "type"), Column(alias, "lex"), Column(alias, "tag"), types, nullable, dialect)
    parsed: dict[Slot, Sql] = {
        slot: Column(alias, name) for slot, name in _STORED.items() if types & PARSED_SLOTS[slot]
    }
    if types & EXACT_TYPES and types & TIME_TYPES:
        for slot in (Slot.DECIMAL, Slot.INSTANT):
            parsed[slot] = when(has_type(value, PARSED_SLOTS[slot]), parsed[slot])
    return replace(value, slots={**value.slots, **parsed}, unparsed=unparsed)


def term_value(
    type_sql: Sql, lex_sql: Sql, tag_sql: Sql, types: Set[TermType], nullable: bool, dialect: Dialect
) -> Value:
    """Build a value from the three columns of `rdf.encoding`, which are all null where it is unbound."""
    if not types:
        return UNBOUND
    slots = {Slot.TYPE: delimited(type_sql)} if len(types) > 1 else {}
    slots[Slot.LEX] = delimited(lex_sql)
    if types & TAGGED_TYPES:
        slots[Slot.TAG] = delimited(tag_sql)
    return Value(frozenset(types), nullable, slots)


def native_value(type_: TermType, sql: Sql, nullable: bool, dialect: Dialect) -> Value:
    """Build a value from an SQL boolean or number or, for other types, from the text of a valid lexical form.

    Not for LANG_STRING and OTHER, which need a tag.
    """
    match type_:
        case TermType.BOOLEAN:
            return computed({type_: delimited(sql)}, nullable)
        case TermType.INTEGER:
            return computed({type_: fill("CAST({} AS {})", sql, dialect.exact_type)}, nullable)
        case TermType.DECIMAL:
            return computed({type_: exact.parse_decimal(dialect, as_text(sql))})
        case TermType.FLOAT | TermType.DOUBLE:
            return computed({type_: fill("CAST({} AS {})", sql, DOUBLE)}, nullable)
    return written(type_, delimited(sql), nullable)


def term_columns(value: Value, dialect: Dialect) -> tuple[Sql, Sql, Sql]:
    """Return the SQL for a value's `type`, `lex` and `tag`, which are all null where it is unbound."""
    return type_of(value, dialect), lex_of(value, dialect), tag_of(value, dialect)


def columns_of(value: Value) -> tuple[Sql, ...]:
    """Return the columns that a subquery has to select to pass the value on. A constant or UNBOUND needs none.

    Use `canonical` first for DISTINCT and GROUP BY, and `optional` first for the side of an outer join that may be
    missing. A column may be a bare string constant, so group by its alias or position.
    """
    return () if value.term is not None else tuple(value.slots.values())


def with_columns(value: Value, columns: Iterable[Sql]) -> Value:
    """Rebuild the value over other columns, which stand for those of `columns_of`, in order."""
    if value.term is not None:
        return value
    return replace(value, slots=dict(zip(value.slots, columns, strict=True)))


def optional(value: Value) -> Value:
    """Make a value nullable. It then has columns even if it is constant, and is unbound when they are all null."""
    return replace(value, nullable=True, term=None)


def canonical(value: Value, dialect: Dialect) -> Value:
    """Normalise a value so that its columns are equal, or null alike, exactly when the terms are the same."""
    if not value.is_computed or not value.types & FLOATING_TYPES:
        return value
    # SQL takes 0 and -0 for one number.
    slots = [Slot.TYPE] if len(value.types) > 1 else []
    slots += [
        Slot.LEX,
        *(slot for slot in (Slot.INTEGER, Slot.DECIMAL, Slot.DOUBLE) if value.types & PARSED_SLOTS[slot]),
    ]
    return replace(value, slots={slot: VIEWS[slot](value, dialect) for slot in slots})


def align(values: Sequence[Value], dialect: Dialect) -> list[Value]:
    """Give the values the same types and slots, as the branches of a UNION ALL need."""
    types = frozenset().union(*(value.types for value in values))
    nullable = any(value.nullable for value in values)
    if all(value.is_computed for value in values):
        slots = [slot for type_, slot in COMPUTED_SLOTS.items() if type_ in types]
        return [
            Value(types, nullable, {slot: value.slots.get(slot, null_slot(slot, dialect)) for slot in slots})
            for value in values
        ]
    slots = [Slot.TYPE, Slot.LEX] if len(types) > 1 else [Slot.LEX]
    if any(Slot.TAG in value.slots for value in values):
        slots.append(Slot.TAG)
    for slot, parsed_types in PARSED_SLOTS.items():
        if types & parsed_types and all(_is_at_hand(slot, value) for value in values if value.types & parsed_types):
            slots.append(slot)
    model = Value(
        types,
        nullable,
        {},
        unparsed=reduce(or_, (v.unparsed for v in values if v.types & _UNPARSED and not v.is_computed), Unparsed()),
        well_typed=all(value.well_typed for value in values if TermType.OTHER in value.types),
    )
    return [replace(model, slots={slot: VIEWS[slot](value, dialect) for slot in slots}) for value in values]


def _is_at_hand(slot: Slot, value: Value) -> bool:
    return slot in value.slots or value.term is not None or (value.is_computed and slot is not Slot.SORT_KEY)


def choose(branches: Sequence[tuple[Sql, Value]], nullable: bool, dialect: Dialect) -> Value:
    """Choose the value of the first branch whose condition holds. `nullable` is whether the result can be unbound."""
    live = []
    for condition, value in branches:
        if condition not in (FALSE, UNKNOWN):
            live.append((condition, value))
        if condition == TRUE:
            break
    if len(live) <= 1:
        return only_if(*live[0]) if live else UNBOUND
    aligned = align([value for _, value in live], dialect)
    slots = {}
    for slot in aligned[0].slots:
        options = [(condition, value.slots[slot]) for (condition, _), value in zip(live, aligned, strict=True)]
        slots[slot] = case(*options, sql_type=slot_type(slot, dialect))
    return replace(aligned[0], nullable=nullable, slots=slots) if slots else UNBOUND


def coalesce_values(values: Sequence[Value], dialect: Dialect) -> Value:
    live = [value for value in values if value.types]
    branches = [(is_bound(value), value) for value in live[:-1]] + [(TRUE, value) for value in live[-1:]]
    return choose(branches, all(value.nullable for value in values), dialect)


def only_if(condition_sql: Sql, value: Value) -> Value:
    """Keep the value where the condition holds, and make it unbound elsewhere."""
    if condition_sql == TRUE:
        return value
    if condition_sql in (FALSE, UNKNOWN):
        return UNBOUND
    return map_slots(optional(value), lambda sql: when(condition_sql, sql))


def same_term(a: Value, b: Value, dialect: Dialect) -> Sql:
    """Test sameTerm by equalities. The test is null if either is unbound, unless the types alone make it FALSE."""
    if a.types.isdisjoint(b.types):
        return FALSE
    if a.term is not None and b.term is not None:
        return truth(a.term == b.term)
    return all_of(*(fill("({} = {})", x, y) for x, y in identifying(a, b, dialect)))


def identifying(a: Value, b: Value, dialect: Dialect) -> list[tuple[Sql, Sql]]:
    """Return pairs of SQL values that are all equal exactly when the two terms are the same."""
    shared = a.types & b.types
    if a.is_computed and b.is_computed and len(a.types | b.types) == 1 and not shared & FLOATING_TYPES:
        return [(next(iter(a.slots.values())), next(iter(b.slots.values())))]
    slots = [Slot.LEX]
    if len(a.types | b.types) > 1:
        slots.append(Slot.TYPE)
    if shared & TAGGED_TYPES and (Slot.TAG in a.slots or Slot.TAG in b.slots):
        slots.append(Slot.TAG)
    return [(VIEWS[slot](a, dialect), VIEWS[slot](b, dialect)) for slot in slots]
