"""Terms that their syntax allows, though RFC 3987, BCP 47 or RDF does not."""

import io
import json
import random
import re

import pyoxigraph
import pytest
from pyoxigraph import RdfFormat
from rdflib import URIRef

from sparql_obda.errors import InputError
from sparql_obda.formats.reading import irregular
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.syntaxes import lines
from sparql_obda.formats.reading.syntaxes.lexical import lenient_parser
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import OWL, RDF, RDF_LANG_STRING
from tests.formats.reading.support import read
from tests.support.kb import on_every_engine
from tests.support.suites import suite

IRI = "http://w.example/a#x[1]#50%\ufffc"
DOCUMENTS = {
    "nt": f'<{IRI}> <e:p> "v"@zh-Classical .\n',
    "ttl": '@prefix w: <http://w.example/a#x[1]#> . <> <e:q> 1 . w:50\\%\ufffc <e:p> "v"@zh-Classical .',
    "jsonld": json.dumps({"@id": IRI, "e:p": {"@value": "v", "@language": "zh-Classical"}}),
    "rdf": f'<r:RDF xmlns:r="{RDF}" xmlns="e:"><r:Description r:about="{IRI}" xml:lang="zh-Classical"><p>v</p>'
    "</r:Description></r:RDF>",
    "ofn": f'Ontology(<e:o> AnnotationAssertion(<e:p> <{IRI}> "v"@zh-Classical))',
    "owx": f'<Ontology xmlns="{OWL}"><AnnotationAssertion><AnnotationProperty IRI="e:p"/><IRI>{IRI}</IRI>'
    '<Literal xml:lang="zh-Classical">v</Literal></AnnotationAssertion></Ontology>',
}


def spelled(quads):
    return [re.sub(r"_:\w+", "_:", str(quad)) for quad in quads]


def parsed(text, size, base):
    with lenient_parser((text[at : at + size] for at in range(0, len(text), size)), RdfFormat.TRIG, base, "") as parser:
        return spelled(parser)


@pytest.mark.parametrize("syntax", DOCUMENTS)
def test_they_load_as_written_with_one_warning(syntax):
    log = ReadLog()
    quads = read(DOCUMENTS[syntax].encode(), DOCUMENTS[syntax].encode(), base="e:b", log=log)
    assert (Iri(IRI), Iri("e:p"), Literal("v", RDF_LANG_STRING, "zh-classical"), None) in quads
    (warning,) = log.warnings
    assert f"1 invalid IRI, <{IRI}>; 1 invalid language tag, @zh-classical" in warning


def test_a_dump_has_each_counted_once(monkeypatch):
    monkeypatch.setattr(lines, "SMALL_CHUNK", 0)
    monkeypatch.setattr(irregular, "_MANY_IRIS", 0)
    log = ReadLog()
    text = "".join(f'<http://e/é{n}> <e:p#{n % 7}#> "v"^^<e:{"%" * (n % 2)}> .\n' for n in range(100))
    assert len(read(text.encode(), log=log)) == 100
    assert log.warnings[0].endswith("7 invalid IRIs, such as <e:p#0#>; 1 invalid datatype, <e:%>")


@pytest.mark.parametrize("syntax", ["ttl", "jsonld", "rdf"])
def test_a_graph_and_a_base_may_be_irregular(syntax):
    assert {quad[3] for quad in read(DOCUMENTS[syntax].encode(), base=IRI, graph=IRI)} == {Iri(IRI)}
    with pytest.raises(InputError, match="line 2, column 7"):
        read(b"<s> <p> <o> .\n<s> a ; .", base=IRI, format="ttl")


def test_an_rdf_id_may_start_with_a_digit():
    log = ReadLog()
    quads = read(suite("ontologies") / "galen-ians.xml.gz", log=log)
    assert any(isinstance(s, Iri) and s.value.endswith("#10.0") for s, *_ in quads)
    assert log.warnings[0].endswith('9 invalid rdf:IDs, such as "1.0"')


def test_the_cellular_components_of_the_gene_ontology_load_as_published():
    assert len(set(read(suite("ontologies") / "go-cc.owl.gz", imports=False))) == 52_045


@on_every_engine
def test_they_can_be_asked_for_and_come_out_in_every_format(kb):
    kb.load(io.BytesIO(DOCUMENTS["nt"].encode()))
    pattern = f'{{ ?s ?p ?o . <{IRI}> ?p "v"@zh-classical FILTER(?s = IRI(STR(?s)) && LANGMATCHES(LANG(?o), "zh")) }}'
    result = kb.query(f"SELECT ?s ?o {pattern}")
    ((subject, value),) = result
    assert (subject, value.language, result.to_arrow()["s"].to_pylist()) == (URIRef(IRI), "zh-classical", [IRI])
    for name in ("json", "xml", "csv", "tsv", "table"):
        assert IRI in result.serialize(name).decode(), name
    graph = kb.query(f"CONSTRUCT {{ ?s ?p ?o }} {pattern}")
    assert list(graph.graph.subjects()) == [URIRef(IRI)]
    for name in ("turtle", "ntriples", "rdfxml", "jsonld"):
        assert read(graph.serialize(name)) == read(DOCUMENTS["nt"].encode()), name


@pytest.mark.parametrize("size", [1, 2, 3, 1000])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("<e:a b>", "it holds ' '"),
        ("<e:{a}>", "it holds '{'"),
        (r"<e:\u003E>", "it holds '>'"),
        (r"<e:\n>", "a bad escape"),
        ("<e:a\n>", "not closed on its line"),
        (r"\u003E", "may only escape punctuation"),
        ("<my_name:a>", "no scheme"),
        ("<a>", "this IRI is relative"),
        ('"a .\n:s :p :o .\n:s :p "', "not closed on its line"),
        (r"'\uD83D\uDE00'", "surrogate"),
    ],
)
def test_what_the_grammar_forbids_is_refused_at_its_place(size, bad, message):
    text = f"@prefix : <e:> . # it's <\r\n:s :p '''é'\r\"''', \"\", <e:\\u00e9>, :\\' ;\n :é {bad} .\n"
    with pytest.raises(SyntaxError, match=message) as caught:
        parsed(text.encode(), size, None)
    assert (caught.value.lineno, caught.value.offset) == (4, 5)


def test_an_earlier_fault_is_reported_first():
    with pytest.raises(InputError, match=r"line 1, column 18: .*prefix x:"):
        read(b"@prefix : <e:> . x:s :p <a b> .")


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_a_stream_has_a_base_only_if_it_declares_one(size):
    assert parsed(b"BASE # here\n<e:/> <s> <p> <o> .", size, None) == ["<e:/s> <e:/p> <e:/o>"]
    with pytest.raises(InputError, match="<o> has a relative IRI"):
        read(b'@prefix : <e:> . :s :p "base <", <o> .')


def test_leniency_changes_nothing_else():
    """Whatever the strict parser takes is read alike, and all else that is taken has an irregular term."""
    draw = random.Random(0)
    text = (
        b'@prefix : <http://e/> . # "c\n<s> :p "a\\"", """c"\n""", ""^^<t>, '
        b"'b'@en, '''''', <//h/\\u00e9#f>, :a\\#b, 1.5 .\n:g { <#s> a () }\n"
    )
    noise = [bytes([byte]) for byte in b"\"'<>\\#\n\r :%{@-u"]
    outcomes = set()
    for _ in range(1500):
        at = draw.randrange(len(text))
        damaged = text[:at] + draw.choice(noise) + text[at + draw.randrange(2) :]
        try:
            strict = spelled(pyoxigraph.parse(damaged, RdfFormat.TRIG, base_iri="http://b/"))
        except SyntaxError as error:
            strict = error.msg
        try:
            ours = parsed(damaged, draw.choice([1, 7, 1000]), "http://b/")
        except SyntaxError:
            assert isinstance(strict, str), damaged
            outcomes.add("refused")
            continue
        if ours != strict:
            log = ReadLog()
            read(damaged, base="http://b/", format="trig", log=log)
            assert isinstance(strict, str), damaged
            assert log.irregular or not irregular.is_regular_iri(log.prefixes[""]), damaged
        outcomes.add("same" if ours == strict else "irregular")
    assert len(outcomes) == 3
