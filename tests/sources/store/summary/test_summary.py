"""The summary stays true to the data and within its bounds, and what it proves empty is not run."""

import random

import pytest

from sparql_obda.engine import pipeline as engine
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.summary import kinds
from sparql_obda.sources.store.writing import changes
from sparql_obda.sql.expression import fill
from tests.support.kb import lines, load, update
from tests.support.random_cases import PROLOGUE


def drawn_triple(rng, nodes=12, properties=4):
    if rng.random() < 0.3:
        return f":n{rng.randrange(nodes)} a :C{rng.randrange(properties)}"
    object_ = rng.choice([f":n{rng.randrange(nodes)}"] * 4 + ["1", "'x'"])
    return f":n{rng.randrange(nodes)} :p{rng.randrange(properties)} {object_}"


def contents(catalog, session):
    counts = catalog.summary_counts(session)
    cells = {name: facts.cells for index in (catalog.properties, catalog.classes) for name, facts in index.items()}
    figures = (sorted(zip(*columns, strict=True)) for columns in (counts[:3], counts[3:7], counts.corners))
    return cells, catalog.partitions, *figures


def recounted(snapshot):
    """The summary's edges, counted from the facts and the nodes' kinds."""
    kind = dict(snapshot.session.rows(f"SELECT id, kind FROM {snapshot.catalog.layout['nodes'].sql}"))
    edges = {}
    for table in snapshot.catalog.tables():
        for s, p, o in (
            snapshot.session.rows(fill("SELECT s, {}, o FROM {} AS e", table.p("e"), table.name))
            if table.property != 1
            else ()
        ):
            key = p, kind[s], kind.get(o, o >> 40)
            edges[key] = edges.get(key, 0) + 1
    return sorted((*key, n) for key, n in edges.items())


@pytest.mark.parametrize("seed", range(3))
def test_small_changes_keep_the_figures_exact_in_memory_and_in_the_store(kb, seed, monkeypatch):
    rng = random.Random(seed)
    load(kb, " . ".join(drawn_triple(rng) for _ in range(40)) + " .")
    monkeypatch.setattr(changes, "DRIFT_SHARE", 0.6)
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 12)
    monkeypatch.setattr(changes, "_CHANGES_BETWEEN_SUMS", 5)
    for step in range(14):
        triples = " . ".join(drawn_triple(rng, 12 + step) for _ in range(3))
        deletion = f"DELETE WHERE {{ :n{rng.randrange(12)} ?p ?o }}"
        update(
            kb, rng.choice([f"INSERT DATA {{ {triples} }}", f"INSERT DATA {{ GRAPH :g {{ {triples} }} }}", deletion])
        )
        if step % 3:
            with kb._engine.store.reading() as snapshot:
                kept = contents(snapshot.catalog, snapshot.session)
                stored = Catalog(snapshot.session, snapshot.catalog.layout, snapshot.catalog.meta)
                assert kept == contents(stored, snapshot.session)
                assert kept[3] == recounted(snapshot)


@pytest.mark.parametrize("most_rows", [2000, 600, 100])
def test_irregular_data_is_coarsened_and_still_answered(kb, most_rows, monkeypatch):
    monkeypatch.setattr(kinds, "_COARSENING", ((256, 16), (32, 4), (0, 4), (0, 1)))
    monkeypatch.setattr(kinds, "MAX_SUMMARY_ROWS", most_rows)
    rng = random.Random(0)
    load(
        kb,
        ":p0 rdfs:domain :C1 . :C2 rdfs:subClassOf :C1 ."
        + " . ".join(drawn_triple(rng, 600, 10) for _ in range(4000))
        + " .",
    )
    with kb._engine.store.reading() as snapshot:
        counts = snapshot.catalog.summary_counts(snapshot.session)
    assert len(counts.edges) <= most_rows
    for body in ("?x a :C1", "?x a :C1 ; :p3 ?y . ?y a :C4", "?x :p1 ?y . ?y :p2 [] ; a :C1", ":n7 :p0 ?x . ?x a :C1"):
        query = f"SELECT ?x {{ {body} }}"
        assert lines(kb, query) == lines(kb, query, prune=False)
    assert lines(kb, "SELECT ?x { ?x a :C1 ; :p3 ?y . ?y a :C4 }")


def test_in_irregular_data_only_common_sets_of_features_get_a_kind(kb, monkeypatch):
    monkeypatch.setattr(kinds, "_FEW_KINDS", 100)
    rng = random.Random(0)
    odd = (f":n{n} a :C{n % 20} ; " + "; ".join(f":p{p} 1" for p in rng.sample(range(40), 5)) for n in range(400))
    load(kb, " . ".join([*odd, *(f":s{n} a :Student ; :takes 1" for n in range(10))]) + " .")
    assert kb._engine.figures()["summary"]["kinds"] == 16 + 1
    assert kb.explain(PROLOGUE + "ASK { ?x a :Student ; :p0 ?y }").to_json()["proved_empty"]


@pytest.mark.parametrize(("odd", "by_kind"), [(":B", True), (":A", False)])
def test_the_nodes_are_read_by_kind_only_where_that_saves_other_scans(kb, odd, by_kind, monkeypatch):
    """If the mixed kind has members of both classes, both must be read anyway."""
    monkeypatch.setattr(kinds, "_COARSENING", ((1, 1),))
    text = ":A rdfs:subClassOf :Top . :B rdfs:subClassOf :Top . " + "".join(f":a{n} a :A . " for n in range(30))
    load(kb, f"{text} :b a :B . :odd a {odd} ; :p 1 .")
    query = "SELECT ?x { ?x a :Top }"
    assert ("nodes" in kb.explain(PROLOGUE + query).sql) == by_kind
    assert len(lines(kb, query)) == 32


def test_a_constant_of_a_mixed_kind_is_planned_for_its_own_features(kb, monkeypatch):
    monkeypatch.setattr(kinds, "_COARSENING", ((0, 1),))
    monkeypatch.setattr("sparql_obda.sources.store.reading.snapshot._MOST_GUESSED_FEATURES", 0)
    load(kb, ":p rdfs:range :R ; owl:inverseOf :q . :A rdfs:subClassOf :B . :a :p :b ; a :A . :c :r :d .")
    assert lines(kb, "SELECT * { :a ?p ?o }") == [":p :b", "rdf:type :A", "rdf:type :B"]
    assert lines(kb, "SELECT * { :b ?p ?o }") == [":q :a", "rdf:type :R"]
    assert lines(kb, "SELECT * { ?s ?p :a }") == [":b :q"]
    assert ["edges" in kb.explain(PROLOGUE + f"SELECT * {{ {x} a ?c }}").sql for x in (":b", ":c")] == [True, False]


@pytest.mark.parametrize("strategy", ["auto", "ucq", "uscq", "root"])
def test_a_query_that_is_proved_empty_never_reaches_the_database(kb, strategy, monkeypatch):
    load(kb, ":teaches rdfs:domain :Teacher . :ann :takes :logic . :bob :teaches :logic .")
    query = "SELECT ?x { ?x a :Teacher ; :takes ?c }"
    statements = []

    def recorded(step):
        return lambda source, sql, *rest: statements.append(sql) or step(source, sql, *rest)

    for name in ("run", "look_up"):
        monkeypatch.setattr(engine, name, recorded(getattr(engine, name)))
    for prune in (True, False, None):
        assert lines(kb, query, strategy=strategy, prune=prune) == []
    assert [sql is None for sql in statements] == [True, False, strategy != "ucq"]
    update(kb, "INSERT DATA { :bob :takes :logic }")
    assert lines(kb, query, strategy=strategy, prune=True) == [":bob"]


def test_a_class_atom_that_the_summary_implies_is_dropped(kb):
    load(kb, " ".join(f":s{n} a :Student ; :takes :logic ." for n in range(30)) + " :logic a :Course .")
    query = "SELECT ?x ?c { ?x a :Student ; :takes ?c . ?c a :Course }"
    assert "members" not in kb.explain(PROLOGUE + query).sql
    update(kb, "DELETE DATA { :s1 a :Student }")
    assert len(lines(kb, query)) == 29
