"""JSON-LD, parsed by pyoxigraph, which fetches no context. This module locates errors and reports dropped values."""

from __future__ import annotations

import json
import re
import secrets
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph
from pyoxigraph import RdfFormat

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.formats import NotRdfError
from sparql_obda.formats.reading.problems import NOT_UTF8, printable
from sparql_obda.formats.reading.statements import Statements
from sparql_obda.formats.reading.syntaxes.jsonparts import DEEPEST, STRING, Part, parts_of
from sparql_obda.formats.reading.syntaxes.oxigraph import cause_of, parse
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING

_LONG_STRING = 4 << 20
_TOKEN = re.compile(rb'(?s)%b(?:\s*:)?|[\[\]{}]|[^\s",\[\]{}]+' % STRING)
_CLOSERS = {b"[": b"]", b"{": b"}"}


def read_jsonld(document: Document) -> Iterator[Statements]:
    kept = dropped = 0
    example = ""
    for part in parts_of(document.blocks, document.name):
        text, kept_before = part.text(), kept
        _check_json(part, text)
        text, long_strings = _set_aside_long_strings(text)
        try:
            for statements in parse(document, iter([text]), RdfFormat.JSON_LD):
                kept += len(statements)
                yield _checked(_put_back(statements, long_strings, document.name), document.name)
        except SyntaxError as error:
            raise _located(error, part, text, document.base) from None
        if lost := max(0, sum(1 for _ in _unvalidated(text, document.base)) - (kept - kept_before)):
            dropped += lost
            example = example or _first_invalid(text, document.base)
    reason = f"JSON-LD drops keys that no @context defines, and invalid IRIs and language tags{example}"
    if dropped and not kept:
        raise NotRdfError(f"{document.name} is JSON that gives no triple: {reason}")
    if dropped:
        share = f"{dropped:,} of {kept + dropped:,} values"
        document.log.warnings.append(f"{document.name}: {share} were left out: {reason}")


def _check_json(part: Part, text: bytes) -> None:
    def check_contexts(node: dict[str, Any]) -> dict[str, Any]:
        contexts = node.get("@context", [])
        for context in contexts if isinstance(contexts, list) else [contexts]:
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
    """Reject or repair the two kinds of term that JSON-LD allows and N-Triples does not."""
    keys = statements.keys
    if pc.ends_with(keys, f'"^^<{RDF_LANG_STRING}>').true_count:
        raise InputError(f"{name}: a value has the type rdf:langString; give it a @language instead")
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


def _first_invalid(text: bytes, base: str | None) -> str:
    for quad in _unvalidated(text, base):
        try:
            list(pyoxigraph.parse(f"{quad} .", RdfFormat.N_QUADS))
        except SyntaxError:
            return f", as in {printable(str(quad))}"
    return ""


def _located(error: SyntaxError, part: Part, text: bytes, base: str | None) -> InputError:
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
        cause = f"the remote context {token[0].decode()} is never fetched; put the context itself in the file"
    return part.error(token.start(), cause)
