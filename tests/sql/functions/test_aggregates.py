"""Aggregates and the order of terms."""

import random

import pytest

from sparql_obda.sparql.algebra import Aggregate
from tests.sql.functions.harness import SHAPES, VARIABLES, expression, term

A = VARIABLES[0]
LARGEST = 2**127 - 1

# For each aggregate, groups of terms and their results.
GROUPS = {
    "COUNT": {"1 1 UNDEF :a": "3", "UNDEF": "0"},
    "COUNT DISTINCT": {'1 01 1 "1" "1"@en "1"@fr UNDEF': "5", "0e0 -0e0": "2"},
    "SUM": {
        "1 02": "3",
        "1 2.5": "3.5",
        "1 0.3333333333333333333333": "1.333333333333333333",
        '"PT23H"^^xsd:dayTimeDuration "PT2H"^^xsd:dayTimeDuration': '"P1DT1H"^^xsd:dayTimeDuration',
        '"P11M"^^xsd:yearMonthDuration "P1M2D"^^xsd:duration': '"P1Y2D"^^xsd:duration',
        '"P1D"^^xsd:duration 1': "UNDEF",
        '1 "0.5"^^xsd:float': '"1.5E0"^^xsd:float',
        '1 0.5 "1"^^xsd:float 1e0': "3.5E0",
        '1 "2"': "UNDEF",
        "1 UNDEF": "UNDEF",
        f"{LARGEST} 1": "UNDEF",
        f"{LARGEST} {LARGEST} -{LARGEST} -1": str(LARGEST - 1),
        f"{LARGEST}0 1": "UNDEF",
        "1e308 1e308": '"INF"^^xsd:double',
        "1e308 -1e308 4.9e-324": "5.0E-324",
        "1e300 1e-300": "1.0E300",
        '"INF"^^xsd:double "-INF"^^xsd:double': '"NaN"^^xsd:double',
    },
    "SUM DISTINCT": {"1 1 01 1.0": '"3"^^xsd:decimal', "1 1": "1"},
    "AVG": {"1 2": "1.5", "1 0 0": "0.333333333333333333", "1 2e0": "1.5E0", "1 _:b": "UNDEF"}
    | {'"P1M1D"^^xsd:duration "P2M"^^xsd:duration': '"P2MT12H"^^xsd:duration'},
    "AVG DISTINCT": {"1 1 2": "1.5"},
    "MIN": {"10 09 9.5": "09", '"a" :z 1': ":z", '"a" "B"': '"B"', "1 UNDEF": "UNDEF", "true false": "false"},
    "MAX": {"10 09 9.5e0": "10", '"é"@fr "z"': '"é"@fr', f"{LARGEST}1 {LARGEST}2": f"{LARGEST}2", "UNDEF": "UNDEF"}
    | {
        "UNDEF 7 2 UNDEF": "7",
        'UNDEF "a" :b': '"a"',
        '"P4D"^^xsd:duration UNDEF "P12D"^^xsd:duration': '"P12D"^^xsd:duration',
    },
    "SAMPLE": {'UNDEF "a"@en UNDEF': '"a"@en', "UNDEF": "UNDEF", "01 01": "01"},
    "GROUP_CONCAT": {'"a"@en "a"@en': '"a|a"', ":a": '"http://example.org/a"', '"a" _:b': "UNDEF", '"" ""': '"|"'},
    "GROUP_CONCAT DISTINCT": {'"a" "a" "a"@en': '"a|a"'},
}


def aggregate(name, argument=A):
    return Aggregate(name.split()[0], argument, name.endswith("DISTINCT"), "|")


def terms(text):
    return [term(word) for word in text.split()]


@pytest.mark.parametrize("name", GROUPS)
def test_groups(database, name):
    groups, expected = list(map(terms, GROUPS[name])), list(map(term, GROUPS[name].values()))
    for shape in ("wide", "text"):
        assert database.aggregated(aggregate(name), groups, shape) == expected
    assert [database.aggregated(aggregate(name), [group], "narrow")[0] for group in groups] == expected


@pytest.mark.parametrize(
    ("name", "empty", "of_constant", "of_computed", "of_unbound"),
    [
        ("COUNT", "0", "3", "3", "0"),
        ("COUNT DISTINCT", "0", "1", "2", "0"),
        ("SUM", "0", "6", "6.5", "UNDEF"),
        ("SUM DISTINCT", "0", "2", "4.5", "UNDEF"),
        ("AVG", "0", '"2"^^xsd:decimal', "2.166666666666666666", "UNDEF"),
        ("MIN", "UNDEF", "02", "2", "UNDEF"),
        ("MAX", "UNDEF", "02", "2.5", "UNDEF"),
        ("GROUP_CONCAT DISTINCT", '""', '"02"', '"2|2.5" "2.5|2"', "UNDEF"),
        ("SAMPLE", "UNDEF", "02", "2 2.5", "UNDEF"),
    ],
)
def test_other_arguments(database, name, empty, of_constant, of_computed, of_unbound):
    assert database.aggregated(aggregate(name), [[]], "wide") == [term(empty)]
    for text, allowed in (("02", of_constant), ("?a + 1", of_computed), ("?unbound", of_unbound)):
        [answer] = database.aggregated(aggregate(name, expression(text)), [terms("1 1 1.5")], "wide")
        assert answer in terms(allowed), text


IN_ORDER = """UNDEF _:a :B :a "-INF"^^xsd:float -10 -9.5 1e-3 02 9007199254740992 9007199254740993 1e300 false true
"-13800000000-01-01T00:00:00Z"^^xsd:dateTime "-4500000000-01-01"^^xsd:date "-0752"^^xsd:gYear "2019-11"^^xsd:gYearMonth
"2020-01-01T01:00:00+02:00"^^xsd:dateTime "2019-12-31T23:30:00Z"^^xsd:dateTime "10000"^^xsd:gYear
"" "B" "a" "a"@en "é" "P"^^xsd:duration "a"^^:t "-P1Y"^^xsd:yearMonthDuration "P4D"^^xsd:dayTimeDuration
"P12D"^^xsd:duration "P1M"^^xsd:duration "--02-29"^^xsd:gMonthDay "10:00:00+05:00"^^xsd:time "09:00:00Z"^^xsd:time"""


@pytest.mark.parametrize("shape", SHAPES)
def test_order(database, shape):
    ordered = terms(IN_ORDER)
    shuffled = random.Random(0).sample(ordered, len(ordered))
    assert [shuffled[n] for n in database.ordered(A, [(t,) for t in shuffled], shape)] == ordered


@pytest.mark.parametrize("text", ["?a", "?a + 0"])
def test_equal_values_tie(database, text):
    rows = [(t,) for t in terms('2 1.0 1e0 01 "1"^^xsd:float 1 0.5')]
    assert database.ordered(expression(text), rows, "wide") == [6, 1, 2, 3, 4, 5, 0]
