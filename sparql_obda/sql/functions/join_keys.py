"""Keys for hashing on `=`. Equal values have equal keys, and few others do."""

from __future__ import annotations

from sparql_obda.rdf.encoding import NUMERIC_TYPES, RESOURCE_TYPES, TermType
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, case, coalesce, when
from sparql_obda.sql.types import DOUBLE
from sparql_obda.sql.values import floating, views
from sparql_obda.sql.values.slots import STRING_TYPES, TIME_TYPES, Value, has_type


def join_keys(dialect: Dialect, a: Value, b: Value) -> tuple[Sql, Sql, list[tuple[Sql, Sql]]]:
    """Return the condition that each value can equal the other at all, and pairs of keys, which are never null."""
    shared = a.types & b.types
    if a.types & NUMERIC_TYPES and b.types & NUMERIC_TYPES:
        shared |= (a.types | b.types) & NUMERIC_TYPES
    keys = []
    if shared & NUMERIC_TYPES == {TermType.INTEGER}:
        keys.append([coalesce(views.integer_of(v, dialect), fill("CAST(0 AS {})", dialect.exact_type)) for v in (a, b)])
    elif shared & NUMERIC_TYPES:
        # Beside a float, any other number is rounded to one.
        view = views.float_of if TermType.FLOAT in shared else views.double_of
        keys.append([_double(view(v, dialect)) for v in (a, b)])
    if shared & TIME_TYPES:
        keys.append([_double(floating.to_double(as_text(views.instant_of(v, dialect)))) for v in (a, b)])
    if shared - NUMERIC_TYPES - TIME_TYPES:
        keys.append([_text(dialect, v, shared) for v in (a, b)])
    return has_type(a, shared), has_type(b, shared), [(x, y) for x, y in keys]


def _double(number: Sql) -> Sql:
    """Adding 0 turns -0 into 0."""
    return fill("(COALESCE({0}, CAST(0 AS {1})) + CAST(0 AS {1}))", number, DOUBLE)


def _text(dialect: Dialect, value: Value, types: frozenset[TermType]) -> Sql:
    branches = []
    if texts := types & (RESOURCE_TYPES | STRING_TYPES):
        # Language tags are strings that compare whatever their case is.
        branches.append((has_type(value, texts), call("ascii_lower", views.lex_of(value, dialect))))
    if TermType.BOOLEAN in types:
        branches.append((has_type(value, {TermType.BOOLEAN}), views.boolean_text(views.boolean_of(value, dialect))))
    if TermType.OTHER in types:
        # Durations, times and years may be equal though they are written differently.
        by_text = fill("NOT {}", call("starts_with", views.tag_of(value, dialect), dialect.text(XSD)))
        branches.append((has_type(value, {TermType.OTHER}), when(by_text, views.lex_of(value, dialect))))
    return call("by_code_point", fill("COALESCE({}, '')", case(*branches)))
