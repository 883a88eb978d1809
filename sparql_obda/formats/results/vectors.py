"""Vectorised serialisation of a whole batch, with Arrow's kernels.

Text is passed around as a list of pieces, each a constant or an array with a string for each row, and is copied
once, when the pieces of whole rows are joined.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.errors import Error
from sparql_obda.formats.results.spelling import IRI_REF, Computed, CsvField, Escaped, Prefixed, Spelling
from sparql_obda.formats.results.syntax import FORMS, MISSING_TEXT, Form, Lex, Syntax, Template
from sparql_obda.rdf.encoding import TermType

Pieces = list[str | pa.Array]

_TEXT = pa.large_string()
_NO_TYPE = len(TermType)
_FORM_OF_TYPE = np.array([FORMS[type_] for type_ in (*range(_NO_TYPE), None)], np.int8)


def term_pieces(batch: pa.RecordBatch, position: int, syntax: Syntax) -> Pieces:
    """Serialise the term at one position of each row."""
    types, lex, tag = (batch.column(3 * position + part) for part in range(3))
    forms = _forms(types, lex, tag, syntax)
    present = [Form(form) for form in np.flatnonzero(np.bincount(forms)).tolist()]
    if len(present) == 1:
        return _fill(syntax.template(present[0]), lex, tag)
    # Each form is written from its own rows alone, so the undefined cells of an unbound value are never read.
    texts = []
    places = np.empty(len(forms), np.int64)
    written = 0
    for form in present:
        rows = np.flatnonzero(forms == form)
        texts.append(joined(_fill(syntax.template(form), lex.take(rows), tag.take(rows)), len(rows)))
        places[rows] = np.arange(written, written + len(rows))
        written += len(rows)
    return [pa.concat_arrays(texts).take(places)]


def joined(pieces: Iterable[str | pa.Array], rows: int) -> pa.Array:
    arguments: list[pa.Array | pa.Scalar] = []
    for constant, run in groupby(pieces, key=lambda piece: isinstance(piece, str)):
        if not constant:
            arguments.extend(run)
        elif text := "".join(run):
            arguments.append(_scalar(text))
    if len(arguments) == 1 and isinstance(arguments[0], pa.Array):
        return arguments[0]
    text = pc.binary_join_element_wise(*arguments or [_scalar("")], _scalar(""))
    return text if isinstance(text, pa.Array) else pa.repeat(text, rows)


def choose(condition: pa.Array, then: Pieces, otherwise: Pieces) -> Pieces:
    """Select `then` in the rows where the condition holds, and `otherwise` in the rest."""
    rows = len(condition)
    if condition.true_count in (0, rows):
        return then if condition.true_count else otherwise
    return [pc.if_else(condition, joined(then, rows), joined(otherwise, rows))]


def without_leading(character: str, pieces: Pieces, rows: int) -> Pieces:
    return [pc.ascii_ltrim(joined(pieces, rows), character)]


def concatenated(texts: pa.Array) -> bytes:
    """Concatenate all the strings of an array as UTF-8."""
    _, offsets, data = texts.buffers()
    start, end = np.frombuffer(offsets, np.int64)[[texts.offset, texts.offset + len(texts)]]
    return bytes(memoryview(data)[start:end]) if end > start else b""


def matches(texts: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$")


def _forms(types: pa.Array, lex: pa.Array, tag: pa.Array, syntax: Syntax) -> np.ndarray:
    if types.null_count:
        types = types.cast(pa.int8()).fill_null(_NO_TYPE)
    forms: np.ndarray = _FORM_OF_TYPE[types.to_numpy()]
    if syntax.bare and (typed := np.flatnonzero(forms == Form.TYPED)).size:
        datatypes = tag.take(typed)
        for datatype in syntax.bare.keys() & datatypes.unique().to_pylist():
            rows = typed[_mask(pc.equal(datatypes, datatype))]
            forms[rows[_mask(matches(lex.take(rows), syntax.bare[datatype]))]] = Form.BARE
    return forms


def _fill(template: Template, lex: pa.Array, tag: pa.Array) -> Pieces:
    return [
        part if isinstance(part, str) else _spell(part.spelling, lex if isinstance(part, Lex) else tag)
        for part in template
    ]


def _spell(spelling: Spelling, texts: pa.Array) -> pa.Array:
    # A null would make its whole row null, and the row would vanish from the output.
    if texts.null_count:
        raise Error(MISSING_TEXT)
    texts = texts.cast(_TEXT)
    match spelling:
        case Escaped():
            return _escape(spelling, texts)
        case CsvField():
            return _quote(spelling, texts)
        case Computed():
            return _compute(spelling, texts)
        case Prefixed():
            return _shorten(spelling, texts)


def _escape(spelling: Escaped, texts: pa.Array) -> pa.Array:
    # Searching the raw bytes for each character in turn is several times faster than one regular expression.
    data = concatenated(texts)
    for character in spelling.not_in_xml:
        if _occurs(character, data):
            # Spelling the string on its own raises the error, with an excerpt.
            spelling(texts.filter(pc.match_substring(texts, character))[0].as_py())
    for character, replacement in spelling.replacements.items():
        if _occurs(character, data):
            texts = pc.replace_substring(texts, character, replacement)
    if spelling.at_ends and not pc.ascii_trim(texts, "".join(spelling.at_ends)).equals(texts):
        for character, replacement in spelling.at_ends.items():
            texts = pc.replace_substring_regex(texts, f"^{character}", replacement)
            texts = pc.replace_substring_regex(texts, f"{character}$", replacement)
    return texts


def _quote(spelling: CsvField, texts: pa.Array) -> pa.Array:
    data = concatenated(texts)
    quoted = pc.equal(pc.binary_length(texts), 0)
    for character in spelling.special:
        if _occurs(character, data):
            quoted = pc.or_(quoted, pc.match_substring(texts, character))
    if _occurs('"', data):
        texts = pc.replace_substring(texts, '"', '""')
    return joined(choose(quoted, ['"', texts, '"'], [texts]), len(texts))


def _compute(spelling: Computed, texts: pa.Array) -> pa.Array:
    if spelling.unchanged and not matches(texts, spelling.unchanged).false_count:
        return texts
    encoded = texts.dictionary_encode()
    return pa.array([spelling(text) for text in encoded.dictionary.to_pylist()], _TEXT).take(encoded.indices)


def _shorten(spelling: Prefixed, iris: pa.Array) -> pa.Array:
    texts = joined(["<", _escape(IRI_REF, iris), ">"], len(iris))
    # In reverse order, so that the first matching namespace wins.
    for prefix, namespace in reversed(spelling.namespaces):
        inside = pc.starts_with(iris, namespace)
        if inside.true_count:
            local = pc.utf8_replace_slice(iris, 0, len(namespace), "")
            fits = pc.and_(inside, matches(local, spelling.local_name))
            texts = joined(choose(fits, [f"{prefix}:", local], [texts]), len(iris))
    return texts


def _occurs(character: str, data: bytes) -> bool:
    # The search for a single byte is by far the faster one.
    encoded = character.encode()
    return encoded[0] in data and encoded in data


def _mask(condition: pa.Array) -> np.ndarray:
    return np.asarray(condition.to_numpy(zero_copy_only=False), bool)


def _scalar(text: str) -> pa.Scalar:
    return pa.scalar(text, _TEXT)
