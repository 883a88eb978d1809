"""The functions that look into terms and put them together."""

from __future__ import annotations

import re
from collections.abc import Set
from dataclasses import replace

from sparql_obda.rdf.datatypes import DATATYPES, INTEGER_RANGES, LEXICAL_SPACES, encode_term
from sparql_obda.rdf.encoding import LITERAL_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD_STRING
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, commas, equals, fill
from sparql_obda.sql.functions.strings import SIMPLE, constant_text, tagged
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, case, matches, when
from sparql_obda.sql.values import exact
from sparql_obda.sql.values.slots import (
    UNBOUND,
    Slot,
    Value,
    boolean_value,
    has_type,
    is_bound,
    may_fail,
    unparsed,
    written,
)
from sparql_obda.sql.values.values import constant_value, only_if
from sparql_obda.sql.values.views import lex_of, tag_of, text_of, type_constant

_LANGUAGE = "[A-Za-z]+(?:-[A-Za-z0-9]+)*"
_WITH_TEXT = LITERAL_TYPES | {TermType.IRI}


def is_of_type(types: Set[TermType], dialect: Dialect, value: Value) -> Value:
    test = has_type(value, types)
    is_strict = Slot.TYPE in value.slots and value.types & types and value.types - types
    return boolean_value(test if is_strict else case((is_bound(value), test)), value.nullable)


def lexical_form(dialect: Dialect, value: Value) -> Value:
    if value.is_language:
        return value
    if value.term is not None and value.types <= _WITH_TEXT:
        return constant_value(Literal(encode_term(value.term)[1]), dialect)
    return written(TermType.STRING, text_of(value, _WITH_TEXT, dialect), may_fail(value, _WITH_TEXT))


def language(dialect: Dialect, value: Value) -> Value:
    lex = case(
        (has_type(value, {TermType.LANG_STRING}), tag_of(value, dialect)),
        (has_type(value, LITERAL_TYPES - {TermType.LANG_STRING}), "''"),
    )
    return replace(written(TermType.STRING, lex, may_fail(value, LITERAL_TYPES)), is_language=True)


def datatype(dialect: Dialect, value: Value) -> Value:
    if isinstance(value.term, Literal):
        return constant_value(Iri(value.term.datatype), dialect)
    lex = case(
        (has_type(value, SIMPLE), dialect.text(XSD_STRING)),
        (has_type(value, {TermType.LANG_STRING}), dialect.text(RDF_LANG_STRING)),
        (has_type(value, LITERAL_TYPES - SIMPLE - {TermType.LANG_STRING}), tag_of(value, dialect)),
    )
    return written(TermType.IRI, lex, may_fail(value, LITERAL_TYPES))


def with_language(dialect: Dialect, text: Value, tag: Value) -> Value:
    if (constant := constant_text(tag)) is None:
        lex = lex_of(tag, dialect)
        well_formed = all_of(has_type(tag, SIMPLE), matches(dialect, lex, _LANGUAGE))
        lowered = call("ascii_lower", lex)
    elif not re.fullmatch(_LANGUAGE, constant):
        return UNBOUND
    elif (lexical := constant_text(text)) is not None:
        return constant_value(Literal(lexical, RDF_LANG_STRING, constant.lower()), dialect)
    else:
        well_formed, lowered = TRUE, dialect.text(constant.lower())
    return tagged(dialect, all_of(has_type(text, SIMPLE), well_formed), lex_of(text, dialect), lowered, surely=True)


def with_datatype(dialect: Dialect, text: Value, iri: Value) -> Value:
    lex, tag = lex_of(text, dialect), lex_of(iri, dialect)
    valid = all_of(has_type(text, SIMPLE), has_type(iri, {TermType.IRI}))
    known = iri.term.value if isinstance(iri.term, Iri) else None
    if valid == FALSE or known == RDF_LANG_STRING:
        return UNBOUND
    if known is not None and (lexical := constant_text(text)) is not None:
        return constant_value(Literal(lexical, known), dialect)
    if known == XSD_STRING:
        return only_if(valid, written(TermType.STRING, lex, text.nullable))
    tests: dict[TermType, Sql] = {}
    if known is None:
        valid = all_of(valid, fill("({} <> {})", tag, dialect.text(RDF_LANG_STRING)))
        tests[TermType.STRING] = equals(tag, dialect.text(XSD_STRING))
    for type_, space in LEXICAL_SPACES.items():
        names = [name for name in DATATYPES if DATATYPES[name] is type_ and known in (None, name)]
        if names:
            named = TRUE if known else fill("({} IN ({}))", tag, commas(map(dialect.text, names)))
            fits = _within_bounds(dialect, lex, tag, names) if type_ is TermType.INTEGER else TRUE
            tests[type_] = all_of(named, matches(dialect, lex, space), fits)
    slots = {
        Slot.LEX: lex,
        Slot.TAG: tag if known else fill("COALESCE(NULLIF({}, {}), '')", tag, dialect.text(XSD_STRING)),
    }
    if tests:
        branches = [(test, type_constant(type_)) for type_, test in tests.items()]
        slots[Slot.TYPE] = case(*branches, otherwise=type_constant(TermType.OTHER))
    typed = Value(frozenset({*tests, TermType.OTHER}), False, slots)
    return only_if(valid, typed if known is None else replace(typed, unparsed=unparsed(known)))


def _within_bounds(dialect: Dialect, lex: Sql, tag: Sql, datatypes: list[str]) -> Sql:
    """Test that an integer is in its datatype's range. Its first thirty digits are enough to exceed every bound."""
    digits = fill("'0' || left({}, 30)", call("ltrim", lex, "'+-0'"))
    numeral = when(
        matches(dialect, lex, LEXICAL_SPACES[TermType.INTEGER]), fill("{} || {}", exact.sign_of(lex), digits)
    )
    number = fill("CAST({} AS {})", numeral, dialect.exact_type)
    ranges = {name: INTEGER_RANGES[name] for name in datatypes if INTEGER_RANGES[name] != (None, None)}
    if not ranges:
        return TRUE

    def bound(side: int, widest: int) -> Sql:
        limits = [(name, pair[side]) for name, pair in ranges.items() if pair[side] is not None]
        return case(*((equals(tag, dialect.text(name)), str(limit)) for name, limit in limits), otherwise=str(widest))

    return fill("({} BETWEEN {} AND {})", number, bound(0, -(10**30)), bound(1, 10**30))
