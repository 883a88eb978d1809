"""Downloading an imported ontology, where the user has asked for it."""

from __future__ import annotations

import tempfile
from contextlib import ExitStack
from http.client import HTTPException
from urllib import request
from urllib.parse import quote

from sparql_obda.deadline import checkpoint
from sparql_obda.errors import InputError
from sparql_obda.reading.formats import detect
from sparql_obda.reading.parsing import decoded
from sparql_obda.reading.sources import Source
from sparql_obda.reading.streams import blocks_of, decompressed, peek

_ACCEPT = "text/turtle, application/rdf+xml, application/owl+xml;q=0.9, application/n-triples;q=0.9, */*;q=0.1"
_TIMEOUT_SECONDS = 30
_LARGEST_DOWNLOAD = 1 << 30
# No handler for file: or ftp:, so that no redirect leads there.
_HANDLERS = (
    request.ProxyHandler,
    request.HTTPHandler,
    request.HTTPSHandler,
    request.HTTPRedirectHandler,
    request.HTTPDefaultErrorHandler,
    request.HTTPErrorProcessor,
    request.UnknownHandler,
)


def fetch(url: str) -> Source:
    """The whole download comes first, so that one that fails has added nothing. Raises InputError."""
    opener = request.OpenerDirector()
    for handler in _HANDLERS:
        opener.add_handler(handler())
    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        try:
            asked = request.Request(quote(url, safe="%/:?#[]@!$&'()*+,;="), headers={"Accept": _ACCEPT})
            with opener.open(asked, timeout=_TIMEOUT_SECONDS) as response:
                for block in blocks_of(response):
                    checkpoint()
                    file.write(block)
                    if file.tell() > _LARGEST_DOWNLOAD:
                        raise InputError(f"{url} is past the limit of 1 GiB for a download")
                if response.length:
                    raise InputError(f"the download of {url} was cut short")
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(f"fetching {url} failed: {error}") from None
        size = file.tell()
        file.seek(0)
        detect(peek(decoded(decompressed(blocks_of(file), url), url))[0], url, doubtful=True)
        file.seek(0)
        on_failure.pop_all()
    return Source(url, file, size, response.url, temporary=True)
