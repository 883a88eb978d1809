"""Solutions as an Arrow table with native types. A column that no type holds exactly stays text."""

from __future__ import annotations

from contextlib import suppress
from decimal import Decimal
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.formats.results.answers import Solutions
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType

_EXACT_TYPES = frozenset({TermType.INTEGER, TermType.DECIMAL})
_DECIMAL128_DIGITS = 38
_DECIMAL256_DIGITS = 76
# The whole years that nanoseconds since 1970 span in 64 bits.
_NANOSECOND_YEARS = range(1678, 2262)

Column: TypeAlias = pa.ChunkedArray


def typed_table(answer: Solutions) -> pa.Table:
    batches = list(answer.batches)
    if not answer.variables:
        return pa.table({"row": pa.nulls(sum(batch.num_rows for batch in batches))}).select([])
    columns = []
    for position in range(len(answer.variables)):
        types = pa.chunked_array([batch.column(3 * position).cast(pa.int8()) for batch in batches], pa.int8())
        lex = pa.chunked_array([batch.column(3 * position + 1).cast(pa.string()) for batch in batches], pa.string())
        columns.append(_typed(types, pc.if_else(types.is_valid(), lex, None)))
    return pa.table(columns, names=list(answer.variables))


def _typed(types: Column, lex: Column) -> Column:
    present = set(types.unique().drop_null().to_pylist())
    # Arrow refuses what a type cannot hold: a year past 9999, a date with a time zone, a time with and without one.
    with suppress(pa.ArrowInvalid):
        if present and (values := _values(present, types, lex)) is not None:
            return values
    if TermType.BLANK in present:
        return pc.if_else(pc.equal(types, int(TermType.BLANK)), pc.binary_join_element_wise("_:", lex, ""), lex)
    return lex


def _values(present: set[int], types: Column, lex: Column) -> Column | None:
    if present == {TermType.BOOLEAN}:
        return lex.cast(pa.bool_())
    if present == {TermType.DATE}:
        return lex.cast(pa.date32())
    if present == {TermType.DATE_TIME}:
        return _timestamps(lex)
    if present == {TermType.INTEGER}:
        with suppress(pa.ArrowInvalid):
            return pc.ascii_ltrim(lex, "+").cast(pa.int64())
    if present <= _EXACT_TYPES:
        return _decimals(lex)
    if present <= NUMERIC_TYPES:
        exact = lex.filter(pc.is_in(types, pa.array(_EXACT_TYPES, pa.int8()))).unique().to_pylist()
        if all(Decimal(number) == Decimal(float(number)) for number in exact):
            return pc.ascii_ltrim(lex, "+").cast(pa.float64())
    return None


def _decimals(lex: Column) -> Column | None:
    parts = pc.extract_regex(lex, r"^(?P<sign>-?)[+]?0*(?P<whole>[0-9]*)[.]?(?P<fraction>[0-9]*?)0*$")
    sign, whole, fraction = (pc.struct_field(parts, name) for name in ("sign", "whole", "fraction"))
    scale = _longest(fraction)
    digits = _longest(whole) + scale
    if digits > _DECIMAL256_DIGITS:
        return None
    wide = digits > _DECIMAL128_DIGITS
    type_ = pa.decimal256(_DECIMAL256_DIGITS, scale) if wide else pa.decimal128(_DECIMAL128_DIGITS, scale)
    # Without the zeros that only pad it, which Arrow would count as digits.
    return pc.binary_join_element_wise(sign, "0", whole, ".", fraction, "").cast(type_)


def _timestamps(lex: Column) -> Column | None:
    """Convert to UTC instants if all values have a time zone, and to local times if none has."""
    zone = "UTC" if pc.any(pc.match_substring_regex(lex, r"(Z|[+-][0-9]{2}:[0-9]{2})$")).as_py() else None
    unit = "us"
    lex = pc.replace_substring_regex(lex, r"([.][0-9]{6}[0-9]*?)0+($|[Z+-])", r"\1\2")
    if pc.any(pc.match_substring_regex(lex, r"[.][0-9]{7}")).as_py():
        unit = "ns"
        years = pc.utf8_slice_codeunits(lex, 0, 4).unique().drop_null().to_pylist()
        if any(int(year) not in _NANOSECOND_YEARS for year in years):
            return None
    # 24:00:00 is the first instant of the next day.
    seconds = pc.if_else(pc.match_substring(lex, "T24:"), 24 * 60 * 60, 0).cast(pa.duration("s"))
    return pc.add_checked(pc.replace_substring(lex, "T24:", "T00:").cast(pa.timestamp(unit, zone)), seconds)


def _longest(texts: Column) -> int:
    return int(pc.max(pc.binary_length(texts)).as_py())
