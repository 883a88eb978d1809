"""Drawn ontologies, data and patterns: every mode and strategy gives the chase's rows, with their multiplicities.

SPARQL_OBDA_SEEDS=500 makes the run longer.
"""

import os
import random
from dataclasses import replace

import pytest

from sparql_obda.reasoning.optimiser.options import STRATEGIES
from sparql_obda.sources.store.writing import changes
from tests.support.chase import MODES, answers
from tests.support.kb import bag, load, on_every_engine, update
from tests.support.random_cases import random_cases

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "20")))
ONTOLOGY = "http://example.org/ontology"


def check(kb, case, mode, strategy="auto"):
    assert bag(kb, case.sparql(), reasoning=mode, strategy=strategy) == case.expected(mode), (
        f"{mode} {strategy}\n{case}"
    )


@pytest.mark.parametrize("seed", SEEDS)
@on_every_engine
def test_modes_and_strategies(kb, seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(changes, "LARGE_PROPERTY", 2)
    cases = random_cases(seed, 10)
    kb_steps = [(cases[0].ontology_turtle(), ONTOLOGY), (cases[0].data_turtle(), None)]
    for text, graph in kb_steps[:: 1 if seed % 3 else -1]:
        load(kb, text, graph=graph)
    for case in cases:
        for mode in MODES:
            check(kb, case, mode)
    kb.complete()
    for n, case in enumerate(cases):
        for strategy in STRATEGIES:
            check(kb, case, "named" if (n + seed) % 4 == 0 else "certain", strategy)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
@on_every_engine
def test_warm_plans_follow_changes(kb, seed, monkeypatch):
    """With an endless drift the kinds are never sorted anew, so their counts alone have to keep pruning sound."""
    rng = random.Random(seed)
    cases, other = random_cases(1000 + seed, 6), random_cases(2000 + seed, 1)[0]
    axioms, data = cases[0].axioms, set(cases[0].data)
    load(kb, cases[0].ontology_turtle(), graph=ONTOLOGY)
    load(kb, cases[0].data_turtle())
    monkeypatch.setattr(changes, "DRIFT_SHARE", float("inf") if seed % 3 else 0.1)
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 3)
    pool = sorted(triple for triple in data | set(other.data) if "_:n" not in triple)
    for step in range(6):
        if step == 3:
            axioms = other.axioms
            update(kb, f"CLEAR GRAPH <{ONTOLOGY}>")
            load(kb, other.ontology_turtle(), graph=ONTOLOGY)
        elif step:
            gone, new = (rng.sample(pool, min(len(pool), rng.randint(1, 3))) for _ in range(2))
            data = data - set(gone) | set(new)
            gone_text, new_text = (" . ".join(map(" ".join, triples)) for triples in (gone, new))
            update(kb, f"DELETE DATA {{ {gone_text} }}; INSERT DATA {{ {new_text} }}")
        strategies = [strategy for strategy in STRATEGIES if step % 2 == 0 or strategy != "combined"]
        if "combined" in strategies:
            kb.complete()
        for case in cases:
            check(kb, replace(case, axioms=axioms, data=tuple(sorted(data))), "certain", rng.choice(strategies))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
@on_every_engine
def test_each_named_graph_is_reasoned_over_on_its_own(kb, seed):
    cases, other = random_cases(3000 + seed, 8), random_cases(4000 + seed, 1)[0]
    load(kb, cases[0].ontology_turtle())
    load(kb, cases[0].data_turtle(), graph="http://example.org/one")
    load(kb, other.data_turtle(), graph="http://example.org/two")
    for case in cases:
        group = case.sparql()[case.sparql().index("{") :]
        query = f"SELECT {'DISTINCT ' * case.distinct}?graph {' '.join(case.selected)} {{ GRAPH ?graph {group} }}"
        expected = {}
        for graph, data in ((":one", case.data), (":two", other.data)):
            found = answers(case.axioms, data, case.patterns, case.selected, "certain")
            expected |= {(graph, *row): 1 if case.distinct else n for row, n in found.items()}
        assert bag(kb, query) == expected, str(case)
