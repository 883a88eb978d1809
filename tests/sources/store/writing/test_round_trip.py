"""Whatever a store can hold survives `dump` and `load`, in every format."""

import io
import os
import random
from collections import Counter

import pytest

from sparql_obda import Error
from sparql_obda.formats.reading.syntaxes import lines
from sparql_obda.formats.results.formats import write
from sparql_obda.rdf.vocabulary import RDF, XSD
from tests.answers.test_service import JSON, answer, iri, mock
from tests.formats.reading.support import read

SEEDS = int(os.environ.get("SPARQL_OBDA_SEEDS", "2"))
IN_IRI = [*"##%[]/:?@&'.-_=~,;()a1é\x7f\x85\u2028\ue123\ufffc\U0010ffff", "%2", "../", "//"]
IN_TEXT = [*IN_IRI, *' \t\n\r"\\<>{}', "<<( " * 60, "--ltr ", "]]>", "\\u0041", '"""', " .\n", "true", "01", "1e1"]
NOT_IN_XML = ["\x01", "\uffff"]
SCHEMES = ["http://", "http://w.example/", "urn:", "x:", "file:/", "a+b.c:", "prefix:"]
LANGUAGES = ["en", "zh-classical", "EN-gb", "a", "x-1-2", "i-klingon", "abcdefghi", "en-a", "en-ltr"]
DATATYPES = [
    *(XSD + name for name in ("string", "integer", "double", "decimal", "boolean", "date", "byte")),
    *(RDF + name for name in ("langString", "dirLangString", "XMLLiteral", "JSON", "PlainLiteral")),
]


def drawn_update(draw, *, graphs, for_xml):
    def text(pieces):
        return "".join(draw.choices(pieces + NOT_IN_XML[pieces is IN_IRI :] * (not for_xml), k=draw.randrange(5)))

    def name(end=""):
        return f"<{draw.choice(SCHEMES)}{text(IN_IRI)}{end}>"

    def resource():
        return f"_:b{draw.randrange(3)}" if draw.random() < 0.2 else name()

    def literal():
        escaped = "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text(IN_TEXT))
        suffixes = ["", f"@{draw.choice(LANGUAGES)}", f"^^<{draw.choice(DATATYPES)}>", f"^^{name()}"]
        return f'"{escaped}"{draw.choice(suffixes)}'

    def triple():
        return f"{resource()} {name('p' * for_xml)} {resource() if draw.random() < 0.3 else literal()} ."

    quads = (f"GRAPH {name()} {{ {triple()} }}" if graphs and draw.random() < 0.4 else triple() for _ in range(80))
    return f"INSERT DATA {{ {' '.join(quads)} }}"


def dumped(kb, format_):
    with kb._engine.dump(False) as quads:
        return b"".join(write(quads, format_))


def content(kb):
    """The quads, with each blank node named by what else is in its quads."""
    query = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
    rows = [line.split("\t") for line in kb.query(query, reasoning="none").serialize("tsv").decode().split("\n")[1:-1]]

    def named(term):
        if not term.startswith("_:"):
            return term
        return frozenset(tuple(t == term if t.startswith("_:") else t for t in row) for row in rows if term in row)

    return Counter(tuple(map(named, row)) for row in rows)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("format_", ["nquads", "trig", "jsonld", "ntriples", "turtle", "rdfxml"])
@pytest.mark.parametrize("new_kb", ["duckdb"], indirect=True)
def test_a_dump_loads_as_it_was(new_kb, monkeypatch, format_, seed):
    draw, first, second = random.Random(f"{format_}{seed}"), new_kb(), new_kb()
    # Large dumps take another path.
    monkeypatch.setattr(lines, "SMALL_CHUNK", seed % 2 * lines.SMALL_CHUNK)
    first.load(io.BytesIO(b"@prefix w: <http://w.example/#> . @prefix : <x:> ."))
    first.update(drawn_update(draw, graphs=format_ in ("nquads", "trig", "jsonld"), for_xml=format_ == "rdfxml"))
    second.load(io.BytesIO(dumped(first, format_)))
    assert content(second) == content(first)
    assert len(content(first)) > 70


def test_on_each_database(new_kb):
    first, second = new_kb(), new_kb()
    first.update(drawn_update(random.Random(0), graphs=True, for_xml=False))
    second.load(io.BytesIO(dumped(first, "nquads")))
    assert content(second) == content(first)


@pytest.mark.parametrize("subject", ["rdf:RDF", "html:x", "Ontology:", "base:"])
@pytest.mark.parametrize("new_kb", ["duckdb"], indirect=True)
def test_no_first_term_is_taken_for_another_format(kb, subject):
    kb.update(f'INSERT DATA {{ <{subject}> <x:p> "a" }}')
    assert read(dumped(kb, "nquads"))[0][0].value == subject


def test_what_no_syntax_can_write_is_not_stored(kb):
    with pytest.raises(Error, match="the base is not a valid IRI"):
        kb.update("INSERT DATA { <s> <p> <o> }", base="http://e/a b/")
    bad = [
        iri("a b"),
        {"type": "uri", "value": "relative"},
        {"type": "literal", "value": "a", "xml:lang": "en_US"},
        {"type": "literal", "value": "a", "datatype": "x:<"},
    ]
    terms = [*bad, iri("a#b#c")]
    with mock(lambda path: (200, JSON, answer({"o": terms[int(path[1:])]}))) as (url, _):
        updates = [f"INSERT {{ <x:s> <x:p> ?o }} WHERE {{ SERVICE <{url}/{n}> {{ ?s ?p ?o }} }}" for n in range(5)]
        for update in updates[:-1]:
            with pytest.raises(Error, match="cannot be stored"):
                kb.update(update)
        kb.update(updates[-1])
    assert len(content(kb)) == 1
