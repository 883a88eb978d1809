import base64

import pytest

from tests.server.inputs import ADVISED, READ_TOKEN, TOKEN, read_to_end, send

INSERT = "INSERT DATA { <urn:new> <urn:p> 1 }"
PAGE = "https://page.example"
TURTLE = {"Content-Type": "text/turtle"}
WRITES = [
    ("POST", "/sparql", INSERT, {"Content-Type": "application/sparql-update"}),
    ("POST", "/sparql", "update=CLEAR+ALL", {"Content-Type": "application/x-www-form-urlencoded"}),
    ("POST", "/sparql?update=CLEAR+ALL", "", {"Content-Type": "application/x-www-form-urlencoded"}),
    ("PUT", "/store?default", "", TURTLE),
    ("POST", "/store", "<urn:new> <urn:p> 1 .", TURTLE),
    ("PUT", "/store/own", "<urn:new> <urn:p> 1 .", TURTLE),
    ("DELETE", "/store?graph=urn:g1", None, {}),
]


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


def size(endpoint):
    return endpoint.request("GET", "/health", token=TOKEN).json()["triples"]


@pytest.mark.parametrize(
    ("settings", "token", "status"),
    [
        ({}, TOKEN, 403),
        ({"update_token": TOKEN}, None, 401),
        ({"update_token": TOKEN}, TOKEN[:-1], 401),
        ({"update_token": TOKEN, "read_token": READ_TOKEN}, READ_TOKEN, 403),
    ],
    ids=["read-only", "no token", "wrong token", "read token"],
)
def test_no_write_gets_through_without_the_update_token(start, settings, token, status):
    endpoint = start(**settings)
    before = size(endpoint)
    for write in WRITES:
        reply = endpoint.request(*write, token=token)
        assert reply.status == status, write
        assert ("WWW-Authenticate" in reply.headers) == (status == 401)
    assert size(endpoint) == before


def test_a_token_comes_as_bearer_or_as_the_basic_password(start):
    token = "pä:ss word"
    endpoint = start(update_token=token)
    assert endpoint.update(INSERT, headers=basic(token)).status == 204
    assert endpoint.update(INSERT, headers={"Authorization": f"bearer {token}".encode()}).status == 204
    for wrong in ("Basic !", "Basic", "Bearer", "Digest " + token, b"Basic \xff", basic("")["Authorization"]):
        assert endpoint.update(INSERT, headers={"Authorization": wrong}).status == 401


def test_a_read_token_guards_all_but_the_bare_status(start):
    endpoint = start(update_token=TOKEN, read_token=READ_TOKEN)
    for path in ("/sparql", "/sparql?query=ASK%7B%7D", "/store?default", "/metrics"):
        statuses = [endpoint.request("GET", path, token=token).status for token in (None, "no", READ_TOKEN, TOKEN)]
        assert statuses == [401, 401, 200, 200], path
    assert [endpoint.request("GET", path).status for path in ("/explain", "/", "/elsewhere")] == [401] * 3
    assert endpoint.request("GET", "/health").json() == {"status": "ok"}
    assert "triples" in endpoint.request("GET", "/health", token=READ_TOKEN).json()


@pytest.mark.parametrize("expect", ["", "Expect: 100-continue\r\n"])
def test_an_upload_without_the_token_is_refused_before_its_body(start, expect):
    endpoint = start(update_token=TOKEN)
    line = send(endpoint, f"PUT /store?default HTTP/1.1\r\nContent-Length: 900000000\r\n{expect}\r\n")
    assert read_to_end(line).startswith(b"HTTP/1.1 401 ")


def test_an_update_without_the_token_is_refused_before_its_body(start):
    endpoint = start(update_token=TOKEN)
    headers = "Content-Type: application/sparql-update\r\nContent-Length: 900000000"
    line = send(endpoint, f"POST /sparql HTTP/1.1\r\n{headers}\r\n\r\n")
    assert read_to_end(line).startswith(b"HTTP/1.1 401 ")


def test_a_refused_body_is_never_taken_for_a_request(start):
    endpoint = start()
    body = "GET /health HTTP/1.1\r\n\r\n" * 10_000
    line = send(endpoint, f"PUT /store?default HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n{body}")
    assert read_to_end(line).count(b"HTTP/1.1 ") == 1


def test_another_site_cannot_write_with_a_password_that_the_browser_remembers(start):
    endpoint = start(update_token=TOKEN, cors=["*", PAGE])
    foreign = {"Origin": "https://other.example"}
    assert endpoint.update(INSERT, headers=basic(TOKEN) | foreign).status == 403
    assert endpoint.update(INSERT, headers=basic(TOKEN) | {"Origin": "null"}).status == 403
    assert endpoint.update(INSERT, TOKEN, headers=foreign).status == 204
    assert endpoint.update(INSERT, headers=basic(TOKEN) | {"Origin": PAGE}).status == 204
    assert endpoint.update(INSERT, headers=basic(TOKEN) | {"Origin": endpoint.url}).status == 204


@pytest.mark.parametrize(
    ("cors", "allowed"),
    [((), None), ("*", "*"), (PAGE + "/", PAGE), (f"http://a.example, {PAGE}", PAGE), (PAGE + ":8443", None)],
)
def test_cors_headers_go_on_answers_errors_and_preflights(start, cors, allowed):
    endpoint = start(cors=cors, read_token=READ_TOKEN, max_query_bytes=1000)
    origin = {"Origin": PAGE}
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    replies = [
        endpoint.request("OPTIONS", "/sparql", None, origin | asking),
        endpoint.query(ADVISED, headers=origin, token=READ_TOKEN),
        endpoint.query("ASK", headers=origin, token=READ_TOKEN),
        endpoint.query(ADVISED, headers=origin),
        endpoint.request("GET", "/elsewhere", None, origin, token=READ_TOKEN),
        endpoint.query(" " * 200_000, headers=origin, token=READ_TOKEN),
    ]
    assert [reply.status for reply in replies] == [200, 200, 400, 401, 404, 413]
    assert {reply.headers["Access-Control-Allow-Origin"] for reply in replies} == {allowed}
    assert replies[0].headers["Access-Control-Allow-Headers"] == ("authorization" if allowed else None)
    assert ("Origin" in replies[1].headers.get_all("Vary")) == bool(cors)


def test_service_and_load_call_only_what_is_listed(start, remote, tmp_path):
    remote.released.set()
    file = tmp_path / "private.ttl"
    file.write_text("<urn:private> <urn:p> 1 .")
    closed = start(update_token=TOKEN)
    for reply in (closed.query(remote.query), closed.update(f"LOAD <{remote.url}/data>", TOKEN)):
        assert reply.status == 403
        assert "--allow-service" in reply.text
    assert remote.paths == []

    endpoint = start(update_token=TOKEN, allow_service=remote.url)
    assert endpoint.query(remote.query).json()["boolean"]
    assert endpoint.query(remote.query.replace("/sparql", "/broken")).status == 502
    assert endpoint.update(f"LOAD <{remote.url}/data>", TOKEN).status == 204
    assert endpoint.update(f"LOAD <{file.as_uri()}>", TOKEN).status == 403
    assert endpoint.query("SELECT ?s { VALUES ?s { <urn:private> <urn:remote> } ?s ?p ?o }").column("s") == [
        "urn:remote"
    ]
