"""Counts by class and by property are those of the rows, and read only the facts that reasoning may add to."""

import os
from collections import Counter

import pytest

from sparql_obda.sources.store.writing import changes
from tests.support.kb import PROLOGUE, lines, load, rows, update
from tests.support.random_cases import random_cases

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "4")))
COUNTED = [("?p", "?s ?p ?o"), ("?c", "?s a ?c"), ("", "?s ?p ?o"), ("", "?s a :A"), ("", "?s :p ?o"), ("", "?s a ?c")]
DATA = """:Cat rdfs:subClassOf :Animal . :owns rdfs:range :Animal .
:tom a :Cat, :Animal ; :name 'Tom' . :ann :owns :tom ; :name 'Ann', 'Anna' ."""


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_are_those_of_the_rows(new_kb, seed, monkeypatch):
    kb, (case, other) = new_kb(union_default_graph=seed % 4 == 3), (random_cases(n, 1)[0] for n in (seed, seed + 99))
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 3 if seed % 2 else 1000)
    load(kb, case.ontology_turtle() + case.data_turtle())
    load(kb, other.data_turtle(), graph="http://example.org/g")
    for change in ("INSERT DATA { :a a :A ; :p :e }", "DELETE WHERE { :a a ?c } ; DELETE WHERE { ?s :p ?o }"):
        update(kb, change)
        for reasoning in ("certain", "none"):
            for key, triple in COUNTED:
                found = rows(kb, f"SELECT {key} ?s ?o {'?p ?c' * (not key)} {{ {triple} }}", reasoning=reasoning)
                expected = (
                    [f"{k} {n}" for k, n in Counter(row[0] for row in found).items()] if key else [str(len(found))]
                )
                query = f"SELECT {key} (COUNT(*) AS ?n) {{ {triple} }} {key and 'GROUP BY'} {key}"
                assert lines(kb, query, reasoning=reasoning, strategy="root") == sorted(expected), (query, reasoning)


def test_no_fact_is_read_until_the_axioms_add_one(kb):
    def reads_facts(query):
        sql = kb.explain(PROLOGUE + query).sql
        return "members" in sql or "edges" in sql

    by_class = "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c"
    by_property = "SELECT ?p (COUNT(?s) AS ?n) { ?s ?p ?o } GROUP BY ?p"
    load(kb, DATA)
    assert not reads_facts(by_class) and not reads_facts(by_property)
    assert lines(kb, by_class) == [":Animal 1", ":Cat 1"]
    assert lines(kb, by_property)[:3] == [":name 3", ":owns 1", "rdf:type 2"]
    update(kb, "INSERT DATA { :ann :owns :rex }")
    assert lines(kb, by_class) == [":Animal 2", ":Cat 1"]
    assert lines(kb, by_property)[:3] == [":name 3", ":owns 2", "rdf:type 3"]
    assert reads_facts(by_class)
