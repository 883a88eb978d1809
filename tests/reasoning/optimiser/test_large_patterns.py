"""A pattern of hundreds of triples is planned with near-linear work, and its stages give the rows of the whole join."""

import random
from collections import Counter

import pytest

import sparql_obda
from sparql_obda.errors import LimitError
from sparql_obda.plan.lowering import covers
from sparql_obda.plan.relations import operators
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser import cost, patterns
from sparql_obda.reasoning.optimiser.large_joins import by_fan_out
from sparql_obda.reasoning.optimiser.sizes import Size
from sparql_obda.runtime import deadline
from tests.support.kb import bag, load, rows
from tests.support.random_cases import PROLOGUE


def repeated(template, count):
    return " ".join(template.format(n=n, next=n + 1, parent=n // 5, few=n % 5) for n in range(count))


SHAPES = {
    "a star of one property": "?x0 :q0 ?x{next} .",
    "a star of many properties": "?x0 :p{n} ?x{next} .",
    "a chain": "?x{n} :q0 ?x{next} .",
    "a snowflake": "?x{parent} :q{few} ?x{next} .",
    "OPTIONALs": "?x0 :q0 ?y OPTIONAL {{ ?x0 :p{n} ?x{next} }}",
}
AXIOMS = ":p{n} rdfs:domain :C{n} . :D{n} rdfs:subClassOf [ owl:onProperty :p{n} ; owl:someValuesFrom :C0 ] ."


@pytest.fixture(scope="module")
def wide():
    with sparql_obda.connect(":memory:") as kb:
        load(kb, repeated(":a :p{n} :a ; :q{few} :a .", 400) + repeated(AXIOMS, 400))
        yield kb


@pytest.mark.parametrize("selected", ["*", "?x0"])
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "OPTIONALs"])
def test_the_work_and_the_statement_grow_as_the_pattern_does(wide, shape, selected, monkeypatch):
    hashed = Counter()

    def work_and_length(size):
        monkeypatch.setattr(Variable, "__hash__", lambda v: hashed.update([size]) or hash(v.name))
        sql = wide.explain(f"{PROLOGUE} SELECT {selected} {{ {repeated(SHAPES[shape], size)} }}").sql
        return hashed[size], len(sql)

    for small, large in zip(work_and_length(100), work_and_length(400), strict=True):
        assert large < 4 * 1.5 * small


def test_a_star_of_400_is_answered(kb):
    load(kb, ":a :p 1 .")
    assert rows(kb, f"SELECT (COUNT(*) AS ?n) {{ {repeated('?s :p ?o{n} .', 400)} }}") == [("1",)]


def test_an_answer_may_have_more_columns_than_the_database_allows(kb):
    values = ["1", '"a, \\"b\\"\\\\"@en', '""', ":c", '"NULL"']
    load(kb, " ".join(f":s{n} :p {value} ." for n, value in enumerate(values)))
    copies = repeated("BIND(?o AS ?o{n})", 600)
    found = rows(kb, f"SELECT * {{ ?s :p ?o {copies} OPTIONAL {{ ?s :p ?n FILTER(isIRI(?n)) }} }} ORDER BY DESC(?s)")
    narrow = rows(kb, "SELECT * { ?s :p ?o OPTIONAL { ?s :p ?n FILTER(isIRI(?n)) } } ORDER BY DESC(?s)")
    assert len(narrow) == len(values)
    assert found == [(s, *[o] * 601, n) for s, o, n in narrow]


def test_small_stages_give_the_same_solutions(kb, monkeypatch):
    """Random trees and cycles, with hidden variables and in several graphs, are cut after every other join."""
    rng = random.Random(0)
    facts = [" ".join(f":n{rng.randrange(4)} :{rng.choice('pqr')} :n{n % 4} ." for n in range(9)) for _ in range(3)]
    load(kb, f"{facts[0]} :g {{ {facts[1]} }} :h {{ {facts[2]} }} :r rdfs:subPropertyOf :p .")
    queries = []
    for _ in range(12):
        body = " ".join(
            f"?x{rng.randrange(max(n - 2, 0), n + 1)} :{rng.choice('ppq')} ?x{n + 1 if rng.random() < 0.9 else 0} ."
            for n in range(9)
        )
        selected = " ".join(f"?x{n}" for n in range(10) if rng.random() < 0.7)
        body = f"GRAPH ?g {{ {body} }}" if rng.random() < 0.3 else body
        queries.append(f"SELECT {rng.choice(['', 'DISTINCT'])} ?g {selected} {{ {body} }}")
    expected = [bag(kb, query, strategy="root") for query in queries]
    assert sum(map(bool, expected)) > 6
    for module, name, value in (
        (covers, "MOST_JOINS", 2),
        (operators, "MOST_JOINS", 3),
        (covers, "_MOST_CARRIED", 0),
        (covers, "_STAGES_PER_JOIN", 2),
        (patterns, "MOST_SEARCHED", 3),
        (cost, "MOST_SEARCHED", 3),
    ):
        monkeypatch.setattr(module, name, value)
    for strategy in "gdl", "uscq":
        assert [bag(kb, query, strategy=strategy) for query in queries] == expected


def test_the_order_starts_small_stays_connected_and_filters_first():
    x, y, z, far = map(Variable, ["x", "y", "z", "far"])
    parts = [
        Size(1000, {x: 100, y: 1000}),
        Size(20, {far: 20}),
        Size(10, {x: 10}),
        Size(100, {x: 100, z: 50}),
        Size(5000, {y: 5000}),
    ]
    assert list(by_fan_out(parts)) == [(2, 10), (3, 10), (0, 100), (4, 100), (1, 2000)]


def test_a_pattern_past_the_limit_is_refused_by_name(wide):
    with pytest.raises(LimitError, match="joins 2,001 atoms, more than the limit of 2,000"):
        wide.query(f"{PROLOGUE} SELECT * {{ {repeated(SHAPES['a chain'], 2001)} }}")
    with pytest.raises(LimitError, match="limit of the strategy edl"):
        wide.query(f"{PROLOGUE} SELECT * {{ {repeated(SHAPES['a chain'], 1000)} }}", strategy="edl")


@pytest.mark.parametrize("shape", SHAPES)
def test_the_deadline_is_polled_throughout(wide, shape, monkeypatch):
    """Work is counted in hashes of variables, of which only a few for each triple may pass between two polls."""
    stretches = [0]

    def counted_hash(variable):
        stretches[-1] += 1
        return hash(variable.name)

    monkeypatch.setattr(Variable, "__hash__", counted_hash)
    monkeypatch.setattr(deadline.Deadline, "check", lambda _: stretches.append(0))
    wide.explain(f"{PROLOGUE} SELECT ?x0 {{ {repeated(SHAPES[shape], 150)} }}")
    assert max(stretches) < 50 * 150
