"""Building a term's text, or a `Value`, from a shape and its raw columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.escaping import IN_LABEL, IUNRESERVED
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill, separated
from sparql_obda.sql.primitives import TRUE, bind, case, matches, percent_encoded, when
from sparql_obda.sql.types import DECIMALS, DOUBLE, MOMENTS, NUMBERS, Raw
from sparql_obda.sql.values.raw import is_finite_raw, text_of
from sparql_obda.sql.values.slots import TIME_TYPES, USUAL_TAGS, Slot, Value, unparsed
from sparql_obda.sql.values.values import native_value
from sparql_obda.sql.values.views import type_constant

_NATIVE = {(TermType.INTEGER, Raw.INTEGER), (TermType.BOOLEAN, Raw.BOOLEAN)}


def concatenated(shape: TermShape, columns: Sequence[Sql], dialect: Dialect) -> Sql:
    """Build SQL for a term's IRI or lexical form or, for a blank node, for the text that its label encodes."""
    values = iter(columns)

    def piece(part: str | Raw) -> Sql:
        if isinstance(part, str):
            return dialect.text(part)
        text = text_of(part, next(values))
        if shape.type is TermType.IRI and part is Raw.TEXT:
            return _iri_safe(text, dialect)
        has_colons = part in MOMENTS and part is not Raw.DATE
        return fill("replace({}, ':', '%3A')", text) if shape.type is TermType.IRI and has_colons else text

    pieces = list(map(piece, shape.parts))
    return pieces[0] if len(pieces) == 1 else fill("({})", separated(" || ", pieces))


def written_value(shape: TermShape, columns: Sequence[Sql], nullable: bool, dialect: Dialect) -> Value:
    """Build a `Value` that has the term's text, but no parsed number or instant."""
    bound = fill("{} IS NOT NULL", columns[0]) if nullable else TRUE
    lex = concatenated(shape, columns, dialect)
    if shape.type is TermType.BLANK and shape.among is None:
        lex = fill("('b' || {})", bind(dialect, lex, lambda text: percent_encoded(dialect, text, IN_LABEL, "_")))
    ordinary = is_finite_raw(shape.kinds[0], columns[0], dialect) if len(shape.types) > 1 else TRUE
    types = frozenset({shape.type}) if ordinary == TRUE else shape.types
    slots = {}
    if len(types) > 1:
        slots[Slot.TYPE] = case((ordinary, type_constant(shape.type)), (bound, type_constant(TermType.OTHER)))
    slots[Slot.LEX] = lex
    if any(USUAL_TAGS.get(type_) != shape.tag for type_ in types):
        slots[Slot.TAG] = when(bound, dialect.text(shape.tag))
    is_parsed = shape.type is not TermType.OTHER and (shape.type is not TermType.DECIMAL or shape.sole is Raw.DECIMAL)
    return Value(types, nullable, slots, unparsed=unparsed() if is_parsed else unparsed(shape.tag))


def typed_value(shape: TermShape, columns: Sequence[Sql], nullable: bool, dialect: Dialect) -> Value:
    """Build a `Value` whose number or instant comes straight from the column, and is not parsed from the text."""
    kind, column = shape.sole, columns[0]
    if (shape.type, kind) in _NATIVE and shape.tag == USUAL_TAGS[shape.type]:
        return native_value(shape.type, column, nullable, dialect)
    value = written_value(shape, columns, nullable, dialect)
    parsed = {}
    if kind in NUMBERS and shape.type in (TermType.INTEGER, TermType.DECIMAL):
        assert kind is not None
        parsed[Slot.DECIMAL] = dialect.scaled_raw(kind, column) if kind in DECIMALS else None
        parsed[Slot.DOUBLE] = None if kind is Raw.NUMERIC else fill("CAST(CAST({} AS TEXT) AS {})", column, DOUBLE)
    elif kind in MOMENTS and shape.type in TIME_TYPES:
        assert kind is not None
        parsed[Slot.INSTANT] = dialect.scaled_raw(kind, column)
    ordinary = is_finite_raw(shape.kinds[0], column, dialect)
    return replace(value, slots={**value.slots, **{slot: when(ordinary, sql) for slot, sql in parsed.items() if sql}})


def _iri_safe(text: Sql, dialect: Dialect) -> Sql:
    def encoded(x: Sql) -> Sql:
        usual = matches(dialect, x, "[-A-Za-z0-9._~ ]*")
        return case((usual, fill("replace({}, ' ', '%20')", x)), otherwise=percent_encoded(dialect, x, IUNRESERVED))

    return bind(dialect, text, encoded)
