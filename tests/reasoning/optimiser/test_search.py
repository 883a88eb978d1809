"""Join orders, covers, the plan cache and calibration."""

import itertools
import json
import math
import random
import re

import pytest

import sparql_obda
from sparql_obda import Error
from sparql_obda.engine.requests import Request
from sparql_obda.plan.relations.operators import counted
from sparql_obda.plan.relations.source import Cover, PlanBuilder
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser import patterns
from sparql_obda.reasoning.optimiser.cost import CostModel, Operand, connected_subsets
from sparql_obda.reasoning.optimiser.covers import CoverSearch
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.sizes import Size, Sizes
from sparql_obda.sql.dialects.postgresql import POSTGRESQL
from tests.support.commands import run
from tests.support.kb import lines, load, update
from tests.support.random_cases import PROLOGUE

DATA = ":q rdfs:subPropertyOf :p . " + " ".join(
    f":n{n} :p :n{n // 2} ; :q :n{n // 3} ; :name '{n}' ." for n in range(60)
)


def covers(kb, query, **options):
    return kb.explain(PROLOGUE + query, **options).to_json()["patterns"][0]["derivations"][0]["covers"]


def chain(length):
    return f"SELECT DISTINCT ?x0 ?x{length} {{ {' '.join(f'?x{n} :p ?x{n + 1} .' for n in range(length))} }}"


@pytest.mark.parametrize("seed", range(30))
def test_dynamic_programming_finds_the_cheapest_connected_order(seed):
    rng = random.Random(seed)
    variables = [Variable(f"x{n}") for n in range(6)]
    ends = [(variables[n], rng.choice(variables[:n])) for n in range(1, 6)]
    parts = [Size(rows, {v: rng.uniform(1, rows) for v in pair}) for pair in ends for rows in [10 ** rng.uniform(1, 6)]]
    operands = [
        Operand(p.rows, frozenset(p.values), p.rows / 10, rng.randint(1, 4), True, rng.random() < 0.7) for p in parts
    ]
    model, rows = CostModel(None, POSTGRESQL.costs), Sizes(parts, None).rows

    def connected(order):
        return all(
            any(operands[n].variables & operands[m].variables for m in order[:k]) for k, n in enumerate(order) if k
        )

    orders = filter(connected, itertools.permutations(range(5)))
    cheapest = min(model.in_order(order, operands, rows).cost for order in orders)
    assert math.isclose(model.best_order(operands, rows).cost, cheapest)
    assert model.greedy_order(operands, rows).cost >= cheapest * (1 - 1e-9)


def test_edl_is_the_yardstick_of_gdl_and_the_root_cover(kb):
    load(kb, DATA)
    costs = {
        strategy: next(cover["cost"] for cover in covers(kb, chain(4), strategy=strategy) if cover["chosen"])
        for strategy in ("edl", "gdl", "root")
    }
    assert costs["edl"] <= costs["gdl"] < costs["root"]


def test_every_cover_gives_the_same_rows_and_postgresql_is_told_the_size_of_its_groups(kb):
    load(kb, DATA)
    engine, told = kb._engine, 0
    with engine.store.reading() as source:
        ((pattern, view),) = engine.compile(Request(PROLOGUE + chain(3)), source).plans
        planner = source.planner(view, PlanOptions())
        model = CostModel(planner.statistics, planner.constants)
        search, counts = CoverSearch(pattern.answers.pruned.jucq, model), set()
        for cover in search.covers():
            plan, builder = search.plan(cover, model.best_order), PlanBuilder(source)
            sql = source.session.shown(source.select(counted(source.match(Cover(plan, {}), view, builder, {}))))
            counts.add(source.session.rows(sql)[0][0])
            for rows in re.findall(r"generate_series\(1, (\d+)\)", sql):
                told += 1
                assert int(rows) in map(round, plan.sizes)
                assert re.search(rf"Result  \(cost=\S+ rows={rows} ", str(source.session.rows(f"EXPLAIN {sql}")))
        assert bool(told) == (source.dialect is POSTGRESQL)
    assert counts == {len(lines(kb, chain(3), strategy="ucq"))}


def test_edl_names_its_bound():
    with sparql_obda.connect(":memory:") as kb:
        load(kb, DATA)
        with pytest.raises(Error, match="20,000 covers, the limit of the strategy edl"):
            lines(kb, chain(16), strategy="edl")


def test_the_database_can_price_the_covers(kb):
    load(kb, DATA)
    ours, theirs = (covers(kb, chain(3), strategy="gdl", cost=cost) for cost in ("model", "database"))
    assert len(theirs) > 1
    assert {cover["cost"] for cover in ours}.isdisjoint(cover["cost"] for cover in theirs)
    assert lines(kb, chain(3), cost="database") == lines(kb, chain(3), strategy="ucq") != []


def test_queries_of_one_shape_share_a_plan_until_the_store_changes(kb, monkeypatch):
    load(kb, DATA)
    planned = []
    plan = patterns.PatternPlanner._plan
    monkeypatch.setattr(patterns.PatternPlanner, "_plan", lambda *arguments: planned.append(1) or plan(*arguments))
    query = "SELECT ?y {{ ?x :name '{}' ; :q ?y }}".format
    assert [lines(kb, query(n)) for n in (30, 33, 59)] == [[":n10"], [":n11"], [":n19"]]
    assert len(planned) == 1
    assert lines(kb, query("new")) == []
    update(kb, "INSERT DATA { :x :name 'new' ; :r :y . :r rdfs:subPropertyOf :q }")
    assert lines(kb, query("new")) == [":y"]


def test_calibrate_stores_constants_that_the_planner_uses(target):
    with sparql_obda.connect(target) as kb:
        load(kb, DATA)
        before = covers(kb, chain(2), strategy="root")[0]["cost"]
    printed = dict(line.split()[:2] for line in run("calibrate", target)[0].splitlines())
    figures = json.loads(run("stats", target, "--format", "json")[0])
    stored = figures["cost_constants_in_microseconds"]
    assert stored == pytest.approx({name: float(value) for name, value in printed.items()}, rel=0.01, abs=1e-4)
    assert min(stored.values()) > 0
    assert (figures["triples"], figures["summary"]["nodes"], figures["completion"]["state"]) == (181, 62, "missing")
    with sparql_obda.connect(target) as kb:
        assert covers(kb, chain(2), strategy="root")[0]["cost"] != before


@pytest.mark.parametrize("seed", range(10))
def test_connected_subsets_of_an_acyclic_join_are_counted_exactly(seed):
    rng = random.Random(seed)
    variables = [Variable(f"x{n}") for n in range(8)]
    tables = [frozenset({variables[n], rng.choice(variables[:n])}) for n in rng.sample(range(1, 8), 5)]
    tables += [frozenset({rng.choice(variables)}) for _ in range(2)]

    def connected(subset):
        reached = set(subset[0])
        for table in subset * len(subset):
            reached |= table if reached & table else set()
        return all(table <= reached for table in subset)

    subsets = (subset for size in range(1, 8) for subset in itertools.combinations(tables, size))
    assert connected_subsets(tuple(tables)) == sum(map(connected, subsets))


def test_the_classes_at_the_two_ends_of_an_edge_are_not_taken_to_be_independent(kb):
    load(kb, " ".join(f":a{n} a :A{n % 5} ; :p :b{n} . :b{n} a :B{n % 5} ." for n in range(100)))
    with kb._engine.store.reading() as source:
        query = PROLOGUE + "SELECT * { ?a a :A0 ; :p ?b . ?b a :B0 }"
        ((plan, _),) = kb._engine.compile(Request(query, PlanOptions(prune=False)), source).plans
    assert plan.answers.plan.rows == pytest.approx(20)
