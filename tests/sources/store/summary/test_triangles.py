"""The summary's triangles prove cycles empty that its kinds alone cannot, and never lose an answer."""

import itertools
import random

import pytest

from sparql_obda.sources.store.summary import triangles
from sparql_obda.sources.store.writing import changes
from tests.support.kb import lines, load, update
from tests.support.random_cases import PROLOGUE

# A ring of six: among kinds it is a triangle.
RING = "".join(f":x{n} :p :y{n} . :y{n} :q :z{n} . :z{n} :r :x{1 - n} . " for n in (0, 1))
CYCLE = "SELECT ?x { ?x :p ?y . ?y :q ?z . ?z :r ?x }"
HIERARCHY = ":p rdfs:subPropertyOf :any . :q rdfs:subPropertyOf :any . :back owl:inverseOf :r . "


@pytest.fixture(autouse=True)
def _sorted_only_once(monkeypatch):
    monkeypatch.setattr(changes, "DRIFT_SHARE", 0.99)


def proved_empty(kb, query, **options):
    return kb.explain(PROLOGUE + query, **options).to_json()["proved_empty"]


@pytest.mark.parametrize("strategy", ["auto", "ucq", "uscq"])
def test_a_cycle_among_kinds_alone_is_proved_empty(kb, strategy):
    load(kb, RING + HIERARCHY)
    for query in (CYCLE, "SELECT ?x { ?x :any ?y ; :back ?z . ?y :any ?z }", "ASK { :x0 :p [ :q [ :r :x0 ] ] }"):
        assert proved_empty(kb, query, strategy=strategy, prune=True)
    assert lines(kb, "SELECT ?x { ?x :p ?y . ?y :q ?z . ?z :r ?other }") == [":x0", ":x1"]


def test_the_kinds_at_the_corners_count(kb):
    load(kb, RING + ":x0 a :Open . :x1 a :Open . :a a :Closed ; :p :b . :b :q :c . :c :r :a .")
    assert proved_empty(kb, CYCLE.replace("}", ". ?x a :Open }"))
    assert lines(kb, CYCLE) == [":a"]


def test_a_later_edge_ends_only_the_proofs_that_it_could_break(kb):
    load(kb, RING)
    update(kb, "INSERT DATA { :x0 :other :z0 . :z0 :r 'text' }")
    assert proved_empty(kb, CYCLE)
    update(kb, "INSERT DATA { :z0 :r :x0 }")
    assert lines(kb, CYCLE) == [":x0"]
    update(kb, "DELETE DATA { :z0 :r :x0 }")
    assert lines(kb, CYCLE) == []


@pytest.mark.parametrize(
    ("data", "query"),
    [
        (":a :p :a ; :q :a ; :r :a .", CYCLE),
        (":a :p :a ; :q :b . :b :r :a .", CYCLE),
        (":a :p :b ; :q 'x' . :b :r 'x' .", "SELECT ?x { ?x :p ?y ; :q ?z . ?y :r ?z }"),
        (":p a owl:ReflexiveProperty . :a :q :b . :b :r :a .", CYCLE),
        (":a :p :b ; a :C . :b :q :C .", "SELECT ?x { ?x :p ?y ; a ?z . ?y :q ?z }"),
        (":q a owl:TransitiveProperty . :a :p :b . :b :q :c . :c :q :d . :d :r :a .", CYCLE),
    ],
    ids=["one node", "two nodes", "literal", "reflexive", "class", "derived"],
)
def test_a_match_that_is_no_plain_triangle_is_kept(kb, data, query):
    load(kb, RING + data)
    assert lines(kb, query) == [":a"]


def test_a_triple_that_many_graphs_repeat_is_one_edge(kb):
    load(kb, RING + ":a :p :b . :b :q :c . :c :s :a . " + "".join(f":g{n} {{ {RING} :c :s :a }} " for n in range(40)))
    assert proved_empty(kb, CYCLE)
    with kb._engine.store.reading() as snapshot:
        assert snapshot.catalog.summary_counts(snapshot.session).corners.n.tolist() == [1, 1, 1]


def test_many_properties_between_two_hubs_do_not_multiply_the_triangles(kb):
    between = "".join(f":hub :link{n} :other . " for n in range(40))
    load(kb, between + "".join(f":d{n} :p :hub ; :q :other . " for n in range(5)))
    assert len(lines(kb, "SELECT ?d { ?d :p ?x ; :q ?y . ?x :link7 ?y }")) == 5
    with kb._engine.store.reading() as snapshot:
        assert not snapshot.catalog.summary_counts(snapshot.session).corners.bc.any()


def test_explain_names_what_has_no_match(kb):
    load(kb, RING)
    assert "no triangle of the data fits ?z, ?x, ?y" in str(kb.explain(PROLOGUE + CYCLE))
    assert "no kind of node fits :r(?y, ?z)" in str(kb.explain(PROLOGUE + "SELECT * { ?x :p ?y . ?y :r ?z }"))


@pytest.mark.parametrize("bound", [None, ("MOST_RISING", 2), ("MAX_CORNERS", 3)], ids=str)
def test_random_triangles_are_all_found_as_the_data_changes(kb, bound, monkeypatch):
    if bound:
        monkeypatch.setattr(triangles, *bound)
    rng, nodes, properties = random.Random(1), [f":n{n}" for n in range(14)], [":p", ":q", ":r"]

    def drawn(count):
        return {(rng.choice(nodes), rng.choice(properties), rng.choice(nodes)) for _ in range(count)}

    def text(facts):
        return "".join(f"{s} {p} {o} . " for s, p, o in sorted(facts))

    facts, outcomes = drawn(34), set()
    load(kb, text(facts))
    for _ in range(3):
        steps = {p: {(s, o) for s, q, o in facts if q == p} for p in properties}
        steps |= {"^" + p: {(o, s) for s, o in pairs} for p, pairs in steps.items()}
        for p, q, r in rng.sample(list(itertools.product(steps, repeat=3)), 20):
            query = f"SELECT * {{ ?x {p} ?y . ?y {q} ?z . ?z {r} ?x }}"
            found = [f"{x} {y} {z}" for x, y in steps[p] for z in nodes if (y, z) in steps[q] and (z, x) in steps[r]]
            assert lines(kb, query.replace("*", "?x ?y ?z")) == sorted(found), query
            outcomes.add(bool(found))
        gone, new = set(rng.sample(sorted(facts), 2)), drawn(5)
        update(kb, f"DELETE DATA {{ {text(gone)} }} ; INSERT DATA {{ {text(new)} }}")
        facts = facts - gone | new
    assert outcomes == {True, False}
