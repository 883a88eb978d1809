"""What a query or a dump yields, before it is written.

A batch has three columns for each term of a row, by position: `(type, lex, tag)`, as `rdf.encoding` defines them.
Where `type` is null, the other two may hold anything. Further columns are ignored.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sparql_obda.runtime.deadline import checkpoint

if TYPE_CHECKING:
    from pyarrow import RecordBatch

# Large enough to make the cost of an Arrow call negligible, and small enough to fit in the processor's cache.
SLICE_ROWS = 8192

Cell = tuple[int | None, str, str]


@dataclass(frozen=True, slots=True)
class Solutions:
    """The solutions of a SELECT query. The variable names have no `?`."""

    variables: tuple[str, ...]
    batches: Iterable[RecordBatch]
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Boolean:
    value: bool
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Triples:
    batches: Iterable[RecordBatch]
    prefixes: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Quads:
    """The fourth term names the graph, and is unbound for the default graph."""

    batches: Iterable[RecordBatch]
    prefixes: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


Answer = Solutions | Boolean | Triples | Quads
Kind = type[Answer]


@contextmanager
def reading(answer: Answer) -> Iterator[Iterator[RecordBatch]]:
    """Provide the answer's rows in non-empty slices of bounded size, and close its source when the block ends."""
    source = () if isinstance(answer, Boolean) else answer.batches
    with ExitStack() as stack:
        if close := getattr(source, "close", None):
            stack.callback(close)
        batches = iter(source)
        if batches is not source and (close := getattr(batches, "close", None)):
            stack.callback(close)
        yield _slices(batches)


def cells(batch: RecordBatch, position: int) -> Iterator[Cell]:
    """Return the `(type, lex, tag)` of the term at one position in each row."""
    return zip(*(batch.column(3 * position + part).to_pylist() for part in range(3)), strict=True)


def _slices(batches: Iterator[RecordBatch]) -> Iterator[RecordBatch]:
    for batch in batches:
        for start in range(0, batch.num_rows, SLICE_ROWS):
            checkpoint()
            yield batch if batch.num_rows <= SLICE_ROWS else batch.slice(start, SLICE_ROWS)
