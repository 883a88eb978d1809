"""A bad request is refused by name, whatever the data."""

import io

import pytest

import sparql_obda
from tests.support.kb import load, rows


@pytest.fixture(scope="module")
def small():
    with sparql_obda.connect(":memory:") as kb:
        load(kb, ":a :p 1 .")
        yield kb


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s :none ?o OPTIONAL { ?s :p ?z FILTER(:f(?o)) } }",
        "SELECT (SUM(:f(?o)) AS ?x) { ?s :none ?o } GROUP BY ?s",
        "ASK { ?s :none ?o FILTER EXISTS { ?s :p+ ?z FILTER(:f(?z)) } }",
        "SELECT ?s { ?s :p ?o BIND(:f(?o) AS ?unused) }",
    ],
)
def test_an_unknown_function_in_a_part_that_is_never_evaluated(small, query):
    with pytest.raises(sparql_obda.Error, match=r"unknown function <http://example\.org/f>"):
        rows(small, query)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda kb: sparql_obda.connect(None), "the target must be a str or a path, not NoneType"),
        (lambda kb: sparql_obda.connect("a\0b"), "the target cannot have the character NUL"),
        (lambda kb: sparql_obda.connect(":memory:", mapping=1), "a file must be a str or a path, not int"),
        (lambda kb: sparql_obda.connect(":memory:", allow_service=True), "allow_service must be one str or several"),
        (lambda kb: sparql_obda.create_app(b"x"), "the target must be a str or a path, not bytes"),
        (lambda kb: sparql_obda.create_app("x", port=1), "there is no setting port"),
        (lambda kb: kb.query(b"ASK {}"), "must be a str, not bytes"),
        (lambda kb: kb.update(None), "must be a str, not NoneType"),
        (lambda kb: kb.query("ASK {}", timeout="3"), "timeout must be a number of seconds, not str"),
        (lambda kb: kb.explain("ASK {}", base=1), "base must be a str, not int"),
        (lambda kb: kb.query("ASK {}", prune="no"), "prune must be True, False or None, not str"),
        (lambda kb: kb.load(["a.ttl"]), "a path or a binary stream, not list"),
        (lambda kb: kb.load(io.StringIO("")), "a path or a binary stream, not StringIO"),
        (lambda kb: kb.load(io.BytesIO(), format=1), "format must be a str, not int"),
    ],
)
def test_an_argument_of_the_wrong_type(small, call, message):
    with pytest.raises(sparql_obda.Error, match=message):
        call(small)
