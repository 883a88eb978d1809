"""Quads as Arrow tables: the output of every reader and the input of a store."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.terms import Term

Quad = tuple[Term, Term, Term, Term | None]

DEFAULT_GRAPH = -1
TERMS = pa.schema([("type", pa.int8()), ("lex", pa.string()), ("tag", pa.string())])
QUADS = pa.schema([(position, pa.int32()) for position in "spog"])


@dataclass(frozen=True)
class QuadBatch:
    terms: pa.Table
    """`(type, lex, tag)` of each term that the batch uses, once, with no nulls."""
    quads: pa.Table
    """`(s, p, o, g)` as row positions in `terms`; `g` is -1 in the default graph. A quad may repeat."""


def quads_of(batch: QuadBatch) -> Iterator[Quad]:
    terms = [decode_term(*row) for row in zip(*batch.terms.to_pydict().values(), strict=True)]
    for s, p, o, g in zip(*batch.quads.to_pydict().values(), strict=True):
        yield terms[s], terms[p], terms[o], None if g == DEFAULT_GRAPH else terms[g]


def quad_table(positions: NDArray[np.int32]) -> pa.Table:
    """Build the `quads` table of a batch from an array of shape (4, n)."""
    return pa.table(list(positions), schema=QUADS)
