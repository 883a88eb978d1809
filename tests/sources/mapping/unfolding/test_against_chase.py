"""Seeded ontologies and patterns, with the data spread over tables of several designs, against the naive chase."""

import os
import random
from collections import defaultdict

import pytest

from tests.sources.mapping.unfolding.sites import inserts
from tests.support.chase import TYPE
from tests.support.kb import bag
from tests.support.random_cases import PREFIXES, PROLOGUE, random_cases

SEEDS = int(os.environ.get("SPARQL_OBDA_TEST_SEEDS", "16"))
STRATEGIES = ("auto", "auto", "ucq", "uscq", "root")


def spread(data, rng):
    """The SQL, the mapping, and the facts that are left for the ontology's file."""
    tables, facts = defaultdict(list), []
    for triple in data:
        for _ in range(rng.choice((1, 1, 2))):
            if rng.random() < 0.12 and "_:n" not in triple:
                facts.append(" ".join(triple) + " .")
                continue
            is_label = (False, True, triple[1] == TYPE)
            design = [encoded(term, rng, label) for term, label in zip(triple, is_label, strict=True)]
            target = " ".join(written.replace("@", f"c{n}") for n, (written, _) in enumerate(design))
            tables[target].append([cell for _, cell in design])
    script, mapping = "", []
    for n, (target, rows) in enumerate(tables.items()):
        script += f"CREATE TABLE t{n}_ (c0 TEXT, c1 TEXT, c2 TEXT);" + inserts(f"t{n}_", rows)
        mapping.append((target, f"SELECT * FROM t{n}_"))
    return script + "CREATE TABLE empty (c TEXT)", [*mapping, (":{c} a :A", "SELECT c FROM empty")], " ".join(facts)


def encoded(term, rng, is_label):
    """How a target writes the term, with @ for its column, and that column's value."""
    if term.startswith('"'):
        return "{@}", term.strip('"')
    if term.startswith("_:"):
        return "_:{@}", "n"
    prefix, name = term.split(":")
    kind = rng.random()
    if kind < (0.7 if is_label else 0.1):
        return term, ""
    return (f"{prefix}:{{@}}", name) if kind < 0.9 else ("<{@}>", PREFIXES[prefix] + name)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_answers_are_those_of_the_chase(new_site, seed):
    rng, cases = random.Random(seed), random_cases(seed, 6, size=4)
    script, mapping, facts = spread(cases[0].data, rng)
    axioms = cases[0].ontology_turtle().removeprefix(PROLOGUE)
    kb = new_site(script).virtual(mapping, f"{facts} :axioms {{ {axioms} }}")
    for case in cases:
        for mode in ("certain", rng.choice(("named", "none"))):
            strategy = rng.choice(STRATEGIES)
            found = bag(kb, case.sparql().removeprefix(PROLOGUE), reasoning=mode, strategy=strategy)
            assert found == case.expected(mode), f"{mode}, {strategy}\n{case}\n{mapping}"
