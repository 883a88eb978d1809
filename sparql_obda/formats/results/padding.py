"""Restoring the type and tag columns that a SQL statement omits, because they are constant or follow from the text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sparql_obda.rdf.encoding import TermType

_PARTS = (("type", pa.int16()), ("lex", pa.string()), ("tag", pa.string()))


class ResultColumn(NamedTuple):
    """The statically known type and tag of a result column. Without a type column, a null `lex` may mean unbound."""

    type: int | None = None
    tag: str | None = None
    nullable: bool = False
    non_finite: bool = False
    """Whether its numbers or timestamps may include a SQL column's NaN and infinities, which are ill-typed."""

    def sent(self) -> Iterator[int]:
        """Return the indexes of those of type, lex and tag that the statement returns."""
        return (n for n, known in enumerate((self.type, None, self.tag)) if known is None)


@lru_cache(maxsize=1024)
def sent_schema(places: tuple[ResultColumn, ...]) -> pa.Schema:
    """Return the schema of the statement's result. With no terms it has one dummy column, to count rows."""
    fields = [(f"{_PARTS[n][0]}{place}", _PARTS[n][1]) for place, known in enumerate(places) for n in known.sent()]
    return pa.schema(fields or [("one", pa.int16())])


def restore_columns(batch: pa.RecordBatch, places: Sequence[ResultColumn]) -> pa.RecordBatch:
    if not places:
        return batch
    sent, columns, rows = iter(batch.columns), [], batch.num_rows
    for known in places:
        types, lex = next(sent) if known.type is None else None, next(sent)
        columns += [
            _types(known, lex) if types is None else types,
            lex,
            next(sent) if known.tag is None else _tags(known.tag, 1 << rows.bit_length()).slice(0, rows),
        ]
    return pa.RecordBatch.from_arrays(columns, [f"{name}{n}" for n in range(len(places)) for name, _ in _PARTS])


def _types(known: ResultColumn, lex: pa.Array) -> pa.Array:
    bound = lex.buffers()[0] if known.nullable else None
    numbers = np.full(lex.offset + len(lex), known.type, np.int16)
    if known.non_finite:
        numbers[lex.offset + _non_finite_rows(lex)] = TermType.OTHER
    return pa.Array.from_buffers(pa.int16(), len(lex), [bound, pa.py_buffer(numbers)], offset=lex.offset)


def _non_finite_rows(lex: pa.Array) -> NDArray[np.intp]:
    """Find `NaN` and `infinity` by their last letter, which no finite value has. Unbound rows may be listed too."""
    _, offsets, data = lex.buffers()
    if lex.null_count == len(lex):
        return np.empty(0, np.intp)
    width = "int64" if pa.types.is_large_string(lex.type) else "int32"
    ends = np.frombuffer(offsets, width, lex.offset + len(lex) + 1)[lex.offset + 1 :]
    last = np.frombuffer(data, np.uint8)[ends - 1]
    return np.flatnonzero((last == ord("N")) | (last == ord("y")))


@lru_cache(maxsize=32)
def _tags(tag: str, rows: int) -> pa.Array:
    return pa.repeat(pa.scalar(tag, pa.string()), rows)
