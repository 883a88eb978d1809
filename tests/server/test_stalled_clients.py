"""Clients that stop reading keep no other request waiting."""

import http.client
import json
import socket
from contextlib import ExitStack, closing

import pytest

from sparql_obda import create_app
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server import app as application
from sparql_obda.server import slots, streaming
from sparql_obda.server.app import EXTENSION
from sparql_obda.server.streaming import BrokenResponseError
from tests.server.inputs import ADVISED, NUMBERS, PAIRS, RUNNING_READS, fill, query_path
from tests.support.endpoint import PATIENCE, endpoint_process, eventually

BROKEN = "sparql_obda_broken_responses_total"


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(streaming, "_STALL_SECONDS", 0.01)
    monkeypatch.setattr(slots, "_SILENT_SECONDS", 0)


def stalled(endpoint, stack):
    """A response of some 20 MB, of which only the head has been read."""
    connection = stack.enter_context(closing(endpoint.connection()))
    connection.connect()
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    connection.request("GET", query_path(PAIRS))
    response = stack.enter_context(connection.getresponse())
    assert response.status == 200
    return response


def is_whole(body):
    return len(json.loads(body)["results"]["bindings"]) == NUMBERS**2


def test_a_stalled_answer_gives_up_its_slot_and_goes_on_later(start, target):
    endpoint = start(fill(target), max_running=1, max_wait=PATIENCE, timeout=0)
    with ExitStack() as stack:
        responses = [stalled(endpoint, stack) for _ in range(2)]
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        assert is_whole(responses[0].read())
    eventually(lambda: endpoint.metric(BROKEN) == 1)
    assert endpoint.metric(RUNNING_READS) == 0


def test_eight_stalled_clients_block_no_worker(example):
    arguments = ("serve", example, "--workers", 2, "--max-wait", PATIENCE, "--timeout", 0)
    with endpoint_process(*arguments) as endpoint, ExitStack() as stack:
        for _ in range(8):
            stalled(endpoint, stack)
        eventually(lambda: endpoint.metric(RUNNING_READS) == 0)
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        assert endpoint.metric(BROKEN) == 0


def test_when_too_many_stall_the_longest_silent_is_cut_off(start, monkeypatch):
    monkeypatch.setattr(application, "_LEAST_PARKED", 0)
    endpoint = start(max_running=1, max_wait=PATIENCE, timeout=0)
    with ExitStack() as stack:
        responses = [stalled(endpoint, stack) for _ in range(3)]
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]
        with pytest.raises((ConnectionResetError, http.client.IncompleteRead)):
            responses[0].read()
        assert is_whole(responses[2].read())


def test_under_another_wsgi_server_the_slot_and_then_the_transaction_are_freed(store, monkeypatch):
    app = create_app(store, max_running=1, max_wait=PATIENCE)
    engine, client = app.extensions[EXTENSION].engine, app.test_client()
    with (
        closing(engine),
        closing(client.get(query_path(PAIRS))) as first,
        closing(client.get(query_path(PAIRS))) as late,
    ):
        assert client.get(query_path(ADVISED)).status_code == 200
        assert is_whole(first.get_data())
        reason = Deadline.reason
        monkeypatch.setattr(Deadline, "reason", lambda self: "timed out" if self._seconds == 60 else reason(self))
        eventually(lambda: engine.store.database._file._busy == 0)
        with pytest.raises(BrokenResponseError, match="timed out"):
            late.get_data()
    assert app.extensions[EXTENSION].reads.running == 0
