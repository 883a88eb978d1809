"""The math: functions against NumPy, which follows IEEE 754, and the statistical aggregates against Python's."""

import itertools
import math
import statistics

import numpy as np
import pytest

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import XSD_DOUBLE
from sparql_obda.sparql.algebra import Aggregate
from tests.sql.functions.harness import VARIABLES, expression, term

SIZES = [0.0, 5e-324, 1e-200, 0.5, 1.0, 2.0, 3.0, 709.0, 710.0, 745.0, 746.0, 1e200, 1.7e308, math.inf]
NUMBERS = [*SIZES, *(-size for size in SIZES), math.nan]
FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan")}
FUNCTIONS |= {name: getattr(np, "arc" + name[1:]) for name in ("asin", "acos", "atan", "atan2")} | {"pow": np.power}


def double(number):
    return Literal(repr(number).replace("inf", "INF").replace("nan", "NaN"), XSD_DOUBLE)


def close_to(numbers):
    return pytest.approx(numbers, rel=1e-12, abs=0, nan_ok=True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions(database, name):
    function = FUNCTIONS[name]
    rows = list(itertools.product(NUMBERS, repeat=function.nin))
    with np.errstate(all="ignore"):
        expected = function(*np.array(rows).T).tolist()
    tree = expression(f"math:{name}({'?a, ?b' if function.nin == 2 else '?a'})")
    *found, error = database.evaluate(
        tree, [*(tuple(map(double, row)) for row in rows), (None, double(0.0))[: function.nin]]
    )
    assert error is None
    assert [float(answer.lexical) for answer in found] == close_to(expected)


@pytest.mark.parametrize("text", ["sqrt(-1)", "log(-1)", "pow(-8, 0.5)", "asin(2)", "sin(1e999)"])
def test_a_constant_outside_the_domain(database, text):
    assert database.evaluate(expression("math:" + text)) == [double(math.nan)]


@pytest.mark.parametrize(
    ("name", "reference", "of_one"),
    [
        ("VAR_SAMP", statistics.variance, None),
        ("VAR_POP", statistics.pvariance, "0.0E0"),
        ("STDDEV_SAMP", statistics.stdev, None),
        ("STDDEV_POP", statistics.pstdev, "0.0E0"),
    ],
)
def test_statistics(database, name, reference, of_one):
    texts = ["1 2.5 4e0 4e0", "1000000001 1000000002", "1e150 -1e150 1"]
    others = {"5": of_one, '1 "2"': None, "1 2 UNDEF": None, "1 1e999": "NaN"}
    groups = [list(map(term, text.split())) for text in (*texts, *others)]
    found = [a and a.lexical for a in database.aggregated(Aggregate(name, VARIABLES[0], False, ""), groups, "wide")]
    assert list(map(float, found[:3])) == close_to([reference(map(float, text.split())) for text in texts])
    assert found[3:] == list(others.values())
    [distinct] = database.aggregated(Aggregate(name, VARIABLES[0], True, ""), groups[:1], "narrow")
    assert float(distinct.lexical) == close_to(reference([1, 2.5, 4]))
    assert database.aggregated(Aggregate(name, VARIABLES[0], False, ""), [[]], "wide") == [None]
