"""SERVICE, against endpoints on loopback."""

import json
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest

import sparql_obda
from sparql_obda import Error
from sparql_obda.plan.lowering import sideways_bindings
from sparql_obda.runtime.urls import is_allowed
from tests.support import w3c_runner
from tests.support.endpoint import endpoint_thread
from tests.support.kb import lines, load, rows
from tests.support.postgres import free_port
from tests.support.w3c_manifests import service_entries

JSON = {"Content-Type": "application/sparql-results+json"}


def answer(*solutions):
    names = sorted({name for solution in solutions for name in solution})
    return json.dumps({"head": {"vars": names}, "results": {"bindings": solutions}}).encode()


def iri(name):
    return {"type": "uri", "value": f"http://example.org/{name}"}


@contextmanager
def mock(reply):
    """`reply(path)` gives the status, the headers and the body. Yields the URL, and the queries as they come."""
    queries = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            queries.append(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["query"][0])
            status, headers, body = reply(self.path)
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", queries
        finally:
            server.shutdown()


@pytest.mark.parametrize("entry", service_entries(), ids=lambda entry: entry.name)
def test_w3c(new_kb, entry, tmp_path):
    with ExitStack() as stack:
        # Each URL that has no data is a port where nothing listens.
        dead = f"http://127.0.0.1:{free_port()}/sparql"
        urls = {"http://invalid.endpoint.org/sparql": dead}
        # An endpoint is started after those that it calls.
        for n, (url, data) in enumerate(sorted(entry.services, reverse=True)):
            with sparql_obda.connect(tmp_path / f"{n}.duckdb") as remote:
                w3c_runner.load(remote, data)
            endpoint = endpoint_thread(str(tmp_path / f"{n}.duckdb"), allow_service=list(urls.values()))
            urls[url] = stack.enter_context(endpoint).sparql

        def mapped(text):
            for url, local in urls.items():
                text = text.replace(url, local)
            return text

        kb = new_kb(allow_service=urls.values())
        kb.load()
        for graph, file in entry.data.files():
            (tmp_path / file.path.name).write_text(mapped(file.text))
            kb.load(tmp_path / file.path.name, graph=graph, base=file.iri)
        result = kb.query(mapped(entry.query.text), reasoning="none", base=entry.query.iri).serialize("xml").decode()
    for url, local in urls.items():
        result = result.replace(local, url)
    w3c_runner.check_result(entry, result.encode(), "xml")


def test_bindings_are_sent_ahead_and_multiplicities_kept(kb):
    load(kb, ":a :p 1, 2 . :b :p 3 . [] :p 4 .")
    solutions = [{"s": iri("a"), "o": iri("x")}] * 2 + [{"s": iri("unasked"), "o": iri("y")}]
    with mock(lambda _: (200, JSON, answer(*solutions))) as (url, queries):
        found = lines(kb, f"SELECT ?s ?n ?o {{ SERVICE <{url}> {{ ?s :q ?o }} ?s :p ?n }}")
        assert found == [":a 1 :x", ":a 1 :x", ":a 2 :x", ":a 2 :x"]
        (query,) = queries
        values = query[query.index("VALUES") :]
        assert values.count("(<http://example.org/a>)") == values.count("(<http://example.org/b>)") == 1
        assert "_:" not in values

        assert lines(kb, f"SELECT ?o {{ ?s :nothing ?n SERVICE <{url}> {{ ?s :q ?o }} }}") == []
        assert len(queries) == 1


@pytest.mark.parametrize("other", ["SERVICE <{}> {{ ?s ?p ?o }}", "VALUES ?s {{ :b :a :c }}"])
def test_values_join_on_terms_that_the_store_lacks(kb, other):
    load(kb, ":a :p 1 .")
    with mock(lambda _: (200, JSON, answer({"s": iri("a")}, {"s": iri("b")}))) as (url, _):
        assert lines(kb, f"SELECT ?s {{ VALUES ?s {{ :a :b :d }} {other.format(url)} }}") == [":a", ":b"]


CHANCY = [
    "?s :p ?n FILTER (RAND() < 0.5)",
    "{ SELECT * { ?s :p ?n } ORDER BY RAND() LIMIT 30 }",
    "{ SELECT ?s ?n { ?s :p ?n BIND (RAND() AS ?r) FILTER (?r < 0.5) } }",
]


@contextmanager
def knowing_all_that_is_asked():
    """An endpoint with one solution for each of :s0 to :s59, of which it leaves out what VALUES does not name."""

    def reply(_):
        asked = [n for n in range(60) if "VALUES" not in queries[-1] or f"/s{n}>" in queries[-1]]
        return 200, JSON, answer(*({"s": iri(f"s{n}"), "o": iri(f"o{n}")} for n in asked))

    with mock(reply) as (url, queries):
        yield url, queries


@pytest.mark.parametrize("most_kept", [100, 5])
@pytest.mark.parametrize("before", CHANCY)
def test_rows_that_another_run_would_not_repeat_are_joined_as_they_were_sent(kb, before, most_kept, monkeypatch):
    monkeypatch.setattr(sideways_bindings, "MOST_FETCHED", most_kept)
    load(kb, "".join(f":s{n} :p {n} . " for n in range(60)))
    with knowing_all_that_is_asked() as (url, queries):
        found = rows(kb, f"SELECT ?s ?n ?o {{ {{ {before} }} OPTIONAL {{ SERVICE <{url}> {{ ?s :q ?o }} }} }}")
    assert len(found) > 5
    assert [row for row in found if row != (f":s{row[1]}", row[1], f":o{row[1]}")] == []
    assert ("VALUES" in queries[0]) == (most_kept == 100)


def test_rows_that_are_kept_for_a_service_keep_their_terms_and_their_order(kb):
    load(kb, ":s1 :p 2 ; :r [] . :s2 :p 1.50 . :s3 :p 3, 03 .")
    before = "{ SELECT ?s ?b (?n * 2 AS ?m) { ?s :p ?n OPTIONAL { ?s :r ?b } } ORDER BY DESC(?n) LIMIT 9 }"
    with knowing_all_that_is_asked() as (url, _):
        after = f"SERVICE <{url}> {{ ?s :q ?o }} OPTIONAL {{ ?s :r ?stored }}"
        assert rows(kb, f"SELECT ?o ?m (?b = ?stored AS ?same) {{ {before} {after} }}") == [
            (":o3", "6", None),
            (":o3", "6", None),
            (":o1", "4", "true"),
            (":o2", '"3"^^xsd:decimal', None),
        ]


@pytest.mark.parametrize("before", ["?s :nothing ?e", "{ SELECT * { ?s :at ?e } OFFSET 5 }"])
@pytest.mark.parametrize("operator", ["", "OPTIONAL", "MINUS", "FILTER NOT EXISTS"])
def test_with_no_solution_before_it_no_endpoint_is_needed(kb, before, operator):
    load(kb, ":s1 :at :somewhere .")
    assert lines(kb, f"SELECT ?s {{ {before} {operator} {{ SERVICE ?e {{ ?s :q ?o }} }} }}") == []


def test_too_many_unrepeatable_rows_cannot_name_the_endpoints(kb, monkeypatch):
    monkeypatch.setattr(sideways_bindings, "MOST_FETCHED", 1)
    with knowing_all_that_is_asked() as (url, queries):
        load(kb, f":s1 :at <{url}> . :s2 :at <{url}> .")
        query = "SELECT ?o {{ {{ SELECT * {{ ?s :at ?e }} LIMIT {} }} SERVICE ?e {{ ?s :q ?o }} }}"
        with pytest.raises(Error, match="more than 1 solutions before it"):
            lines(kb, query.format(2))
        assert queries == []
        assert lines(kb, query.format(1)) in ([":o1"], [":o2"])


def test_what_is_unrepeatable_elsewhere_holds_no_bindings_back(kb, monkeypatch):
    monkeypatch.setattr(sideways_bindings, "MOST_FETCHED", 1)
    with knowing_all_that_is_asked() as (url, queries):
        load(kb, f":s1 :at <{url}> . :s2 :at <{url}> .")
        other = "{ SELECT (MAX(?x) AS ?o) { ?x :at ?y } }"
        query = f"SELECT ?o {{ {other} UNION {{ ?s :at ?e SERVICE ?e {{ ?s :q ?o }} }} }}"
        assert lines(kb, query) == [":o1", ":o2", ":s2"]
    assert "VALUES" in queries[0]


def test_kept_rows_are_not_used_for_the_next_request(kb):
    load(kb, ":s :p 1 .")
    query = "SELECT ?u { ?s :p ?n BIND(STRUUID() AS ?u) OPTIONAL { ?s :absent ?z SERVICE ?z { ?s :q ?o } } }"
    assert lines(kb, query) != lines(kb, query)


def test_a_variable_that_the_service_may_leave_unbound_is_not_sent(kb):
    load(kb, ":a :p 1 .")
    with mock(lambda _: (200, JSON, answer({"o": iri("x")}))) as (url, queries):
        query = f"SELECT ?s ?o {{ ?s :p 1 SERVICE <{url}> {{ ?o :r [] OPTIONAL {{ ?s :q ?o }} }} }}"
        assert lines(kb, query) == [":a :x"]
    assert "VALUES" not in queries[0]


def test_the_answer_is_fetched_anew_each_time(kb):
    kb.load()
    names = iter("xy")
    with mock(lambda _: (200, JSON, answer({"o": iri(next(names))}))) as (url, _):
        query = f"SELECT ?o {{ SERVICE <{url}> {{ ?s :q ?o }} }}"
        assert [lines(kb, query), lines(kb, query)] == [[":x"], [":y"]]


def test_blank_nodes_of_two_answers_stay_apart(kb):
    kb.load()
    with mock(lambda _: (200, JSON, answer({"o": {"type": "bnode", "value": "b0"}}))) as (url, _):
        twice = f"{{ SERVICE <{url}> {{ ?s :q ?o }} }} UNION {{ SERVICE <{url}> {{ ?s :r ?o }} }}"
        assert rows(kb, f"SELECT (COUNT(DISTINCT ?o) AS ?n) {{ {twice} }}") == [("2",)]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((500, {}, b"out of order"), "500.*out of order"),
        ((200, JSON, answer({"o": iri("x")})[:-3]), "SERVICE"),
        ((200, {"Content-Type": "text/tab-separated-values", "Content-Length": 99}, b"?o\n<x:a>\n"), "cut short"),
        ((200, {"Content-Type": "text/html"}, b"<html></html>"), "text/html"),
        ((307, {"Location": "/"}, b""), "redirects more than"),
        ((302, {"Location": "file:///nowhere"}, b""), "not an http"),
    ],
)
def test_a_failure_is_an_error_unless_silent(reply, cause):
    with sparql_obda.connect(":memory:") as kb, mock(lambda _: reply) as (url, _):
        load(kb, ":a :p 1 .")
        with pytest.raises(Error, match=cause):
            rows(kb, f"SELECT * {{ ?s :p 1 SERVICE <{url}> {{ ?s :q ?o }} }}")
        assert lines(kb, f"SELECT * {{ ?s :p 1 SERVICE SILENT <{url}> {{ ?s :q ?o }} }}") == [":a -"]


def test_only_listed_urls_are_called_redirects_included():
    def reply(path):
        return (307, {"Location": path.partition("=")[2]}, b"") if "=" in path else (200, JSON, answer({"o": iri("x")}))

    with mock(reply) as (url, queries), sparql_obda.connect(":memory:", allow_service=[f"{url}/open/"]) as kb:
        kb.load()
        query = "SELECT ?o {{ SERVICE <{}> {{ ?s :q ?o }} }}".format
        assert lines(kb, query(f"{url}/open/go?to=/open/data")) == [":x"]
        for path, calls in (("/closed", 0), ("/open/go?to=/closed", 1), ("/open/%2e%2e/closed", 0)):
            queries.clear()
            with pytest.raises(Error, match="--allow-service"):
                rows(kb, query(url + path))
            assert len(queries) == calls


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://data.example/sparql", True),
        ("https://DATA.example:443/other", True),
        ("https://data.example.other.example/sparql", False),
        ("https://data.example@other.example/sparql", False),
        ("https://data.example:8443/sparql", False),
        ("http://data.example/sparql", False),
    ],
)
def test_a_prefix_names_a_whole_host(url, allowed):
    assert is_allowed(url, ["https://data.example"]) is allowed


def test_the_time_limit_covers_the_call_even_if_silent():
    release = threading.Event()

    def reply(_):
        release.wait(120)
        return 200, JSON, answer()

    with sparql_obda.connect(":memory:") as kb, mock(reply) as (url, _):
        kb.load()
        try:
            with pytest.raises(Error, match="time limit"):
                rows(kb, f"SELECT * {{ SERVICE SILENT <{url}> {{ ?s ?p ?o }} }}", timeout=0.3)
        finally:
            release.set()


def test_an_unbound_endpoint_is_named(kb):
    kb.load()
    with pytest.raises(Error, match=r"must bind \?where"):
        rows(kb, "SELECT * { SERVICE ?where { ?s ?p ?o } }")


def test_an_outer_variable_of_exists_is_never_taken_for_unbound():
    with mock(lambda _: (200, JSON, answer({"v": iri("b")}))) as (url, _), sparql_obda.connect(":memory:") as kb:
        load(kb, ":a :p :b . :c :p :d .")
        start = f"SELECT ?s {{ ?s :p ?o FILTER EXISTS {{ SERVICE <{url}> {{ [] :v ?v"
        assert lines(kb, start + " } FILTER(?v = ?o) } }") == [":a"]
        with pytest.raises(Error, match=r"for each value of \?o"):
            lines(kb, start + " FILTER(?v = ?o) } } }")
