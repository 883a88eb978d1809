"""The W3C's R2RML test cases, and their databases on a PostgreSQL server of ours."""

import functools
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pyoxigraph

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from tests.support.suites import suite

BASE = "http://example.com/base/"

_CASES = """
    PREFIX dcterms: <http://purl.org/dc/terms/>  PREFIX : <http://purl.org/NET/rdb2rdf-test#>
    SELECT ?name ?script ?mapping ?output {
        ?case a :R2RML; dcterms:identifier ?name; :database/:sqlScriptFile ?script; :mappingDocument ?mapping
        OPTIONAL { ?case :hasExpectedOutput true; :output ?output }
    } ORDER BY ?name"""


@dataclass(frozen=True)
class Case:
    name: str
    script: Path
    mapping: Path
    output: Path | None
    """None where an error is expected."""


def cases():
    folder = suite("w3c-r2rml")
    manifest = pyoxigraph.Store()
    manifest.load(path=folder / "manifest.ttl")
    found = []
    for row in manifest.query(_CASES):
        name, script, mapping, output = (term and term.value for term in row)
        script = folder / "databases" / script
        variant = script.with_stem(script.stem + "-postgresql")
        script = variant if variant.exists() else script
        found.append(Case(name, script, folder / name / mapping, output and folder / name / output))
    return found


@functools.cache
def database(postgres, script):
    """The URL of the database that an SQL script makes. All callers share it, so it is for reading only."""
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(script.read_bytes())
    return url


def quads(nquads):
    """The set of quads in an N-Quads document, with None for the default graph."""
    return {tuple(map(_term, quad)) for quad in pyoxigraph.parse(nquads, pyoxigraph.RdfFormat.N_QUADS)}


def _term(term):
    match term:
        case pyoxigraph.NamedNode():
            return Iri(term.value)
        case pyoxigraph.BlankNode():
            return BlankNode(term.value)
        case pyoxigraph.Literal():
            return Literal(term.value, term.datatype.value, term.language or "")
    return None
