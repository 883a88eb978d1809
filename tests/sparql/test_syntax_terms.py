"""Terms come out as they were written."""

import itertools

import pyoxigraph
import pytest

from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER
from sparql_obda.sparql.syntax import parse_query
from tests.sparql.notation import EX, PREFIX

TERMS = {
    "+01": Literal("+01", XSD_INTEGER),
    "1.": Literal("1", XSD_INTEGER),
    "+01.0": Literal("+01.0", XSD_DECIMAL),
    "-.5.": Literal("-.5", XSD_DECIMAL),
    "1.E+2": Literal("1.E+2", XSD_DOUBLE),
    "TRUE.": Literal("true", XSD_BOOLEAN),
    "'a'@EN-gb": Literal("a", RDF_LANG_STRING, "en-gb"),
    "''^^:t": Literal("", EX + "t"),
    r'''"\t\b\n\r\f\"\'\\ % # '"''': Literal("\t\b\n\r\f\"'\\ % # '"),
    '""""a""\r\nb"""': Literal('"a""\r\nb'),
    "''''''": Literal(""),
    "'\0\u2028\ufeff'": Literal("\0\u2028\ufeff"),
    r"'\u00e9\U0001F46A\u0027\u000A'": Literal("é\U0001f46a'\n"),
    r"'C:\\users\\u0041'": Literal(r"C:\users\u0041"),
    r"'\u005Cu0041'": Literal(r"\u0041"),
    r"<http://x/\u00e9#'>": Iri("http://x/é#'"),
    "<file:/x/../y>": Iri("file:/x/../y"),
    ":": Iri(EX),
    r":1.a:\.%20b\#.": Iri(EX + "1.a:.%20b#"),
    ":日本·語": Iri(EX + "日本·語"),
    r"\u003A\u03B1\'": Iri(EX + "α'"),
    r"$x\u0078 # it's C:\users\uD800": Variable("xx"),
}


def parsed(text, base=None):
    (triple,) = parse_query(f"{PREFIX} ASK {{ ?s ?p {text}\n}}", base).pattern.triples
    return triple.object


@pytest.mark.parametrize("text", TERMS, ids=ascii)
def test_term(text):
    assert parsed(text) == TERMS[text]


def test_a_byte_order_mark_and_other_line_ends_change_nothing():
    text = "# all\nSELECT * # of them\n{ ?s ?p ?o }\n"
    assert parse_query("\ufeff" + text.replace("\n", "\r\n")) == parse_query(text)
    assert parse_query(text.replace("\n", "\r")) == parse_query(text)


def test_keywords_may_be_prefixes_and_a_later_declaration_wins():
    text = "PREFIX a: <x:> PREFIX a: <y:> PREFIX filter: <z:> ASK { filter:s a a:a }"
    (triple,) = parse_query(text).pattern.triples
    assert (triple.subject, triple.object) == (Iri("z:s"), Iri("y:a"))


def test_each_base_is_resolved_against_the_one_before():
    query = parse_query("BASE <b/> PREFIX p: <c#> BASE <../d/> DESCRIBE p:x <e>", "http://h/a/q")
    assert query.resources == (Iri("http://h/a/b/c#x"), Iri("http://h/a/d/e"))


@pytest.mark.parametrize("base", ["http://h/b/c/d;p?q#f", "http://h", "app://h/b/", "file:///b/c"])
def test_relative_iris_resolve_as_in_data_files(base):
    paths = ["", "g", "./g", "g/", "/g", "//g/x", ".", "..", "../g", "../../../g", "g/./h/../i", "g//h", "..g", "/../g"]
    for reference in map("".join, itertools.product(paths, ["", "?", "?y/../z", "#", "#s/../t"])):
        (triple,) = pyoxigraph.parse(f"<x:s> <x:p> <{reference}> .", pyoxigraph.RdfFormat.TURTLE, base_iri=base)
        assert parsed(f"<{reference}>", base) == Iri(triple.object.value), reference
