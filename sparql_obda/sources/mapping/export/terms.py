"""R2RML's term generation, vectorised: from columns of values to the statements that assertions generate."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sparql_obda.formats.reading.batches import DEFAULT_GRAPH
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.rdf.escaping import IUNRESERVED, blank_label, iri_safe
from sparql_obda.rdf.names import SCHEME
from sparql_obda.rdf.terms import Literal, Term
from sparql_obda.rdf.vocabulary import XSD_DOUBLE, XSD_STRING
from sparql_obda.sources.mapping.export.values import Values
from sparql_obda.sources.mapping.model import (
    RR_DEFAULT_GRAPH,
    Assertion,
    Column,
    Constant,
    Identifier,
    Kind,
    Template,
    TermMap,
)
from sparql_obda.sources.mapping.natural import forbids_exponent, is_well_typed, without_exponent
from sparql_obda.sources.mapping.templates import STRAY_IN_URL, DataError, data_error, is_valid_iri, repaired_url

Cells = dict[tuple[bool, Identifier], Values]
"""A batch's columns are keyed by whether they are the parent's, and by their name."""

_NULL = -2
_UNSAFE = f"[^{IUNRESERVED}]"
_TO_REPAIR = f"(?s)^{SCHEME}//.*[{re.escape(STRAY_IN_URL)}]"
_PATH = r"(?:[-A-Za-z0-9._~!$&'()*+,;=:@/?]|%[0-9A-Fa-f]{2})*"
# Most IRIs have this plain shape, and need no closer look.
_PLAINLY_VALID = rf"^{SCHEME}//[-A-Za-z0-9.]*(?::[0-9]*)?(?:/{_PATH})?(?:#{_PATH})?$"


@dataclass(frozen=True, slots=True)
class _Terms:
    """The terms that one term map generates for a batch of rows, dictionary-encoded."""

    keys: pa.StringArray
    rows: NDArray[np.int32]
    """Positions among the keys of all term maps, or `_NULL`."""
    first: int
    """The position of its first key."""


def statements_of(assertions: Sequence[Assertion], count: int, cells: Cells, repaired: set[str]) -> Statements:
    """Generates the statements of a batch, and adds to `repaired` the columns in which a URL was percent-encoded."""
    made: dict[tuple[TermMap, bool], _Terms] = {}
    size = 0

    def positions(term_map: TermMap, of_parent: bool = False) -> NDArray[np.int32]:
        nonlocal size
        if (term_map, of_parent) not in made:
            made[term_map, of_parent] = terms = _terms(term_map, count, cells, of_parent, size, repaired)
            size += len(terms.keys)
        return made[term_map, of_parent].rows

    parts = []
    for assertion in assertions:
        graph = np.full(count, DEFAULT_GRAPH, np.int32)
        if assertion.graph is not None:
            graph = positions(assertion.graph)
            terms = made[assertion.graph, False]
            if (default := pc.index(terms.keys, f"<{RR_DEFAULT_GRAPH}>").as_py()) >= 0:
                graph = np.where(graph == terms.first + default, np.int32(DEFAULT_GRAPH), graph)
        object_ = positions(assertion.object, assertion.parent is not None)
        quads = np.stack([positions(assertion.subject), positions(assertion.predicate), object_, graph])
        parts.append(quads[:, (quads != _NULL).all(axis=0)])

    quads = np.concatenate(parts, axis=1)
    # The default graph's -1 picks the extra element at the end.
    used = np.zeros(size + 1, np.bool_)
    used[quads] = True
    keys = []
    for (term_map, _), terms in made.items():
        # Only a term that gets into a quad can be a data error.
        keys.append(terms.keys.filter(used[terms.first : terms.first + len(terms.keys)]))
        if not isinstance(term_map, Constant) and (text := _first_invalid(term_map, keys[-1])) is not None:
            origin = next(a.origin for a in assertions if term_map in (a.subject, a.predicate, a.object, a.graph))
            raise DataError(f"{origin}: {data_error(term_map, text)}")
    moved = np.cumsum(used, dtype=np.int32) - 1
    moved[-1] = DEFAULT_GRAPH
    return Statements(pa.concat_arrays(keys), moved[quads])


def _terms(term_map: TermMap, count: int, cells: Cells, of_parent: bool, first: int, repaired: set[str]) -> _Terms:
    if isinstance(term_map, Constant):
        return _Terms(pa.array([_key(term_map.term)], pa.string()), np.full(count, first, np.int32), first)
    natural: str | pa.StringArray = XSD_STRING
    if isinstance(term_map, Column):
        values = cells[of_parent, term_map.column]
        texts, natural = values.lexical, values.datatype
        if term_map.kind is Kind.IRI and (texts := _map_matches(texts, _TO_REPAIR, repaired_url)) is not values.lexical:
            repaired.add(term_map.column.name)
        if forbids_exponent(term_map.datatype):
            texts = _without_exponents(values)
    else:
        pieces = [part if isinstance(part, str) else cells[of_parent, part].lexical for part in term_map.parts]
        if term_map.kind is Kind.IRI:
            pieces = [piece if isinstance(piece, str) else _map_matches(piece, _UNSAFE, iri_safe) for piece in pieces]
        texts = _concatenated(*pieces)
    encoded = _keys(term_map, texts, natural).dictionary_encode()
    return _Terms(encoded.dictionary, pc.add(encoded.indices, np.int32(first)).fill_null(_NULL).to_numpy(), first)


def _without_exponents(values: Values) -> pa.StringArray:
    if isinstance(values.datatype, str):
        return _map_matches(values.lexical, "E", without_exponent) if values.datatype == XSD_DOUBLE else values.lexical
    floats = pc.if_else(pc.equal(values.datatype, XSD_DOUBLE), values.lexical, None)
    return pc.coalesce(_map_matches(floats, "E", without_exponent), values.lexical)


def _keys(term_map: Column | Template, texts: pa.StringArray, natural: str | pa.StringArray) -> pa.StringArray:
    if term_map.kind is Kind.BLANK:
        return pa.array([None if text is None else "_:" + blank_label(text) for text in texts.to_pylist()], pa.string())
    if term_map.kind is Kind.IRI:
        base = pc.if_else(pc.match_substring_regex(texts, "^" + SCHEME), "", term_map.base) if term_map.base else ""
        return _concatenated("<", base, texts, ">")
    datatype = term_map.datatype or natural
    if term_map.language or isinstance(datatype, str):
        return _concatenated('"', texts, _suffix(datatype, term_map.language))
    distinct = datatype.dictionary_encode()
    suffixes = pa.array([_suffix(iri, "") for iri in distinct.dictionary.to_pylist()], pa.string())
    return _concatenated('"', texts, suffixes.take(distinct.indices))


def _key(term: Term) -> str:
    return f'"{term.lexical}{_suffix(term.datatype, term.language)}' if isinstance(term, Literal) else str(term)


def _suffix(datatype: str, language: str) -> str:
    return f'"@{language}' if language else '"' if datatype == XSD_STRING else f'"^^<{datatype}>'


def _map_matches(texts: pa.StringArray, pattern: str, change: Callable[[str], str]) -> pa.StringArray:
    """Applies a function to the distinct texts that match a pattern. If none does, it returns the same array."""
    found = pc.match_substring_regex(texts, pattern).fill_null(False)
    if not found.true_count:
        return texts
    distinct = texts.filter(found).dictionary_encode()
    changed = pa.array(map(change, distinct.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(texts, found, changed.take(distinct.indices))


def _first_invalid(term_map: Column | Template, keys: pa.StringArray) -> str | None:
    """Finds the text of the first key that is not a valid term."""
    if term_map.kind is Kind.IRI:
        iris = pc.utf8_slice_codeunits(keys, 1, -1)
        unusual = iris.filter(pc.invert(pc.match_substring_regex(iris, _PLAINLY_VALID))).to_pylist()
        return next((iri for iri in unusual if not is_valid_iri(iri)), None)
    if term_map.datatype is None or term_map.datatype == XSD_STRING:
        return None
    texts = (key[1 : key.rindex('"')] for key in keys.to_pylist())
    return next((text for text in texts if not is_well_typed(text, term_map.datatype)), None)


def _concatenated(*pieces: str | pa.StringArray) -> pa.StringArray:
    return pc.binary_join_element_wise(*pieces, "")
