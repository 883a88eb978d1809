"""Splitting N-Triples and N-Quads into tokens, with no Python object for a line or a term.

It accepts lines as programs write them: one space or tab between terms, and comments only on lines of their own. It
only guesses where each term ends; a wrong guess leaves an invalid token, which `tokens` then rejects.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sparql_obda.formats.reading.batches import DEFAULT_GRAPH
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.syntaxes.tokens import canonical_keys, checked_keys

_Bytes = NDArray[np.uint8]
_Offsets = NDArray[np.intp]

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _DOT, _OPEN = b'\t\n\r "#.<'


def split_checked(lines: bytes, *, graphs: bool) -> Statements | None:
    """Return the statements of whole lines, or None if any line is unusually laid out or invalid."""
    try:
        tokens = _split(lines, graphs)
        return Statements(checked_keys(tokens.keys), tokens.quads)
    except (ValueError, SyntaxError):
        return None


def split_canonical(lines: bytes) -> Statements:
    """Return the statements of N-Quads that pyoxigraph wrote, which need no validation."""
    tokens = _split(lines, graphs=True)
    return Statements(canonical_keys(tokens.keys), tokens.quads)


def _split(lines: bytes, graphs: bool) -> Statements:
    text = np.frombuffer(lines, np.uint8)
    gaps = np.flatnonzero(text <= _SPACE)
    start, end, first_gap, last_gap = _statement_lines(text, gaps)
    _require(text[end - 1] == _DOT, last_gap - first_gap >= 2)
    spaced = _is_space(text[end - 2])
    end, last_gap = end - 1 - spaced, last_gap - spaced
    after_subject, after_predicate, before_last = gaps[first_gap], gaps[first_gap + 1], gaps[last_gap - 1]
    _require(_is_space(text[after_subject]), _is_space(text[after_predicate]), after_predicate + 1 < end)
    _require(text[start] != _QUOTE, text[after_subject + 1] == _OPEN)

    named = (before_last > after_predicate) & graphs
    if named.any():
        # A last word with a quote in it is the end of a literal.
        quotes = np.flatnonzero(text == _QUOTE)
        named &= np.searchsorted(quotes, before_last) == np.searchsorted(quotes, end)
        _require(_is_space(text[before_last[named]]))
    after_object = np.where(named, before_last, end)
    bounds = [start, after_subject, after_subject + 1, after_predicate, after_predicate + 1, after_object]
    bounds += [np.minimum(after_object + 1, end), end]
    return _tokens(lines, np.stack(bounds, axis=1, dtype=np.int32), named)


def _statement_lines(text: _Bytes, gaps: _Offsets) -> tuple[_Offsets, _Offsets, _Offsets, _Offsets]:
    """Return the start, end, first gap and last gap of each line that is neither empty nor a comment."""
    kinds = text[gaps]
    _require(text[-1:] == _LF)
    _require(text[gaps[kinds == _CR] + 1] == _LF)
    last_gap = np.flatnonzero(kinds == _LF)
    first_gap = np.append(0, last_gap + 1)[:-1]
    start = np.append(0, gaps[last_gap] + 1)[:-1]
    last_gap -= text[gaps[last_gap] - 1] == _CR
    end = gaps[last_gap]
    kept = (start < end) & (text[start] != _HASH)
    return start[kept], end[kept], first_gap[kept], last_gap[kept]


def _tokens(lines: bytes, bounds: NDArray[np.int32], named: NDArray[np.bool_]) -> Statements:
    """Dictionary-encode the tokens. `bounds` has a row per line, with the start and end of its four terms."""
    count = len(bounds)
    offsets = np.append(bounds, np.int32(len(lines)))
    pieces = pa.Array.from_buffers(pa.string(), bounds.size, [None, pa.py_buffer(offsets), pa.py_buffer(lines)])
    subjects = np.arange(0, bounds.size, 8)
    encoded = pieces.take(np.concatenate([subjects, subjects + 2, subjects + 4, subjects[named] + 6]))
    encoded = encoded.dictionary_encode()
    positions = encoded.indices.to_numpy()
    quads = np.full((4, count), DEFAULT_GRAPH, np.int32)
    quads[:3] = positions[: 3 * count].reshape(3, count)
    quads[3, named] = positions[3 * count :]
    return Statements(encoded.dictionary, quads)


def _is_space(characters: _Bytes) -> NDArray[np.bool_]:
    return np.asarray((characters == _SPACE) | (characters == _TAB))


def _require(*conditions: NDArray[np.bool_]) -> None:
    if not all(condition.all() for condition in conditions):
        raise ValueError("a line is not laid out in the usual way")
