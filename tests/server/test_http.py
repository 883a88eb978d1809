"""The built-in server's HTTP/1.1: framing, kept-alive connections, and slow requests beside quick ones."""

import http.client
import json
import socket
from contextlib import ExitStack, closing

import pytest

from sparql_obda import create_app
from sparql_obda.server.app import EXTENSION
from tests.server.inputs import ADVISED, ENDLESS_SQL, RUNNING_READS, TOKEN, query_path, read_to_end, send, start_query
from tests.support.endpoint import eventually, serving

POST = "POST /sparql HTTP/1.1\r\nContent-Type: application/sparql-query\r\nAccept: text/csv\r\n"
LAST = "GET /health HTTP/1.1\r\nConnection: close\r\n\r\n"
UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"


def select(n):
    return f"SELECT ({n} AS ?n) {{}}"


def sized(text, headers=""):
    return f"{POST}{headers}Content-Length: {len(text)}\r\n\r\n{text}"


def chunked(text, headers="", trailers=""):
    chunks = "".join(f"{len(part):x}\r\n{part}\r\n" for part in (text[:4], text[4:]))
    return f"{POST}{headers}Transfer-Encoding: chunked\r\n\r\n{chunks}0\r\n{trailers}\r\n"


def replies(line):
    """The status and the body of each response, until the connection ends."""
    found = []
    with line, line.makefile("rb") as stream:
        while status := stream.readline():
            headers = http.client.parse_headers(stream)
            found.append((int(status.split()[1]), stream.read(int(headers["Content-Length"])).decode()))
    return found


FORMS = [
    sized(select(0)),
    chunked(select(1)),
    sized(select(2), UPGRADE),
    chunked(select(3), UPGRADE),
    f"GET {query_path(select(4))} HTTP/1.1\r\nAccept: text/csv\r\n{UPGRADE}\r\n",
    f"GET http://example.org{query_path(select(5))}#part HTTP/1.1\r\nAccept: text/csv\r\n\r\n",
    f"GET {query_path(select(6))} HTTP/1.0\r\nAccept: text/csv\r\nConnection: keep-alive\r\n\r\n",
    chunked(select(7), trailers="Content-Encoding: br\r\n"),
    sized(select(8), "Content_Encoding: br\r\nAccept: text/html\r\n"),
    sized(select(9)).replace("Length: ", "Length: " + "0" * 5000),
]


@pytest.mark.parametrize("block", [1, 7, 10**6])
def test_pipelined_requests_are_answered_in_order_however_their_bytes_arrive(endpoint, block):
    data, line = ("".join(FORMS) + LAST).encode(), send(endpoint, b"")
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for start in range(0, len(data), block):
        line.sendall(data[start : start + block])
    assert replies(line)[:-1] == [(200, f"n\r\n{n}\r\n") for n in range(len(FORMS))]


def test_a_request_sent_while_a_slow_one_runs_is_answered_after_it(start):
    endpoint = start()
    line = start_query(endpoint, ENDLESS_SQL, timeout=0.3)
    eventually(lambda: endpoint.metric(RUNNING_READS) == 1 or "503" in endpoint.request("GET", "/metrics").text)
    line.sendall((sized(select(1)) + LAST).encode())
    assert [status for status, _ in replies(line)] == [503, 200, 200]


def test_a_client_that_leaves_after_sending_ahead_is_noticed(start):
    endpoint = start(timeout=0)
    with start_query(endpoint, ENDLESS_SQL) as line:
        eventually(lambda: endpoint.metric(RUNNING_READS) == 1)
        line.sendall(sized(ENDLESS_SQL).encode())
    eventually(lambda: endpoint.metric('sparql_obda_requests_total{operation="query",status="499"}') == 1)
    assert endpoint.metric(RUNNING_READS) == 0


def test_nothing_runs_after_a_request_that_closes_the_connection(endpoint):
    assert len(replies(send(endpoint, LAST + sized(select(1))))) == 1


def test_a_client_that_expects_continue_is_told_to(endpoint):
    head, _, body = sized(select(1), "Expect: 100-continue\r\nConnection: close\r\n").partition("\r\n\r\n")
    line = send(endpoint, head + "\r\n\r\n")
    assert line.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    line.sendall(body.encode())
    assert replies(line) == [(200, "n\r\n1\r\n")]


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        (sized("ASK {}", "Content-Length: 7\r\n"), 400, "Content-Length"),
        (sized("ASK {}", "Transfer-Encoding: chunked\r\n"), 400, "Transfer-Encoding"),
        (POST + "Content-Length: -1\r\n\r\n", 400, "Content-Length"),
        (POST + "Transfer-Encoding: gzip, chunked\r\n\r\n", 501, "only chunked"),
        (POST + "Transfer-Encoding: chunked\r\n\r\nxyz\r\n", 400, "chunk size"),
        (POST + "Transfer-Encoding: chunked\r\n\r\n0\r\n" + "Trailer: x\r\n" * 30_000, 400, "chunked encoding"),
        (POST + "Name : value\r\n\r\n", 400, "header"),
        (POST + "Name: value\r\n" * 2000 + "\r\n", 431, "repeated headers"),
        (POST + "Name: " + "x" * 2**21, 431, "1,048,576 bytes"),
    ],
    ids=["two lengths", "two framings", "negative", "coding", "chunk", "trailers", "space", "repeats", "endless"],
)
def test_bad_framing_is_refused_and_ends_the_connection(endpoint, request_, status, cause):
    first, (given, text) = replies(send(endpoint, sized(select(1)) + request_))
    assert (first[0], given, cause in text) == (200, status, True), text


def test_slow_requests_and_slow_clients_keep_no_other_waiting(start, remote):
    endpoint = start(allow_service=remote.url)
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(start_query(endpoint, remote.query))
            stack.enter_context(send(endpoint, sized(ADVISED)[:-1]))
        eventually(lambda: len(remote.paths) == 3)
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        remote.released.set()


def test_a_204_has_no_body_and_keeps_its_connection(start):
    update = sized("INSERT DATA {}", f"Authorization: Bearer {TOKEN}\r\n").replace("sparql-query", "sparql-update")
    head, _, rest = read_to_end(send(start(update_token=TOKEN), update + LAST)).partition(b"\r\n\r\n")
    assert (head.split()[1], b"\nContent-" in head, b"Transfer-" in head) == (b"204", False, False)
    assert rest.startswith(b"HTTP/1.1 200 ")


@pytest.mark.parametrize("query", [ADVISED, "ASK"])
@pytest.mark.parametrize("token", [TOKEN, "wrong"])
def test_the_way_around_flask_gives_what_flask_gives(store, caplog, query, token):
    caplog.set_level("INFO", "sparql_obda.requests")
    app = create_app(store, cors="*", read_token=TOKEN)
    headers = {"Authorization": f"Bearer {token}", "Origin": "https://page.example"}
    with closing(app.extensions[EXTENSION].engine), serving(app) as endpoint:
        direct = endpoint.request("GET", query_path(query), None, headers)
        with app.test_client().get(query_path(query), headers=headers) as flask:
            assert (direct.status, sorted(direct.body)) == (flask.status_code, sorted(flask.data))
            assert {header for header in direct.headers.items() if header[0] not in ("Date", "Server")} == set(
                flask.headers
            )
    lines = [json.loads(message) for message in caplog.messages]
    one, other = ({name: line[name] for name in line if not name.endswith(("time", "_ms"))} for line in lines)
    assert one == other
