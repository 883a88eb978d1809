"""The default limits at their full size, against a process whose memory and CPU time are capped."""

import gzip
import shutil

import pytest

from tests.server.inputs import ADVISED, ENDLESS_SQL, TOKEN, read_to_end, send
from tests.support.commands import COMMAND
from tests.support.endpoint import endpoint_process

MIB, GIB = 2**20, 2**30
# The cap is on writable memory: address space that libraries only reserve grows with the number of cores.
CAPPED = ("prlimit", f"--data={GIB}", "--cpu=120", *COMMAND)
FEW_THREADS = {"OMP_NUM_THREADS": "2"}
QUERY, UPDATE = "application/sparql-query", "application/sparql-update"
DEEP = 200_000
NESTED = {
    "groups": "ASK " + "{" * DEEP + "}" * DEEP,
    "one level too many": "ASK " + "{" * 101 + "}" * 101,
    "brackets": "ASK { FILTER" + "(" * DEEP + "1" + ")" * DEEP + "}",
    "calls": "ASK { FILTER " + "STR(" * DEEP + "1" + ")" * DEEP + "}",
    "paths": "ASK { ?s " + "(" * DEEP + "a" + ")" * DEEP + " ?o }",
    "blank nodes": "ASK { ?s a " + "[ a " * DEEP + "1" + "]" * DEEP + "}",
    "lists": "ASK { ?s a " + "(" * DEEP + "1" + ")" * DEEP + "}",
    "subqueries": "SELECT * {" * DEEP + "}" * DEEP,
    "exists": "ASK {" + "FILTER EXISTS {" * DEEP + "}" * DEEP + "}",
}
RDF_XML = b'<C xmlns="urn:e:" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
OVERSIZED = {
    "line": ("application/n-triples", b'<urn:s> <urn:p> "', b"x", "128 MiB"),
    "term": ("text/turtle", b'<urn:s> <urn:p> "', b"x", "16 MiB"),
    "lists": ("text/turtle", b"<urn:s> <urn:p> ", b"(", "100,000 levels"),
    "text": ("application/rdf+xml", RDF_XML + b"><p>", b"x", "128 MiB"),
    "tag": ("application/rdf+xml", RDF_XML + b' p="', b"x", "32 MiB"),
    "elements": ("application/rdf+xml", RDF_XML + b">", b"<p><C>", "100,000 levels"),
}


@pytest.fixture(scope="module")
def capped(example, tmp_path_factory):
    store = shutil.copy(example, tmp_path_factory.mktemp("capped"))
    with endpoint_process("serve", store, "--update-token", TOKEN, command=CAPPED, env=FEW_THREADS) as endpoint:
        yield endpoint


@pytest.fixture(autouse=True)
def still_serving(capped):
    yield
    assert capped.query(ADVISED).column("name") == ["Ann", "Cem"]
    assert "Traceback" not in capped.log()


def post(endpoint, path, body, media_type, **headers):
    return endpoint.request("POST", path, body, {"Content-Type": media_type, **headers}, token=TOKEN)


def assert_refused(reply, status, limit):
    assert (reply.status, limit in reply.text) == (status, True), reply.text[:500]


def expanding(start, filling, mebibytes=2048):
    """A few MB of gzip, which by default expand to twice the cap on memory."""
    return gzip.compress(start) + gzip.compress(filling * (MIB // len(filling))) * mebibytes


@pytest.mark.parametrize("media_type", [QUERY, UPDATE, "application/x-www-form-urlencoded"])
def test_size_of_a_query(capped, media_type):
    start = b"query=" if "form" in media_type else b""
    assert_refused(post(capped, "/sparql", start + b"#" * (10 * MIB + 1), media_type), 413, "--max-query-bytes")
    compressed = post(capped, "/sparql", expanding(start, b"#"), media_type, **{"Content-Encoding": "gzip"})
    assert_refused(compressed, 413, "--max-query-bytes")


def test_a_query_of_the_largest_size_is_answered(capped):
    assert post(capped, "/sparql", "ASK {} #".ljust(10 * MIB), QUERY).json()["boolean"]


@pytest.mark.parametrize("shape", NESTED)
def test_nesting(capped, shape):
    assert_refused(post(capped, "/sparql", NESTED[shape], QUERY), 400, "100 levels")


def test_nesting_in_an_update(capped):
    assert_refused(post(capped, "/sparql", "DELETE {} WHERE " + "{" * DEEP + "}" * DEEP, UPDATE), 400, "100 levels")


@pytest.mark.parametrize(
    "query",
    [ENDLESS_SQL, "SELECT * { " + "?s <urn:n> ?o OPTIONAL { ?s <urn:n> ?x } " * 200_000 + "}"],
    ids=["in the database", "before the database"],
)
def test_time(capped, query):
    assert_refused(post(capped, "/sparql?timeout=0.3", query, QUERY), 503, "time limit of 0.3 s")


def test_an_upload_that_is_too_large_is_refused_before_it_comes(capped):
    head = f"PUT /store?default HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {GIB + 1}\r\n\r\n"
    reply = read_to_end(send(capped, head))
    assert reply.startswith(b"HTTP/1.1 413 ")
    assert b"--max-upload-bytes" in reply


def test_a_compressed_upload_that_expands_past_the_limit(capped):
    body = expanding(b"", b"<urn:s> <urn:p> <urn:o> .\n")
    reply = post(capped, "/store?graph=urn:new", body, "text/turtle", **{"Content-Encoding": "gzip"})
    assert_refused(reply, 413, f"limit of {GIB:,} bytes")
    assert capped.request("GET", "/store?graph=urn:new").status == 404


@pytest.mark.parametrize("shape", OVERSIZED)
def test_an_upload_under_the_limit_with_one_oversized_part(capped, shape):
    media_type, start, filling, limit = OVERSIZED[shape]
    assert_refused(post(capped, "/store?default", expanding(start, filling, 140), media_type), 413, limit)
