"""Seeded moments and durations against pyoxigraph. SPARQL_OBDA_SEEDS=500 makes the run longer."""

import os
import random

import pyoxigraph
import pytest

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import XSD
from tests.sql.functions.harness import PROLOGUE, VARIABLES, expression

SEEDS = range(max(int(os.environ.get("SPARQL_OBDA_SEEDS", "0")) // 50, 1))
SHIFTABLE = ("dateTime", "date", "time")
PARTS = ("gYear", "gYearMonth", "gMonthDay", "gMonth", "gDay")
DURATIONS = ("duration", "yearMonthDuration", "dayTimeDuration")


def moment(rng, name, zoned):
    """Days stop at the 28th, as pyoxigraph fails where XPath stops at the end of a month."""
    year = rng.choice([2000, 2000, 2100, rng.randint(1900, 2100), rng.randint(30, 10 ** rng.randint(2, 11))])
    y, m, d = f"{year:04}", f"{rng.choice([2, 3, 12, rng.randint(1, 12)]):02}", f"{rng.choice([1, 28, 15]):02}"
    clock = (
        f"{rng.choice([0, 10, 23]):02}:{rng.choice([0, 30, 59]):02}:{rng.choice(['00', '59', '07.25', '00.000001'])}"
    )
    texts = (f"{y}-{m}-{d}T{clock}", f"{y}-{m}-{d}", clock, y, f"{y}-{m}", f"--{m}-{d}", f"--{m}", f"---{d}")
    zone = rng.choice(["Z", "Z", "+14:00", "-10:00", "+05:30", "-00:30"]) if zoned else ""
    return Literal(texts[(SHIFTABLE + PARTS).index(name)] + zone, XSD + name)


def duration(rng, name):
    def some(*units):
        return "".join(
            f"{rng.choice([0, 1, 1, 12, 30, rng.randint(0, most)])}{unit}" for unit, most in units if rng.random() < 0.5
        )

    months = "" if name == "dayTimeDuration" else some(("Y", 5), ("M", 30))
    clock = some(("H", 100), ("M", 2000), (rng.choice(["S", ".5S"]), 10**5))
    days = "" if name == "yearMonthDuration" else some(("D", 800)) + (clock and "T" + clock)
    text = months + days or ("0M" if name == "yearMonthDuration" else "0D")
    return Literal(f"{rng.choice(['', '', '-'])}P{text}", XSD + name)


def alike(*names):
    """Both moments have a time zone or neither has: pyoxigraph has no implicit one."""

    def pair(rng):
        name, zoned = rng.choice(names), rng.random() < 0.7
        return moment(rng, name, zoned), moment(rng, name, zoned)

    return pair


def two_durations(rng):
    return duration(rng, rng.choice(DURATIONS)), duration(rng, rng.choice(DURATIONS))


def moment_and_duration(rng):
    return alike(*SHIFTABLE)(rng)[0], two_durations(rng)[0]


def moment_and_zone(rng):
    zone = rng.choice(["PT0S", "PT14H", "-PT14H", "PT330M", "-PT1M", "PT15H", "PT1H1S"])
    return alike(*SHIFTABLE)(rng)[0], Literal(zone, XSD + "dayTimeDuration")


def in_text(pair):
    return lambda rng: tuple(rng.choice([term, Literal(term.lexical)]) for term in pair(rng))


def datatypes_of(*names):
    return lambda rng: rng.choice([alike(name) if name not in DURATIONS else two_durations for name in names])(rng)


EVERY = datatypes_of(*SHIFTABLE, *PARTS, *DURATIONS)
CASES = {
    **dict.fromkeys(("?a < ?b", "?a <= ?b", "?a = ?b"), EVERY),
    "?a - ?b": datatypes_of(*SHIFTABLE, "duration"),
    "(?a + ?b)": two_durations,
    **dict.fromkeys(("?a + ?b", "(?a - ?b)", "?a + ?b > ?a"), moment_and_duration),
    "-?a": two_durations,
    "ADJUST(?a, ?b)": moment_and_zone,
    **{f"{name}(?a)": alike(*SHIFTABLE, *PARTS) for name in ("YEAR", "MONTH", "DAY", "HOURS", "SECONDS", "TIMEZONE")},
    **{f"xsd:{name}(?a)": in_text(alike(name, "dateTime", "date")) for name in (*SHIFTABLE, *PARTS)},
    "xsd:duration(?a)": in_text(two_durations),
    "xsd:string(?a)": EVERY,
}


def by_oxigraph(text, rows):
    listed = " ".join(f"({n} {a} {b})" for n, (a, b) in enumerate(rows))
    query = f"{PROLOGUE} SELECT (({text}) AS ?r) {{ VALUES (?n ?a ?b) {{ {listed} }} }} ORDER BY ?n"
    return [(r := solution[0]) and Literal(r.value, r.datatype.value) for solution in pyoxigraph.Store().query(query)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("text", CASES)
def test_agrees_with_oxigraph(database, text, seed):
    rng = random.Random(f"{text} {seed}")
    rows = [CASES[text](rng) for _ in range(80)]
    expected = by_oxigraph(text, rows)
    assert len(set(expected) - {None}) > 1
    found = database.evaluate(expression(text), rows, rng.choice(["narrow", "wide", "text"]))
    assert [(row, a, b) for row, a, b in zip(rows, found, expected, strict=True) if a != b] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_agrees_with_less_than(database, seed):
    rng = random.Random(seed)
    terms = [term for _ in range(60) for term in EVERY(rng)]
    ordered = [terms[n] for n in database.ordered(VARIABLES[0], [(term,) for term in terms], "wide")]
    pairs = [(a, b) for n, a in enumerate(ordered) for b in ordered[n + 1 :]]
    answers = [answer and answer.lexical for answer in by_oxigraph("?a > ?b", pairs)]
    assert "true" not in answers
    assert answers.count("false") > 300


@pytest.mark.parametrize("seed", SEEDS)
def test_adding_a_difference_leads_back_in_any_year(database, seed):
    rng = random.Random(seed)

    def any_year():
        term = moment(rng, "dateTime", zoned=False)
        return Literal(rng.choice(["", "-"]) + term.lexical, term.datatype)

    rows = [(any_year(), any_year()) for _ in range(100)]
    assert database.evaluate(expression("?a + (?b - ?a)"), rows) == [b for _, b in rows]
