"""Reading bytes and files in tests, and comparing graphs up to the labels of blank nodes."""

import io

import pyoxigraph

from sparql_obda.formats.reading.batches import quads_of
from sparql_obda.formats.reading.files import ReadLog, ReadOptions, read_quads

PREFIXES = """
@prefix : <http://e/> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix swrl: <http://www.w3.org/2003/11/swrl#> .
"""


def read(*sources, log=None, **options):
    """The quads of paths, streams and bytes."""
    sources = [io.BytesIO(source) if isinstance(source, bytes) else source for source in sources]
    batches = read_quads(sources, ReadOptions(**options), log or ReadLog())
    return [quad for batch in batches for quad in quads_of(batch)]


def canonical(quads):
    text = "".join(" ".join(str(term) for term in quad if term is not None) + " .\n" for quad in quads)
    return canonical_text(text, pyoxigraph.RdfFormat.N_QUADS)


def canonical_text(text, syntax, base=None):
    dataset = pyoxigraph.Dataset(pyoxigraph.parse(text, syntax, base_iri=base))
    dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def turtle(text):
    return canonical_text(PREFIXES + text, pyoxigraph.RdfFormat.TRIG)


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
