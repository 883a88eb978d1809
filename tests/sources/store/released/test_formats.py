"""A store of each released format opens, whole. Never change the stores: a new format needs a migration."""

import gzip
import re
import shutil
from pathlib import Path

import psycopg
import pyoxigraph
import pytest

import sparql_obda
from sparql_obda.formats.results.formats import write
from sparql_obda.sources.store.layout.tables import FORMAT
from tests.support.kb import lines, update

HERE = Path(__file__).parent
UPDATED = "<http://example.org/dan> <http://example.org/takes> <http://example.org/art> ."
ANSWERS = {
    "SELECT ?x { ?x a :Person }": [":ann", ":bob", ":dan"],
    "SELECT DISTINCT ?x { ?x :takes [ a :Course ] }": [":ann", ":bob", ":dan"],
    "SELECT ?x { :room :within ?x }": [":floor", ":house"],
    "SELECT ?g ?x { GRAPH ?g { :house :within ?x } }": [":notes :land", ":notes :town"],
    "SELECT ?g { GRAPH ?g {} }": [":empty", ":notes"],
    "SELECT ?x { ?x :name 'Боб'@ru }": [":bob"],
    "SELECT (SUM(?n) AS ?sum) { ?x :number ?n FILTER (?n >= 1 && ?n < 7) }": ['"6.5"^^xsd:decimal'],
    "SELECT ?n { ?x :number ?n FILTER (?n > 123456789012345678901234567890123456789012344) }": [
        "123456789012345678901234567890123456789012345"
    ],
    "SELECT (YEAR(?t) AS ?y) { ?x :time ?t FILTER (?t = '2024-02-29T11:00:00Z'^^xsd:dateTime) }": ["2024"],
}


@pytest.fixture(params=range(1, FORMAT + 1))
def folder(request):
    return HERE / str(request.param)


@pytest.fixture(params=["duckdb", "postgresql", "spark"])
def restored(request, folder, tmp_path):
    target, settings = tmp_path / "store.duckdb", {}
    if request.param == "duckdb":
        target.write_bytes(gzip.decompress((folder / "store.duckdb.gz").read_bytes()))
    elif request.param == "postgresql":
        target = request.getfixturevalue("postgres").new_database()
        with psycopg.connect(target) as connection:
            connection.execute(re.sub(r"(?m)^\\(un)?restrict .*", "", (folder / "store.sql").read_text()).encode())
    else:
        shutil.unpack_archive(folder / "spark.tar.gz", tmp_path, filter="data")
        target, settings = request.getfixturevalue("spark"), {"location": tmp_path}
    with sparql_obda.connect(target, **settings) as kb:
        yield request.param, kb


def canonical(quads):
    dataset = pyoxigraph.Dataset(quads)
    dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def test_the_whole_content_is_there_and_can_be_changed(restored):
    database, kb = restored
    with kb._engine.dump() as quads:
        dumped = b"".join(write(quads, "nquads"))
    expected = pyoxigraph.parse((HERE / "content.trig").read_text() + UPDATED, pyoxigraph.RdfFormat.TRIG)
    assert canonical(pyoxigraph.parse(dumped, pyoxigraph.RdfFormat.N_QUADS)) == canonical(expected)
    assert b"@prefix : <http://example.org/>" in kb.query("DESCRIBE <http://example.org/ann>").serialize("turtle")

    for strategy in ("auto",) if database == "spark" else ("auto", "combined"):
        assert {query: lines(kb, query, strategy=strategy) for query in ANSWERS} == ANSWERS

    update(kb, "INSERT DATA { :eve :takes :logic . :house :within :street }")
    assert lines(kb, "SELECT ?x { ?x a :Student ; :takes :logic }") == [":bob", ":eve"]
    assert lines(kb, "SELECT ?x { :room :within ?x }") == [":floor", ":house", ":street"]
