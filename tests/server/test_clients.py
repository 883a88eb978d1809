"""Real client libraries, against a real server."""

import io
import json
import os
import shutil
import subprocess

import pyoxigraph
import pytest
import rdflib
import SPARQLWrapper
from rdflib.plugins.stores.sparqlstore import SPARQLStore, SPARQLUpdateStore

import sparql_obda
from tests.server.inputs import ADVISED, NAMESPACE, PREFIX, TOKEN
from tests.support.endpoint import PATIENCE
from tests.support.suites import ROOT

CLIENTS = ROOT / "tests" / "clients"
U = rdflib.Namespace(NAMESPACE)
STUDENTS = {U.ann, U.bob, U.cem}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)


@pytest.fixture
def library(start, tmp_path):
    """A second endpoint, in which that somebody has borrowed a book also follows only from the ontology."""
    data = f"""
        @prefix : <{NAMESPACE}> . @prefix rdfs: <{rdflib.RDFS}> .
        :borrowed rdfs:domain :Reader .
        :ann :borrowed :book . :bob :borrowed :book .
    """
    with sparql_obda.connect(tmp_path / "library.duckdb") as kb:
        kb.load(io.BytesIO(data.encode()))
    return start(tmp_path / "library.duckdb")


def wrapped(endpoint, query, format_, method=SPARQLWrapper.GET):
    client = SPARQLWrapper.SPARQLWrapper(endpoint.sparql, returnFormat=format_)
    client.setMethod(method)
    client.setQuery(query)
    return client


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", [SPARQLWrapper.GET, SPARQLWrapper.POST])
def test_sparqlwrapper_reads(endpoint, method):
    def answer(query, format_):
        return wrapped(endpoint, query, format_, method).queryAndConvert()

    assert {row["name"]["value"] for row in answer(ADVISED, "json")["results"]["bindings"]} == {"Ann", "Cem"}
    assert {node.firstChild.data for node in answer(ADVISED, "xml").getElementsByTagName("literal")} == {"Ann", "Cem"}
    assert set(answer(ADVISED, "csv").split()) == {b"name", b"Ann", b"Cem"}
    assert b"true" in answer(PREFIX + "ASK { :ann :takes [] }", "csv")
    for format_ in ("xml", "json-ld"):
        assert set(answer(PREFIX + "CONSTRUCT WHERE { ?s a :Student }", format_).subjects()) == STUDENTS
    with pytest.raises(SPARQLWrapper.SPARQLExceptions.QueryBadFormed, match="line 1"):
        answer("SELECT {", "json")


def test_sparqlwrapper_writes(start):
    endpoint = start(update_token=TOKEN)
    update = PREFIX + "INSERT DATA { :gil a :DoctoralStudent ; :name 'Gil' }"
    client = wrapped(endpoint, update, "json", SPARQLWrapper.POST)
    with pytest.raises(SPARQLWrapper.SPARQLExceptions.Unauthorized):
        client.query()
    client.setCredentials("anyone", TOKEN)
    client.query()
    assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem", "Gil"]


@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
def test_rdflib_reads(endpoint, method):
    graph = rdflib.Graph(SPARQLStore(endpoint.sparql, method=method), rdflib.graph.DATASET_DEFAULT_GRAPH_ID)
    assert set(graph.subjects(rdflib.RDF.type, U.Student)) == STUDENTS
    assert (U.eve, U.teaches, U.databases) in graph
    assert sorted(str(row.name) for row in graph.query(ADVISED)) == ["Ann", "Cem"]


def test_rdflib_writes(start):
    endpoint = start(update_token=TOKEN)
    store = SPARQLUpdateStore(endpoint.sparql, endpoint.sparql, auth=("anyone", TOKEN))
    graph = rdflib.Graph(store, rdflib.URIRef("urn:written"))
    name = rdflib.Literal('Gil "é"\n', lang="en")
    graph.add((U.gil, U.takes, U.logic))
    graph.add((U.gil, U.name, name))
    assert set(graph.subjects(rdflib.RDF.type, U.Student)) == {U.gil}
    assert graph.value(U.gil, U.name) == name
    graph.remove((U.gil, U.takes, None))
    assert set(graph) == {(U.gil, U.name, name)}


def test_oxigraph_joins_two_endpoints_by_service(endpoint, library):
    # Oxigraph sends a blank node as a variable under SELECT *, which asks for the advisor's name.
    advised = f"SERVICE <{endpoint.sparql}> {{ SELECT ?s {{ ?s :advisor [] }} }}"
    query = PREFIX + f"SELECT ?s {{ {advised} SERVICE <{library.sparql}> {{ ?s a :Reader }} }}"
    assert [row["s"].value for row in pyoxigraph.Store().query(query)] == [str(U.ann)]


def test_comunica_federates_two_endpoints(endpoint, library):
    if not (shutil.which("node") and (CLIENTS / "node_modules" / "@comunica").is_dir()):
        reason = "Comunica is missing: with Node.js and npm at hand, `make test` installs it"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    query = PREFIX + "SELECT ?name { ?s a :Student, :Reader ; :name ?name }"
    command = ["node", CLIENTS / "comunica.cjs", query, endpoint.sparql, library.sparql]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr
    assert sorted(row["name"] for row in json.loads(done.stdout)) == ["Ann", "Bob"]
