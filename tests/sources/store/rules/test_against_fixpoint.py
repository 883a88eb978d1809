"""After each of a run of changes, every graph has exactly the facts of the naive fixpoint."""

import os
import random
from collections import Counter
from dataclasses import replace

import pytest

from sparql_obda.sources.store.rules import fixpoint as rules
from sparql_obda.sources.store.rules import queries as rule_queries
from tests.sources.store.rules.fixpoint import NAMES, draw_axiom, draw_facts, entailed
from tests.support.kb import bag, load, update
from tests.support.random_cases import PROLOGUE, random_case

SEEDS = int(os.environ.get("SPARQL_OBDA_RULE_SEEDS", "6"))
OURS = f"FILTER (?s IN ({', '.join(NAMES)}))"


def _text(graph, facts):
    triples = " ".join(f"{' '.join(fact)} ." for fact in sorted(facts))
    return triples if graph is None else f"GRAPH {graph} {{ {triples} }}"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_rules_follow_every_change(new_kb, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(rules, "_PLAIN_ROUNDS", rng.choice([0, 3]))
    monkeypatch.setattr(rule_queries, "_FEWEST_OF_A_SHAPE", 1 if seed % 2 else 8)
    case = random_case(seed)
    case = replace(case, axioms=case.axioms[: rng.randint(0, 4)])
    beyond = {f":axiom{n}": draw_axiom(rng, f":H{n}") for n in range(rng.randint(3, 6))}
    union = seed % 3 == 2
    graphs = {graph: draw_facts(rng, 7) for graph in ([None] if seed % 3 == 0 else [None, ":g", ":h"])}
    kb = new_kb(union_default_graph=union)

    def compare():
        def expected(facts):
            return entailed(case.axioms, beyond.values(), facts)

        default = set().union(*graphs.values()) if union else graphs[None]
        assert bag(kb, f"SELECT ?s ?p ?o {{ ?s ?p ?o {OURS} }}") == Counter(expected(default))
        assert bag(kb, f"SELECT ?s ?p ?o {{ ?s ?p ?o {OURS} }}", reasoning="none") == Counter(default)
        named = {**dict.fromkeys((":ql", *beyond), ()), **graphs}
        quads = [(graph, *fact) for graph, facts in named.items() if graph for fact in expected(facts)]
        assert bag(kb, f"SELECT ?g ?s ?p ?o {{ GRAPH ?g {{ ?s ?p ?o {OURS} }} }}") == Counter(quads)

    ontology = f":ql {{ {case.ontology_turtle().removeprefix(PROLOGUE)} }}"
    ontology += "".join(f"{graph} {{ {axiom.turtle} }}" for graph, axiom in beyond.items())
    for text in rng.sample([ontology, " ".join(_text(*item) for item in graphs.items())], 2):
        load(kb, text)
    compare()
    for change in rng.sample(["add", "delete", "drop"], 3):
        graph = rng.choice(list(graphs))
        if change == "add":
            graphs[graph] |= (facts := draw_facts(rng, 3))
            load(kb, _text(graph, facts))
        elif change == "delete":
            graphs[graph] -= (facts := set(rng.sample(sorted(graphs[graph]), 2)))
            update(kb, f"DELETE DATA {{ {_text(graph, facts)} }}")
        else:
            update(kb, f"DROP GRAPH {beyond.popitem()[0]}")
        compare()
