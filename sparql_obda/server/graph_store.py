"""The SPARQL 1.1 Graph Store Protocol: `/store?default`, `/store?graph=IRI`, and a graph's own URL under `/store/`.

`/dump` reads all graphs at once.
"""

from __future__ import annotations

import codecs
import io
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, BinaryIO, cast
from urllib.parse import quote

from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.formparser import FormDataParser
from werkzeug.http import parse_options_header
from werkzeug.urls import iri_to_uri
from werkzeug.wsgi import LimitedStream

from sparql_obda.errors import InputError, QueryError, TooLargeError
from sparql_obda.formats.results.answers import Triples
from sparql_obda.formats.results.formats import write
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.access import check_write
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.messages import HttpRequest, Reply
from sparql_obda.server.negotiation import negotiate, offered
from sparql_obda.server.parameters import LATIN_1, Parameters, graph_iri, is_gzipped, url_parameters
from sparql_obda.server.refusals import Refusal
from sparql_obda.server.streaming import Document, respond

Source = tuple[BinaryIO, str | None]

_MOST_PARTS = 1000
_UNICODE = ("utf-8", "utf8", "us-ascii", "utf-16", "utf-16le", "utf-16be")
# These media types do not identify the syntax, so it is detected from the content.
_GENERIC_TYPES = (
    "",
    "application/octet-stream",
    "text/plain",
    "application/xml",
    "text/xml",
    "application/gzip",
    "application/zip",
    "application/x-zip-compressed",
)


def store(endpoint: Endpoint, exchange: Exchange, name: str | None = None) -> Reply:
    request = exchange.request
    exchange.operation = "graph"
    parameters = url_parameters(request)
    deadline = exchange.deadline(parameters.seconds(endpoint.settings.timeout))
    if request.method == "POST" and name is None and not request.query_string:
        graph: str | None = endpoint.url(request, f"/store/{uuid.uuid4()}")
    else:
        graph = _graph(endpoint, request, parameters, name)
    exchange.text = graph
    if request.method in ("GET", "HEAD"):
        return respond(exchange, deadline, _document(endpoint, exchange, graph, deadline))
    check_write(request, endpoint.settings)
    if request.method == "DELETE":
        with exchange.slot(endpoint.writes, deadline), exchange.timings.transaction():
            if not endpoint.engine.drop_graph(graph, deadline):
                raise _missing(graph)
        return Reply(204, [])
    with (
        exchange.slot(endpoint.writes, deadline),
        _sources(request, endpoint.settings.max_upload_bytes) as sources,
        exchange.timings.transaction(),
    ):
        new = endpoint.engine.put_graph(
            graph,
            sources,
            replace=request.method == "PUT",
            base=graph or endpoint.url(request, "/store"),
            max_bytes=endpoint.settings.max_upload_bytes,
            deadline=deadline,
        )
    if new and graph is not None and "graph" not in parameters:
        return Reply(201, [("Location", iri_to_uri(graph))])
    return Reply(201 if new else 204, [])


def dump(endpoint: Endpoint, exchange: Exchange) -> Reply:
    exchange.operation = "dump"
    deadline = exchange.deadline(url_parameters(exchange.request).seconds(endpoint.settings.timeout))

    def document() -> Document:
        yield "application/n-quads"
        with (
            exchange.slot(endpoint.reads, deadline),
            deadline.current(),
            endpoint.engine.dump(timings=exchange.timings) as quads,
        ):
            yield from write(quads, "nquads")

    return respond(exchange, deadline, document())


def _graph(endpoint: Endpoint, request: HttpRequest, parameters: Parameters, name: str | None) -> str | None:
    """Return the IRI of the graph that the request names, or None for the default graph."""
    if ("graph" in parameters) + ("default" in parameters) + (name is not None) != 1:
        raise QueryError("name one graph: by `?default`, by `?graph=IRI`, or by a path under /store/")
    if name is not None:
        return endpoint.url(request, "/store/" + quote(name, safe="/:@!$&'()*+,;="))
    graph = parameters.one("graph")
    return None if graph is None else graph_iri(graph, "graph")


def _document(endpoint: Endpoint, exchange: Exchange, graph: str | None, deadline: Deadline) -> Document:
    choice = negotiate(exchange.request.environ.get("HTTP_ACCEPT", ""), Triples)
    yield choice.content_type
    with exchange.slot(endpoint.reads, deadline), endpoint.engine.graph(graph, deadline, exchange.timings) as triples:
        if triples is None:
            raise _missing(graph)
        yield from write(triples, choice.format)


def _missing(graph: str | None) -> Refusal:
    return Refusal(404, f"there is no graph <{graph}>")


@contextmanager
def _sources(request: HttpRequest, max_bytes: int) -> Iterator[list[Source]]:
    if request.content_length is None and not _is_dechunked(request):
        # The body would read as empty, and a PUT would clear the graph.
        raise Refusal(411, "an upload needs a Content-Length")
    # The readers tell a compressed document by its first bytes.
    gzipped = is_gzipped(request)
    if request.mimetype != "multipart/form-data":
        yield [_source(cast(BinaryIO, request.open_body()), request.environ.get("CONTENT_TYPE"), gzipped)]
        return
    if gzipped:
        raise Refusal(415, "a multipart upload cannot have a Content-Encoding: compress its files instead")
    parser = FormDataParser(max_form_memory_size=2**20, max_form_parts=_MOST_PARTS, silent=False)
    stream = cast(BinaryIO, LimitedStream(request.open_body(), max_bytes + 1, is_max=True))
    try:
        options = dict(request.mimetype_params)
        _, fields, files = parser.parse(stream, request.mimetype, request.content_length, options)
    except RequestEntityTooLarge:
        limits = (
            f"{max_bytes:,} bytes (--max-upload-bytes) or {_MOST_PARTS:,} parts, or has a large part that is no file"
        )
        raise TooLargeError(f"the upload is past the limit of {limits}") from None
    except ValueError as error:
        raise InputError(f"the multipart upload is malformed: {error}") from None
    with ExitStack() as stack:
        parts = [stack.enter_context(closing(part)) for _, part in files.items(multi=True)]
        if fields or not parts:
            raise InputError("a multipart upload needs one or more parts, and each part needs a file name")
        yield [_source(cast(BinaryIO, part.stream), part.content_type, gzipped) for part in parts]


def _is_dechunked(request: HttpRequest) -> bool:
    environ = request.environ
    chunked = "HTTP_TRANSFER_ENCODING" in environ and environ.get("SERVER_PROTOCOL") != "HTTP/1.0"
    return chunked and bool(environ.get("wsgi.input_terminated"))


class _FromLatin1(io.RawIOBase):
    """Transcodes Latin-1 to UTF-8. It adds a byte order mark, which overrides an XML declaration's encoding."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._ready = codecs.BOM_UTF8

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if len(self._ready) < len(buffer):
            self._ready += self._stream.read(len(buffer)).decode("latin-1").encode()
        block, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        buffer[: len(block)] = block
        return len(block)


def _source(stream: BinaryIO, content_type: str | None, gzipped: bool) -> Source:
    media_type, options = parse_options_header((content_type or "").lower())
    charset = options.get("charset", "utf-8")
    if charset in LATIN_1 and not gzipped:
        stream = cast(BinaryIO, _FromLatin1(stream))
    elif charset not in _UNICODE:
        raise Refusal(415, f"an upload must be in UTF-8, UTF-16 or uncompressed Latin-1, not in {charset[:50]!r}")
    return stream, _syntax(media_type)


def _syntax(media_type: str) -> str | None:
    from sparql_obda.formats.reading.formats import format_named

    if media_type in _GENERIC_TYPES:
        return None
    try:
        format_named(media_type)
    except InputError:
        types = ", ".join(format_.media_type for format_ in offered(Triples))
        raise Refusal(415, f"the Content-Type {media_type[:100]!r} is no RDF syntax: use one of {types}") from None
    return media_type
