import gzip
import json
import random
from contextlib import closing
from urllib.parse import unquote_to_bytes, urlencode

import pytest
import rdflib

from sparql_obda.server.parameters import _unquoted
from tests.server.inputs import ADVISED, NUMBERS, PAIRS, PREFIX, TOKEN, query_path, read_to_end, send
from tests.support.endpoint import FORM, eventually

DIRECT = {"Content-Type": "application/sparql-query"}
JSON, XML = "application/sparql-results+json", "application/sparql-results+xml"
CONSTRUCT = PREFIX + "CONSTRUCT WHERE { ?s a :Student }"
SD = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")


@pytest.mark.parametrize(
    ("method", "path", "body", "headers"),
    [
        ("GET", query_path(ADVISED), None, {}),
        ("GET", query_path(ADVISED, format="xml", output=["a", "b"]) + "&junk=%FF&&=", None, {}),
        ("POST", "/sparql", urlencode({"query": ADVISED}), FORM),
        ("POST", "/sparql/", urlencode({"query": ADVISED}), {"Content-Type": FORM["Content-Type"] + "; charset=UTF-8"}),
        ("POST", "/sparql", ADVISED, DIRECT),
        ("POST", "/sparql", "\ufeff" + ADVISED, {"Content-Type": "Application/SPARQL-Query;charset=utf-8"}),
        ("POST", "/sparql", [ADVISED[:9].encode(), ADVISED[9:].encode()], DIRECT),
        ("POST", "/sparql", gzip.compress(ADVISED.encode(), mtime=0), {**DIRECT, "Content-Encoding": "gzip"}),
    ],
    ids=["get", "unknown parameters", "form", "slash and charset", "direct", "mark", "chunked", "gzip"],
)
def test_every_way_to_send_a_query_gives_the_certain_answers(endpoint, method, path, body, headers):
    assert endpoint.request(method, path, body, headers).column("name") == ["Ann", "Cem"]


@pytest.mark.parametrize("sent", ["latin-1", "utf-8"])
def test_a_form_may_declare_latin_1(endpoint, sent):
    body = urlencode({"query": 'SELECT ("café" AS ?x) {}'}, encoding=sent)
    headers = {"Content-Type": FORM["Content-Type"] + "; charset=ISO-8859-1"}
    assert endpoint.request("POST", "/sparql", body, headers).column("x") == ["café"]


def test_reasoning_and_strategy_are_parameters(endpoint):
    assert endpoint.query(ADVISED, reasoning="named").column("name") == ["Cem"]
    assert endpoint.query(ADVISED, reasoning="none").column("name") == []
    assert endpoint.query(ADVISED, strategy="ucq").column("name") == ["Ann", "Cem"]
    assert endpoint.request("POST", "/sparql?reasoning=named", ADVISED, DIRECT).column("name") == ["Cem"]


def test_dataset_parameters_take_the_place_of_from(endpoint):
    query = "SELECT ?s FROM <urn:g1> { { ?s <urn:in> ?o } UNION { GRAPH ?g { ?s <urn:in> ?o } } }"
    assert endpoint.query(query, **{"default-graph-uri": ""}).column("s") == ["urn:a"]
    assert endpoint.query(query, **{"default-graph-uri": ["urn:g2", "urn:g2"]}).column("s") == ["urn:b"]
    assert endpoint.query(query, **{"named-graph-uri": ["urn:g1", "urn:g2"]}).column("s") == ["urn:a", "urn:b"]


def test_text_comes_back_whole(endpoint):
    text = "100% + &a=b; \\x41 é 𝔘 %41"
    query = f"SELECT ?t {{ VALUES ?t {{ {json.dumps(text, ensure_ascii=False)} }} }}"
    assert endpoint.query(query).column("t") == [text]
    assert endpoint.request("GET", query_path(query)).column("t") == [text]
    assert endpoint.request("POST", "/sparql", query, DIRECT).column("t") == [text]


def test_a_stray_percent_sign_is_mended_only_in_a_short_form(endpoint):
    form = "query=SELECT * { VALUES ?t { '100%' } }"
    assert endpoint.request("POST", "/sparql", form, FORM).column("t") == ["100%"]
    reply = endpoint.request("POST", "/sparql", form + " " * 2**18, FORM)
    assert (reply.status, "not percent-encoded" in reply.text) == (400, True)


def test_percent_decoding_is_that_of_the_standard_library():
    draw = random.Random(1)
    for _ in range(5000):
        encoded = bytes(draw.choices(b"%%%\\\\+xuN{aF09 \n\xff\xc3\x00", k=draw.randrange(12)))
        assert _unquoted(encoded) == unquote_to_bytes(encoded.replace(b"+", b" "))


@pytest.mark.parametrize(
    ("query", "accept", "media_type"),
    [
        (ADVISED, None, JSON),
        (ADVISED, "application/sparql-results+json,*/*;q=0.9", JSON),
        (ADVISED, "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", JSON),
        (ADVISED, "application/json, text/plain, */*", "application/json"),
        (ADVISED, f"application/json, {JSON}", JSON),
        (ADVISED, f"application/x-binary-rdf-results-table, {XML};q=0.8, {JSON};q=0.8", XML),
        (ADVISED, f"{XML};q=0.1, TEXT/CSV ; charset=utf-8; Q=0.2", "text/csv; charset=utf-8"),
        (ADVISED, f"{JSON};q=0, */*", XML),
        (ADVISED, "text/*, text/csv;q=0.5", "text/tab-separated-values; charset=utf-8"),
        (ADVISED, "*/*, text/csv", "text/csv; charset=utf-8"),
        (ADVISED, "text/turtle, */*;q=0.1", JSON),
        ("ASK {}", "text/csv", "text/csv; charset=utf-8"),
        ("ASK {}", f"text/boolean, {XML};q=0.8", XML),
        (CONSTRUCT, "*/*", "text/turtle; charset=utf-8"),
        (CONSTRUCT, "application/n-triples,*/*;q=0.9", "application/n-triples"),
        (CONSTRUCT, f"{JSON}, application/rdf+xml;q=0.5", "application/rdf+xml"),
        (CONSTRUCT, 'application/ld+json;profile="a,text/turtle;q=0", text/turtle;q=0.5', "application/ld+json"),
    ],
)
def test_negotiation(endpoint, query, accept, media_type):
    reply = endpoint.query(query, accept)
    assert (reply.status, reply.headers["Content-Type"]) == (200, media_type)
    assert "Accept" in reply.headers["Vary"]


@pytest.mark.parametrize(
    "accept", ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"]
)
def test_a_graph_is_in_the_syntax_that_its_type_names(endpoint, accept):
    graph = rdflib.Graph().parse(data=endpoint.query(CONSTRUCT, accept).body, format=accept)
    assert sorted(subject.fragment for subject in graph.subjects()) == ["ann", "bob", "cem"]


@pytest.mark.parametrize(
    ("method", "path", "body", "headers", "status", "cause"),
    [
        ("GET", query_path("ASK {\n  ?s ?p }"), None, {}, 400, "line 2, column 9"),
        ("GET", query_path(""), None, {}, 400, "syntax error"),
        ("GET", query_path("ASK {}") + "&query=ASK%7B%7D", None, {}, 400, "only one"),
        ("GET", "/sparql?query=ASK%7B%7D%23%E9", None, {}, 400, "UTF-8"),
        ("GET", query_path("ASK {}", reasoning="all"), None, {}, 400, "certain, named, none"),
        ("GET", query_path("ASK {}", strategy="best"), None, {}, 400, "no strategy 'best'"),
        *(("GET", query_path("ASK {}", timeout=bad), None, {}, 400, "seconds") for bad in ("-1", "nan", "inf", "1s")),
        ("GET", query_path("ASK {}", **{"default-graph-uri": "a b"}), None, {}, 400, "absolute IRI"),
        ("GET", query_path(ADVISED), None, {"Accept": "text/turtle"}, 406, JSON),
        ("GET", query_path(CONSTRUCT), None, {"Accept": JSON}, 406, "text/turtle"),
        ("GET", "/sparql?update=CLEAR+ALL", None, {}, 400, "by POST"),
        ("POST", "/sparql", "other=1", FORM, 400, "no `query`"),
        ("POST", "/sparql", "query=ASK{}&update=CLEAR+ALL", FORM, 400, "not both"),
        ("POST", query_path("ASK {}"), "ASK {}", DIRECT, 400, "only one"),
        ("POST", "/sparql", "ASK {}", {}, 415, "no Content-Type"),
        ("POST", "/sparql", "ASK {}", {"Content-Type": "text/plain"}, 415, "application/sparql-query"),
        ("POST", "/sparql", "ASK {}", {**DIRECT, "Content-Encoding": "br"}, 415, "'br'"),
        ("POST", "/sparql", "ASK {}", {**DIRECT, "Content-Encoding": "gzip"}, 400, "not valid gzip"),
        ("POST", "/explain", "update=CLEAR+ALL", FORM, 400, "only a query"),
        ("PUT", "/sparql", None, {}, 405, "GET, HEAD, OPTIONS, POST"),
        ("GET", "/elsewhere", None, {}, 404, "/sparql"),
    ],
)
def test_a_bad_request_gets_its_cause_in_plain_text(endpoint, method, path, body, headers, status, cause):
    reply = endpoint.request(method, path, body, headers)
    assert (reply.status, reply.headers["Content-Type"]) == (status, "text/plain; charset=utf-8")
    assert reply.headers["X-Content-Type-Options"] == "nosniff"
    assert cause in reply.text


@pytest.mark.parametrize(
    "head",
    ["GET http://[/ HTTP/1.1", "POST /sparql HTTP/1.1\r\nContent-Length: " + "9" * 5000, "nonsense"],
    ids=["url", "length", "line"],
)
def test_what_is_not_http_is_refused(endpoint, head):
    assert b" 400 " in read_to_end(send(endpoint, head + "\r\n\r\n"))[:20]


def test_only_answers_that_gain_are_compressed_and_only_on_request(endpoint):
    plain = endpoint.query(PAIRS + " ORDER BY ?n0 ?n1 LIMIT 100")
    assert "Content-Encoding" not in plain.headers
    for encodings, compressed in (("gzip, br", True), ("*", True), ("gzip;q=0", False), ("br", False)):
        reply = endpoint.query(PAIRS + " ORDER BY ?n0 ?n1 LIMIT 100", headers={"Accept-Encoding": encodings})
        assert reply.headers["Content-Encoding"] == ("gzip" if compressed else None)
        assert (gzip.decompress(reply.body) if compressed else reply.body) == plain.body
    assert "Content-Encoding" not in endpoint.query("ASK {}", headers={"Accept-Encoding": "gzip"}).headers


def test_small_and_streamed_answers_share_one_connection(endpoint):
    with closing(endpoint.connection()) as connection:
        connection.connect()
        line = connection.sock
        for query, rows, encoding in ((ADVISED, 2, "identity"), (PAIRS, NUMBERS**2, "gzip"), (PAIRS, NUMBERS**2, "")):
            connection.request("GET", query_path(query), headers={"Accept": "text/csv", "Accept-Encoding": encoding})
            response = connection.getresponse()
            body = gzip.decompress(response.read()) if encoding == "gzip" else response.read()
            assert len(set(body.splitlines())) == len(body.splitlines()) == 1 + rows
            assert response.chunked == (query == PAIRS)
        assert connection.sock is line


def test_head_has_no_body_and_gives_its_turn_back(start):
    endpoint = start(max_running=1)
    for query in (PAIRS, ADVISED):
        reply = read_to_end(send(endpoint, f"HEAD {query_path(query)} HTTP/1.1\r\nConnection: close\r\n\r\n"))
        head, _, body = reply.partition(b"\r\n\r\n")
        assert (head.split()[1], body) == (b"200", b"")
    assert endpoint.query("ASK {}").json()["boolean"]


@pytest.mark.parametrize("accept", ["text/turtle", "application/rdf+xml", "application/ld+json"])
def test_a_bare_get_describes_the_service(endpoint, accept):
    graph = rdflib.Graph().parse(data=endpoint.request("GET", "/sparql", None, {"Accept": accept}).body, format=accept)
    service = graph.value(None, rdflib.RDF.type, SD.Service)
    assert str(graph.value(service, SD.endpoint)) == endpoint.sparql
    assert graph.value(service, SD.defaultEntailmentRegime).endswith("/OWL-Direct")
    assert len(set(graph.objects(service, SD.resultFormat))) == 8
    assert SD.SPARQL11Update not in set(graph.objects())


@pytest.mark.parametrize("url", ["https://example.org/kb", "https://example.org/kb/", "https://example.org/kb/sparql"])
def test_the_public_url_names_the_service_and_is_the_base(start, url):
    endpoint = start(public_url=url, update_token=TOKEN, union_default_graph=True)
    objects = set(rdflib.Graph().parse(data=endpoint.request("GET", "/sparql").body, format="turtle").objects())
    assert {rdflib.URIRef("https://example.org/kb/sparql"), SD.SPARQL11Update, SD.UnionDefaultGraph} <= objects
    assert endpoint.query("SELECT ?x { VALUES ?x { <x> } }").column("x") == ["https://example.org/kb/x"]
    assert endpoint.query("SELECT ?s { ?s <urn:in> [] }").column("s") == ["urn:a", "urn:b"]


def test_a_host_header_cannot_write_into_the_description(endpoint):
    reply = endpoint.request("GET", "/sparql", None, {"Host": "a> <urn:p> <urn:o> . <http://b"})
    assert "urn:p" not in reply.text


def test_pruning_and_the_cost_are_parameters(endpoint):
    empty = PREFIX + "ASK { ?x a :Student ; <urn:n> [] }"
    replies = (endpoint.request("POST", f"/explain?{given}", empty, DIRECT) for given in ("", "prune=false"))
    assert [reply.json()["proved_empty"] for reply in replies] == [True, False]
    assert endpoint.query(ADVISED, prune="0", cost="database").status == 200
    assert "`prune` takes true or false" in endpoint.query(ADVISED, prune="maybe").text
    assert "there is no cost 'mine'" in endpoint.query(ADVISED, cost="mine").text


def test_reading_a_graph_and_explaining_are_timed_in_the_log(endpoint, caplog):
    with caplog.at_level("INFO", "sparql_obda.requests"):
        endpoint.request("GET", "/store?default")
        endpoint.request("POST", "/explain?analyze", ADVISED, DIRECT)
        eventually(lambda: all(f'"operation": "{name}"' in caplog.text for name in ("graph", "explain")))
    lines = {line["operation"]: line for line in map(json.loads, caplog.messages)}
    assert min(lines[name][time] for name in ("graph", "explain") for time in ("planning_ms", "sql_ms")) > 0


def test_explain_takes_what_sparql_takes(endpoint):
    explanation = endpoint.request("POST", "/explain?strategy=ucq", ADVISED, DIRECT).json()
    assert "SELECT" in explanation["sql"]
    assert explanation["planning_ms"] > 0
    assert endpoint.request("POST", "/explain?analyze=true", ADVISED, DIRECT).json().keys() >= explanation.keys()
    assert endpoint.request("POST", "/explain?analyze=maybe", ADVISED, DIRECT).status == 400
    assert endpoint.request("GET", "/explain?query=ASK").status == 400


@pytest.mark.parametrize(
    ("parameters", "names"),
    [
        ({"infer": "false"}, []),
        ({"infer": "true"}, ["Ann", "Cem"]),
        ({"infer": "false", "reasoning": "named"}, ["Cem"]),
    ],
)
def test_infer_false_turns_reasoning_off(endpoint, parameters, names):
    query = ADVISED.replace(":name ?name ;", ":name ?name ; a :Person ;")
    assert endpoint.query(query, **parameters).column("name") == names


def test_infer_true_gives_an_update_no_reasoning(start):
    endpoint = start(update_token="token")
    marking = "INSERT { ?s <urn:is> 1 } WHERE { ?s a <http://example.org/university#Person> }"
    assert endpoint.update(marking, "token", infer="true").status == 204
    assert endpoint.query("SELECT ?s { ?s <urn:is> 1 }").column("s") == []
    assert endpoint.query("ASK {}", infer="perhaps").status == 400
