"""JSON-LD contexts that a document names by URL. pyoxigraph loads none, so each is written in place of its name."""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.syntaxes import schema_org
from sparql_obda.formats.reading.syntaxes.jsonparts import STRING, parts_of
from sparql_obda.formats.reading.text import decode_text
from sparql_obda.rdf import iris
from sparql_obda.runtime.deadline import checkpoint

MARK = f"mark{secrets.token_hex(8)}"
"""Each context that is written in has this term, which gives it away if it has landed in a JSON literal."""
_LONGEST_CHAIN = 20
_MOST_GROWTH = 256 << 20
_STRING_OR_CONTEXT = re.compile(r'(?s)"(@context|@value)"\s*:\s*|' + STRING.decode())


@dataclass(frozen=True)
class Inlined:
    text: bytes
    spans: tuple[tuple[int, int, int], ...] = ()
    """The start and end in `text` of each value that was replaced, and its former length."""

    def former_offset(self, offset: int) -> int:
        """Return the offset in the text as it was. All of a replaced value has the offset of its start."""
        growth = 0
        for start, end, length in self.spans:
            if offset < end:
                return min(offset, start) - growth
            growth += end - start - length
        return offset - growth


class Contexts:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._loaded: dict[str, Any] = {}
        self._defining_words: set[str] = set()
        self._wanted_words: set[str] | None = None

    def inlined(self, data: bytes) -> Inlined:
        """Replace the references in well-formed JSON. One that leads nowhere stays, for the parser to report."""
        text = data.decode()
        found = list(_context_values(text))
        written = {text[start:end]: value for start, end, value in found}
        self._wanted_words = None
        changed = {old: value for old, value in written.items() if self._resolved(value) != value}
        if not changed:
            return Inlined(data)
        # Each node may name a context of thousands of terms, and would then be followed by them all.
        self._wanted_words = self._defining_words | set(_words(json.loads(text, parse_int=float), with_keys=True))
        replacements = {old: json.dumps(self._resolved(value)).encode() for old, value in changed.items()}
        output, spans, copied = bytearray(), [], 0
        for start, end, _ in found:
            if (new := replacements.get(old := text[start:end])) is not None:
                output += text[copied:start].encode()
                spans.append((len(output), len(output) + len(new), len(old.encode())))
                output += new
                copied = end
                if len(output) > len(data) + _MOST_GROWTH:
                    raise TooLargeError(f"{self._document.name} has contexts past the limit of 256 MiB in one node")
        return Inlined(bytes(output) + text[copied:].encode(), tuple(spans))

    def _resolved(self, value: Any, chain: tuple[str, ...] = ()) -> Any:
        """Return a value of @context with no references. `chain` has the URLs of the contexts that led to it."""
        checkpoint()
        if isinstance(value, str):
            return self._referred(value, chain)
        if isinstance(value, list):
            parts = ((item, self._resolved(item, chain)) for item in value)
            return [one for old, new in parts for one in (new if isinstance(old, str) and type(new) is list else [new])]
        if not isinstance(value, dict):
            return value
        context = {
            term: definition | {"@context": self._resolved(definition["@context"], chain)}
            if isinstance(definition, dict) and "@context" in definition
            else definition
            for term, definition in value.items()
            if not chain or (term != "@base" and self._is_wanted(term))
        }
        if isinstance(name := context.get("@import"), str) and isinstance(base := self._referred(name, chain), dict):
            del context["@import"]
            context = base | context
        return context | {MARK: None} if chain else context

    def _is_wanted(self, term: str) -> bool:
        return self._wanted_words is None or term.startswith("@") or term in self._wanted_words

    def _referred(self, reference: str, chain: tuple[str, ...]) -> Any:
        document = self._document
        bases = chain[-1:] if chain and iris.is_absolute(chain[-1]) else (document.location, document.base)
        for url in _urls(reference, bases):
            if not self._load(url):
                continue
            if url in chain or len(chain) >= _LONGEST_CHAIN:
                cause = f"refers to itself, or lies past the limit of {_LONGEST_CHAIN} references"
                raise InputError(f"{document.name}: the context {reference} {cause}")
            return self._resolved(self._loaded[url], (*chain, url))
        if chain:
            cause = f"names the context {reference}, which is never fetched; give a copy with --context URL=FILE"
            raise InputError(f"{document.name}: the context {chain[-1]} {cause}")
        return reference

    def _load(self, url: str) -> bool:
        if url not in self._loaded:
            if (data := self._document.find_context(url)) is not None:
                self._loaded[url] = _context_of(data, f"the context {url}")
            elif context := schema_org.context_at(url):
                self._loaded[url] = context
            else:
                return False
            self._defining_words.update(_words(self._loaded[url], with_keys=False))
        return True


def _urls(reference: str, bases: tuple[str | None, ...]) -> Iterator[str]:
    yield reference
    for base in filter(None, bases):
        with suppress(ValueError):
            yield iris.resolve(reference, base)


def _context_values(text: str) -> Iterator[tuple[int, int, Any]]:
    """Yield the start, end and value of each outermost @context that is not part of a @value."""
    position, decoder = 0, json.JSONDecoder(parse_int=float)
    last = text.rfind('"@context"')
    while position <= last and (token := _STRING_OR_CONTEXT.search(text, position)):
        position = token.end()
        if token[1]:
            value, position = decoder.raw_decode(text, position)
            if token[1] == "@context":
                yield token.end(), position, value


def _context_of(data: bytes, name: str) -> Any:
    text = decode_text(data, name)
    list(parts_of(iter([text.encode()]), name))  # This limits the nesting.
    try:
        document = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: malformed JSON: {error.msg}") from None
    if not isinstance(document, dict) or "@context" not in document:
        raise InputError(f"{name} is not a JSON object with a @context")
    return document["@context"]


def _words(value: Any, *, with_keys: bool) -> Iterator[str]:
    """Yield whatever in a JSON value may be a term: its strings, and the prefixes of its strings and keys."""
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield from (value, value.partition(":")[0])
        elif isinstance(value, list):
            pending += value
        elif isinstance(value, dict):
            pending += [*value.values(), *(key for key in value if with_keys or ":" in key)]
