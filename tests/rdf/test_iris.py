"""A reference and a base give the same IRI in every file syntax, and in queries and updates."""

import io
import json
import random

import pyoxigraph
import pytest

import sparql_obda
from sparql_obda.errors import InputError, QueryError
from sparql_obda.formats.reading import keys
from sparql_obda.formats.reading.irregular import is_regular_iri
from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import OWL, RDF
from sparql_obda.sparql.syntax import parse_query
from tests.formats.reading.support import read

RESOLVED = [
    ("http://a/b/c?q#f", "", "http://a/b/c?q"),
    ("http://a/b/c?q", "?", "http://a/b/c?"),
    ("http://a/b/c?q", "#", "http://a/b/c?q#"),
    ("http://a/b/c", "../../x//y/./z/..", "http://a/x//y/"),
    ("http://a", "x", "http://a/x"),
    ("http://a/b", "http://h/../x", "http://h/../x"),
    ("http://a/b", "//h/../x", "http://h/../x"),
    ("http://a/b/../c", "x", "http://a/b/../x"),
    ("http://a/b/../c", "../x", "http://a/b/x"),
    ("file:///b", "../x", "file:///x"),
    ("tag:/b", "../x", "tag:x"),
    ("tag:b/c", "/x", "tag:/x"),
    ("urn:b:c", "x", "urn:x"),
]


def documents(reference):
    """The same class declaration in each syntax."""
    return {
        "ttl": f"<{reference}> a <{OWL}Class> .",
        "trig": f"{{ <{reference}> a <{OWL}Class> }}",
        "jsonld": json.dumps({"@id": reference, "@type": OWL + "Class"}),
        "rdf": f'<r:RDF xmlns:r="{RDF}" xmlns="{OWL}"><Class r:about="{reference}"/></r:RDF>',
        "owx": f'<Ontology xmlns="{OWL}"><Declaration><Class IRI="{reference}"/></Declaration></Ontology>',
        "ofn": f"Ontology(Declaration(Class(<{reference}>)))",
    }


def in_query(reference, base):
    return parse_query(f"DESCRIBE <{reference}>", base).resources[0].value


@pytest.mark.parametrize(("base", "reference", "iri"), RESOLVED)
def test_every_syntax_gives_the_same_iri(base, reference, iri):
    assert in_query(reference, base) == iri
    for syntax, text in documents(reference).items():
        quads = read(text.encode(), base=base, format=syntax)
        assert [s for s, _, o, _ in quads if o == Iri(OWL + "Class")] == [Iri(iri)], syntax


def test_a_query_and_an_update_name_what_was_loaded():
    triple = "<//h/../x> <p> <../o>"
    with sparql_obda.connect(":memory:") as kb:
        kb.load(io.BytesIO(f"BASE <http://a/b/../c> {triple} .".encode()), format="ttl")
        assert kb.query(f"BASE <http://a/b/../c> ASK {{ {triple} }}")
        kb.update(f"BASE <http://a/b/../c> DELETE DATA {{ {triple} }}")
        assert not kb.query("ASK { ?s ?p ?o }")


def test_a_path_never_becomes_an_authority():
    with pytest.raises(QueryError, match=r"<\.//h> is not a valid IRI: its path would start with //"):
        in_query(".//h", "tag:/b")
    for syntax in ("ttl", "rdf", "owx", "ofn"):
        with pytest.raises(InputError, match="start with //"):
            read(documents(".//h")[syntax].encode(), base="tag:/b", format=syntax)


def test_random_references_resolve_as_pyoxigraph_resolves_them():
    draw = random.Random(3986)
    pieces = [*"//////..ab1é?#:@;%", "..", "../", "./", "%2e", "[::1]"]

    def text():
        return "".join(draw.choices(pieces, k=draw.randrange(7)))

    def by_pyoxigraph(reference, base):
        (triple,) = pyoxigraph.parse(f"<x:s> <x:p> <{reference}> .", pyoxigraph.RdfFormat.TURTLE, base_iri=base)
        return triple.object.value

    def outcome(resolve, *arguments):
        try:
            return resolve(*arguments)
        except (ValueError, SyntaxError):
            return None

    resolved = 0
    for _ in range(5000):
        base, reference = draw.choice(["http://h", "http://h/", "file:///", "x:", "x:/"]) + text(), text()
        if outcome(pyoxigraph.NamedNode, base):
            expected = outcome(by_pyoxigraph, reference, base)
            ours = outcome(keys.resolve, reference, base)
            assert ours == expected or expected is None, (base, reference)
            # What only RFC 3987 refuses resolves alike in every syntax.
            if ours and not expected:
                assert not is_regular_iri(ours) or not is_regular_iri(f"a:{reference}"), (base, reference)
                assert read(f"<x:s> <x:p> <{reference}> .".encode(), base=base, format="ttl")[0][2] == Iri(ours)
                assert in_query(reference, base) == ours, (base, reference)
            if expected:
                assert in_query(reference, base) == expected, (base, reference)
                resolved += 1
    assert resolved > 2000
