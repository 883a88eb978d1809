"""Seeded random expressions: no statement fails, and no shape of the operands or database changes an answer."""

import random

import pytest

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Call
from tests.sql.functions.harness import VARIABLES, expression, term
from tests.sql.functions.zoo import ALL_TERMS, BINARY, TERNARY, UNARY

TEMPLATES = [*UNARY, *BINARY, *BINARY[:10], *TERNARY * 2, 'REGEX({}, "a|1")', 'REPLACE({}, "[ab1]", "$0$0")']


def random_text(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["?a", "?b", "?c"])
    template = rng.choice(TEMPLATES)
    return template.format(*(random_text(rng, depth - 1) for _ in range(template.count("{}"))))


def filled(tree, terms):
    if isinstance(tree, Call):
        return Call(tree.function, tuple(filled(argument, terms) for argument in tree.arguments))
    return (terms.get(tree) or tree) if isinstance(tree, Variable) else tree


def type_of(value):
    return None if value is None else encode_term(value)[0]


def check(seed, databases):
    rng = random.Random(seed)
    tree = expression(text := random_text(rng, 3))
    rows = [tuple(rng.choices(ALL_TERMS, k=3)) for _ in range(300)]
    expected = databases[-1].evaluate(tree, rows, "text")
    answered = [row for row, answer in zip(rows, expected, strict=True) if answer is not None]
    # Most rows are type errors, so the narrow types and the constants are taken from one that is not.
    model = rng.choice(answered or rows)
    alike = [[t for t in ALL_TERMS if type_of(t) == type_of(chosen)] for chosen in model]
    typed = [model, *(tuple(map(rng.choice, alike)) for _ in range(40))]
    expected_typed = databases[-1].evaluate(tree, typed, "wide")
    truths = databases[-1].evaluate(Call("&&", (tree, term("true"))), typed, "wide")
    for database in databases:
        assert database.evaluate(tree, rows, "wide") == expected, text
        assert database.evaluate(tree, typed, "narrow") == expected_typed, text
        assert database.kept(tree, typed, "narrow") == [n for n, t in enumerate(truths) if t == term("true")], text
        for count in (3, rng.randint(1, 2)):
            constants = dict(rng.sample(list(zip(VARIABLES, model, strict=True)), count))
            assert database.evaluate(filled(tree, constants), [model], "wide") == expected_typed[:1], (text, model)


@pytest.mark.parametrize("seed", range(25))
def test_all_ways_agree(on_duckdb, on_postgresql, seed):
    check(seed, [on_duckdb, on_postgresql])
