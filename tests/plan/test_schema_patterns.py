"""Paths and triples over the ontology's vocabulary give what a recursion over all its pairs does, from fewer pairs."""

import os
import random

import pytest

from sparql_obda.reasoning.ontology import schema
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sparql.algebra import PathPattern
from sparql_obda.sparql.passes.paths import expand_paths
from sparql_obda.sparql.syntax import parse_query
from tests.support.kb import PROLOGUE, bag, lines, load, update
from tests.support.random_cases import random_cases

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "4")))
PATHS = ["rdfs:subClassOf*", "rdfs:subClassOf+", "rdfs:subClassOf?", "rdfs:subClassOf", "^rdfs:subClassOf+"]
PATHS += ["(rdfs:subClassOf|^owl:equivalentClass)*", "(rdfs:domain|rdfs:subPropertyOf)+", "owl:disjointWith+"]
BODIES = [
    ":A {} ?c",
    "?c {} :B",
    ":A {} :B",
    ":absent {} ?c",
    "?c {} ?d",
    "?c {} ?c",
    "?x a/{} :C",
    "?x a/{} ?c",
    "?c :label 'one' ; {} ?d",
    "?c :label ?l OPTIONAL {{ ?d {} ?c }}",
    "?c :label ?l FILTER NOT EXISTS {{ ?c {} ?d . ?d :label 'one' }}",
    "VALUES ?c {{ :A :absent 1 }} ?c {} ?d",
    "GRAPH ?g {{ ?x a ?c . ?c {} ?d }}",
]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_rows_as_over_all_pairs(kb, seed, monkeypatch):
    rng, case = random.Random(seed), random_cases(seed, 1)[0]
    monkeypatch.setattr(schema, "_MANY_PAIRS", 1)
    load(kb, case.ontology_turtle() + case.data_turtle() + ":g { :a a :A } :C owl:disjointWith :E .")
    load(kb, ":A :label 'one' . :B :label 'two' . :p :label 'one' . :a :label 'one' .")
    queries = [f"SELECT * {{ {body.format(rng.choice(PATHS[: 4 + seed % 2 * 4]))} }}" for body in BODIES]
    seeded = [bag(kb, query, strategy="gdl") for query in queries]
    monkeypatch.setattr(Snapshot, "is_classified", lambda *_: False)
    for query, found in zip(queries, seeded, strict=True):
        assert found == bag(kb, query, strategy="root"), query


@pytest.mark.parametrize(
    "body",
    [
        ":C1000 rdfs:subClassOf* ?c",
        "?d :label 'deep' ; rdfs:subClassOf ?c",
        "?d :label 'deep' OPTIONAL { ?d rdfs:subClassOf+ ?c }",
        ":x a/rdfs:subClassOf* ?c",
    ],
)
def test_a_bound_end_selects_the_pairs(kb, body):
    load(kb, " ".join(f":C{n} rdfs:subClassOf :C{n // 2} ." for n in range(2, 1024)) + " :x a :C1000 .")
    load(kb, ":C1000 :label 'deep' .")
    query = f"SELECT DISTINCT ?c {{ {body} }}"
    assert lines(kb, query) == sorted([*(f":C{1000 >> n}" for n in range(10)), "owl:Thing"])
    assert len(kb.explain(PROLOGUE + query).sql) < 5000
    update(kb, "INSERT DATA { :C3 :label 'deep' . :C2 :label 'deep' . :x a :C2 }")
    assert (":C2" in lines(kb, query)) == ("C1000" not in body)


@pytest.mark.parametrize(
    ("nested", "flat"),
    [
        ("(:p+)+", ":p+"),
        ("((:p+)?)+", ":p*"),
        ("(:p?)?", ":p?"),
        ("(:p+|^(:q?))+", "(:p|^:q)*"),
        ("(:p*/:q?)*", "(:p|:q)*"),
    ],
)
def test_nested_repetitions_become_one(nested, flat):
    found = expand_paths(parse_query(f"{PROLOGUE} ASK {{ ?x {nested} ?y }}").pattern, frozenset())
    assert isinstance(found, PathPattern)
    assert found == parse_query(f"{PROLOGUE} ASK {{ ?x {flat} ?y }}").pattern
