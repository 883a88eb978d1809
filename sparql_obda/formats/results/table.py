"""A table for people at a terminal. Nothing is cut: a value wider than its column pushes the rest of its row along."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from sparql_obda.formats.results.answers import Answer, Boolean, Quads, Solutions, cells
from sparql_obda.formats.results.syntax import TURTLE_TOKENS, Syntax, prefixed_names, turtle_prefixes, turtle_syntax
from sparql_obda.rdf.vocabulary import XSD

if TYPE_CHECKING:
    from pyarrow import RecordBatch

_MEASURED_ROWS = 1000
# One long text should not pad every other row to its length.
_WIDEST_COLUMN = 100

# Controls, separators of lines, and what changes the direction of the text that follows.
_MADE_VISIBLE = {
    code: f"\\u{code:04X}"
    for codes in (range(0x20), range(0x7F, 0xA0), range(0x2028, 0x202F), range(0x2066, 0x206A), (0x61C, 0x200E, 0x200F))
    for code in codes
}

Row = Sequence[str]


def write_table(answer: Answer, batches: Iterator[RecordBatch]) -> Iterator[bytes]:
    if isinstance(answer, Boolean):
        yield b"true\n" if answer.value else b"false\n"
        return
    if isinstance(answer, Solutions):
        header, prefixes = [_visible(f"?{variable}") for variable in answer.variables], {}
    else:
        header = ["subject", "predicate", "object", *(["graph"] if isinstance(answer, Quads) else [])]
        prefixes = turtle_prefixes(answer.prefixes)
    syntax = turtle_syntax(prefixed_names({"xsd": XSD} | prefixes), TURTLE_TOKENS).between("", "", "")
    blocks = (_rows(batch, len(header), syntax) for batch in batches)

    first: list[Row] = []
    for block in blocks:
        first += block
        if len(first) >= _MEASURED_ROWS:
            break
    widths = [_column_width(column) for column in zip(header, *first[:_MEASURED_ROWS], strict=True)]
    count = 0
    head = [header, ["-" * width for width in widths]]
    for block in chain([first], blocks):
        count += len(block)
        if header:
            yield "".join(_line(row, widths) for row in chain(head, block)).encode()
        head = []
    yield f"({count:,} {'row' if count == 1 else 'rows'})\n".encode()


def _rows(batch: RecordBatch, columns: int, syntax: Syntax) -> list[Row]:
    texts = [[_visible(syntax.write(*cell)) for cell in cells(batch, place)] for place in range(columns)]
    return list(zip(*texts, strict=True)) if texts else [()] * batch.num_rows


def _visible(text: str) -> str:
    return text if text.isprintable() else text.translate(_MADE_VISIBLE)


def _line(row: Row, widths: Sequence[int]) -> str:
    padded = (text + " " * (width - _width(text)) for text, width in zip(row, widths, strict=True))
    return "  ".join(padded).rstrip(" ") + "\n"


def _column_width(texts: Sequence[str]) -> int:
    return max((width for width in map(_width, texts) if width <= _WIDEST_COLUMN), default=_WIDEST_COLUMN)


def _width(text: str) -> int:
    """Return the width of the text in terminal cells."""
    if text.isascii():
        return len(text)
    # rich takes a while to import, and most tables never need it.
    from rich.cells import cell_len

    return cell_len(text)
