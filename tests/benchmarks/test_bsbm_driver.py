import json

import pytest

from benchmarks.bsbm import answers
from benchmarks.bsbm.client import Reply, Response
from benchmarks.bsbm.queries import Query
from benchmarks.bsbm.report import Report, Timings
from benchmarks.bsbm.shop import XSD


def body(*rows):
    """Each row is two characters, the values of ?k and ?v."""
    bindings = [{name: {"type": "literal", "value": row[n]} for n, name in enumerate("kv")} for row in rows]
    return json.dumps({"results": {"bindings": bindings}}).encode()


@pytest.mark.parametrize(
    ("modifiers", "one", "other", "agree"),
    [
        ("", "a1 b2", "b2 a1", True),
        ("", "a1 a1 b2", "a1 b2 b2", False),
        ("", "a1", "a1 a1", False),
        ("", "", "", True),
        ("ORDER BY ?k", "a1 a2 b3", "a2 a1 b3", True),
        ("ORDER BY ?k", "a1 b2", "b2 a1", False),
        ("ORDER BY DESC(?k) LIMIT 2", "b1 a2", "b1 a3", True),
        ("ORDER BY ?k LIMIT 2", "a1 b2", "a3 b2", False),
        ("ORDER BY ?k LIMIT 2", "a1 b2", "a1 c2", False),
        ("ORDER BY ?k LIMIT 3", "a1 b2", "a1 b3", False),
        ("ORDER BY ?k\nOFFSET 5\nLIMIT 10", "a1 b2", "a3 b2", True),
    ],
)
def test_answers_may_differ_only_where_sparql_leaves_them_open(modifiers, one, other, agree):
    text = f"SELECT * {{ ?k ?p ?v }} {modifiers}\n"
    rows = (answers.rows(text, body(*each.split())) for each in (one, other))
    assert (answers.difference(text, *rows) is None) == agree


@pytest.mark.parametrize(
    ("one", "other", "agree"),
    [
        (f'"01"^^<{XSD}integer>', f'"1"^^<{XSD}int>', True),
        (f'"1000000"^^<{XSD}integer>', f'"1000001"^^<{XSD}integer>', False),
        (f'"0.33333334"^^<{XSD}float>', f'"0.333333"^^<{XSD}float>', True),
        (f'"0.33"^^<{XSD}float>', f'"0.34"^^<{XSD}float>', False),
        ('"a"@en', '"a"', False),
        ('"1"', f'"1"^^<{XSD}integer>', False),
    ],
)
def test_numbers_are_compared_by_value(one, other, agree):
    rows = (answers.rows("CONSTRUCT", f"<urn:s> <urn:p> {each} .".encode()) for each in (one, other))
    assert (answers.difference("CONSTRUCT {} {}", *rows) is None) == agree


def test_a_description_is_compared_without_incoming_triples():
    outgoing = b"<urn:x> <urn:p> <urn:a> .\n<urn:x> <urn:p> <urn:b> .\n"
    rows = answers.rows("DESCRIBE <urn:x>", outgoing + b"<urn:c> <urn:p> <urn:x> .\n")
    assert sorted(row["o"] for row in rows) == ["<urn:a>", "<urn:b>"]


@pytest.mark.parametrize(("oxigraph", "failed"), [("a1", False), ("a2", True)])
def test_a_run_fails_if_no_peer_confirms_our_answer(oxigraph, failed):
    timings, report = Timings(), Report()
    for system, row in {"DuckDB": "a1", "Virtuoso": "a2", "Oxigraph": oxigraph}.items():
        timings.replies[system][Query("q-1", "SELECT * { ?k ?p ?v }")] = Reply(1, body(row))
    report.compare(timings)
    assert "Virtuoso differs from DuckDB" in report.text
    assert report.failed == failed


@pytest.mark.parametrize(
    ("message", "content", "error"),
    [
        (b"HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nabc", b"abc", None),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n0\r\n\r\n1\r\nc\r\n0\r\n\r\n", b"0\r\nc", None),
        (b"HTTP/1.1 204 No Content\r\nServer: x\r\n\r\n", b"", None),
        (b"HTTP/1.1 503 Busy\r\ncontent-length: 4\r\n\r\nbusy", b"busy", "status 503: busy"),
        (b"HTTP/1.1 200 OK\r\nX-SQL-State: S1TAT\r\nContent-Length: 1\r\n\r\na", b"a", "cut off"),
    ],
)
def test_a_response_is_complete_with_its_last_byte(message, content, error):
    response = Response()
    assert [response.feed(bytes([byte])) for byte in message] == [False] * (len(message) - 1) + [True]
    assert (response.body, response.error) == (content, error)
