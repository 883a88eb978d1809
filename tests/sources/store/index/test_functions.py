"""Where the row index answers, it computes what DuckDB does. SPARQL_OBDA_SEEDS=500 makes the run longer."""

import os
import random
import re
from contextlib import ExitStack

import pytest

import sparql_obda
from sparql_obda.sql.values.slots import FLOATING_TYPES
from tests.sql.functions.harness import term
from tests.sql.functions.test_cases import CASES
from tests.sql.functions.test_random import random_text, type_of
from tests.sql.functions.zoo import BINARY, ODD_WORDS, PLAIN_WORDS, UNARY
from tests.support.index import indexed
from tests.support.kb import load, rows

SEEDS = range(int(os.environ.get("SPARQL_OBDA_SEEDS", "10")))
WORDS = [word for word in PLAIN_WORDS + ODD_WORDS if word != "UNDEF"]
TYPES = {type_of(term(word)): [w for w in WORDS if type_of(term(w)) == type_of(term(word))] for word in WORDS}
NUMBERS = ["0", "1", "-7", "3", "1000000", "0.0", "1.5", "-2.5", "0.125", "0.1", "1.5e0", "1e10", '"0.5"^^xsd:float']


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """The same file with its index forced, and without. Each term is under :any, and under a property for its type."""
    path = tmp_path_factory.mktemp("functions") / "store.duckdb"
    with ExitStack() as stack:
        plain = stack.enter_context(sparql_obda.connect(path, index=False))
        facts = (f":n{n} :any {word} ; :type{type_of(term(word))} {word} ." for n, word in enumerate(WORDS))
        load(plain, "\n".join(facts))
        yield stack.enter_context(indexed(path)), plain


def agree(stores, query):
    """Return whether the index ran the query."""
    forced, plain = stores
    before = forced.look_ups
    found = rows(forced, query)
    if forced.look_ups > before:
        assert found == rows(plain, query), query
    return forced.look_ups > before


def in_all_ways(stores, text, words):
    """With the operands from columns of any type and of their own, and as constants. Return how many the index ran."""
    operands = {name: word for name, word in zip(("?a", "?b", "?c"), words, strict=False) if name in text}
    wide = " ".join(f":n{WORDS.index(word)} :any {name} ." for name, word in operands.items())
    narrow = " ".join(f":n{WORDS.index(w)} :type{type_of(term(w))} {name} ." for name, w in operands.items())
    filled = re.sub(r"\?[abc]", lambda m: m[0] if operands[m[0]].startswith("_:") else f"({operands[m[0]]})", text)
    queries = [f"SELECT ({text} AS ?v) {{ {where} }}" for where in (wide, narrow)]
    queries += [f"ASK {{ {narrow} FILTER({text}) }}", f"SELECT ({filled} AS ?v) {{ {narrow} }}"]
    return sum(agree(stores, query) for query in queries)


def test_the_cases_of_each_function(stores):
    ran = sum(agree(stores, f"SELECT ({case.values[1]} AS ?v) {{}}") for case in CASES if "NOW" not in case.values[1])
    assert ran > len(CASES) // 3


@pytest.mark.parametrize("seed", SEEDS)
def test_each_operator(stores, seed):
    rng, ran = random.Random(seed), 0
    for template in rng.sample(UNARY + BINARY * 2, 6):
        for words in (rng.choices(WORDS, k=2), rng.choices(rng.choice([*TYPES.values()]), k=2), rng.sample(NUMBERS, 2)):
            ran += in_all_ways(stores, template.format("?a", "?b"), words)
    assert ran >= 12


@pytest.mark.parametrize("seed", SEEDS)
def test_nested_expressions(stores, seed):
    rng, ran = random.Random(seed), 0
    while ran < 12:
        words = rng.choices(rng.choice([WORDS, NUMBERS, *TYPES.values()]), k=3)
        ran += in_all_ways(stores, random_text(rng, 2), words)


@pytest.mark.parametrize("seed", SEEDS)
def test_aggregates_and_order(stores, seed):
    rng, ran = random.Random(seed), 0
    for pool in (WORDS, NUMBERS, NUMBERS[:5], NUMBERS[:10], rng.choice([*TYPES.values()])):
        words = rng.sample(pool, min(len(pool), 4))
        # A rounded sum of more than two depends on their order.
        words = words[:2] if any(type_of(term(word)) in FLOATING_TYPES for word in words) else words
        kind = "any" if len({type_of(term(word)) for word in words}) > 1 else f"type{type_of(term(words[0]))}"
        where = f"{{ VALUES ?n {{ {' '.join(f':n{WORDS.index(word)}' for word in words)} }} ?n :{kind} ?a }}"
        ran += agree(stores, f"SELECT ?n {where} ORDER BY {rng.choice(['?a', 'DESC(?a)'])} ?n")
        # Of terms that have the same value, MIN and MAX may give either.
        again = where.replace("?n", "?m").replace("?a", "?b")
        ties = rows(stores[1], f"ASK {{ {where} {again} FILTER(?n != ?m && ?a = ?b) }}")
        for function in rng.sample(["COUNT", "SUM", "AVG", *(() if ties else ("MIN", "MAX"))], 2):
            ran += agree(stores, f"SELECT ({function}({rng.choice(['', 'DISTINCT '])}?a) AS ?v) {where}")
    assert ran >= 3
