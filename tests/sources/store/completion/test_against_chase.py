"""The filter against the chase, on ontologies full of loops and patterns full of forks and cycles, in several graphs.

SPARQL_OBDA_SEEDS=500 makes the run longer.
"""

import os
import random
from dataclasses import replace

import pytest

from sparql_obda.sources.store.writing import changes
from tests.support.chase import THING, TYPE
from tests.support.kb import bag, load
from tests.support.random_cases import Case, random_cases

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "12")))
ROLES = (":p", ":q", "^:p", "^:q")
CLASSES = (":A", ":B")


def looping_cases(seed, count):
    rng = random.Random(seed)
    axioms = [
        ("subclass", rng.choice([name, name, THING]), ("some", rng.choice(ROLES), rng.choice([*CLASSES, THING])))
        for name in CLASSES
    ]
    axioms += [("subproperty", role, ":r") for role in rng.sample(ROLES, rng.randint(1, 3))]
    axioms += [("range", rng.choice(ROLES), rng.choice(CLASSES))]
    axioms += [(form, rng.choice([":p", ":r"])) for form in ("symmetric", "reflexive") if rng.random() < 0.3]
    data = ((":a", TYPE, ":A"), (":b", TYPE, ":A"), (":c", TYPE, ":B"), (":b", rng.choice([":p", ":q"]), ":c"))
    for _ in range(count):
        nodes, pairs = [f"?x{n}" for n in range(rng.randint(2, 6))], []
        for n, node in enumerate(nodes[1:], 1):
            pairs.append(rng.sample([node, rng.choice(nodes[max(0, n - 2) : n])], 2))
        pairs += [rng.choices([*nodes, *nodes, ":a"], k=2) for _ in range(rng.choice([0, 1, 1, 2]))]
        patterns = [(first, rng.choice([":p", ":q", ":r", ":r", ":r"]), second) for first, second in pairs]
        patterns += [(node, TYPE, rng.choice(CLASSES)) for node in nodes if rng.random() < 0.15]
        selected = rng.choice([(), nodes[:1], (nodes[0], nodes[-1]), (nodes[0], nodes[-1])])
        yield Case(tuple(axioms), data, tuple(patterns), tuple(selected), rng.random() < 0.8)


@pytest.mark.parametrize("seed", SEEDS)
def test_loops_forks_and_cycles(kb, seed):
    cases = list(looping_cases(seed, 15))
    load(kb, cases[0].ontology_turtle(), graph="http://example.org/ontology")
    load(kb, cases[0].data_turtle())
    kb.complete()
    for case in cases:
        assert bag(kb, case.sparql(), strategy="combined", prune=False) == case.expected("certain"), str(case)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_graphs_apart_and_merged(kb, seed, monkeypatch):
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 4)
    cases = random_cases(5000 + seed, 8)
    graphs = {":one": cases[0].data, ":two": tuple(t for t in random_cases(seed, 1)[0].data if "_:n" not in t)}
    load(kb, cases[0].ontology_turtle())
    for name, data in graphs.items():
        load(kb, replace(cases[0], data=data).data_turtle(), graph=f"http://example.org/{name[1:]}")
        kb.complete()
    for case in cases:
        form, brace, rest = case.sparql().partition("{")
        merged = replace(case, data=graphs[":one"] + graphs[":two"]).expected("certain")
        assert bag(kb, f"{form} FROM :one FROM :two {brace}{rest}", strategy="combined") == merged, str(case)
        each = f"SELECT {'DISTINCT ' * case.distinct}?g {' '.join(case.selected)} {{ GRAPH ?g {brace}{rest} }}"
        assert bag(kb, each, strategy="combined") == bag(kb, each, strategy="root"), str(case)
