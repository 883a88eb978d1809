"""Reading mapping files into one `Mapping`, each in the format that its content shows."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.options import ReadLog
from sparql_obda.formats.reading.parsing import statements_of
from sparql_obda.formats.reading.problems import printable
from sparql_obda.formats.reading.statements import scoped
from sparql_obda.formats.reading.streams import decompressed
from sparql_obda.formats.reading.text import decode_text, unreadable
from sparql_obda.rdf.terms import Triple
from sparql_obda.runtime.files import read_file
from sparql_obda.sources.mapping.model import Assertion, Mapping
from sparql_obda.sources.mapping.reading.obda import is_obda, read_obda
from sparql_obda.sources.mapping.reading.r2rml import R2rmlDocument
from sparql_obda.sources.mapping.templates import is_valid_iri

_DECLARED_BASE = re.compile(
    r"""(?m)^[ \t]*+(?>(?i:@?prefix)\s[^<>]*+<[^<>]*+>[ \t.]*+)*+(?i:@?base)\s*+<([^<>]*+)>"""
    r"""|\sxml:base\s*=\s*["']([^"']*+)|"@base"\s*:\s*"([^"]*+)"""
)


def read_leniently(files: Sequence[str | os.PathLike[str]], base: str | None = None) -> tuple[Mapping, list[str]]:
    """Reads the valid assertions of mapping files, and lists the problems of the others instead of raising.

    `base` goes in front of relative IRIs that are made from values. Without it, a file's own `@base` does.
    """
    if base is not None and not is_valid_iri(base):
        raise InputError(f"the base {base!r} is not an absolute IRI")
    assertions: list[Assertion] = []
    documents: list[R2rmlDocument] = []
    problems: list[str] = []
    log = ReadLog()
    for number, file in enumerate(dict.fromkeys(os.fspath(path) for path in files)):
        try:
            text = _text_of(file)
            if is_obda(text):
                found, prefixes = read_obda(text, file, base, problems)
                assertions += found
                log.declare(prefixes)
            else:
                uri = base or Path(file).absolute().as_uri()
                own_base = base or _declared_base(text)
                triples = _triples(Document(file, iter([text.encode()]), uri, log), f"f{number}_")
                documents.append(R2rmlDocument(file, triples, own_base, uri, problems))
        except InputError as error:
            problems.append(str(error))
    for document in documents:
        assertions += document.assertions(documents)
    return Mapping(tuple(dict.fromkeys(assertions)), log.prefixes, log.rival_prefixes), list(map(printable, problems))


def _text_of(file: str) -> str:
    try:
        data = read_file(file)
    except OSError as error:
        raise unreadable(file, error) from None
    text = decode_text(b"".join(decompressed(iter([data]), file)), file)
    if not text.strip():
        raise InputError(f"{file} is empty")
    return text


def _declared_base(text: str) -> str | None:
    declaration = _DECLARED_BASE.search(text)
    iri = "".join(declaration.groups("")) if declaration else ""
    return iri if is_valid_iri(iri) else None


def _triples(document: Document, scope: str) -> Iterator[Triple]:
    for batch in batches(scoped(statements, scope) for statements in statements_of(document, None) if len(statements)):
        for subject, predicate, object_, _ in quads_of(batch):
            yield subject, predicate, object_
