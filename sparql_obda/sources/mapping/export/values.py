"""Conversion of the columns that a scan gives to R2RML's natural RDF literals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite

import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.rdf.vocabulary import XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL, XSD_INTEGER, XSD_STRING
from sparql_obda.sources.mapping.natural import XSD_TIME, canonical, datatype_of, is_well_typed, lexical_form

_TEMPORAL = (XSD_DATE, XSD_TIME, XSD_DATE_TIME)


@dataclass(frozen=True, slots=True)
class Values:
    lexical: pa.StringArray
    datatype: str | pa.StringArray
    """It is an array where the rows' datatypes differ, as they may in SQLite."""


def natural_values(column: pa.Array | Sequence[object], declared: str) -> Values:
    """Converts a column of `Rows`. The declared datatype applies to text, and to the Python values that fit it."""
    if isinstance(column, pa.Array):
        return _from_text(column.cast(pa.string()), declared)
    if declared in (XSD_BOOLEAN, XSD_DECIMAL, *_TEMPORAL):
        literals = [(None, declared) if value is None else _literal(value, declared) for value in column]
        return Values(*(pa.array(part, pa.string()) for part in zip(*literals, strict=True)))
    types = set(map(type, column)) - {type(None)}
    if types <= {str}:
        return Values(pa.array(column, pa.string()), XSD_STRING)
    lexical = pa.array([None if value is None else lexical_form(value) for value in column], pa.string())
    if len(types) == 1:
        return Values(lexical, datatype_of(next(value for value in column if value is not None)))
    return Values(lexical, pa.array(map(datatype_of, column), pa.string()))


def _from_text(texts: pa.StringArray, datatype: str) -> Values:
    if datatype in (XSD_STRING, XSD_INTEGER):
        return Values(texts, datatype)
    distinct = pc.dictionary_encode(texts)
    forms = pa.array([canonical(text, datatype) for text in distinct.dictionary.to_pylist()], pa.string())
    return Values(forms.take(distinct.indices), datatype)


def _literal(value: object, declared: str) -> tuple[str, str]:
    match value:
        case int(0 | 1) if declared == XSD_BOOLEAN:
            return lexical_form(bool(value)), declared
        case int() | float() if declared == XSD_DECIMAL and isfinite(value):
            return lexical_form(Decimal(repr(value))), declared
        case str() if declared in _TEMPORAL and is_well_typed(lexical := canonical(value, declared), declared):
            return lexical, declared
    return lexical_form(value), datatype_of(value)
