"""ORDER BY's order: unbound, blank nodes, IRIs, then literals, in runs of those that `<` can compare."""

from __future__ import annotations

from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call
from sparql_obda.sql.primitives import case, when
from sparql_obda.sql.values.slots import EXACT_TYPES, STRING_TYPES, TIME_TYPES, Value, has_type
from sparql_obda.sql.values.views import boolean_of, double_of, instant_of, sort_key_of, tag_of, text_of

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
_WITH_TAGS = frozenset({TermType.LANG_STRING, TermType.OTHER})


def order_keys(value: Value, dialect: Dialect) -> tuple[Sql, ...]:
    """Return sort keys that give SPARQL's order when each is ascending with NULLS FIRST. A constant has none.

    Terms of equal value, such as 1 and 1.0, tie, so that the next ORDER BY condition decides.
    """
    if value.term is not None or not value.types:
        return ()
    if value.is_computed and len(value.slots) == 1:
        return tuple(value.slots.values())
    runs = [run for run in _RUNS if run & value.types]
    keys = [case(*((has_type(value, run), str(rank)) for rank, run in enumerate(runs)))] if len(runs) > 1 else []
    if value.types & NUMERIC_TYPES:
        keys.append(double_of(value, dialect))
    if value.types & EXACT_TYPES:
        keys.append(call("by_code_point", sort_key_of(value, dialect)))
    if TermType.BOOLEAN in value.types:
        keys.append(boolean_of(value, dialect))
    if value.types & TIME_TYPES:
        keys.append(instant_of(value, dialect))
    if value.types & _BY_TEXT:
        keys.append(call("by_code_point", text_of(value, _BY_TEXT, dialect)))
    if value.types & _WITH_TAGS:
        keys.append(call("by_code_point", when(has_type(value, _WITH_TAGS), tag_of(value, dialect))))
    return tuple(keys)
