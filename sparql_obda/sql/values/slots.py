"""`Value`: a term, or an error, as SQL expressions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from enum import Enum

from sparql_obda.rdf.datatypes import TEMPORAL_SPACES
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.rdf.vocabulary import XSD, XSD_DECIMAL
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, commas, fill
from sparql_obda.sql.primitives import FALSE, TRUE, any_of, is_null_constant, null
from sparql_obda.sql.types import DOUBLE, TEXT

EXACT_TYPES = frozenset({TermType.INTEGER, TermType.DECIMAL})
FLOATING_TYPES = frozenset({TermType.FLOAT, TermType.DOUBLE})
STRING_TYPES = frozenset({TermType.STRING, TermType.LANG_STRING})
TIME_TYPES = frozenset({TermType.DATE_TIME, TermType.DATE})


class Slot(Enum):
    TYPE = "type"
    LEX = "lex"
    TAG = "tag"
    BOOLEAN = "boolean"
    INTEGER = "integer"
    DECIMAL = "decimal"
    FLOAT = "float"
    DOUBLE = "double"
    SORT_KEY = "sort_key"
    INSTANT = "instant"
    SECONDS = "seconds"
    MONTHS = "months"


COMPUTED_SLOTS = {
    TermType.BOOLEAN: Slot.BOOLEAN,
    TermType.INTEGER: Slot.INTEGER,
    TermType.DECIMAL: Slot.DECIMAL,
    TermType.FLOAT: Slot.FLOAT,
    TermType.DOUBLE: Slot.DOUBLE,
}

PARSED_SLOTS = {
    Slot.INTEGER: frozenset({TermType.INTEGER}),
    Slot.DECIMAL: EXACT_TYPES,
    Slot.DOUBLE: NUMERIC_TYPES,
    Slot.SORT_KEY: NUMERIC_TYPES,
    Slot.INSTANT: TIME_TYPES,
}

# The tag of a value that has no slot for it.
USUAL_TAGS = {
    TermType.IRI: "",
    TermType.BLANK: "",
    TermType.STRING: "",
    TermType.BOOLEAN: XSD + "boolean",
    TermType.INTEGER: XSD + "integer",
    TermType.DECIMAL: XSD + "decimal",
    TermType.FLOAT: XSD + "float",
    TermType.DOUBLE: XSD + "double",
    TermType.DATE_TIME: XSD + "dateTime",
    TermType.DATE: XSD + "date",
}
TAGGED_TYPES = frozenset({TermType.LANG_STRING, TermType.INTEGER, TermType.DATE_TIME, TermType.OTHER})


@dataclass(frozen=True, slots=True)
class Unparsed:
    """A set of the datatypes whose values may have to be read from lexical forms, which takes long SQL.

    xsd:decimal stands for decimals of more than 18 places, and each of `TEMPORAL_SPACES` for terms of the type OTHER.
    """

    datatypes: frozenset[str] = frozenset()
    sources: frozenset[Callable[[str], bool]] = frozenset()
    """Each says whether a source has such terms. It is asked only by an operator that depends on the answer."""

    def __contains__(self, datatype: str) -> bool:
        return datatype in self.datatypes or any(holds(datatype) for holds in self.sources)

    def __or__(self, other: Unparsed) -> Unparsed:
        return Unparsed(self.datatypes | other.datatypes, self.sources | other.sources)


ANY_UNPARSED = Unparsed(frozenset({XSD_DECIMAL, *TEMPORAL_SPACES}))


def unparsed(*datatypes: str) -> Unparsed:
    return Unparsed(frozenset(datatypes))


@dataclass(frozen=True, slots=True)
class Value:
    """A term of one of `types` or, if `nullable`, perhaps unbound or an error, and then all slots are null.

    A *written* value has LEX. It has TYPE if it has several types, and TAG unless each has its usual one. It may have
    `PARSED_SLOTS`, which save reading LEX again; each is null for other types and for a number out of its range.
    A result of arithmetic on times and durations has SECONDS, and perhaps MONTHS, for the same reason.

    A *computed* value is a boolean or a number in canonical form. It has one of `COMPUTED_SLOTS` for each of its
    types, of which at most one is not null.
    """

    types: frozenset[TermType]
    nullable: bool
    slots: Mapping[Slot, Sql] = field(hash=False)
    term: Term | None = None
    """The term is set only if the value is a constant."""
    unparsed: Unparsed = field(default=ANY_UNPARSED, compare=False)
    well_typed: bool = field(default=False, compare=False)
    """Whether each term of the type OTHER is known to be in one of `TEMPORAL_SPACES`."""
    is_language: bool = field(default=False, compare=False)
    """Whether it is a result of LANG, which is equal to a string whatever that string's case."""

    @property
    def is_computed(self) -> bool:
        return Slot.LEX not in self.slots


UNBOUND = Value(frozenset(), nullable=True, slots={})


def computed(by_type: Mapping[TermType, Sql], nullable: bool = True) -> Value:
    live = {type_: sql for type_, sql in sorted(by_type.items()) if not is_null_constant(sql)}
    return Value(frozenset(live), nullable, {COMPUTED_SLOTS[t]: sql for t, sql in live.items()}) if live else UNBOUND


def boolean_value(condition: Sql, nullable: bool = True) -> Value:
    return computed({TermType.BOOLEAN: condition}, nullable)


def written(type_: TermType, lex: Sql, nullable: bool = True) -> Value:
    """Build a value of one type from its lexical form, with that type's usual tag."""
    return UNBOUND if is_null_constant(lex) else Value(frozenset({type_}), nullable, {Slot.LEX: lex})


def map_slots(value: Value, change: Callable[[Sql], Sql]) -> Value:
    slots = {slot: change(sql) for slot, sql in value.slots.items()}
    return Value(value.types, value.nullable, slots, value.term, value.unparsed, value.well_typed, value.is_language)


def slot_type(slot: Slot, dialect: Dialect) -> Sql:
    match slot:
        case Slot.TYPE:
            return "SMALLINT"
        case Slot.BOOLEAN:
            return "BOOLEAN"
        case Slot.INTEGER:
            return dialect.exact_type
        case Slot.MONTHS:
            return "BIGINT"
        case Slot.DECIMAL | Slot.INSTANT | Slot.SECONDS:
            return dialect.scaled_type
        case Slot.FLOAT | Slot.DOUBLE:
            return DOUBLE
    return TEXT


def null_slot(slot: Slot, dialect: Dialect) -> Sql:
    return null(slot_type(slot, dialect))


def is_bound(value: Value) -> Sql:
    """Build the condition, which is never null, that the value is bound."""
    return has_type(value, value.types)


def has_type(value: Value, types: Set[TermType]) -> Sql:
    """Build the condition that the value has one of the types. It is false or null for an unbound value."""
    possible = sorted(value.types & types)
    if not possible:
        return FALSE
    if value.types <= types and not value.nullable:
        return TRUE
    if value.is_computed:
        return any_of(*(fill("({} IS NOT NULL)", value.slots[COMPUTED_SLOTS[type_]]) for type_ in possible))
    if value.types <= types:
        cheapest = value.slots.get(Slot.SECONDS, value.slots.get(Slot.TYPE, value.slots[Slot.LEX]))
        return fill("({} IS NOT NULL)", cheapest)
    if len(possible) == 1:
        return fill("({} = {})", value.slots[Slot.TYPE], possible[0])
    return fill("({} IN ({}))", value.slots[Slot.TYPE], commas(map(str, possible)))


def may_fail(value: Value, types: Set[TermType]) -> bool:
    """Whether the value can be anything but a term of these types."""
    return value.nullable or not value.types <= types
