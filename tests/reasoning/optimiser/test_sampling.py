"""Adaptive sampling keeps its stated error, and the planner uses it where counts mislead."""

import math
import random

import pytest

from sparql_obda.plan.lowering.paths import recursion as paths
from sparql_obda.plan.lowering.paths import sampling as reach
from sparql_obda.reasoning.optimiser import probing, sampling
from sparql_obda.reasoning.optimiser.sampling import CONFIDENCE, ERROR, FIRST_STAGE, adaptive_sample
from sparql_obda.sql.expression import fill
from tests.support.kb import load
from tests.support.random_cases import PROLOGUE

POPULATIONS = {
    "even": lambda rng: rng.randint(2, 4),
    "mostly empty": lambda rng: int(rng.random() < 0.05),
    "long tail": lambda rng: int(rng.expovariate(0.2)),
}


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(sampling, "LONGEST_STATEMENT", 1000)


@pytest.mark.parametrize("shape", POPULATIONS)
def test_the_mean_is_within_the_error_as_often_as_promised(shape):
    rng = random.Random(0)
    sizes = [POPULATIONS[shape](rng) for _ in range(50_000)]
    samples = [adaptive_sample(lambda k: rng.sample(sizes, k), len(sizes), math.inf) for _ in range(100)]
    assert {sample.outcome for sample in samples} == {"within error"}
    assert max(sample.drawn for sample in samples) < len(sizes) / 4
    assert sum(abs(sample.rows / sum(sizes) - 1) <= ERROR for sample in samples) >= 100 * CONFIDENCE


def test_a_small_relation_is_counted():
    sample = adaptive_sample(lambda _: [1, 0, 5], 1000)
    assert (sample.rows, sample.outcome) == (6, "exact")


def test_without_time_only_the_first_stage_is_drawn():
    sample = adaptive_sample(lambda k: [0] * k, 10_000, 0)
    assert (sample.drawn, sample.outcome) == (FIRST_STAGE, "out of time")
    assert 0 < sample.mean < 1 / FIRST_STAGE


def test_a_draw_that_is_cancelled_leaves_what_was_drawn_before():
    def cancelled_after(*draws):
        pending = list(draws)

        def draw(_):
            if not pending:
                raise sampling.OutOfTimeError
            return pending.pop()

        return adaptive_sample(draw, 1000, math.inf)

    assert cancelled_after().failed
    later = cancelled_after([1] + [0] * (FIRST_STAGE - 1))
    assert (later.failed, later.rows, later.outcome) == (False, 1000 / FIRST_STAGE, "out of time")


def test_an_endless_statement_is_cancelled_and_the_transaction_goes_on(kb):
    load(kb, ":a :p 1 .")
    endless = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT 1 - n FROM r) SELECT count(*) FROM r"
    with kb._engine.reading() as source:
        if not source.dialect.recursion:
            pytest.skip("Spark's statements are not cancelled")
        count = fill("SELECT count(*) FROM {}", source.dictionary)
        assert source.session.rows_within(endless, 0.05) is None
        assert source.session.rows_within(count, 1000) == source.session.rows(count)


def test_a_query_is_answered_without_the_samples_that_were_cancelled(kb, monkeypatch):
    load(kb, " ".join(f":s{n} :p :t{n} ; :q :c{n} . :t{n} :r :c{n} . :s{n} :up :s{n // 2} ." for n in range(1, 300)))
    monkeypatch.setattr(probing, "_PAYOFF_RATIO", 1e-6)
    monkeypatch.setattr(paths, "_MANY_STEPS", 100)
    with kb._engine.reading() as source:
        monkeypatch.setattr(type(source.session), "rows_within", lambda *_: None)
    cycle = derivation(kb, "SELECT * { ?s :p ?t ; :q ?c . ?t :r ?c }")
    assert ([sample["outcome"] for sample in cycle["samples"]], cycle["actual_rows"]) == (["out of time"], 299)
    assert cycle["estimated_rows"] > 1
    assert kb.query(PROLOGUE + "ASK { :s200 :up+ :s3 }").serialize("json").count(b"true") == 1


def derivation(kb, query, **options):
    return kb.explain(PROLOGUE + query, analyze=True, **options).to_json()["patterns"][0]["derivations"][0]


def test_a_correlated_cycle_is_sampled_once(kb, monkeypatch):
    """Each student takes the course of their own advisor, which no count of single properties shows."""
    load(
        kb,
        " ".join(
            f":s{n} :advisor :t{n % 500} ; :takes :c{n % 500} . :t{n % 500} :teaches :c{n % 500} ." for n in range(2000)
        ),
    )
    query = "SELECT * { ?s :advisor ?t ; :takes ?c . ?t :teaches ?c }"
    # Independent properties would give 4 rows, and the caution about cycles makes that 2000 / √500.
    assert derivation(kb, query, strategy="root")["estimated_rows"] == 89

    draws = []
    monkeypatch.setattr(probing, "_PAYOFF_RATIO", 1e-6)
    monkeypatch.setattr(probing, "SECONDS", 1e6)
    monkeypatch.setattr(probing, "adaptive_sample", lambda *a: draws.append(a) or sampling.adaptive_sample(*a))
    for strategy in ("gdl", "edl"):
        sampled = derivation(kb, query, strategy=strategy)
        assert sampled["samples"][0]["outcome"] == "within error"
        assert sampled["estimated_rows"] == sampled["actual_rows"] == 2000
    assert len(draws) == 1


def test_a_skewed_constant_gets_a_plan_of_its_own(kb, monkeypatch):
    monkeypatch.setattr(probing, "_PAYOFF_RATIO", 1e-6)
    facts = (f":s{n} :status '{'usual' if n >= 100 else n}' ; :team :t{n % 40} ; :age {n} ." for n in range(3000))
    load(kb, " ".join(facts))
    for status in ("7", "usual", "8"):
        plan = derivation(kb, f"SELECT * {{ ?s :status '{status}' ; :team ?t ; :age ?a }}")
        assert plan["actual_rows"] == (2900 if status == "usual" else 1)
        # The average constant has 30 rows.
        assert 1 / 4 < plan["estimated_rows"] / plan["actual_rows"] < 4


def test_a_path_is_followed_from_the_end_that_reaches_less(kb, monkeypatch):
    monkeypatch.setattr(paths, "_MANY_STEPS", 100)
    monkeypatch.setattr(reach, "MOST_PAIRS", 500)
    load(kb, " ".join(f":n{n} :partOf :n{n // 2} ; :number {n} ; a :Part ." for n in range(2, 1024)))
    cases = {
        "?x :number 700 ; :partOf+ :n1": ("9 pairs from ?x", "?x", 1),
        "?x a :Part ; :partOf* :n200": ("6 pairs from <http://example.org/n200>", "<http://example.org/n200>", 7),
        ":n1 ^:partOf+ :n700": ("too many pairs from <http://example.org/n1>", "<http://example.org/n700>", 1),
    }
    for body, (sampled, start, rows) in cases.items():
        explanation = kb.explain(f"{PROLOGUE} SELECT * {{ {body} }}", analyze=True).to_json()
        (note,) = explanation["notes"]
        assert sampled in note
        assert note.endswith(f"followed from {start}")
        assert (explanation["rows"], explanation["sql"].count("UNION\n")) == (rows, 1)
