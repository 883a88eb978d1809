"""The W3C's tests of the RDF 1.1 syntaxes: Turtle, TriG, N-Triples, N-Quads and RDF/XML."""

from collections import defaultdict
from functools import cache
from urllib.parse import unquote

import pyoxigraph
import pytest

from sparql_obda.errors import InputError
from tests.formats.reading.support import canonical, canonical_text, read
from tests.support.suites import suite

BASE = "https://w3c.github.io/rdf-tests/rdf/rdf11/"
FORMATS = {"rdf-turtle": "ttl", "rdf-trig": "trig", "rdf-n-triples": "nt", "rdf-n-quads": "nq", "rdf-xml": "rdf"}
# The invalid files that load on purpose.
ACCEPTED = {
    "rdf-xml/rdfms-rdf-id/error001.rdf": "An rdf:ID starts with a digit, as some in GALEN do. It gets a warning.",
    "rdf-xml/rdfms-difference-between-ID-and-about/error1.rdf": "An rdf:ID is repeated. It names the same resource, "
    "and finding repeats would take memory that grows with the file.",
}


def path_of(iri):
    return suite("w3c-rdf-syntax") / "rdf11" / unquote(iri.removeprefix(BASE))


@cache
def entries(folder):
    """Each entry's properties, by their local names."""
    iri, nodes = f"{BASE}{folder}/manifest.ttl", defaultdict(dict)
    triples = list(pyoxigraph.parse(path=path_of(iri), base_iri=iri))
    for subject, predicate, value, _ in triples:
        nodes[subject][predicate.value.rpartition("#")[2]] = value.value
    listed = [value for _, predicate, value, _ in triples if predicate.value.endswith("#first")]
    return [nodes[node] for node in listed if "action" in nodes[node]]


def passes(entry, format_):
    try:
        quads = read(path_of(entry["action"]), base=entry["action"], format=format_, imports=False)
    except InputError:
        return "Negative" in entry["type"]
    if "Negative" in entry["type"] or "result" not in entry:
        return "Negative" not in entry["type"]
    return canonical(quads) == canonical_text(path_of(entry["result"]).read_bytes(), pyoxigraph.RdfFormat.N_QUADS)


def test_all_are_found():
    assert sum(len(entries(folder)) for folder in FORMATS) == 992


@pytest.mark.parametrize("folder", FORMATS)
def test_only_the_listed_ones_fail(folder):
    failed = {entry["action"].removeprefix(BASE) for entry in entries(folder) if not passes(entry, FORMATS[folder])}
    assert failed == {name for name in ACCEPTED if name.startswith(f"{folder}/")}
