import json

import pyoxigraph
import pytest

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.syntaxes import jsonparts
from tests.formats.reading.support import canonical, canonical_text, read, turtle

CONTEXT = {"p": "http://e/p", "q": {"@id": "http://e/q", "@type": "@id"}}
NODES = [{"@id": f"http://e/{n}", "p": [f'"}}],{{{n}\\', {"p": n}], "q": "_:shared"} for n in range(50)]


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(jsonparts, "PART_BYTES", 500)


@pytest.mark.parametrize(
    ("document", "is_cut"),
    [
        ({"@context": CONTEXT, "@graph": NODES}, True),
        ({"@graph": NODES, "@context": [CONTEXT], "@id": "http://e/g"}, True),
        ([{"@context": CONTEXT} | node for node in NODES], True),
        ({"@context": CONTEXT, "@graph": NODES, "p": "of a blank graph"}, False),
        ({"@context": CONTEXT, "p": NODES}, False),
    ],
)
def test_parts_have_the_triples_of_the_whole(small_parts, document, is_cut):
    text = json.dumps(document, indent=1).encode()
    assert (sum(1 for _ in jsonparts.parts_of(iter([text]), "a")) > 1) == is_cut
    assert canonical(read(text)) == canonical_text(text, pyoxigraph.RdfFormat.JSON_LD)


@pytest.mark.parametrize(
    ("node", "column", "message"),
    [
        ('{"@id": 5}', 9, "@id"),
        ('{"p": ,}', 7, "malformed JSON"),
        ('{"@context": "http://localhost:1/c"}', 14, 'remote context "http://localhost:1/c" is never fetched'),
        ('{"@context": [{}, {"@import": "http://localhost:1/c"}]}', 31, 'remote context "http://localhost:1/c"'),
        ('{"p":' * 50_000 + "1" + "}" * 50_000, 991, "limit of 200 levels"),
        (json.dumps({"@context": {f"t{n}": f"t{n + 1}:x" for n in range(1000)}}), r"\d+", "limit of 200 steps"),
    ],
    ids=range(6),
)
def test_an_error_names_its_place_in_the_file(small_parts, node, column, message):
    nodes = [json.dumps(other) for other in NODES]
    nodes[40] = node
    text = f'{{"@graph": [\n{("," + chr(10)).join(nodes)}], "@context": {json.dumps(CONTEXT)}}}'
    with pytest.raises(InputError, match=f"line 42, column {column}: .*{message}"):
        read(text.encode())


def test_a_large_truncated_document_is_an_error(small_parts):
    with pytest.raises(InputError, match="ends too early"):
        read(json.dumps({"@context": CONTEXT, "@graph": NODES}).encode()[:-200])


def test_dropped_values_are_reported():
    log = ReadLog()
    quads = read(b'{"@id": "http://e/s", "http://e/p": [1, {"@id": "a b"}], "name": "x"}', log=log)
    assert canonical(quads) == turtle(":s :p 1 .")
    (warning,) = log.warnings
    assert "2 of 3 values were left out" in warning
    assert "<a b>" in warning


def test_a_label_with_a_colon_becomes_one_that_ntriples_allows():
    assert canonical(read(b'{"@id": "_:a:b", "http://e/p": {"@id": "_:a:b"}}')) == turtle("_:a :p _:a .")
