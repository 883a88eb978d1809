"""A chunk of quads from one file, with each term as a *key*.

A key is a term in N-Triples syntax with no escapes: `<iri>`, `_:label`, `"text"`, `"text"@tag` with the tag in lower
case, or `"text"^^<iri>` for any datatype but xsd:string. So equal terms have equal keys, and a literal's text ends at
the last quote.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sparql_obda.formats.reading.batches import DEFAULT_GRAPH

Positions = NDArray[np.int32]


@dataclass(frozen=True)
class Statements:
    keys: pa.StringArray
    """The terms' keys. Each is used by some quad, and may occur more than once."""
    quads: Positions
    """An array of shape (4, n), with rows of positions in `keys` for subject, predicate, object and graph."""

    def __len__(self) -> int:
        return int(self.quads.shape[1])


def triples_of(keys: list[str]) -> Statements:
    """Build statements from a flat list of keys: subject, predicate and object of each triple in turn."""
    rows: dict[str, int] = {}
    quads = np.full((4, len(keys) // 3), DEFAULT_GRAPH, np.int32)
    quads[:3] = np.array([rows.setdefault(key, len(rows)) for key in keys], np.int32).reshape(-1, 3).T
    return Statements(pa.array(list(rows), pa.string()), quads)


def first_bytes(keys: pa.StringArray) -> NDArray[np.uint8]:
    """Return the first byte of each key. No key may be empty."""
    _, offsets, data = keys.buffers()
    return np.frombuffer(data, np.uint8)[np.frombuffer(offsets, np.int32, len(keys), 4 * keys.offset)]


def scoped(statements: Statements, scope: str) -> Statements:
    """Put `scope` before the label of each blank node."""
    keys = statements.keys
    blank = first_bytes(keys) == ord("_")
    if not blank.any():
        return statements
    mask = pa.array(blank)
    renamed = pc.binary_replace_slice(keys.filter(mask), 2, 2, scope)
    return Statements(pc.replace_with_mask(keys, mask, renamed), statements.quads)


def in_graph(statements: Statements, graph: str) -> Statements:
    """Move the default graph's triples to the graph with this IRI."""
    default = statements.quads[3] == DEFAULT_GRAPH
    if not default.any():
        return statements
    quads = statements.quads.copy()
    quads[3, default] = len(statements.keys)
    return Statements(pa.concat_arrays([statements.keys, pa.array([f"<{graph}>"], pa.string())]), quads)
