"""The W3C's tests of the SPARQL 1.1 Protocol and of the Graph Store Protocol, against a real server."""

import io
from http import HTTPStatus
from urllib.parse import quote

import pytest
import rdflib
from rdflib.compare import isomorphic
from rdflib.query import Result

import sparql_obda
from tests.support.endpoint import endpoint_thread
from tests.support.w3c_manifests import BASE, CNT, HT, MF, File, Resource, protocol_entries

TOKEN = "secret"
STATUSES = {status.phrase.replace(" ", ""): status.value for status in HTTPStatus}


def graph_store_entries(iri=BASE + "sparql11/graph-store-protocol/manifest.ttl"):
    (manifest,) = Resource.instances(File(iri).triples(), MF + "Manifest")
    included = (graph_store_entries(other.term.value) for other in manifest.members(MF + "include"))
    return [*manifest.members(MF + "entries"), *(entry for entries in included for entry in entries)]


@pytest.fixture(scope="module", params=["duckdb", "postgresql"])
def running(request, tmp_path_factory):
    if request.param == "duckdb":
        target = tmp_path_factory.mktemp("protocol") / "store.duckdb"
    else:
        target = request.getfixturevalue("postgres").new_database()
    with sparql_obda.connect(target) as kb:
        kb.update("CLEAR ALL")
    with endpoint_thread(target, update_token=TOKEN) as endpoint:
        yield endpoint


@pytest.fixture
def endpoint(running):
    assert running.update("DROP ALL", TOKEN).status == 204
    return running


def test_every_entry_is_found():
    assert (len(protocol_entries()), len(graph_store_entries())) == (34, 13)


@pytest.mark.parametrize("entry", protocol_entries(), ids=lambda entry: entry.name.rpartition("/")[2])
def test_protocol(endpoint, entry):
    for graph, file in entry.data.named:
        path = f"/store?graph={quote(graph)}"
        assert endpoint.request("PUT", path, file.text, {"Content-Type": "text/turtle"}, token=TOKEN).status == 201
    for exchange in entry.exchanges:
        path = exchange.path.replace("/sparql/", "/sparql", 1)
        reply = endpoint.request(exchange.method, path, exchange.body, exchange.headers, token=TOKEN)
        assert f"{reply.status // 100}xx" in exchange.statuses, reply.text
        media_type = reply.headers.get_content_type()
        if exchange.format == "RDF":
            rdflib.Graph().parse(data=reply.body, format=media_type)
        elif exchange.format is not None:
            result = Result.parse(io.BytesIO(reply.body), content_type=media_type)
            assert result.type == {"boolean": "ASK", "tabular": "SELECT"}[exchange.format]
            assert exchange.boolean in (None, result.askAnswer)


@pytest.mark.parametrize("entry", graph_store_entries(), ids=lambda entry: entry.term.value.rpartition("#")[2])
def test_graph_store(endpoint, entry):
    templates = {}
    for request in entry.one(MF + "action").members(HT + "requests"):
        path, expected = request.value(HT + "absolutePath").replace("/gsp", "/store", 1), request.one(HT + "resp")
        for template, value in templates.items():
            path = path.replace(template, value)
        reply = endpoint.request(
            request.value(HT + "methodName"), path, body_of(request), headers_of(request), token=TOKEN
        )
        statuses = [STATUSES[iri.rpartition("#")[2]] for iri in expected.values(MF + "expectedStatus")]
        assert reply.status in statuses, reply.text
        assert {name: reply.headers[name] for name in headers_of(expected)} == headers_of(expected)
        if (body := body_of(expected)) is not None:
            assert isomorphic(*(rdflib.Graph().parse(data=text, format="turtle") for text in (reply.text, body)))
        if template := expected.value(MF + "expectedLocation"):
            templates[template] = reply.headers["Location"]


def body_of(message):
    return next((body.value(CNT + "chars") for body in message.all(HT + "body")), None)


def headers_of(message):
    return {
        header.value(HT + "fieldName"): header.value(HT + "fieldValue") for header in message.members(HT + "headers")
    }
