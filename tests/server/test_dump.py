"""GET /dump."""

import io
from contextlib import closing

import sparql_obda
from tests.server.inputs import ADVISED, READ_TOKEN, TOKEN, fill
from tests.support.commands import run


def test_a_dump_has_what_the_command_gives_and_loads_again(start, target):
    expected, _ = run("dump", fill(target))
    reply = start(target, update_token=TOKEN).request("GET", "/dump", headers={"Accept": "text/html"})
    assert (reply.status, reply.headers["Content-Type"]) == (200, "application/n-quads")
    assert sorted(reply.text.splitlines()) == sorted(expected.splitlines())
    assert "<urn:g2> ." in reply.text
    with sparql_obda.connect(":memory:") as copy:
        copy.load(io.BytesIO(reply.body), format="nquads")
        assert len(copy.query(ADVISED)) == 2


def test_a_dump_needs_the_right_to_read_and_obeys_the_time_limit(start):
    endpoint = start(read_token=READ_TOKEN)
    assert endpoint.request("GET", "/dump").status == 401
    assert endpoint.request("GET", "/dump", token=READ_TOKEN).status == 200
    assert endpoint.request("POST", "/dump", token=READ_TOKEN).status == 405
    assert endpoint.request("GET", "/dump?timeout=0.000001", token=READ_TOKEN).status == 503


def test_a_dump_is_one_snapshot(start, target):
    with sparql_obda.connect(target) as kb:
        quads = (f'<urn:{n}> <urn:p> "{n:0300}" {"<urn:g>" * (n % 2)} .\n' for n in range(20_000))
        kb.load(io.BytesIO("".join(quads).encode()), format="nquads")
    endpoint = start(target, update_token=TOKEN, index=False)
    with closing(endpoint.connection()) as connection:
        connection.request("GET", "/dump")
        response = connection.getresponse()
        assert endpoint.update("CLEAR ALL", TOKEN).status == 204
        assert response.read().count(b"\n") == 20_000
    assert endpoint.request("GET", "/dump").body == b""
