"""JSON-LD contexts that are named by URL."""

import json
import random

import pytest

import sparql_obda
from sparql_obda.errors import Error, InputError
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.options import context_files
from tests.formats.reading.support import canonical, read, turtle, write

URL = "https://c.example/v?a=1"
TERMS = {"e": "http://e/", "p": "e:p", "q": {"@id": "e:q", "@type": "@id"}, "unused": "e:unused"}
NODE = {"@id": "e:s", "p": "é", "q": "e:o"}
EXPECTED = turtle(':s :p "é"; :q :o .')


def saved(folder, name, context, **node):
    return write(folder, name, json.dumps({"@context": context, **node}, ensure_ascii=False))


@pytest.mark.parametrize(
    "context",
    [
        "c d.json",
        "c%20d.json",
        ["sub/list.json"],
        [None, URL, {"r": "e:r"}],
        {"@version": 1.1, "@import": "c d.json"},
        "sub/importing.json",
    ],
)
def test_a_context_is_beside_the_document_or_given(tmp_path, context):
    terms = saved(tmp_path, "c d.json", TERMS)
    saved(tmp_path, "sub/list.json", ["../c d.json", {"@base": "http://ignored/"}])
    saved(tmp_path, "sub/importing.json", {"@import": "../c d.json"})
    document = saved(tmp_path, "d.jsonld", context, **NODE)
    assert canonical(read(document, contexts={URL: str(terms)}, base="http://elsewhere/")) == EXPECTED


def test_scoped_and_nested_contexts(tmp_path):
    saved(tmp_path, "inner.json", {"p": "e:inner", "@base": "http://ignored/"})
    saved(tmp_path, "outer.json", TERMS | {"in": {"@id": "e:in", "@context": "inner.json"}})
    nodes = {"@id": "e:s", "in": {"@id": "a", "p": 1}, "q": {"@context": "inner.json", "@id": "e:b", "p": 2}, "p": 3}
    found = read(saved(tmp_path, "d.jsonld", "outer.json", **nodes), base="http://e/")
    assert canonical(found) == turtle(":s :in :a; :q :b; :p 3 . :a :inner 1 . :b :inner 2 .")


def test_a_folder_with_its_context(tmp_path):
    saved(tmp_path, "c.jsonld", TERMS)
    saved(tmp_path, "d.jsonld", "c.jsonld", **NODE)
    log = ReadLog()
    assert canonical(read(tmp_path, log=log)) == EXPECTED
    assert log.warnings == []


@pytest.mark.parametrize(
    "url", ["https://schema.org", "http://schema.org/", "http://schema.org/docs/jsonldcontext.json"]
)
def test_schema_org_needs_no_file(url):
    node = {"@context": url, "id": "http://e/s", "type": "Event", "name": "x", "url": "http://e/u", "endDate": "2020"}
    expected = '@prefix s: <http://schema.org/> . :s a s:Event; s:name "x"; s:url :u; s:endDate "2020"^^s:Date .'
    assert canonical(read(json.dumps([node] * 3).encode(), max_bytes=1000)) == turtle(expected)


def test_a_given_context_comes_before_schema_org(tmp_path):
    document = saved(tmp_path, "d.jsonld", "https://schema.org", **NODE)
    assert canonical(read(document, contexts={"https://schema.org": str(saved(tmp_path, "c", TERMS))})) == EXPECTED


def test_a_stream_never_leads_to_a_local_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    terms = saved(tmp_path, "c.json", TERMS)
    for reference in ("c.json", str(terms), terms.as_uri()):
        with saved(tmp_path, "d", reference, **NODE).open("rb") as stream, pytest.raises(InputError, match="--context"):
            read(stream, base=terms.as_uri())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"@context": "c.json"}', "refers to itself"),
        ('{"@context": "https://c.example/"}', "names the context https://c.example/, which is never fetched"),
        ('{"@context":\n {]}', r"c\.json, line 2, column 3: malformed JSON"),
        ('{"p": "e:p"}', "not a JSON object with a @context"),
        ('{"@context": {"p": 5}}', r"d\.jsonld, line 1, column 14: "),
        ('{"@context":' + "[" * 5000, "limit of 200 levels"),
        (json.dumps({"@context": {"p": "t0:x"} | {f"t{n}": f"t{n + 1}:x" for n in range(999)}}), "limit of 200 steps"),
    ],
    ids=range(7),
)
def test_a_bad_context_is_named(tmp_path, content, message):
    write(tmp_path, "c.json", content)
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, "d.jsonld", "c.json", **NODE))


def test_an_error_after_a_context_keeps_its_place():
    with pytest.raises(InputError, match=r"line 2, column 16: .*@id"):
        read('{"@context": "https://schema.org", "name": "é",\n"knows": {"id":5}}'.encode())


def test_a_json_literal_is_never_changed():
    value = {"@context": "https://schema.org"}
    (quad,) = read(json.dumps({"e:p": {"@type": "@json", "@value": value}}).encode())
    assert json.loads(quad[2].lexical) == value
    with pytest.raises(InputError, match="must be written as a @value"):
        read(json.dumps({"@context": {"e:p": {"@type": "@json"}}, "e:p": value}).encode())


def test_a_direction_is_left_out():
    values = [{"@value": "--ltr", "@language": "ar", "@direction": "rtl"}, {"@value": "y", "@direction": "ltr"}]
    found = read(json.dumps({"@id": "http://e/s", "http://e/p": values}).encode())
    assert canonical(found) == turtle(':s :p "--ltr"@ar, "y" .')


def test_the_keyword_takes_a_mapping_or_text(tmp_path):
    terms, document = saved(tmp_path, "a=b.json", TERMS), saved(tmp_path, "d.jsonld", URL, **NODE)
    assert context_files(f"{URL}={terms}") == context_files([f"{URL}={terms}"]) == {URL: str(terms)}
    with sparql_obda.connect(":memory:") as kb:
        assert kb.load(document, context={URL: terms}) == 2
        for wrong, message in (({URL: tmp_path / "no"}, "cannot read"), ("nothing", "URL=FILE"), (5, "not int")):
            with pytest.raises(Error, match=message):
                kb.load(document, context=wrong)


def test_damaged_contexts_are_read_or_raise_our_error(tmp_path):
    draw, refused = random.Random(0), 0

    def value(depth):
        if depth and draw.random() < 0.7:
            keys = draw.choices(["@context", "@context", "@import", "@id", "@type", "@base", "p", "e"], k=2)
            return {key: value(depth - 1) for key in keys} if draw.random() < 0.8 else [value(depth - 1)] * 2
        return draw.choice([None, 1, "c.json", "http://schema.org", "http://e/", "", "@json", "//[", "\0", "\ud800"])

    for _ in range(300):
        write(tmp_path, "c.json", json.dumps({"@context": value(2)}))
        try:
            read(write(tmp_path, "d.jsonld", json.dumps({"@context": value(2), "e:p": value(2)})))
        except Error:
            refused += 1
    assert 0 < refused < 300
