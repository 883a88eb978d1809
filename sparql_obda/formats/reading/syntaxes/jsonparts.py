"""Cutting a large JSON-LD document into small ones with the same triples, as pyoxigraph holds a whole one in memory."""

from __future__ import annotations

import json
import mmap
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.problems import Place, syntax_error
from sparql_obda.formats.reading.streams import BLOCK_BYTES, Blocks, peek
from sparql_obda.runtime.deadline import checkpoint

PART_BYTES = 1 << 20
# pyoxigraph needs memory quadratic in the depth, and aborts the process when it runs out.
DEEPEST = 200
STRING = rb'"(?>[^"\\]++|\\.)*+"'

_NEXT_BRACKET = re.compile(rb'(?s)(?>[^"\[\]{}]++|%b)*+([\[\]{}])' % STRING)
_BETWEEN_NODES = re.compile(rb"\s*,\s*(?=\{)")
_GRAPH_KEY = re.compile(rb'"@graph"\s*:\s*\Z')

_Text = bytes | mmap.mmap
_Span = tuple[int, int]


@dataclass(frozen=True)
class Part:
    name: str
    whole: _Text
    spans: tuple[_Span, ...]

    def text(self) -> bytes:
        return b"".join(self.whole[start:end] for start, end in self.spans)

    def error(self, offset: int, cause: str) -> InputError:
        """Return a syntax error at the file position that corresponds to this offset in `text`."""
        for start, end in self.spans:
            position = start + offset
            if position < end:
                break
            offset -= end - start
        place = Place()
        for start in range(0, position, BLOCK_BYTES):
            place = place.after(self.whole[start : min(start + BLOCK_BYTES, position)].decode(errors="ignore"))
        return syntax_error(self.name, *place, cause)


def parts_of(blocks: Blocks, name: str) -> Iterator[Part]:
    head, blocks = peek(blocks, PART_BYTES)
    if len(head) < PART_BYTES:
        yield from _cut(Part(name, head, ((0, len(head)),)))
        return
    # The context may come after the nodes, so the text is needed twice.
    with tempfile.TemporaryFile() as spool:
        spool.writelines(blocks)
        spool.flush()
        with mmap.mmap(spool.fileno(), 0, access=mmap.ACCESS_READ) as whole:
            yield from _cut(Part(name, whole, ((0, len(whole)),)))


def _cut(document: Part) -> list[Part]:
    """Split the document into parts, each of which has one slice of its array of nodes in place of the array."""
    whole, slices = document.whole, _slices_of_nodes(document)
    if len(slices) < 2:
        return [document]
    before, after = (0, slices[0][0]), (slices[-1][1], len(whole))
    try:
        frame = json.loads(Part(document.name, whole, (before, after)).text())
    except ValueError:
        frame = []  # Parsing the first part will report the error and its location.
    # With any other key the top object is a blank node, which would be a different one in each part.
    if isinstance(frame, dict) and not frame.keys() <= {"@context", "@graph", "@id"}:
        return [document]
    return [Part(document.name, whole, (before, nodes, after)) for nodes in slices]


def _slices_of_nodes(document: Part) -> list[_Span]:
    """Return slices of the top-level array or of the top-level @graph, and reject nesting that is too deep."""
    whole = document.whole
    slices: list[_Span] = []
    position = depth = start = array_depth = 0
    while found := _NEXT_BRACKET.match(whole, position):
        position, bracket = found.end(), found[1]
        if bracket in b"[{":
            depth += 1
            if depth > DEEPEST:
                raise document.error(position - 1, f"the JSON nests past the limit of {DEEPEST} levels")
            if bracket == b"[" and not start and (depth == 1 or (depth == 2 and _GRAPH_KEY.search(found[0][:-1]))):
                start, array_depth = position, depth
            continue
        depth -= 1
        if depth < array_depth:
            slices.append((start, position - 1))
            array_depth = 0
        elif array_depth and depth == array_depth and position - start >= PART_BYTES:
            checkpoint()
            if comma := _BETWEEN_NODES.match(whole, position):
                slices.append((start, position))
                start = comma.end()
    if depth > 0 and slices:
        raise document.error(len(whole), "the JSON ends too early; the file may be truncated")
    return slices
