"""Arithmetic and order against Python's integers and NumPy's floats."""

import itertools
import math
import operator
import random
from fractions import Fraction

import numpy
import pytest

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import XSD, XSD_DECIMAL, XSD_INTEGER
from sparql_obda.sparql.algebra import Call
from tests.sql.functions.harness import VARIABLES, expression, term

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
SCALE = 10**18
EDGES = [0.0, -0.0, 1.0, -0.5, 2.0, 5e-324, -(2.0**-1022), 2.0**-537, 2.0**512, -(2.0**1023), 1.7976931348623157e308]
EDGES += [2.0**970, 2.0**-149, 3.4028234663852886e38, 2.0**103, math.inf, -math.inf, math.nan]


def exact_term(rng, places):
    digits = rng.randint(1, 38)
    zeros = 10 ** rng.choice([0, rng.randrange(digits)])
    number = rng.randrange(10**digits) // zeros * zeros
    whole, fraction = divmod(number, 10**places)
    lexical = f"{whole}.{fraction:0{places}}" if places else str(whole)
    return Literal(rng.choice("+-") + lexical, XSD_DECIMAL if places else XSD_INTEGER)


@pytest.mark.parametrize("symbol", OPERATORS)
@pytest.mark.parametrize("places", [0, 18])
def test_exact_arithmetic(database, symbol, places):
    rng = random.Random(places)
    rows = list(itertools.product([exact_term(rng, places) for _ in range(25)], repeat=2))
    scale = SCALE if places or symbol == "/" else 1

    def reference(a, b):
        if symbol == "/" and not Fraction(b.lexical):
            return None
        result = int(OPERATORS[symbol](Fraction(a.lexical), Fraction(b.lexical)) * scale)
        return (
            Fraction(result, scale) if abs(result) < (10**38 if database.dialect.title == "Spark" else 2**127) else None
        )

    answers = database.evaluate(expression(f"?a {symbol} ?b"), rows)
    assert [answer and Fraction(answer.lexical) for answer in answers] == [reference(*row) for row in rows]


def floating_term(number, name):
    return Literal({"inf": "INF", "-inf": "-INF", "nan": "NaN"}.get(str(number), str(number)), XSD + name)


def canonical(number, name):
    if not numpy.isfinite(number):
        return floating_term(number, name)
    digits, exponent = numpy.format_float_scientific(number, unique=True, trim="0").split("e")
    return Literal(f"{digits}E{int(exponent)}", XSD + name)


@pytest.mark.parametrize("symbol", OPERATORS)
@pytest.mark.parametrize(("name", "kind"), [("double", numpy.float64), ("float", numpy.float32)])
def test_floating_arithmetic(database, symbol, name, kind):
    rng = random.Random(1)
    with numpy.errstate(all="ignore"):
        numbers = [*map(kind, EDGES), *numpy.frombuffer(rng.randbytes(8 * 8), kind)]
        pairs = list(itertools.product(numbers, repeat=2))
        expected = [canonical(OPERATORS[symbol](a, b), name) for a, b in pairs]
    rows = [(floating_term(a, name), floating_term(b, name)) for a, b in pairs]
    assert database.evaluate(expression(f"?a {symbol} ?b"), rows) == expected


@pytest.mark.parametrize("symbol", OPERATORS)
def test_postgresql_folds_no_constant_that_raises(on_postgresql, symbol):
    terms = [floating_term(number, "double") for number in EDGES]
    rows, a = [(t,) for t in terms], VARIABLES[0]
    table = on_postgresql.evaluate(expression(f"?a {symbol} ?b"), list(itertools.product(terms, repeat=2)))
    for index, constant in enumerate(terms):
        row = table[index * len(terms) : (index + 1) * len(terms)]
        assert on_postgresql.evaluate(Call(symbol, (constant, a)), rows) == row
        assert on_postgresql.evaluate(Call(symbol, (a, constant)), rows) == table[index :: len(terms)]
        assert on_postgresql.evaluate(Call(symbol, (constant, constant))) == [row[index]]


def test_numbers_of_any_length_compare_exactly(database):
    lexicals = ["0", "1", "1." + "0" * 30 + "1", "0." + "9" * 30, "9" * 400, "9" * 399 + "8", "0." + "0" * 400 + "1"]
    terms = [Literal(sign + lexical, XSD_DECIMAL) for lexical in lexicals for sign in "+-"]
    rows = list(itertools.product(terms, repeat=2))
    smaller = [n for n, (a, b) in enumerate(rows) if Fraction(a.lexical) < Fraction(b.lexical)]
    assert database.kept(expression("?a < ?b"), rows, "narrow") == smaller
    assert database.kept(expression("?a < ?b"), rows, "text") == smaller
    in_order = sorted(range(len(terms)), key=lambda n: Fraction(terms[n].lexical))
    assert database.ordered(VARIABLES[0], [(t,) for t in terms], "wide") == in_order


def test_numerals_longer_than_the_database_holds(database):
    rows = [(Literal(lexical, XSD_DECIMAL),) for lexical in ("9" * 200_000, "0" * 200_000 + "2", "2." + "0" * 20_000)]
    assert database.evaluate(expression("?a > 1"), rows) == [term("true")] * 3
    assert database.evaluate(expression("?a / 4"), rows) == [None, term("0.5"), term("0.5")]


def test_the_two_zeros_stay_apart_in_one_statement(database):
    tree = expression("CONCAT(STR(?a / 0e0), STR(?a / -0e0))")
    assert database.evaluate(tree, [(term("1e0"),), (term("-1e0"),)]) == [Literal("INF-INF"), Literal("-INFINF")]
