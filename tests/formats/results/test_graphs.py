from random import Random

import pyoxigraph
import pytest
import rdflib
from pyoxigraph import RdfFormat

from sparql_obda.errors import Error, QueryError
from sparql_obda.formats.results.answers import Quads, Triples
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF, RDF_TYPE, XSD
from tests.formats.results import samples
from tests.formats.results.samples import EX, PREFIXES, batch, from_oxigraph, from_rdflib, typed, written

OXIGRAPH = {
    "ntriples": RdfFormat.N_TRIPLES,
    "turtle": RdfFormat.TURTLE,
    "rdfxml": RdfFormat.RDF_XML,
    "jsonld": RdfFormat.JSON_LD,
    "nquads": RdfFormat.N_QUADS,
    "trig": RdfFormat.TRIG,
}
RDFLIB = {"turtle": "turtle", "rdfxml": "xml", "jsonld": "json-ld"}
TRIPLE_FORMATS = ["ntriples", "turtle", "rdfxml", "jsonld"]
S, P, G = Iri(EX + "s"), Iri(EX + "p"), Iri(EX + "g")


def read_with_oxigraph(data, format_name):
    return [tuple(map(from_oxigraph, quad)) for quad in pyoxigraph.parse(data, OXIGRAPH[format_name])]


def renamed(rows):
    """Blank nodes numbered by first occurrence."""
    numbers = {}
    return [
        tuple(numbers.setdefault(term, len(numbers)) if isinstance(term, BlankNode) else term for term in row)
        for row in rows
    ]


def sample(seed, format_name):
    random = Random(seed)
    quads = samples.quads(random, 200, samples.XML_FRAGMENTS if format_name == "rdfxml" else samples.FRAGMENTS)
    rows = [quad[:3] for quad in quads]
    return Triples(samples.batches(random, rows, 3), PREFIXES if seed % 4 else {}), rows


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("format_name", TRIPLE_FORMATS)
def test_oxigraph_reads_back_every_triple(format_name, seed):
    answer, rows = sample(seed, format_name)
    assert renamed(quad[:3] for quad in read_with_oxigraph(written(answer, format_name), format_name)) == renamed(rows)


@pytest.mark.filterwarnings("ignore:Parsing weird boolean", "ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("format_name", RDFLIB)
def test_rdflib_reads_back_every_triple(format_name, seed, monkeypatch):
    def unlabelled(rows):
        return {tuple(None if isinstance(term, BlankNode) else term for term in row) for row in rows}

    monkeypatch.setattr(rdflib, "NORMALIZE_LITERALS", False)
    answer, rows = sample(seed, format_name)
    graph = rdflib.Graph().parse(data=written(answer, format_name), format=RDFLIB[format_name])
    assert unlabelled(map(from_rdflib, triple) for triple in graph) == unlabelled(rows)
    assert len(graph) == len(set(rows))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("format_name", ["nquads", "trig", "jsonld"])
def test_oxigraph_reads_back_every_quad(format_name, seed):
    random = Random(seed)
    rows = samples.quads(random, 200)
    data = written(Quads(samples.batches(random, rows, 4), PREFIXES), format_name)
    assert renamed(read_with_oxigraph(data, format_name)) == renamed(rows)


@pytest.mark.parametrize("format_name", OXIGRAPH)
def test_no_rows_give_an_empty_document(format_name):
    assert read_with_oxigraph(written(Quads([], PREFIXES), format_name), format_name) == []


def test_turtle_uses_prefixes_and_groups_across_batches():
    rows = [
        (S, Iri(RDF_TYPE), Iri(EX + "a/C")),
        (S, P, typed("1", "integer")),
        (S, P, typed("01", "integer")),
        (BlankNode("b"), P, Iri(EX + "no/name")),
    ]
    expected = (
        f"@prefix : <{EX}> .\n@prefix a: <{EX}a/> .\n@prefix xsd: <{XSD}> .\n\n"
        ":s a a:C ;\n"
        "    :p 1 ,\n"
        '        "01"^^xsd:integer .\n'
        f"_:b :p <{EX}no/name> .\n"
    )
    for batches in ([batch(rows)], [batch([row]) for row in rows]):
        assert written(Triples(batches, {"": EX, "a": EX + "a/", "xsd": XSD}), "turtle").decode() == expected


@pytest.mark.parametrize("format_name", ["ntriples", "turtle", "rdfxml"])
def test_a_triple_format_takes_the_default_graph_and_refuses_a_named_one(format_name):
    default = (S, P, S, None)
    assert read_with_oxigraph(written(Quads([batch([default])]), format_name), format_name) == [default]
    with pytest.raises(QueryError, match=f"{G}: use nquads or trig"):
        written(Quads([batch([default]), batch([default, (S, P, S, G)])]), format_name)


@pytest.mark.parametrize("predicate", [EX, EX + "1", EX + "p#", RDF + "li", RDF + "about", RDF + "Description"])
def test_rdfxml_refuses_a_predicate_by_name(predicate):
    with pytest.raises(QueryError, match=f"cannot spell the predicate <{predicate}>"):
        written(Triples([batch([(S, Iri(predicate), S)])]), "rdfxml")


def test_rdfxml_refuses_a_character_by_name():
    with pytest.raises(QueryError, match=r"U\+0000"):
        written(Triples([batch([(S, P, Literal("\x00"))])]), "rdfxml")


@pytest.mark.parametrize("row", [(Literal("s"), P, S), (S, BlankNode("p"), S), (S, P, None)])
@pytest.mark.parametrize("format_name", TRIPLE_FORMATS)
def test_what_is_not_a_triple_is_refused(format_name, row):
    with pytest.raises(Error, match="where RDF allows none"):
        written(Triples([batch([(S, P, S), row])]), format_name)
