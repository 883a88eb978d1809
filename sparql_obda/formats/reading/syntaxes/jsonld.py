"""JSON-LD, parsed by pyoxigraph. This module locates errors, keeps irregular terms and reports dropped values."""

from __future__ import annotations

import json
import re
import secrets
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.batches import DEFAULT_GRAPH
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import NotRdfError
from sparql_obda.formats.reading.irregular import is_regular_datatype, is_regular_iri, is_regular_language
from sparql_obda.formats.reading.keys import datatype_suffix, iri_key, language_suffix
from sparql_obda.formats.reading.problems import NOT_UTF8, printable
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.syntaxes.contexts import MARK, Contexts, Inlined
from sparql_obda.formats.reading.syntaxes.jsonparts import DEEPEST, STRING, Part, parts_of
from sparql_obda.formats.reading.syntaxes.oxigraph import cause_of, runs_of
from sparql_obda.formats.reading.syntaxes.splitting import split_canonical
from sparql_obda.rdf.iris import is_absolute

_LONG_STRING = 4 << 20
_TOKEN = re.compile(rb'(?s)%b(?:\s*:)?|[\[\]{}]|[^\s",\[\]{}]+' % STRING)
_CLOSERS = {b"[": b"]", b"{": b"}"}


def read_jsonld(document: Document) -> Iterator[Statements]:
    kept = dropped = 0
    example = ""
    contexts = Contexts(document)
    # pyoxigraph takes no other base.
    base = document.base if document.base and is_regular_iri(document.base) else None
    for part in parts_of(document.blocks, document.name):
        text = part.text()
        inlined = contexts.inlined(text) if _check_json(part, text) else Inlined(text)
        if inlined.spans:
            _check_json(part, inlined.text)
        text, long_strings = _set_aside_long_strings(inlined.text)
        try:
            runs, lost, first_lost = _parsed(text, base, document)
        except SyntaxError as error:
            offset, cause = _located(error, text, base)
            raise part.error(inlined.former_offset(offset), cause) from None
        for statements in runs:
            kept += len(statements)
            yield _checked(_put_back(statements, long_strings, document.name), document.name)
        dropped += lost
        example = example or (first_lost and f", as in {printable(first_lost)}")
    reason = f"JSON-LD drops keys that no @context defines, and invalid IRIs and language tags{example}"
    if dropped and not kept:
        raise NotRdfError(f"{document.name} is JSON that gives no triple: {reason}")
    if dropped:
        share = f"{dropped:,} of {kept + dropped:,} values"
        document.log.warnings.append(f"{document.name}: {share} were left out: {reason}")


def _parsed(text: bytes, base: str | None, document: Document) -> tuple[list[Statements], int, str]:
    """Return the statements, how many were dropped, and the first of those. Only irregular terms need leniency."""
    runs: list[Statements] = []
    fault = None
    try:
        parser = pyoxigraph.parse(text, RdfFormat.JSON_LD, base_iri=base)
        runs += map(split_canonical, runs_of(parser, document))
    except SyntaxError as error:
        fault = error
    lacking = sum(1 for _ in _unvalidated(text, base)) - sum(map(len, runs))
    if fault is None and lacking <= 0:
        return runs, 0, ""
    keys, lost, first_lost, irregular = [], 0, "", False
    with suppress(SyntaxError):
        for quad in pyoxigraph.parse(text, RdfFormat.JSON_LD, base_iri=base, lenient=True):
            try:
                keys.append([_key(term) for term in quad])
                irregular = irregular or not all(map(_is_regular, quad))
            except ValueError:
                lost, first_lost = lost + 1, first_lost or str(quad)
        if irregular:
            return [_statements(keys)], lost, first_lost
    if fault is not None:
        raise fault
    return runs, lacking, first_lost


def _key(term: object) -> str | None:
    match term:
        case pyoxigraph.NamedNode():
            return iri_key(term.value)
        case pyoxigraph.BlankNode():
            return f"_:{term.value}"
        case pyoxigraph.Literal(language=str(language)) if language:
            return f'"{term.value}"{language_suffix(language)}'
        case pyoxigraph.Literal():
            return f'"{term.value}"{datatype_suffix(term.datatype.value)}'
    return None


def _is_regular(term: object) -> bool:
    if isinstance(term, pyoxigraph.Literal):
        return is_regular_language(term.language) if term.language else is_regular_datatype(term.datatype.value)
    return not isinstance(term, pyoxigraph.NamedNode) or is_regular_iri(term.value)


def _statements(quads: list[list[str | None]]) -> Statements:
    rows: dict[str, int] = {}
    positions = [[DEFAULT_GRAPH if key is None else rows.setdefault(key, len(rows)) for key in quad] for quad in quads]
    return Statements(pa.array(list(rows), pa.string()), np.array(positions, np.int32).T)


def _check_json(part: Part, text: bytes) -> bool:
    """Raise unless the text is JSON that is safe to parse, and return whether any of its contexts may name another."""
    refers = False

    def check_contexts(node: dict[str, Any]) -> dict[str, Any]:
        nonlocal refers
        contexts = node.get("@context", [])
        for context in contexts if isinstance(contexts, list) else [contexts]:
            refers = refers or isinstance(context, str) or (isinstance(context, dict) and "@import" in context)
            if isinstance(context, dict) and _defined_too_deeply(context):
                cause = f"a context defines terms by each other in a cycle, or past the limit of {DEEPEST} steps"
                raise part.error(max(0, text.find(b'"@context"')), cause)
        return node

    try:
        json.loads(text.decode(), object_hook=check_contexts, parse_int=str)
    except UnicodeDecodeError as error:
        raise part.error(error.start, NOT_UTF8) from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise part.error(len(error.doc[: error.pos].encode()), f"malformed JSON: {cause}") from None
    return refers


def _defined_too_deeply(context: dict[str, Any]) -> bool:
    """Return whether term definitions chain so deeply that pyoxigraph, which recurses on them, would overflow."""
    if len(context) <= DEEPEST:
        return False
    uses = {}
    for term, definition in context.items():
        names = [term, *(definition.values() if isinstance(definition, dict) else [definition])]
        names = [name for name in names if isinstance(name, str)]
        uses[term] = {*names, *(name.partition(":")[0] for name in names)} - {term}
    for _ in range(DEEPEST):
        uses = {term: used for term, used in uses.items() if not uses.keys().isdisjoint(used)}
    return bool(uses)


def _set_aside_long_strings(text: bytes) -> tuple[bytes, dict[str, str]]:
    """Replace strings too long for pyoxigraph's JSON buffer by placeholders, padded so that no offset changes."""
    strings: dict[str, str] = {}

    def replace(string: re.Match[bytes]) -> bytes:
        if len(string[0]) < _LONG_STRING:
            return string[0]
        stand_in = secrets.token_hex(16)
        strings[stand_in] = json.loads(string[0])
        return f'"{stand_in}"'.encode().ljust(len(string[0]))

    return text if len(text) < _LONG_STRING else re.sub(STRING, replace, text), strings


def _put_back(statements: Statements, strings: dict[str, str], name: str) -> Statements:
    keys = statements.keys
    for stand_in, string in strings.items():
        for key in keys.filter(pc.match_substring(keys, stand_in)).to_pylist():
            if not key.startswith(f'"{stand_in}"'):
                raise TooLargeError(f"{name} has an IRI or a string of a @json value past the limit of 4 MiB")
        try:
            keys = pc.replace_substring(keys, stand_in, string.encode())
        except UnicodeEncodeError:
            raise InputError(f"{name}: a string holds half of a surrogate pair") from None
    return Statements(keys, statements.quads)


def _checked(statements: Statements, name: str) -> Statements:
    """Leave out base directions, as JSON-LD does by default, and repair the labels that N-Triples does not allow."""
    keys = statements.keys
    if pc.match_substring(keys, MARK).true_count:
        raise InputError(f"{name}: a JSON literal that names a @context must be written as a @value")
    if pc.ends_with(keys, "--ltr").true_count or pc.ends_with(keys, "--rtl").true_count:
        keys = pc.replace_substring_regex(keys, '("@[a-z0-9-]+)--(?:ltr|rtl)$', r"\1")
        statements = Statements(keys, statements.quads)
    with_colon = pc.and_(pc.starts_with(keys, "_:"), pc.greater(pc.count_substring(keys, ":"), 1))
    if not with_colon.true_count:
        return statements
    # No other label begins with a hyphen, which is valid once the file's scope stands before it.
    labels = pa.array([f"_:-{key.encode().hex()}" for key in keys.filter(with_colon).to_pylist()], pa.string())
    return Statements(pc.replace_with_mask(keys, with_colon, labels), statements.quads)


def _unvalidated(text: bytes, base: str | None) -> Iterator[pyoxigraph.Quad]:
    """Yield all quads, including those that the specification drops as invalid."""
    with suppress(SyntaxError):
        yield from pyoxigraph.parse(text, RdfFormat.JSON_LD, base_iri=base, lenient=True)


def _located(error: SyntaxError, text: bytes, base: str | None) -> tuple[int, str]:
    """Locate an error, which pyoxigraph does not, by bisecting for the shortest prefix with the same error."""
    values: list[tuple[re.Match[bytes], bytes]] = []
    closers = b""
    for token in _TOKEN.finditer(text):
        if token[0] in _CLOSERS:
            closers = _CLOSERS[token[0]] + closers
        elif token[0] in _CLOSERS.values():
            closers = closers[1:]
        if not token[0].endswith(b":"):
            values.append((token, closers))

    def fails(value: tuple[re.Match[bytes], bytes]) -> bool:
        try:
            for _ in pyoxigraph.parse(text[: value[0].end()] + value[1], RdfFormat.JSON_LD, base_iri=base):
                pass
        except SyntaxError as other:
            return other.msg == error.msg
        return False

    token, _ = values[bisect_left(values, True, hi=len(values) - 1, key=fails)]
    cause = cause_of(error)
    if "LoadDocumentCallback" in cause:
        cause = f"the remote context {token[0].decode()} is never fetched; give a copy with --context URL=FILE"
        if not is_absolute(token[0].decode().strip('"')):
            cause = f"the context {token[0].decode()} is not beside the document; give it with --context URL=FILE"
    return token.start(), cause
