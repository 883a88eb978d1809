"""Downloading an imported ontology, where the user has asked for it."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack

from sparql_obda.errors import masked
from sparql_obda.formats.reading.formats import detect
from sparql_obda.formats.reading.inputs import Input
from sparql_obda.formats.reading.parsing import decoded
from sparql_obda.formats.reading.streams import blocks_of, decompressed, peek
from sparql_obda.runtime.fetching import fetch

_ACCEPT = "text/turtle, application/rdf+xml, application/owl+xml;q=0.9, application/n-triples;q=0.9, */*;q=0.1"
_READ_TIMEOUT_SECONDS = 30
_LARGEST_DOWNLOAD = 1 << 30


def download(url: str) -> Input:
    """Download to a temporary file first, so that a failure loads nothing. Raise RemoteError or InputError."""
    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        with fetch(url, None, {"Accept": _ACCEPT}, read_timeout=_READ_TIMEOUT_SECONDS) as response:
            file.writelines(response.blocks(_LARGEST_DOWNLOAD))
        size = file.tell()
        file.seek(0)
        detect(peek(decoded(decompressed(blocks_of(file), url), url))[0], url, unidentified=True)
        file.seek(0)
        on_failure.pop_all()
    return Input(masked(url), file, size, response.url, temporary=True)
