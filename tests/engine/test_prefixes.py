"""The prefixes that need no declaration."""

import io

import pytest

import sparql_obda
from sparql_obda.rdf.vocabulary import FUNCTION_PREFIXES
from sparql_obda.sparql.syntax import parse_query
from tests.sources.mapping.unfolding.conftest import new_site  # noqa: F401
from tests.support.commands import run
from tests.support.endpoint import endpoint_thread
from tests.support.kb import on_every_engine

BOTH = r"line 1, column \d+.*'ex:'.*<http://one.example/>.*<http://two.example/>"


def turtle(kb, *texts):
    kb.load(*(io.BytesIO(text.encode()) for text in texts), format="turtle")


def defining(name, prefix="ex"):
    return f"@prefix {prefix}: <http://{name}.example/> . {prefix}:a {prefix}:p '{name}' ."


def values(kb, query):
    return sorted(str(row[0]) for row in kb.query(query))


@on_every_engine
def test_a_stores_prefixes_and_the_standard_ones(kb):
    kb.update("INSERT DATA { <urn:a> rdf:type owl:Thing ; rdfs:label '1'^^xsd:token }")
    query = "SELECT ?v { ex:a ex:p ?v }"
    with pytest.raises(sparql_obda.Error, match="unknown prefix 'ex:'"):
        kb.query(query)
    turtle(kb, defining("one"), defining("one"), defining("bare", ""))
    kb.update("INSERT DATA { ex:b ex:p 2 } ; PREFIX ex: <urn:> INSERT DATA { ex:b ex:p 3 }")
    assert [values(kb, query) for _ in range(2)] == [["one"]] * 2
    assert values(kb, "SELECT ?v { ex:b ex:p ?v }") == ["2"]
    assert values(kb, "PREFIX ex: <urn:> SELECT ?v { ex:b ex:p ?v }") == ["3"]
    for block, expected in ("ex:a ex:b", ["2", "one"]), (":a ex:b", ["2", "bare"]):
        assert values(kb, f"SELECT ?v {{ VALUES ?s {{ {block} }} ?s ?p ?v }}") == expected

    # The cached plan must not outlive this.
    turtle(kb, "@prefix ex: <http://two.example/> .")
    for refused in (kb.query, kb.explain):
        with pytest.raises(sparql_obda.Error, match=BOTH):
            refused(query)
    with pytest.raises(sparql_obda.Error, match=BOTH):
        kb.update("INSERT DATA { <urn:c> <urn:p> 1 } ; DELETE WHERE { ex:a ?p ?o }")
    assert not kb.query("ASK { <urn:c> ?p ?o }")
    assert values(kb, "PREFIX ex: <http://one.example/> " + query) == ["one"]
    assert b"@prefix ex: <http://one.example/>" in kb.query("DESCRIBE <http://one.example/a>").serialize("turtle")


def test_two_files_of_one_load(kb):
    turtle(kb, defining("one"), defining("two"), defining("three"))
    with pytest.raises(sparql_obda.Error, match=BOTH):
        kb.query("ASK { ex:a ?p ?o }")


def test_a_function_prefix_gives_way_to_the_stores_own(kb):
    query = "SELECT (STR(math:) AS ?m) (STR(xsd:) AS ?x) {}"
    kb.update("")
    assert values(kb, query) == [FUNCTION_PREFIXES["math"]]
    turtle(kb, defining("one", "math"), defining("two", "xsd"))
    assert [tuple(map(str, row)) for row in kb.query(query)] == [
        ("http://one.example/", "http://www.w3.org/2001/XMLSchema#")
    ]


def test_a_prefix_that_another_connection_has_loaded(postgres):
    url = postgres.new_database()
    with sparql_obda.connect(url) as reader, sparql_obda.connect(url) as writer:
        turtle(writer, defining("bare", ""))
        assert values(reader, "SELECT ?v { :a :p ?v }") == ["bare"]
        turtle(writer, defining("one"))
        assert values(reader, "SELECT ?v { ex:a ex:p ?v }") == ["one"]
        turtle(writer, defining("two"))
        with pytest.raises(sparql_obda.Error, match=BOTH):
            reader.query("SELECT ?v { ex:a ex:p ?v }")


def test_a_mappings_prefixes(new_site):  # noqa: F811
    site = new_site("CREATE TABLE kite (id int PRIMARY KEY, name text); INSERT INTO kite VALUES (1, 'red')")
    text = """[PrefixDeclaration]\n: http://ex.org/\nex: http://one.example/\n
        [MappingDeclaration] @collection [[\nmappingId m0\ntarget :kite{id} a :Kite ; rdfs:label {name} .
source SELECT id, name FROM kite\n]]\n"""
    mapping = site.file("obda", text)
    ontology = "@prefix toy: <urn:toy:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . "
    files = [
        site.file("ttl", ontology + "<http://ex.org/Kite> rdfs:subClassOf toy:Toy ."),
        site.file("ttl", defining("two")),
    ]
    with sparql_obda.connect(site.target, mapping=mapping, ontology=files) as kb:
        query = "SELECT (xsd:string(?n) AS ?s) { ?x rdf:type :Kite, toy:Toy ; rdfs:label ?n }"
        assert [values(kb, query) for _ in range(3)] == [["red"]] * 3
        with pytest.raises(sparql_obda.Error, match=BOTH):
            kb.query("ASK { ex:a ?p ?o }")
    mappings = [mapping, site.file("obda", text.replace("//one.", "//two."))]
    with sparql_obda.connect(site.target, mapping=mappings) as kb, sparql_obda.connect(":memory:") as store:
        store.load(mapping=mappings, source=site.target)
        for each in (kb, store):
            with pytest.raises(sparql_obda.Error, match=BOTH):
                each.query("ASK { ex:a ?p ?o }")


def test_a_service_is_sent_the_declarations():
    service = parse_query("ASK { SERVICE <urn:s> { ?s ex:p xsd:a } }", namespaces=lambda _: ["urn:ex:"]).pattern
    assert service.prologue == "PREFIX ex: <urn:ex:>\nPREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
    with pytest.raises(sparql_obda.Error, match="unknown prefix"):
        parse_query("ASK { ?s ex:p ?o }", namespaces=lambda _: ["urn:not an IRI> "])


def test_the_commands_and_the_endpoint(tmp_path):
    store, file = tmp_path / "store", tmp_path / "one.ttl"
    assert "unknown prefix" in run("update", store, "INSERT DATA { ex:a ex:p 1 }", status=1)[1]
    assert not store.exists()
    file.write_text(defining("one") + " ex:p <http://www.w3.org/2000/01/rdf-schema#domain> ex:C .")
    run("load", store, file)
    assert "one.example/a" in run("query", store, "SELECT ?s { ?s a ex:C }")[0]
    assert "ex:p" in run("rewrite", "--ontology", file, "SELECT ?s { ?s a ex:C }")[0]
    with endpoint_thread(str(store), update_token="t") as endpoint:
        assert endpoint.update("INSERT DATA { ex:a ex:p 2 }", "t").status == 204
        assert endpoint.query("SELECT ?v { ex:a ex:p ?v }").column("v") == ["2", "one"]
        assert endpoint.query("ASK { no:a ?p ?o }").status == 400
