"""`load --replace`."""

import pytest

from sparql_obda import Error
from tests.formats.reading.support import PREFIXES, write
from tests.support.kb import lines, load, on_every_engine

QUADS = "SELECT ?s ?g { { ?s :p ?o } UNION { GRAPH ?g { ?s :p ?o } } }"


@on_every_engine
def test_only_the_graphs_that_are_written_to_are_emptied(kb):
    load(kb, ":a :p 1 . :g { :a :p 1 } :h { :a :p 1 }", replace=True)
    assert load(kb, ":g { :b :p 1 }", replace=True) == 1
    assert lines(kb, QUADS) == [":a -", ":a :h", ":b :g"]
    load(kb, ":c :p 1 .", replace=True)
    assert lines(kb, QUADS) == [":a :h", ":b :g", ":c -"]
    with pytest.raises(Error, match="line"):
        load(kb, ":d :p 1 . junk", replace=True, graph="http://example.org/h")
    load(kb, "", replace=True)
    assert lines(kb, QUADS) == [":a :h", ":b :g", ":c -"]
    load(kb, "", replace=True, graph="http://example.org/h")
    assert lines(kb, QUADS) == [":b :g", ":c -"]


def test_an_edited_ontology_leaves_no_old_axioms(kb):
    def ontology(parent):
        axioms = f":A rdfs:subClassOf {parent}, [ owl:onProperty :q; owl:someValuesFrom :C ] ."
        load(kb, axioms + " :r a owl:TransitiveProperty ." * (parent == ":Old"), graph="x:ontology", replace=True)

    load(kb, ":a a :A ; :r :b . :b :r :c .")
    ontology(":Old")
    assert lines(kb, "SELECT ?o { :a :r ?o }") == [":b", ":c"]
    ontology(":New")
    assert lines(kb, "SELECT ?c { :a a ?c }") == [":A", ":New"]
    assert lines(kb, "SELECT ?o { :a :r ?o }") == [":b"]
    assert lines(kb, "SELECT ?r { GRAPH ?g { ?r owl:onProperty :q } }", reasoning="none") == ["_:n"]


def test_an_import_is_read_again_unless_another_graph_keeps_it(kb, tmp_path, caplog):
    main = write(tmp_path, "main.ttl", PREFIXES + ":main a owl:Ontology ; owl:imports :part, :v1 .")
    write(tmp_path, "part.ttl", PREFIXES + ":part a owl:Ontology .")
    load(kb, "<x:other> owl:versionIRI <http://e/v1> .", graph="x:other")
    assert [kb.load(main, replace=True) for _ in range(2)] == [4, 4]
    assert "missing" not in caplog.text
