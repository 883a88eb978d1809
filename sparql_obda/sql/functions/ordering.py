"""ORDER BY's order: unbound, blank nodes, IRIs, then literals, in runs of those that `<` can compare."""

from __future__ import annotations

from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions.temporal.comparison import kind_number, sort_key
from sparql_obda.sql.primitives import FALSE, any_of, case, coalesce, null, when
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values import floating, temporal
from sparql_obda.sql.values.slots import (
    COMPUTED_SLOTS,
    EXACT_TYPES,
    FLOATING_TYPES,
    STRING_TYPES,
    TIME_TYPES,
    Value,
    has_type,
)
from sparql_obda.sql.values.views import boolean_of, double_of, instant_of, integer_of, sort_key_of, tag_of, text_of

_RUNS = (
    {TermType.BLANK},
    {TermType.IRI},
    NUMERIC_TYPES,
    {TermType.BOOLEAN},
    TIME_TYPES,
    STRING_TYPES,
    {TermType.OTHER},
)
_BY_TEXT = STRING_TYPES | {TermType.BLANK, TermType.IRI, TermType.OTHER}
_DATED = frozenset({temporal.DATE_TIME, temporal.DATE, temporal.G_YEAR, temporal.G_YEAR_MONTH})
"""These kinds sort together, by their first instants. Each other kind is a run among the literals of type OTHER."""
_WITH_TAGS = frozenset({TermType.LANG_STRING, TermType.OTHER})


def order_keys(value: Value, dialect: Dialect) -> tuple[Sql, ...]:
    """Return sort keys that give SPARQL's order when each is ascending with NULLS FIRST. A constant has none.

    Terms of equal value, such as 1 and 1.0, tie, so that the next ORDER BY condition decides.
    """
    if value.term is not None or not value.types:
        return ()
    if value.is_computed and len(value.slots) == 1:
        return tuple(value.slots.values())
    kinds = temporal.kinds_of(value)
    if value.well_typed and TermType.OTHER in value.types and len(kinds) == 1 and temporal.is_always(value, kinds):
        return (sort_key(dialect, value),)
    is_unparsed = temporal.is_unparsed(value, temporal.KINDS, dialect)
    is_dated = temporal.is_unparsed(value, _DATED, dialect)
    runs = [run for run in _RUNS if run & value.types or (run is TIME_TYPES and is_dated != FALSE)]
    tests = (any_of(has_type(value, run), is_dated) if run is TIME_TYPES else has_type(value, run) for run in runs)
    keys = [case(*((test, str(rank)) for rank, test in enumerate(tests)))] if len(runs) > 1 else []
    if value.types & NUMERIC_TYPES:
        keys.append(double_of(value, dialect))
    if value.is_computed and value.types & EXACT_TYPES == {TermType.INTEGER}:
        keys.append(_large_integer(value, dialect))
    elif value.types & EXACT_TYPES:
        keys.append(call("by_code_point", sort_key_of(value, dialect)))
    if TermType.BOOLEAN in value.types:
        keys.append(boolean_of(value, dialect))
    if kinds - _DATED:
        keys.append(when(temporal.is_unparsed(value, kinds - _DATED, dialect), kind_number(dialect, value)))
    if kinds:
        keys.append(instant_of(value, dialect) if is_unparsed == FALSE else sort_key(dialect, value))
    texts = [text_of(value, _BY_TEXT, dialect)] if value.types & _BY_TEXT else []
    if value.types & _WITH_TAGS:
        texts.append(when(has_type(value, _WITH_TAGS), tag_of(value, dialect)))
    return (*keys, *(call("by_code_point", case((is_unparsed, null(TEXT)), otherwise=text)) for text in texts))


def _large_integer(value: Value, dialect: Dialect) -> Sql:
    """Order the computed integers, floats and doubles that round to the same double."""
    floats = (value.slots[COMPUTED_SLOTS[type_]] for type_ in sorted(value.types & FLOATING_TYPES))
    whole = coalesce(integer_of(value, dialect), *map(dialect.floating_to_integer, floats))
    return when(fill("abs({}) >= {}", double_of(value, dialect), floating.power(53)), whole)
