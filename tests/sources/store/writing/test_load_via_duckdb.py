"""A large first load into PostgreSQL is built in DuckDB. Here every load counts as large."""

import pytest

import sparql_obda
from sparql_obda.sources.store.writing import changes, loading
from tests.support.kb import fresh, lines, load, update

DATA = """
:in a owl:TransitiveProperty . :age rdfs:domain :Person .
:a :in :b ; :age 7, "08"^^xsd:integer ; :note "", "it's \\"\\\\\\n,"@en . :b :in :c . :c :in [] .
:g { :d :age 1.5 ; :born "2001-01-01T00:00:00Z"^^xsd:dateTime }
"""
QUERIES = (
    "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }",
    "SELECT ?x { :a :in ?x }",
    "SELECT ?n { ?x a :Person ; :age ?n FILTER(?n > 7) }",
    "SELECT ?x { GRAPH ?g { ?x :born ?t FILTER(YEAR(?t) = 2001) } }",
)


@pytest.fixture
def drafting(monkeypatch, shared_database):
    monkeypatch.setattr(loading, "DRAFTED_QUADS", 1)
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 3)
    with fresh("postgresql", shared_database) as kb:
        yield kb


def test_it_is_the_same_store_and_takes_later_changes(drafting):
    with fresh("duckdb") as plain:
        for step in (
            lambda kb: load(kb, DATA),
            lambda kb: load(kb, ":z :in :a ; :age 9, 7 ."),
            lambda kb: update(kb, "DELETE DATA { :b :in :c }"),
        ):
            step(drafting), step(plain)
            for query in QUERIES:
                assert lines(drafting, query) == lines(plain, query) != []


@pytest.mark.parametrize(("text", "cause"), [(':a :p "\\u0000" .', "NUL"), (":a :p .", "line")])
def test_a_failure_leaves_nothing(drafting, tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(sparql_obda.Error, match=cause):
        load(drafting, DATA + text)
    with pytest.raises(sparql_obda.Error, match="there is no store"):
        drafting.query("ASK {}")
    assert not list(tmp_path.iterdir())
