"""The functions on strings, except for regular expressions and hashes."""

from __future__ import annotations

import string
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill, separated
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, any_of, case, chain, left, truth, when
from sparql_obda.sql.values.slots import STRING_TYPES, UNBOUND, Slot, Value, boolean_value, has_type, may_fail, written
from sparql_obda.sql.values.values import constant_value, native_value
from sparql_obda.sql.values.views import constant_double, double_of, lex_of, tag_of, text_of, type_constant

SIMPLE = frozenset({TermType.STRING})
_LONGEST = 2**30


def constant_text(value: Value, types: frozenset[TermType] = SIMPLE) -> str | None:
    return value.term.lexical if isinstance(value.term, Literal) and value.types <= types else None


def tagged(dialect: Dialect, valid: Sql, lex: Sql, language: Sql | None, surely: bool = False) -> Value:
    """Build a string, bound where `valid` holds. An empty `language` makes it simple, which `surely` rules out."""
    if valid == FALSE:
        return UNBOUND
    slots = {Slot.LEX: when(valid, lex)}
    types = SIMPLE
    if language is not None:
        slots[Slot.TAG] = when(valid, language)
        types = STRING_TYPES - SIMPLE if surely else STRING_TYPES
    if language is not None and not surely:
        plain, other = type_constant(TermType.STRING), type_constant(TermType.LANG_STRING)
        slots[Slot.TYPE] = when(valid, case((fill("{} = ''", language), plain), otherwise=other))
    return Value(types, valid != TRUE, slots)


def like(dialect: Dialect, model: Value, lex: Sql, valid: Sql = TRUE) -> Value:
    """Build a string that has the language of `model`, and is unbound unless `model` is a string."""
    language = tag_of(model, dialect) if TermType.LANG_STRING in model.types else None
    valid = all_of(has_type(model, STRING_TYPES), valid)
    return tagged(dialect, valid, lex, language, surely=TermType.STRING not in model.types)


def length(dialect: Dialect, text: Value) -> Value:
    if not text.types & STRING_TYPES:
        return UNBOUND
    sql = fill("length({})", text_of(text, STRING_TYPES, dialect))
    return native_value(TermType.INTEGER, sql, may_fail(text, STRING_TYPES), dialect)


def substring(dialect: Dialect, text: Value, start: Value, count: Value | None = None) -> Value:
    """Implement SUBSTR: the characters from `start` up to `start + count`. Positions are doubles, as in XPath."""
    numbers = [start] if count is None else [start, count]
    valid = all_of(*(has_type(number, {TermType.INTEGER}) for number in numbers))

    def position(*addends: Value) -> Sql:
        constants = [constant for addend in addends if (constant := constant_double(addend)) is not None]
        if len(constants) == len(addends):
            return str(int(min(max(sum(min(max(c, -1e300), 1e300) for c in constants), 1), _LONGEST)))
        total = separated(
            " + ", [fill("LEAST(GREATEST({}, -1e300), 1e300)", double_of(addend, dialect)) for addend in addends]
        )
        return fill("CAST(LEAST(GREATEST({}, 1), {}) AS INTEGER)", total, _LONGEST)

    if valid == FALSE:
        return UNBOUND
    head = (
        lex_of(text, dialect) if count is None else left(lex_of(text, dialect), fill("{} - 1", position(start, count)))
    )
    return like(dialect, text, fill("substr({}, {})", head, position(start)), valid)


def upper_case(dialect: Dialect, text: Value) -> Value:
    return _in_case(dialect, text, upper=True)


def lower_case(dialect: Dialect, text: Value) -> Value:
    return _in_case(dialect, text, upper=False)


def _in_case(dialect: Dialect, text: Value, upper: bool) -> Value:
    if isinstance(term := text.term, Literal) and text.types <= STRING_TYPES:
        changed = term.lexical.upper() if upper else term.lexical.lower()
        return constant_value(Literal(changed, term.datatype, term.language), dialect)
    return like(dialect, text, dialect.change_case(lex_of(text, dialect), upper))


def _compatible(dialect: Dialect, text: Value, part: Value) -> Sql:
    same_language = all_of(
        has_type(text, {TermType.LANG_STRING}),
        has_type(part, {TermType.LANG_STRING}),
        fill("({} = {})", tag_of(text, dialect), tag_of(part, dialect)),
    )
    return any_of(all_of(has_type(text, STRING_TYPES), has_type(part, SIMPLE)), same_language)


def _test(dialect: Dialect, text: Value, part: Value, test: Callable[[Sql, Sql], Sql]) -> Value:
    valid = _compatible(dialect, text, part)
    return boolean_value(when(valid, test(lex_of(text, dialect), lex_of(part, dialect))), nullable=valid != TRUE)


def starts_with(dialect: Dialect, text: Value, part: Value) -> Value:
    return _test(dialect, text, part, partial(call, "starts_with"))


def ends_with(dialect: Dialect, text: Value, part: Value) -> Value:
    return _test(dialect, text, part, partial(call, "ends_with"))


def contains(dialect: Dialect, text: Value, part: Value) -> Value:
    return _test(dialect, text, part, lambda x, y: fill("({} > 0)", call("strpos", x, y)))


def before(dialect: Dialect, text: Value, part: Value) -> Value:
    return _beside(dialect, text, part, lambda x, position, _: left(x, fill("{} - 1", position)))


def after(dialect: Dialect, text: Value, part: Value) -> Value:
    return _beside(dialect, text, part, partial(fill, "substr({0}, {1} + length({2}))"))


def _beside(dialect: Dialect, text: Value, part: Value, cut: Callable[[Sql, Sql, Sql], Sql]) -> Value:
    x, y = lex_of(text, dialect), lex_of(part, dialect)
    position = call("strpos", x, y)
    found = fill("{} > 0", position)
    language = case((found, tag_of(text, dialect)), otherwise="''") if TermType.LANG_STRING in text.types else None
    lex = case((found, cut(x, position, y)), otherwise="''")
    return tagged(dialect, _compatible(dialect, text, part), lex, language)


def concatenate(dialect: Dialect, *texts: Value) -> Value:
    if all(isinstance(text.term, Literal) and text.types <= SIMPLE for text in texts):
        return constant_value(Literal("".join(constant_text(text) or "" for text in texts)), dialect)
    language = None
    if all(TermType.LANG_STRING in text.types for text in texts):
        first, *others = (tag_of(text, dialect) for text in texts)
        language = case((all_of(*(fill("({} = {})", first, other) for other in others)), first), otherwise="''")
    valid = all_of(*(has_type(text, STRING_TYPES) for text in texts))
    return tagged(dialect, valid, chain("||", [lex_of(text, dialect) for text in texts]), language)


def encode_for_uri(dialect: Dialect, text: Value) -> Value:
    if not text.types & STRING_TYPES:
        return UNBOUND
    encoded = dialect.encode_for_uri(text_of(text, STRING_TYPES, dialect))
    return written(TermType.STRING, encoded, may_fail(text, STRING_TYPES))


def language_matches(dialect: Dialect, language: Value, range_: Value) -> Value:
    """Implement LANGMATCHES by the basic filtering of RFC 4647."""
    if not language.types & SIMPLE or not range_.types & SIMPLE:
        return UNBOUND
    tag, wanted = text_of(language, SIMPLE, dialect), text_of(range_, SIMPLE, dialect)
    prefixed = call(
        "starts_with", fill("{} || '-'", _ascii_lower(dialect, tag)), fill("{} || '-'", _ascii_lower(dialect, wanted))
    )
    any_language = fill("{} = '*'", wanted) if range_.term is None else truth(observed(range_.term, _is_wildcard))
    return boolean_value(case((any_language, fill("({} <> '')", tag)), otherwise=prefixed))


def in_lower_case(dialect: Dialect, value: Value) -> Value:
    """Write a string as language tags are kept, so that it can be compared with one. Other terms stay as they are."""
    if TermType.STRING not in value.types or value.is_language:
        return value
    if isinstance(term := value.term, Literal):
        return value if observed(term, _is_lower_case) else constant_value(Literal(_lowered(term)), dialect)
    lex = lex_of(value, dialect)
    lowered = case((has_type(value, SIMPLE), _ascii_lower(dialect, lex)), otherwise=lex)
    return replace(value, slots={**value.slots, Slot.LEX: lowered})


def _lowered(term: Literal) -> str:
    return term.lexical.translate(str.maketrans(string.ascii_uppercase, string.ascii_lowercase))


def _is_lower_case(term: Literal) -> bool:
    return _lowered(term) == term.lexical


def _is_wildcard(range_: Literal) -> bool:
    return range_.lexical == "*"


def _ascii_lower(dialect: Dialect, text: Sql) -> Sql:
    lowered = call("ascii_lower", text)
    if dialect.lowers_only_ascii:
        return lowered
    # DuckDB's `lower` would change other letters too, and its `translate` is slow.
    translated = fill("translate({}, '{}', '{}')", text, string.ascii_uppercase, string.ascii_lowercase)
    return case((call("is_ascii", text), lowered), otherwise=translated)
