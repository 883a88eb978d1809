"""The SPARQL 1.1 Service Description. It has no VoID counts: clients drop entailed answers that counts leave out."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa

from sparql_obda.formats.results.answers import Solutions, Triples
from sparql_obda.formats.results.formats import write
from sparql_obda.rdf.encoding import TermType
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.exchange import Endpoint, Exchange
from sparql_obda.server.messages import Reply
from sparql_obda.server.negotiation import negotiate, offered
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.streaming import Document, respond

_SD = "http://www.w3.org/ns/sparql-service-description#"
_FORMATS = "http://www.w3.org/ns/formats/"
_ENTAILMENT = "http://www.w3.org/ns/entailment/"
_PROFILES = "http://www.w3.org/ns/owl-profile/"
_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_PREFIXES = {"sd": _SD, "formats": _FORMATS, "ent": _ENTAILMENT, "profile": _PROFILES}

_FORMAT_NAMES = {
    "json": "SPARQL_Results_JSON",
    "xml": "SPARQL_Results_XML",
    "csv": "SPARQL_Results_CSV",
    "tsv": "SPARQL_Results_TSV",
    "turtle": "Turtle",
    "ntriples": "N-Triples",
    "rdfxml": "RDF_XML",
    "jsonld": "JSON-LD",
}
_INPUT_FORMATS = ("Turtle", "N-Triples", "RDF_XML", "JSON-LD")


def describe(endpoint: Endpoint, exchange: Exchange) -> Reply:
    exchange.operation = "description"
    choice = negotiate(exchange.request.environ.get("HTTP_ACCEPT", ""), Triples)
    url = endpoint.url(exchange.request, "/sparql")
    triples = [(url, predicate, object_) for predicate, object_ in _properties(url, endpoint.settings)]
    columns = []
    for iris in zip(*triples, strict=True):
        columns += [pa.array([TermType.IRI] * len(iris), pa.int16()), pa.array(iris), pa.array([""] * len(iris))]
    batch = pa.record_batch(columns, names=[str(n) for n in range(len(columns))])

    def document() -> Document:
        yield choice.content_type
        yield from write(Triples([batch], _PREFIXES), choice.format)

    return respond(exchange, Deadline(), document())


def _properties(url: str, settings: ServerSettings) -> Iterator[tuple[str, str]]:
    yield _TYPE, _SD + "Service"
    yield _SD + "endpoint", url
    yield _SD + "supportedLanguage", _SD + "SPARQL10Query"
    yield _SD + "supportedLanguage", _SD + "SPARQL11Query"
    if settings.update_token is not None:
        yield _SD + "supportedLanguage", _SD + "SPARQL11Update"
        for name in _INPUT_FORMATS:
            yield _SD + "inputFormat", _FORMATS + name
    for format_ in (*offered(Solutions), *offered(Triples)):
        yield _SD + "resultFormat", _FORMATS + _FORMAT_NAMES[format_.name]
    yield _SD + "defaultEntailmentRegime", _ENTAILMENT + "OWL-Direct"
    yield _SD + "defaultSupportedEntailmentProfile", _PROFILES + "QL"
    yield _SD + "feature", _SD + "EmptyGraphs"
    if settings.union_default_graph:
        yield _SD + "feature", _SD + "UnionDefaultGraph"
    if settings.allow_service:
        yield _SD + "feature", _SD + "BasicFederatedQuery"
