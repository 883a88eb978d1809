"""Merging chunks of statements, from any number of files, into batches with typed terms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sparql_obda.formats.reading.batches import DEFAULT_GRAPH, TERMS, QuadBatch, quad_table
from sparql_obda.formats.reading.statements import Statements, first_bytes
from sparql_obda.rdf.datatypes import DATATYPES, INTEGER_RANGES, LEXICAL_SPACES, literal_type
from sparql_obda.rdf.encoding import TermType

BATCH_QUADS = 500_000
BATCH_BYTES = 64 << 20


def batches(runs: Iterable[Statements]) -> Iterator[QuadBatch]:
    pending: list[Statements] = []
    quads = size = 0
    for run in runs:
        pending.append(run)
        quads += len(run)
        size += run.keys.nbytes
        if quads >= BATCH_QUADS or size >= BATCH_BYTES:
            batch, pending, quads, size = _merged(pending), [], 0, 0
            yield batch
    if quads:
        yield _merged(pending)


def _merged(runs: list[Statements]) -> QuadBatch:
    encoded = pa.concat_arrays([run.keys for run in runs]).dictionary_encode()
    moves = np.split(encoded.indices.to_numpy(), np.cumsum([len(run.keys) for run in runs[:-1]], dtype=np.int64))
    # The default graph's -1 picks the last element, which is -1 again.
    quads = [np.append(moved, np.int32(DEFAULT_GRAPH))[run.quads] for run, moved in zip(runs, moves, strict=True)]
    return QuadBatch(_terms(encoded.dictionary), quad_table(np.concatenate(quads, axis=1)))


def _terms(keys: pa.StringArray) -> pa.Table:
    """Encode the keys as `(type, lex, tag)` rows: a vectorised `encode_term`."""
    first = first_bytes(keys)
    types = np.full(len(keys), TermType.IRI, np.int8)
    lex = _slice(keys, 1, -1)
    tag = pa.repeat("", len(keys))
    blank, literal = first == ord("_"), first == ord('"')
    if blank.any():
        types[blank] = TermType.BLANK
        lex = pc.replace_with_mask(lex, blank, pc.binary_replace_slice(keys.filter(blank), 0, 2, ""))
    types[literal] = TermType.STRING
    tagged = literal & ~_flags(pc.ends_with(keys, '"'))
    if tagged.any():
        types[tagged], texts, tags = _tagged_literals(keys.filter(tagged))
        lex, tag = pc.replace_with_mask(lex, tagged, texts), pc.replace_with_mask(tag, tagged, tags)
    return pa.table([types, lex, tag], schema=TERMS)


def _tagged_literals(keys: pa.StringArray) -> tuple[NDArray[np.int8], pa.StringArray, pa.StringArray]:
    halves = pc.split_pattern(keys, '"', max_splits=1, reverse=True)
    texts = pc.binary_replace_slice(pc.list_element(halves, 0), 0, 1, "")
    encoded = pc.list_element(halves, 1).dictionary_encode()
    suffixes, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    tags = [suffix[1:] if suffix[0] == "@" else suffix[3:-1] for suffix in suffixes]
    types = np.array([TermType.LANG_STRING if suffix[0] == "@" else TermType.OTHER for suffix in suffixes], np.int8)
    types = types[which]
    for position, tag in enumerate(tags):
        if tag in DATATYPES:
            rows = np.flatnonzero(which == position)
            types[rows[_well_typed(texts.take(rows), tag)]] = DATATYPES[tag]
    return types, texts, pa.array(tags, pa.string()).take(which)


def _well_typed(texts: pa.StringArray, datatype: str) -> NDArray[np.bool_]:
    valid = _flags(pc.match_substring_regex(texts, f"^(?:{LEXICAL_SPACES[DATATYPES[datatype]]})$"))
    low, high = INTEGER_RANGES.get(datatype, (None, None))
    if low is None and high is None:
        return valid
    short = valid & (pc.binary_length(texts).to_numpy() <= 18)
    values = pc.ascii_ltrim(texts.filter(short), "+").cast(pa.int64()).to_numpy()
    long = valid & ~short
    valid[short] = (low is None or values >= low) & (high is None or values <= high)
    valid[long] = [literal_type(text, datatype) is TermType.INTEGER for text in texts.filter(long).to_pylist()]
    return valid


def _slice(keys: pa.StringArray, start: int, stop: int) -> pa.StringArray:
    """Slice the strings by bytes, which is several times faster than by characters."""
    return pc.binary_slice(keys.view(pa.binary()), start, stop).view(pa.string())


def _flags(booleans: pa.BooleanArray) -> NDArray[np.bool_]:
    return np.array(booleans.to_numpy(zero_copy_only=False))
