"""A small answer as Python's own rows. Making Arrow's arrays of it would take longer than the query did."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from sparql_obda.formats.results.padding import ResultColumn, restore_columns, sent_schema
from sparql_obda.formats.results.syntax import Syntax

# Beyond about this many, Arrow's kernels write them faster.
_MOST_ROWS = 2000


class FewRows:
    """A statement's rows, which iterate as the batches of an answer, any number of times."""

    def __init__(self, rows: Sequence[tuple[Any, ...]], places: tuple[ResultColumn, ...]) -> None:
        self.rows = rows
        self._places = places

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        return iter([self._batch] if self.rows else [])

    @property
    def are_plain(self) -> bool:
        """Whether `texts` is the way to write them."""
        return len(self.rows) <= _MOST_ROWS and not any(place.non_finite for place in self._places)

    def texts(self, syntaxes: Sequence[Syntax]) -> list[list[str]]:
        """Write each column of terms in its syntax."""
        if not self.rows:
            return [[] for _ in syntaxes]
        sent, columns = zip(*self.rows, strict=True), []
        for (type_, tag, _, _), syntax in zip(self._places, syntaxes, strict=True):
            types, lex = next(sent) if type_ is None else type_, next(sent)
            columns.append(syntax.write_all(types, lex, next(sent) if tag is None else tag))
        return columns

    @cached_property
    def _batch(self) -> pa.RecordBatch:
        return restore_columns(batch_of(self.rows, sent_schema(self._places)), self._places)


def batch_of(rows: Sequence[tuple[Any, ...]], schema: pa.Schema) -> pa.RecordBatch:
    columns = [pa.array(cells, type_) for cells, type_ in zip(zip(*rows, strict=True), schema.types, strict=True)]
    return pa.RecordBatch.from_arrays(columns, schema=schema)
