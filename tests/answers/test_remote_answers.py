"""What other servers really send: cut answers, demands for credentials or patience, and gzip."""

import base64
import gzip
import json
import logging
import re
import threading
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import pyoxigraph
import pytest

import sparql_obda
from sparql_obda import Error
from sparql_obda.engine import federation
from sparql_obda.runtime import fetching
from sparql_obda.runtime.urls import keeps_credentials
from tests.answers.test_service import JSON, answer, iri
from tests.support.endpoint import endpoint_thread
from tests.support.kb import lines, load, rows

ONE = answer({"o": iri("x")})
TURTLE = {"Content-Type": "text/turtle"}
SECRET, IN_URL = "s3cr@t/é", "s3cr%40t%2F%C3%A9"
BASIC = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()
DATA = "PREFIX : <http://example.org/> " + "".join(
    f':s{n} :q {n % 4}, "{n % 4}", "{n % 4}"@en ; :b [] . ' + f":s{n} :r :t{n % 2} . " * (n % 3 == 0) for n in range(12)
)


class Asked(NamedTuple):
    path: str
    headers: object
    query: str


@contextmanager
def server(reply):
    """`reply(asked)` gives the status, the headers and the body. Yields the URL, and the requests as they come."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"] or 0)).decode())
            requests.append(Asked(self.path, self.headers, form.get("query", [""])[0]))
            status, headers, body = reply(requests[-1])
            self.send_response_only(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def do_GET(self):
            self.do_POST()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.handle_error = lambda *_: None
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{running.server_port}", requests
        finally:
            running.shutdown()


def capping(most, rewrite=lambda query: query, label="nodeID://"):
    """A reply that stops at `most` rows as Virtuoso does, which sends its header whenever it gets that far."""
    store = pyoxigraph.Store()
    store.load(DATA, pyoxigraph.RdfFormat.TURTLE)

    def reply(asked):
        result = json.loads(store.query(rewrite(asked.query)).serialize(format=pyoxigraph.QueryResultsFormat.JSON))
        del result["results"]["bindings"][most:]
        flag = {"X-SPARQL-MaxRows": most} if len(result["results"]["bindings"]) == most else {}
        return (
            200,
            JSON | flag,
            json.dumps(result).replace('"bnode", "value": "', f'"bnode", "value": "{label}').encode(),
        )

    return reply


def with_user(url, password=IN_URL):
    return url.replace("://", f"://ann:{password}@")


def asking(url, silent=""):
    return f"SELECT ?o {{ SERVICE {silent} <{url}> {{ ?s :q ?o }} }}"


@pytest.fixture(scope="module")
def local():
    with sparql_obda.connect(":memory:") as kb:
        load(kb, DATA)
        yield kb


@pytest.mark.parametrize("most", [1, 5, 12])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT * {{ {} {{ ?s :q ?o }} }}",
        "SELECT * {{ {} {{ [] :q ?count0 }} }}",
        "SELECT * {{ {} {{ [] :q [] }} }}",
        "SELECT * {{ {} {{ ?s :q ?o OPTIONAL {{ ?s :r ?t }} }} }}",
        "SELECT * {{ {} {{ {{ ?s :r ?t }} UNION {{ ?s :r ?t }} UNION {{ ?s :q 1 }} }} }}",
        "SELECT * {{ ?s :r :t0 {} {{ ?s :q ?o }} }}",
        "SELECT * {{ {} {{ SELECT ?s (COUNT(*) AS ?n) {{ ?s ?p ?o }} GROUP BY ?s ORDER BY ?s LIMIT 7 }} }}",
        "SELECT (COUNT(DISTINCT ?b) AS ?nodes) (COUNT(*) AS ?n) {{ {} {{ ?s :b ?b ; :q ?o }} }}",
    ],
)
def test_an_answer_that_is_cut_at_a_number_of_rows_is_completed(local, query, most):
    with server(capping(most)) as (url, _):
        assert Counter(rows(local, query.format(f"SERVICE <{url}>"))) == Counter(rows(local, query.format("")))


def test_an_answer_that_just_reaches_the_limit_is_only_counted(local):
    with server(capping(7)) as (url, requests):
        assert len(rows(local, f"SELECT * {{ SERVICE <{url}> {{ SELECT * {{ ?s :q ?o }} LIMIT 7 }} }}")) == 7
    assert len(requests) == 2


def test_an_answer_below_the_limit_is_whole(local):
    with server(lambda _: (200, JSON | {"X-SPARQL-MaxRows": 2}, ONE)) as (url, requests):
        assert lines(local, asking(url)) == [":x"]
    assert len(requests) == 1


def offset_moved(by):
    return lambda query: re.sub(r"OFFSET ([1-9]\d*)", lambda found: f"OFFSET {int(found[1]) + by}", query)


def failing_on_pages(asked):
    return (500, {}, b"too many rows to sort") if "OFFSET" in asked.query else capping(5)(asked)


@pytest.mark.parametrize("silent", ["", "SILENT"])
@pytest.mark.parametrize(
    ("reply", "pattern", "cause"),
    [
        (lambda _: (200, JSON | {"X-SQL-State": "S1TAT"}, ONE), "?s :q ?o", "ran out of time"),
        (lambda _: (206, JSON | {"X-SQL-State": "S1TAT"}, ONE), "?s :q ?o", "ran out of time"),
        (lambda _: (200, JSON | {"X-SQL-State": "42000"}, ONE), "?s :q ?o", "42000"),
        (lambda _: (206, JSON, ONE), "?s :q ?o", "Partial Content"),
        (lambda _: (200, JSON | {"X-SPARQL-MaxRows": 1}, ONE), "?s :q ?o", "cut its answer at 1 rows.*no number"),
        (lambda _: (200, JSON | {"X-SPARQL-MaxRows": "many"}, ONE), "?s :q ?o", "cut its answer"),
        (capping(5, offset_moved(-1)), "?s :q ?o", "overlap"),
        (capping(5, offset_moved(1)), "?s :q ?o", "do not add up to the 36 rows"),
        (capping(5, label="b"), "?s :b ?o", "blank nodes"),
        (capping(5), "?s :q ?o FILTER (RAND() < 2)", "non-deterministic"),
        (capping(5), "SELECT * { ?s :q ?o } LIMIT 9", "no ORDER BY"),
        (failing_on_pages, "?s :q ?o", "too many rows to sort"),
    ],
)
def test_a_partial_answer_that_cannot_be_completed_is_refused(local, reply, pattern, cause, silent):
    with server(reply) as (url, _), pytest.raises(Error, match=cause):
        rows(local, f"SELECT * {{ SERVICE {silent} <{url}> {{ {pattern} }} }}")


def test_the_limit_on_size_covers_all_pages(local, monkeypatch):
    monkeypatch.setattr(federation, "MAX_ANSWER_BYTES", 2000)
    with server(capping(5)) as (url, requests), pytest.raises(Error, match="past the limit of 2,000 bytes"):
        rows(local, asking(url))
    assert len(requests) == 2


@pytest.mark.parametrize("flag", [{"X-SPARQL-MaxRows": 1}, {"X-SQL-State": "S1TAT"}])
def test_load_takes_no_partial_document(local, flag):
    reply = 200, TURTLE | flag, b"<x:a> <x:b> <x:c> ."
    with server(lambda _: reply) as (url, _), pytest.raises(Error, match="only a part"):
        local.update(f"LOAD <{url}>")
    assert rows(local, "SELECT * { <x:a> ?p ?o }") == []


def guarded(asked):
    if "to=" in asked.path:
        return 307, {"Location": asked.path.partition("to=")[2]}, b""
    return (200, JSON, ONE) if asked.headers["Authorization"] == BASIC else (401, {}, b"who are you?")


def test_credentials_come_from_the_url_or_from_the_longest_prefix(local):
    with server(guarded) as (url, requests):
        assert lines(local, asking(with_user(url))) == [":x"]
        assert requests[0].headers["Host"] == urlsplit(url).netloc
        prefixes = [with_user(url, "other") + "/a", with_user(url) + "/a/b", url]
        with sparql_obda.connect(":memory:", allow_service=prefixes) as kb:
            assert lines(kb, asking(f"{url}/a/b/sparql")) == lines(kb, asking(with_user(url) + "/a")) == [":x"]
            for path in ("/a", "/c", "/a/b?to=/c"):
                with pytest.raises(Error, match="401"):
                    rows(kb, asking(url + path))
            assert requests[-1].headers["Authorization"] is None


def test_credentials_follow_a_redirect_only_on_their_own_server(local):
    with server(guarded) as (url, _), server(guarded) as (other, requests):
        assert lines(local, asking(f"{with_user(url)}/?to=/moved")) == [":x"]
        assert lines(local, asking(f"{with_user(url)}/?to={url}/moved")) == [":x"]
        with pytest.raises(Error, match="401"):
            rows(local, asking(f"{with_user(url)}/?to={other}/"))
        listed = [with_user(url), other]
        with sparql_obda.connect(":memory:", allow_service=listed) as kb, pytest.raises(Error, match="401"):
            rows(kb, asking(f"{url}/?to={other}/"))
    assert [asked.headers["Authorization"] for asked in requests] == [None, None]


@pytest.mark.parametrize(
    ("before", "after", "kept"),
    [
        ("http://a.example/", "https://a.example/", True),
        ("https://a.example/", "http://a.example/", False),
        ("http://a.example:8080/", "https://a.example/", False),
        ("https://a.example/", "https://b.a.example/", False),
    ],
)
def test_which_redirects_stay_on_one_server(before, after, kept):
    assert keeps_credentials(urlsplit(before), urlsplit(after)) is kept


def echoing(asked):
    header = asked.headers["Authorization"]
    return 403, {}, f"not {header}, which is {base64.b64decode(header.split()[1]).decode()}".encode()


@pytest.mark.parametrize(
    ("reply", "text"),
    [
        (echoing, "SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}"),
        (echoing, "LOAD <{}>"),
        (lambda _: (200, TURTLE, b"not Turtle"), "LOAD <{}>"),
        (echoing, "SELECT * {{ ?s ?p ?o SERVICE SILENT ?s <{}> {{ }} }}"),
        (echoing, "SELECT * {{ ?s ?p ?o FILTER EXISTS {{ SERVICE <{}> {{ ?a ?b ?c FILTER (?c = ?o) }} }} }}"),
    ],
)
@pytest.mark.parametrize("password", [IN_URL, "s3cr@" + "t" * 60])
def test_no_error_shows_credentials(local, reply, text, password):
    with server(reply) as (url, _), pytest.raises(Error) as raised:
        (local.update if text.startswith("LOAD") else local.query)(text.format(with_user(url, password)))
    assert not re.search(f"s3cr|ttt|{BASIC[6:16]}", repr(raised.value))


def test_a_password_that_breaks_its_url_is_not_shown(local):
    with pytest.raises(Error, match=r"<http://127.0.0.1:1/sparql> is not an http"):
        rows(local, asking("http://ann:s3cr/t@127.0.0.1:1/sparql"))


def test_explain_and_the_log_show_no_credentials(tmp_path, caplog):
    with sparql_obda.connect(tmp_path / "store.duckdb") as kb:
        kb.update("")
    with server(guarded) as (url, _), caplog.at_level(logging.INFO, "sparql_obda.requests"):
        query = f"SELECT * {{ VALUES ?e {{ <{with_user(url)}> }} SERVICE ?e {{ ?s ?p ?o }} }}"
        with endpoint_thread(str(tmp_path / "store.duckdb"), allow_service=url) as endpoint:
            explained = endpoint.request("POST", "/explain", query, {"Content-Type": "application/sparql-query"})
            assert endpoint.query(query.replace(IN_URL, "wrong@s3cr")).status == 502
    assert "***@127.0.0.1" in explained.json()["sql"]
    assert "SERVICE ?e" in caplog.text
    assert "s3cr" not in explained.text + caplog.text


def test_a_loaded_document_has_no_credentials_in_its_base():
    with server(lambda _: (200, TURTLE, b"<a> <x:b> <x:c> .")) as (url, _), sparql_obda.connect(":memory:") as kb:
        kb.update(f"LOAD <{with_user(url)}/>")
        assert [str(row.s) for row in kb.query("SELECT ?s { ?s ?p ?o }")] == [f"{url}/a"]


@pytest.mark.parametrize(
    ("status", "headers", "waits"),
    [
        (429, {"Retry-After": 7}, [7, 7]),
        (503, {"Retry-After": "Sun, 06 Nov 1994 08:49:40 GMT", "Date": "Sun, 06 Nov 1994 08:49:37 GMT"}, [3, 3]),
        (503, {"Retry-After": "Sun, 06 Nov 1994 08:49:40 GMT"}, [0, 0]),
    ],
)
def test_a_busy_server_is_asked_again_when_it_says(local, monkeypatch, status, headers, waits):
    waited = []
    monkeypatch.setattr(fetching, "_wait", lambda seconds, _: waited.append(seconds))
    with server(lambda _: (status, headers, b"") if len(requests) < 3 else (200, JSON, ONE)) as (url, requests):
        assert lines(local, asking(url)) == [":x"]
    assert waited == waits
    assert len({asked.query for asked in requests}) == 1


@pytest.mark.parametrize(
    ("headers", "timeout", "cause", "calls"),
    [
        ({"Retry-After": 0}, None, "after 3 retries", 4),
        ({"Retry-After": 100}, 90, "retry in 100 s, which is past the request's time limit", 1),
        ({"Retry-After": 3600}, None, "past the limit of 120 s", 1),
        ({"Retry-After": "soon"}, None, "429", 1),
        ({}, None, "429", 1),
    ],
)
def test_retries_are_bounded(local, headers, timeout, cause, calls):
    with server(lambda _: (429, headers, b"")) as (url, requests), pytest.raises(Error, match=cause):
        rows(local, asking(url), timeout=timeout)
    assert len(requests) == calls


def gzipped(body, status=200):
    return lambda _: (status, JSON | {"Content-Encoding": "gzip"}, body)


def test_gzip_is_asked_for_and_read(local):
    with server(gzipped(gzip.compress(ONE[:9]) + gzip.compress(ONE[9:]))) as (url, requests):
        assert lines(local, asking(url)) == [":x"]
    assert requests[0].headers["Accept-Encoding"] == "gzip"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (gzipped(gzip.compress(ONE)[:-4]), "cut short or damaged"),
        (gzipped(ONE), "cut short or damaged"),
        (gzipped(gzip.compress(ONE + b" " * 2**21)), "past the limit of 10,000 bytes"),
        (gzipped(gzip.compress(b"out of order"), 500), "500.*out of order"),
        (lambda _: (200, JSON | {"Content-Encoding": "br"}, ONE), "encoding 'br'"),
    ],
)
def test_a_bad_encoding_is_named(local, monkeypatch, reply, cause):
    monkeypatch.setattr(federation, "MAX_ANSWER_BYTES", 10_000)
    with server(reply) as (url, _), pytest.raises(Error, match=cause):
        rows(local, asking(url))


def test_the_operator_sets_the_user_agent(local, monkeypatch):
    with server(lambda _: (200, JSON, ONE)) as (url, requests):
        rows(local, asking(url))
        monkeypatch.setenv("SPARQL_OBDA_USER_AGENT", "my-app/1.0 (ops@example.org)")
        rows(local, asking(url))
        monkeypatch.setenv("SPARQL_OBDA_USER_AGENT", "two\nlines")
        with pytest.raises(Error, match="SPARQL_OBDA_USER_AGENT"):
            rows(local, asking(url))
    default, chosen = (asked.headers["User-Agent"] for asked in requests)
    assert re.fullmatch(r"sparql-obda/\d\S*", default)
    assert chosen == "my-app/1.0 (ops@example.org)"
