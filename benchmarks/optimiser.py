"""Every strategy on every LUBM∃ query at 10 universities, and how well the optimiser prunes, estimates and chooses.

python -m benchmarks.optimiser [duckdb] [postgresql]
"""

import itertools
import math
import random
import statistics
import sys
import time

import numpy as np

import sparql_obda
from benchmarks.harness import best_of, loaded, machine
from sparql_obda.engine.execution import Executable, run
from sparql_obda.engine.requests import Request, Timings
from sparql_obda.plan.lowering.covers import CoverLowering
from sparql_obda.plan.lowering.output import output
from sparql_obda.plan.nodes import Plan, Slice
from sparql_obda.plan.passes import optimise
from sparql_obda.plan.printer import print_plan
from sparql_obda.plan.relations.source import Cover, PlanBuilder
from sparql_obda.reasoning.optimiser.cost import CostModel
from sparql_obda.reasoning.optimiser.covers import CoverSearch
from sparql_obda.reasoning.optimiser.options import STRATEGIES, PlanOptions
from sparql_obda.reasoning.optimiser.pruning import is_empty
from sparql_obda.reasoning.rewriting.cq import Fragment
from sparql_obda.runtime.deadline import Deadline
from tests.support import lubm

UNIVERSITIES = 10
CUT_OFF = 5.0
TURNS = 10
COVERS_PER_QUERY = 6
CQS_PER_QUERY = 40


def strategy_times(kb):
    """Warm milliseconds by query and strategy, to the last row; None if refused or cut off."""
    times = {}
    for name in lubm.expected():
        best = times[name] = dict.fromkeys(STRATEGIES, math.inf)
        # The strategies take turns, so that the machine's noise falls on all alike.
        for turn, strategy in itertools.product(range(TURNS), STRATEGIES):
            if best[strategy] is None or (turn > 1 and turn * best[strategy] > 1000):
                continue
            try:
                start = time.perf_counter()
                result = kb.query(lubm.query(name), strategy=strategy, timeout=CUT_OFF)
                best[strategy] = min(best[strategy], 1000 * (time.perf_counter() - start))
                assert turn or lubm.digest(result.serialize("tsv")) == lubm.wanted(name, UNIVERSITIES), (name, strategy)
            except sparql_obda.Error:
                best[strategy] = None
        print(f"{name:12}", *(f"{'-':>9}" if ms is None else f"{ms:9.1f}" for ms in times[name].values()), flush=True)
    return times


def compiled(engine, source, name, **options):
    """The pattern's plan, its one derivation, and its view."""
    ((plan, view),) = engine.compile(Request(lubm.query(name), PlanOptions(**options)), source).plans
    return plan, plan.answers, view


def pruning(engine):
    """Of the plain unions' CQs that have no answer, how many are pruned and missed. A sample of the rest is run."""
    pruned = missed = 0
    for name in lubm.expected():
        with engine.store.reading() as source:
            plan, derivation, view = compiled(engine, source, name, strategy="ucq", prune=True)
            removals = derivation.pruned.removals
            size = len(derivation.rewriting.fragments[0].cqs)
            if is_empty(derivation.pruned.jucq):
                pruned += size
                continue
            dead = {removal.part for removal in removals if removal.reason == "no answer"}
            pruned += len(dead)
            (union,) = derivation.rewriting.fragments
            left = [cq for cq in union.cqs if cq not in dead]
            drawn = random.Random(0).sample(left, min(len(left), CQS_PER_QUERY))
            for cq in drawn:
                builder = PlanBuilder(source)
                relation = CoverLowering(view, builder, plan.parameters).fragment(Fragment(union.head, (cq,)))
                missed += (not source.rows(Slice(relation.select(), 1))) * len(left) / len(drawn)
    return pruned, missed


def costs_and_times(engine):
    """For each query, the estimated cost and the time of some of its covers, in their best and in drawn join orders.

    DuckDB keeps to no order that it is given, so there only the best one is run.
    """
    rng, plans = random.Random(0), {}
    for name in lubm.expected():
        with engine.store.reading() as source:
            plan, derivation, view = compiled(engine, source, name, strategy="gdl")
            if derivation.plan is None:
                continue
            planner = source.planner(view, PlanOptions())
            model = CostModel(planner.statistics, planner.constants, derivation.kinds)
            search = CoverSearch(derivation.pruned.jucq, model)
            for measurement in derivation.measurements:
                search.correct(measurement.fragments, measurement.sample.rows)

            def drawn_order(operands, rows, model=model):
                order = [rng.randrange(len(operands))]
                while left := [n for n in range(len(operands)) if n not in order]:
                    near = [n for n in left if any(operands[n].variables & operands[m].variables for m in order)]
                    order.append(rng.choice(near or left))
                return model.in_order(order, operands, rows)

            covers = list(itertools.islice(search.covers(), 2000))
            covers = [derivation.plan.cover, *rng.sample(covers, min(len(covers), COVERS_PER_QUERY - 1))]
            statements, orders = {}, [model.best_order, drawn_order][: 1 + source.dialect.obeys_join_order]
            for cover, order in itertools.product(covers, orders):
                candidate, builder = search.plan(cover, order), PlanBuilder(source)
                relation = source.match(Cover(candidate, plan.parameters), view, builder, {})
                whole = output(relation, candidate.head, builder)
                ordered = optimise(Plan(whole.plan.root, True, candidate.rows / source.triples), source.dialect)
                statements[Executable(print_plan(ordered, source.dialect), whole.places)] = candidate
        plans[name] = statements
    best = {whole: math.inf for statements in plans.values() for whole in statements}
    for turn, whole in itertools.product(range(TURNS), best):
        if not turn or turn * best[whole] < 0.3:
            best[whole] = min(best[whole], statement_time(engine, whole))
    return {name: [(plan.cost, best[whole]) for whole, plan in some.items()] for name, some in plans.items()}


def statement_time(engine, whole):
    def once():
        with Deadline(CUT_OFF).current(), engine.store.reading() as source:
            list(run(source, whole, Timings()))

    try:
        return best_of(once, 1)
    except sparql_obda.Error:
        return CUT_OFF


def rank_correlation(points):
    def ranks(values):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - (counts - 1) / 2)[which]

    return float(np.corrcoef(*map(ranks, zip(*points, strict=True)))[0, 1])


def uncached_planning(target):
    """Milliseconds for each query, on a store that was just opened."""
    times = []
    for name in lubm.expected():
        with sparql_obda.connect(target) as kb:
            times.append(kb.explain(lubm.query(name)).planning_ms)
    return times


def main(databases):
    print(machine())
    for database in databases:
        with loaded(database, lubm.files(UNIVERSITIES)) as target, sparql_obda.connect(target) as kb:
            planning = uncached_planning(target)
            kb.complete()
            print(f"\n{database}, warm ms\n{'':12}", *(f"{strategy:>9}" for strategy in STRATEGIES))
            times = strategy_times(kb)
            ratios = [row["auto"] / min(filter(None, row.values())) for row in times.values()]
            print(f"auto against the best strategy, geometric mean: {statistics.geometric_mean(ratios):.2f}")
            for strategy in STRATEGIES:
                mean = statistics.geometric_mean(row[strategy] or CUT_OFF * 1000 for row in times.values())
                unfinished = sum(row[strategy] is None for row in times.values())
                print(f"  {strategy:9} geometric mean {mean:8.1f} ms, with {unfinished} refused or cut off")

            empty = [name for name in lubm.expected() if lubm.wanted(name, UNIVERSITIES)[0] == 0]
            proved = sum(kb.explain(lubm.query(name)).to_json()["proved_empty"] for name in empty)
            pruned, missed = pruning(kb._engine)
            print(f"CQs with no answer that are pruned: {pruned:,} of {pruned + missed:,.0f}")
            print(f"empty queries proved empty: {proved} of {len(empty)}")

            points = costs_and_times(kb._engine)
            pooled = [point for some in points.values() for point in some]
            within = [rank_correlation(some) for some in points.values() if len({cost for cost, _ in some}) > 3]
            print(f"rank correlation of cost and time: {rank_correlation(pooled):.3f} over {len(pooled)} plans")
            print(f"  within one query, the median is {statistics.median(within):.2f}")
            print(f"uncached planning: median {statistics.median(planning):.1f} ms, worst {max(planning):.1f} ms")


if __name__ == "__main__":
    main(sys.argv[1:] or ["duckdb", "postgresql"])
