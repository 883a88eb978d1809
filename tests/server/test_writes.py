import gzip
import json

import pytest
import rdflib

from tests.formats.reading.test_archives import packed
from tests.server.inputs import ADVISED, NAMESPACE, PREFIX, TOKEN, fill, read_to_end, send

GRAPH = "/store?graph=urn:g1"
STORED = {'<urn:a> <urn:in> "1"^^<http://www.w3.org/2001/XMLSchema#integer> .'}
NEW = "<urn:s> <urn:p> <urn:o> ."
MULTIPART = "multipart/form-data; boundary=cut"
PART = '--cut\r\nContent-Disposition: form-data; name="f"; filename="f.ttl"\r\n\r\n' + NEW + "\r\n"


@pytest.fixture
def writable(start):
    return start(update_token=TOKEN)


def upload(endpoint, method, path, body, media_type="text/turtle", **headers):
    return endpoint.request(method, path, body, {"Content-Type": media_type, **headers}, token=TOKEN)


def triples(endpoint, path):
    reply = endpoint.request("GET", path, None, {"Accept": "application/n-triples"})
    assert reply.status == 200, reply.text
    return set(reply.text.splitlines())


def test_an_upload_may_be_a_zip_archive_but_reads_no_local_context(writable, tmp_path):
    graph = "/store?graph=urn:a%23b%23c"
    assert upload(writable, "PUT", graph, packed({"a.ttl": NEW}), "application/zip").status == 201
    (context := tmp_path / "c.json").write_text('{"@context": {"p": "urn:p"}}')
    document = json.dumps({"@context": context.as_uri(), "p": 1})
    for body, media_type in ((document, "application/ld+json"), (packed({"a.jsonld": document}), "application/zip")):
        reply = upload(writable, "PUT", graph, body, media_type)
        assert (reply.status, "never fetched" in reply.text) == (400, True)
    assert triples(writable, graph) == {NEW}


def test_answers_follow_each_update_of_data_and_ontology(start, target):
    endpoint = start(fill(target), update_token=TOKEN)
    assert endpoint.update(PREFIX + "INSERT DATA { :gil a :Fellow ; :name 'Gil' }", TOKEN).status == 204
    assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
    axiom = f"<{NAMESPACE}Fellow> <{rdflib.RDFS.subClassOf}> <{NAMESPACE}DoctoralStudent> ."
    assert upload(endpoint, "PUT", "/store?graph=urn:axioms", axiom).status == 201
    assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem", "Gil"]
    assert endpoint.request("DELETE", "/store?graph=urn:axioms", token=TOKEN).status == 204
    assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]


def test_an_update_reads_asserted_triples_unless_it_names_a_reasoning(writable):
    update, marked = PREFIX + "INSERT { ?s <urn:mark> 1 } WHERE { ?s a :Student }", "SELECT ?s { ?s <urn:mark> 1 }"
    assert writable.update(update, TOKEN).status == 204
    assert writable.query(marked).column("s") == []
    assert writable.update(update, TOKEN, reasoning="certain").status == 204
    assert writable.query(marked).column("s") == [NAMESPACE + name for name in ("ann", "bob", "cem")]


def test_an_update_that_fails_changes_nothing(writable):
    reply = writable.update("CLEAR ALL ; DROP GRAPH <urn:missing>", TOKEN)
    assert (reply.status, "urn:missing" in reply.text) == (400, True)
    assert triples(writable, GRAPH) == STORED


def test_a_graph_holds_only_asserted_triples(endpoint):
    default = triples(endpoint, "/store?default")
    assert f"<{NAMESPACE}ann> <{rdflib.RDF.type}> <{NAMESPACE}DoctoralStudent> ." in default
    assert f"<{NAMESPACE}ann> <{rdflib.RDF.type}> <{NAMESPACE}Student> ." not in default
    assert not default & STORED


def test_uploads_in_every_form_give_the_same_graph(writable):
    graph = rdflib.Graph().parse(data=NEW, format="nt")
    forms = [
        *((graph.serialize(format=type_), type_, {}) for type_ in ("application/rdf+xml", "application/ld+json")),
        (graph.serialize(format="xml"), "application/octet-stream", {}),
        (NEW, "application/n-triples; charset=UTF-8", {}),
        (NEW.encode("utf-16"), "text/turtle; charset=utf-16", {}),
        (gzip.compress(NEW.encode()), "text/turtle", {"Content-Encoding": "gzip"}),
        ([NEW[:5].encode(), NEW[5:].encode()], "text/turtle", {}),
        ("# padding\n" * 100_000 + NEW, "text/turtle", {"Expect": "100-continue"}),
        (PART + "--cut--\r\n", MULTIPART, {}),
    ]
    for n, (body, media_type, headers) in enumerate(forms):
        reply = upload(writable, "PUT", f"/store?graph=urn:form{n}", body, media_type, **headers)
        assert reply.status == 201, (media_type, reply.text)
        assert triples(writable, f"/store?graph=urn:form{n}") == {NEW}


@pytest.mark.parametrize("media_type", ["application/n-triples", "application/rdf+xml"])
def test_an_upload_may_declare_latin_1(writable, media_type):
    triple = f'<urn:s> <urn:x:p> "{"é" * 100_000}" .'
    text = rdflib.Graph().parse(data=triple, format="nt").serialize(format=media_type).replace("utf-8", "ISO-8859-1")
    assert upload(writable, "PUT", GRAPH, text.encode("latin-1"), f"{media_type}; charset=ISO-8859-1").status == 204
    assert triples(writable, GRAPH) == {triple}


def test_a_graph_can_have_a_url_of_its_own(writable):
    location = upload(writable, "POST", "/store", "<> <urn:p> <#o> .").headers["Location"]
    assert triples(writable, location.removeprefix(writable.url)) == {f"<{location}> <urn:p> <{location}#o> ."}
    assert upload(writable, "PUT", "/store/caf%C3%A9/a%20b", NEW).status == 201
    assert writable.query("SELECT ?g { GRAPH ?g { <urn:s> ?p ?o } }").column("g") == [
        f"{writable.url}/store/caf%C3%A9/a%20b"
    ]


def test_an_empty_graph_exists_until_it_is_deleted(writable):
    assert upload(writable, "PUT", GRAPH, "").status == 204
    assert triples(writable, GRAPH) == set()
    assert [writable.request(method, GRAPH, token=TOKEN).status for method in ("DELETE", "GET", "DELETE")] == [
        204,
        404,
        404,
    ]


def test_a_bad_upload_names_its_cause_and_leaves_the_graph(start):
    endpoint = start(update_token=TOKEN, max_upload_bytes=100_000)
    large = (NEW + "\n").encode() * 10_000
    cases = [
        (GRAPH, NEW + "\n<urn:s> oops .", "text/turtle", 400, "line 2"),
        (GRAPH, "<urn:g> { <urn:s> <urn:p> 1 }", "application/trig", 400, "named graphs"),
        (GRAPH, gzip.compress(NEW.encode())[:-4], "text/turtle", 400, "gzip"),
        (GRAPH, PART, MULTIPART, 400, "malformed"),
        (GRAPH, PART.replace('; filename="f.ttl"', "") + "--cut--\r\n", MULTIPART, 400, "file name"),
        (GRAPH, NEW, "image/png", 415, "text/turtle"),
        (GRAPH, NEW, "application/x-www-form-urlencoded", 415, "text/turtle"),
        (GRAPH, NEW, "text/turtle; charset=koi8-r", 415, "koi8-r"),
        (GRAPH, large, "text/turtle", 413, "100,000"),
        (GRAPH, [large], "text/turtle", 413, "100,000"),
        (GRAPH, gzip.compress(large), "text/turtle", 413, "100,000"),
        ("/store", NEW, "text/turtle", 400, "name one graph"),
        (GRAPH + "&default", NEW, "text/turtle", 400, "name one graph"),
        ("/store?graph=relative", NEW, "text/turtle", 400, "absolute IRI"),
        ("/store?graph=", NEW, "text/turtle", 400, "absolute IRI"),
    ]
    for path, body, media_type, status, cause in cases:
        reply = upload(endpoint, "PUT", path, body, media_type)
        assert (reply.status, cause in reply.text) == (status, True), reply.text
    assert upload(endpoint, "POST", "/store?grahp=urn:g1", NEW).status == 400
    assert triples(endpoint, GRAPH) == STORED


def test_an_upload_that_is_cut_short_or_has_no_length_changes_nothing(writable):
    head = f"PUT {GRAPH} HTTP/1.0\r\nAuthorization: Bearer {TOKEN}\r\nContent-Type: text/turtle\r\n"
    send(writable, f"{head}Content-Length: 1000\r\n\r\n{NEW}").close()
    assert b" 411 " in read_to_end(send(writable, f"{head}\r\n"))
    assert b" 411 " in read_to_end(send(writable, f"{head}Transfer-Encoding: chunked\r\n\r\n"))
    assert triples(writable, GRAPH) == STORED


def test_the_files_of_an_upload_share_one_limit(start):
    endpoint = start(update_token=TOKEN, max_upload_bytes=100_000)

    def files(*sizes):
        head = b'--cut\r\nContent-Disposition: form-data; name="f"; filename="f.ttl.gz"\r\n\r\n'
        parts = [head + gzip.compress(NEW.encode().ljust(size)) + b"\r\n" for size in sizes]
        return upload(endpoint, "PUT", GRAPH, b"".join(parts) + b"--cut--\r\n", MULTIPART)

    refused = files(60_000, 40_001)
    assert (refused.status, "100,000" in refused.text) == (413, True), refused.text
    assert triples(endpoint, GRAPH) == STORED
    assert files(99_000, 500, 500).status == 204
