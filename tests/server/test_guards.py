import gzip
import http.client
import json
import logging
import sys
import threading
import traceback
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice

import psycopg
import pytest

from sparql_obda import create_app
from sparql_obda.engine.pipeline import Engine
from sparql_obda.errors import StoreError
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.admission import AdmissionQueue
from sparql_obda.server.app import EXTENSION
from sparql_obda.server.streaming import BrokenResponseError
from tests.server.inputs import (
    ADVISED,
    ENDLESS_OUTPUT,
    ENDLESS_SQL,
    RUNNING_READS,
    TOKEN,
    WAITING_READS,
    fill,
    query_path,
    read_to_end,
    send,
    start_query,
)
from tests.support.endpoint import eventually
from tests.support.postgres import PASSWORD, Postgres

DIRECT = {"Content-Type": "application/sparql-query"}


@pytest.fixture
def logged(caplog):
    """Gives the request lines so far."""
    caplog.set_level(logging.INFO, "sparql_obda.requests")
    return lambda: [json.loads(record.message) for record in caplog.records if record.name == "sparql_obda.requests"]


@pytest.fixture
def fail_after(monkeypatch):
    """Makes the database fail after so many batches of an answer."""
    answer = Engine.answer

    def install(count, error):
        def failing(batches):
            yield from islice(batches, count)
            raise error

        @contextmanager
        def broken(*arguments):
            with answer(*arguments) as whole:
                yield replace(whole, batches=failing(whole.batches))

        monkeypatch.setattr(Engine, "answer", broken)

    return install


def running_statements(url):
    with psycopg.connect(url) as connection:
        others = "datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'"
        return connection.execute(
            f"SELECT count(*) FROM pg_stat_activity WHERE {others} AND state <> 'idle'"
        ).fetchone()[0]


def test_the_time_limit_and_a_client_that_leaves_stop_the_sql(start, target, logged):
    endpoint = start(fill(target), timeout=0)
    reply = endpoint.query(ENDLESS_SQL, timeout="0.3")
    assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
    assert "time limit of 0.3 s" in reply.text

    with start_query(endpoint, ENDLESS_SQL):
        eventually(lambda: endpoint.metric(RUNNING_READS) == 1)
        if target.startswith("postgresql"):
            eventually(lambda: running_statements(target) == 1)
    eventually(
        lambda: (499, "cancelled: the client left") in [(line["status"], line.get("error")) for line in logged()]
    )
    assert endpoint.metric(RUNNING_READS) == 0
    if target.startswith("postgresql"):
        eventually(lambda: running_statements(target) == 0)
    assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]


@pytest.mark.parametrize("asked", ["1000", "0", ""])
def test_a_request_cannot_raise_the_time_limit(start, asked):
    assert "time limit of 0.1 s" in start(timeout=0.1).query(ENDLESS_SQL, timeout=asked).text


def test_a_client_that_leaves_in_mid_answer_frees_its_turn(start, logged):
    endpoint = start(timeout=0)
    with start_query(endpoint, ENDLESS_OUTPUT) as line:
        assert line.recv(100).startswith(b"HTTP/1.1 200 ")
    (entry,) = eventually(logged)
    assert (entry["complete"], entry["error"]) == (False, "cancelled: the client left")
    assert endpoint.metric(RUNNING_READS) == 0


def test_a_client_that_stops_reading_is_cut_off_at_the_time_limit(start, logged, monkeypatch):
    endpoint = start()
    expired = threading.Event()
    monkeypatch.setattr(Deadline, "reason", lambda _: "timed out" if expired.is_set() else None)
    line = start_query(endpoint, ENDLESS_OUTPUT)
    assert line.recv(100).startswith(b"HTTP/1.1 200 ")
    eventually(lambda: any(map(is_blocked_on_output, sys._current_frames().values())))
    expired.set()
    (entry,) = eventually(logged)
    assert (entry["complete"], entry["error"]) == (False, "timed out")
    assert entry["bytes"] < 100 * 2**20
    with pytest.raises(ConnectionResetError):
        read_to_end(line)


def is_blocked_on_output(frame):
    return any(entry.name == "_send_when_writable" for entry in traceback.extract_stack(frame))


def test_a_failure_in_a_small_answer_gets_a_status(start, fail_after):
    fail_after(1, StoreError("the disk is gone"))
    reply = start().query(ADVISED)
    assert (reply.status, reply.text) == (500, "the disk is gone\n")


def test_an_unknown_error_shows_its_traceback_only_in_the_log(start, fail_after, caplog):
    fail_after(0, KeyError("private detail"))
    reply = start().query(ADVISED)
    assert reply.status == 500
    assert "private detail" not in reply.text
    assert "KeyError: 'private detail'" in caplog.text


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_a_failure_after_the_first_byte_breaks_the_response(start, fail_after, encoding):
    fail_after(2, StoreError("the disk is gone"))
    endpoint = start()
    with pytest.raises((ConnectionResetError, http.client.IncompleteRead)):
        endpoint.query(ENDLESS_OUTPUT, "text/csv", headers={"Accept-Encoding": encoding})
    eventually(lambda: endpoint.metric("sparql_obda_broken_responses_total") == 1)
    assert endpoint.metric(RUNNING_READS) == 0


def test_a_client_of_http_1_0_can_tell_a_broken_response_from_a_whole_one(start, fail_after):
    endpoint = start()
    whole = read_to_end(start_query(endpoint, ENDLESS_OUTPUT + " LIMIT 20000", "1.0"))
    assert len(json.loads(whole.partition(b"\r\n\r\n")[2])["results"]["bindings"]) == 20_000
    fail_after(1, StoreError("the disk is gone"))
    with pytest.raises(ConnectionResetError):
        read_to_end(start_query(endpoint, ENDLESS_OUTPUT, "1.0"))


def test_under_another_wsgi_server_a_failure_is_raised_and_gzip_has_no_end(store, fail_after):
    fail_after(1, StoreError("the disk is gone"))
    app = create_app(store)
    with closing(app.extensions[EXTENSION].engine):
        received = []
        response = app.test_client().get(query_path(ENDLESS_OUTPUT), headers={"Accept-Encoding": "gzip"})
        with closing(response), pytest.raises(BrokenResponseError, match="the disk is gone"):
            received.extend(response.response)
    decompressor = zlib.decompressobj(wbits=31)
    assert decompressor.decompress(b"".join(received)).startswith(b'{"head"')
    assert not decompressor.eof


def test_overload_gets_503_while_probes_are_answered(start, remote):
    endpoint = start(allow_service=remote.url, max_running=2, max_waiting=3, max_wait=1000)
    with ThreadPoolExecutor(5) as clients:
        admitted = [clients.submit(endpoint.query, remote.query) for _ in range(5)]
        eventually(lambda: endpoint.metric(WAITING_READS) == 3 and len(remote.paths) == 2)
        refused = endpoint.query("ASK {}")
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert "--max-waiting" in refused.text
        assert endpoint.request("GET", "/health").json()["status"] == "ok"
        assert endpoint.metric(RUNNING_READS) == 2
        remote.released.set()
        assert [reply.result().status for reply in admitted] == [200] * 5


def test_a_wait_ends_at_its_limit_or_when_the_client_leaves(start, remote):
    hurried = start(allow_service=remote.url, max_running=1, max_wait=0.05)
    patient = start(allow_service=remote.url, max_running=1, max_wait=1000)
    with start_query(hurried, remote.query), start_query(patient, remote.query):
        eventually(lambda: len(remote.paths) == 2)
        assert "(--max-wait)" in hurried.query("ASK {}").text
        with start_query(patient, "ASK {}"):
            eventually(lambda: patient.metric(WAITING_READS) == 1)
        eventually(lambda: patient.metric(WAITING_READS) == 0)
    assert patient.query("ASK {}").status == 200


def test_turns_are_given_in_the_order_of_arrival():
    gate, order = AdmissionQueue(1, 10, 1000), []

    def take(n):
        with gate.slot(Deadline()):
            order.append(n)

    with ThreadPoolExecutor(5) as pool:
        with gate.slot(Deadline()):
            for n in range(5):
                pool.submit(take, n)
                eventually(lambda n=n: gate.waiting == n + 1)
        take(5)
    assert (order, gate.running) == ([0, 1, 2, 3, 4, 5], 0)


def test_writers_keep_no_reader_waiting_and_show_nothing_before_they_commit(start, remote):
    endpoint = start(allow_service=remote.url, update_token=TOKEN, max_running=1, max_wait=1000)
    with ThreadPoolExecutor(2) as clients:
        writes = [clients.submit(endpoint.update, f"CLEAR ALL ; LOAD <{remote.url}/data>", TOKEN) for _ in range(2)]
        eventually(lambda: remote.paths and endpoint.metric('sparql_obda_waiting_requests{kind="write"}') == 1)
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        remote.released.set()
        assert [reply.result().status for reply in writes] == [204, 204]
    assert endpoint.query("SELECT ?s { ?s ?p ?o }").column("s") == ["urn:remote"]


def test_each_limit_on_a_query_is_named(start):
    endpoint = start(max_query_bytes=1000, max_nesting=5)
    longest = "ASK {} #" + "é" * 496
    assert endpoint.query(longest).status == endpoint.request("POST", "/sparql", longest, DIRECT).status == 200
    too_large = [
        endpoint.query(longest + "!"),
        endpoint.request("GET", query_path(longest + "!")),
        endpoint.request("POST", "/sparql", longest + "!", DIRECT),
        endpoint.request("POST", "/sparql", b" " * 20_000_000, DIRECT),
        endpoint.request("POST", "/sparql", [b" " * 1000] * 2000, DIRECT),
        endpoint.request("POST", "/sparql", gzip.compress(b" " * 500_000), {**DIRECT, "Content-Encoding": "gzip"}),
    ]
    for reply in too_large:
        assert (reply.status, "1,000 bytes (--max-query-bytes)" in reply.text) == (413, True), reply.text
    nested = endpoint.query("ASK " + "{" * 10 + "}" * 10)
    assert (nested.status, "5 levels" in nested.text) == (400, True), nested.text


def test_a_body_that_is_too_large_is_refused_before_it_comes(endpoint):
    head = "POST /sparql HTTP/1.1\r\nContent-Type: application/sparql-query\r\nContent-Length: 10485761\r\n\r\n"
    assert read_to_end(send(endpoint, head)).startswith(b"HTTP/1.1 413 ")


def test_a_head_or_a_chunk_header_without_end_is_refused(endpoint):
    reply = endpoint.request("GET", query_path("ASK {} #" + "x" * 2**20))
    assert (reply.status, "by POST" in reply.text) == (431, True)
    endless = "POST /sparql HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1;" + "x" * 200_000
    assert read_to_end(send(endpoint, endless)).startswith(b"HTTP/1.1 400 ")


def test_idle_connections_make_room_for_new_ones(start):
    endpoint = start(max_connections=2)
    with send(endpoint, b""), send(endpoint, "GET /hea"):
        assert endpoint.query("ASK {}").status == 200


def test_the_endpoint_outlives_a_restart_of_postgresql(start):
    with Postgres(fsync="off") as server:
        endpoint = start(fill(server.new_database()))
        assert endpoint.query(ADVISED).status == 200
        server.stop()
        try:
            down = [endpoint.query(ADVISED), endpoint.request("GET", "/health")]
        finally:
            server.start()
        assert [(reply.status, reply.headers["Retry-After"]) for reply in down] == [(503, "1")] * 2
        assert json.loads(down[1].body)["status"] == "unavailable"
        assert not any(PASSWORD in reply.text for reply in down)
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
