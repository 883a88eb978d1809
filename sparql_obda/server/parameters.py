"""Parsing a request of the SPARQL 1.1 Protocol. Text that is invalid in its charset is rejected, never repaired."""

from __future__ import annotations

import binascii
import gzip
import io
import math
import re
import zlib
from dataclasses import dataclass

from sparql_obda.errors import QueryError
from sparql_obda.rdf.iris import is_absolute
from sparql_obda.rdf.terms import Iri
from sparql_obda.server.access import FORM, UPDATE, check_headers, too_large
from sparql_obda.server.messages import HttpRequest
from sparql_obda.server.refusals import Refusal
from sparql_obda.server.settings import ServerSettings
from sparql_obda.sparql.algebra import Dataset

LATIN_1 = ("iso-8859-1", "latin1", "latin-1")

_DIRECT = {"application/sparql-query": "query", UPDATE: "update"}
_NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_STRAY_PERCENT = re.compile(rb"%(?![0-9A-Fa-f]{2})")
# rdflib sends its own name for the default graph, which as a named graph would give no rows and no error.
_NO_DATASET = ([(), ()], [(Iri("urn:x-rdflib:default"),), ()])
_SWITCHES = {"true": True, "1": True, "": True, "false": False, "0": False}
_MOST_PARAMETERS = 100_000
# Repairing stray percent signs is slow, and only hand-typed URLs have them.
_MOST_REPAIRED_BYTES = 2**18
_BLOCK = 2**16
_AS_QUOTED_PRINTABLE = bytes.maketrans(b"%+", b"= ")
_EQUALS, _CR, _LF = b"=\r\n"


@dataclass(frozen=True, slots=True)
class Parameters:
    """A request's parameters. Values are decoded on demand, so that an unknown parameter may hold any bytes."""

    values: dict[bytes, list[bytes]]

    def __contains__(self, name: str) -> bool:
        return name.encode() in self.values

    def all(self, name: str) -> list[str]:
        if (values := self.values.get(name.encode())) is None:
            return []
        try:
            return [value.decode().removeprefix("\ufeff") for value in values]
        except UnicodeDecodeError as error:
            raise QueryError(f"the parameter `{name}` is not in UTF-8: see its byte {error.start + 1}") from None

    def one(self, name: str) -> str | None:
        values = self.all(name)
        if len(values) > 1:
            raise QueryError(f"the request has {len(values)} values for `{name}`, and may have only one")
        return values[0] if values else None

    def switch(self, name: str) -> bool | None:
        """Return a boolean parameter, or None if it is not given."""
        text = self.one(name)
        if text is not None and text.lower() not in _SWITCHES:
            raise QueryError(f"`{name}` takes true or false")
        return None if text is None else _SWITCHES[text.lower()]

    def dataset(self, default: str, named: str) -> Dataset | None:
        """Return the dataset that two parameters name. An empty value, as from an empty form field, names no graph."""
        if default not in self and named not in self:
            return None
        graphs = [
            tuple(Iri(graph_iri(value, name)) for value in dict.fromkeys(self.all(name)) if value)
            for name in (default, named)
        ]
        return None if graphs in _NO_DATASET else Dataset(*graphs)

    def seconds(self, limit: float) -> float | None:
        """Return the request's timeout, capped by the server's `limit`. For both, 0 means no limit."""
        text = self.one("timeout") or "0"
        try:
            asked = float(text)
        except ValueError:
            asked = math.nan
        if not 0 <= asked < math.inf:
            raise QueryError(f"`timeout` takes a number of seconds, not {text[:50]!r}")
        return min(filter(None, (asked, limit)), default=None)


def graph_iri(text: str, parameter: str) -> str:
    if not is_absolute(text) or _NOT_IN_IRI.search(text):
        raise QueryError(f"`{parameter}` takes an absolute IRI, not {text[:200]!r}")
    return text


def url_parameters(request: HttpRequest) -> Parameters:
    return Parameters(_form(request.query_string))


def protocol_parameters(request: HttpRequest, settings: ServerSettings) -> Parameters:
    """Return the parameters of the URL and the body. A body that is a query or an update counts as that parameter."""
    if request.method != "POST":
        return url_parameters(request)
    if request.mimetype != FORM and request.mimetype not in _DIRECT:
        given = f"the Content-Type {request.mimetype[:100]!r}" if request.mimetype else "no Content-Type"
        raise Refusal(415, f"the request has {given}: a POST takes one of {', '.join([FORM, *_DIRECT])}")
    body = _body(request, settings)
    charset = request.mimetype_params.get("charset", "utf-8").lower()
    if request.mimetype == FORM and charset in LATIN_1:
        return Parameters(_with_latin_1(_form(request.query_string), _form(body)))
    if charset not in ("utf-8", "utf8", "us-ascii"):
        raise Refusal(415, f"the body must be in UTF-8, not in {charset[:50]!r}")
    if request.mimetype == FORM:
        return Parameters(_form(request.query_string + b"&" + body))
    values = _form(request.query_string)
    values.setdefault(_DIRECT[request.mimetype].encode(), []).append(body)
    return Parameters(values)


def is_gzipped(request: HttpRequest) -> bool:
    encoding: str = request.environ.get("HTTP_CONTENT_ENCODING", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        raise Refusal(415, f"the Content-Encoding {encoding[:50]!r} is not supported", {"Accept-Encoding": "gzip"})
    return encoding.endswith("gzip")


def _body(request: HttpRequest, settings: ServerSettings) -> bytes:
    most, gzipped = check_headers(request, settings), is_gzipped(request)
    stream, body = request.open_body(), bytearray()
    while len(body) <= most and (block := stream.read(_BLOCK)):
        body += block
    if gzipped and len(body) <= most:
        body = _gunzipped(body, most + 1)
    if len(body) > most:
        raise too_large(request, settings)
    return bytes(body)


def _gunzipped(data: bytearray, most: int) -> bytearray:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return bytearray(file.read(most))
    except (OSError, EOFError, zlib.error) as error:
        raise QueryError(f"the body is not valid gzip: {error}") from None


def _form(encoded: bytes) -> dict[bytes, list[bytes]]:
    if len(encoded) > _MOST_PARAMETERS and encoded.count(b"&") > _MOST_PARAMETERS:
        raise QueryError(f"the request is past the limit of {_MOST_PARAMETERS:,} parameters")
    if len(encoded) > _MOST_REPAIRED_BYTES and (stray := _STRAY_PERCENT.search(encoded)):
        raise QueryError(f"the parameters are not percent-encoded: the % at byte {stray.end():,} starts no escape")
    values: dict[bytes, list[bytes]] = {}
    for pair in filter(None, encoded.split(b"&")):
        name, _, value = pair.partition(b"=")
        values.setdefault(_unquoted(name), []).append(_unquoted(value))
    return values


def _with_latin_1(values: dict[bytes, list[bytes]], form: dict[bytes, list[bytes]]) -> dict[bytes, list[bytes]]:
    """Add a Latin-1 form, trying UTF-8 first: Java clients declare Latin-1 by default, whatever they send."""
    for name, texts in form.items():
        for text in texts:
            try:
                decoded = text.decode()
            except UnicodeDecodeError:
                decoded = text.decode("latin-1")
            values.setdefault(name, []).append(decoded.encode())
    return values


def _unquoted(encoded: bytes) -> bytes:
    """Percent-decode. `unquote_to_bytes` allocates per escape, which takes seconds and a gigabyte on a large form."""
    if encoded.isalpha():
        return encoded
    # Quoted-printable is the same encoding with = for %, and has a fast decoder. Its other rules are about these three.
    if _EQUALS not in encoded and _CR not in encoded and _LF not in encoded:
        decoded = binascii.a2b_qp(encoded.translate(_AS_QUOTED_PRINTABLE))
        if len(decoded) == len(encoded) - 2 * encoded.count(b"%"):
            return decoded
    encoded = encoded.replace(b"+", b" ")
    try:
        return encoded.replace(b"\\", b"\\\\").replace(b"%", b"\\x").decode("unicode_escape").encode("latin-1")
    except UnicodeDecodeError:
        # A percent sign that starts no escape stands for itself, as it does to a browser.
        return _unquoted(_STRAY_PERCENT.sub(b"%25", encoded))
