"""What the W3C's update tests leave open."""

import threading

import pytest

import sparql_obda
from sparql_obda import Error
from tests.support.kb import lines, load, rows, update

ALL = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


@pytest.mark.parametrize(
    ("failing", "cause"),
    [
        ("DROP GRAPH :missing", "no graph"),
        ("CREATE GRAPH :g", "exists already"),
        ("COPY :missing TO :g", "no graph"),
        ("LOAD <file:///nowhere/missing.ttl>", "missing.ttl"),
        ("INSERT { :a :p ?x } WHERE { BIND(:unknown(1) AS ?x) }", "unknown function"),
    ],
)
def test_a_request_is_one_transaction(kb, failing, cause):
    load(kb, ":a a :A . :g { :a :p :b }")
    before = lines(kb, ALL)
    with pytest.raises(Error, match=cause):
        update(kb, f"INSERT DATA {{ :A rdfs:subClassOf :B . :new a :A }}; DELETE WHERE {{ ?x a :A }}; {failing}")
    assert lines(kb, ALL) == before
    update(kb, "INSERT DATA { :other a :A }")
    assert lines(kb, "SELECT * { ?x a ?c }") == [":a :A", ":other :A"]


def test_updates_read_asserted_triples_unless_told_otherwise(kb):
    load(kb, ":A rdfs:subClassOf :B, [ owl:onProperty :p ; owl:someValuesFrom owl:Thing ] . :a a :A .")
    marking = "INSERT { ?x :is :marked } WHERE { ?x a :B ; :p [] }"
    update(kb, marking)
    assert lines(kb, "SELECT ?x { ?x :is :marked }") == []
    update(kb, marking, reasoning="certain")
    assert lines(kb, "SELECT ?x { ?x :is :marked }") == [":a"]
    update(kb, "DELETE DATA { :a a :B }")
    assert lines(kb, "SELECT ?x { ?x a :B }") == [":a"]


def test_computed_terms_are_stored_like_loaded_ones(kb):
    load(kb, ":a :n 1 . :b :n 2 . :c :n 2 .")
    update(
        kb,
        "DELETE { ?s :n ?n } INSERT { ?s :n ?m ; :same ?t } "
        "WHERE { ?s :n ?n BIND(?n + 1 AS ?m) BIND(IRI(STR(?s)) AS ?t) }",
    )
    assert lines(kb, "SELECT ?s ?n { ?s :n ?n ; :same ?s }") == [":a 2", ":b 3", ":c 3"]
    assert lines(kb, "SELECT ?s { ?s :n 3 ; :n ?n FILTER(?n > 2.5) }") == [":b", ":c"]
    update(kb, "DELETE { ?s :n ?m } WHERE { ?s :n ?n BIND(?n * 1 AS ?m) FILTER(?s != :a) }")
    assert lines(kb, "SELECT * { ?s :n ?n }") == [":a 2"]


def test_delete_and_insert_see_the_same_solutions(kb):
    load(kb, " ".join(f":s{n} :state :old ." for n in range(50)))
    update(kb, "DELETE { ?s :state :old } INSERT { ?s :state :new } WHERE { ?s :state :old FILTER(RAND() < 0.5) }")
    assert rows(kb, "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?s) AS ?m) { ?s :state ?o }") == [("50", "50")]
    assert lines(kb, "SELECT DISTINCT ?o { ?s :state ?o }") == [":new", ":old"]


def test_a_graph_exists_until_it_is_dropped(kb):
    graphs = "SELECT ?g { GRAPH ?g {} }"
    update(kb, "CREATE GRAPH :empty; INSERT DATA { GRAPH :g { :a :p :b } }; CLEAR GRAPH :g")
    assert lines(kb, graphs) == [":empty", ":g"]
    update(kb, "DROP GRAPH :g; DROP SILENT GRAPH :g")
    assert lines(kb, graphs) == [":empty"]


def test_load_reads_a_local_file_and_silent_hides_a_bad_one(kb, tmp_path):
    (tmp_path / "a b.ttl").write_text("<x:a> <x:p> <x:b> .")
    (tmp_path / "bad.ttl").write_text("<x:a> <x:p> <x:c> . <x:a> <x:p> .")
    update(
        kb, f"LOAD SILENT <{(tmp_path / 'bad.ttl').as_uri()}>; LOAD <{(tmp_path / 'a b.ttl').as_uri()}> INTO GRAPH :g"
    )
    assert lines(kb, ALL) == ["<x:a> <x:p> <x:b> :g"]


def test_a_reader_keeps_its_snapshot_and_waits_for_no_writer(target):
    with sparql_obda.connect(target) as kb:
        load(kb, ":a :p 1 .")
        store = kb._engine.store
        with store.changing() as change:
            change.remove(change.stored("g = 0"))
            seen = []
            reader = threading.Thread(target=lambda: seen.append(lines(kb, "SELECT ?o { ?s :p ?o }")))
            reader.start()
            reader.join(120)
            assert seen == [["1"]]
        with store.reading() as snapshot:
            count = f"SELECT count(*) FROM {snapshot.catalog.layout.shared.name.sql}"
            update(kb, "INSERT DATA { :a :p 2 }")
            assert snapshot.session.rows(count) == [(0,)]
        assert lines(kb, "SELECT ?o { ?s :p ?o }") == ["2"]


def test_concurrent_writers_lose_nothing(target):
    def work(n):
        with sparql_obda.connect(target) as kb:
            for k in range(5):
                update(kb, f"INSERT DATA {{ :w{n} :p 'shared {k}' }}")
                update(kb, "DELETE { :c :n ?n } INSERT { :c :n ?m } WHERE { :c :n ?n BIND(?n + 1 AS ?m) }")

    with sparql_obda.connect(target) as kb:
        load(kb, ":c :n 0 .")
        writers = [threading.Thread(target=work, args=(n,)) for n in range(3)]
        for writer in writers:
            writer.start()
        for writer in writers:
            writer.join()
        assert lines(kb, "SELECT ?n { :c :n ?n }") == ["15"]
        assert rows(kb, "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?o) AS ?m) { ?s :p ?o }") == [("15", "5")]
