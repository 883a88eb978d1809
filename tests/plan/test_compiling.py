"""Compiling is apart from execution: a plan has parameters, and lowering asks for steps instead of running them."""

import hashlib

import pytest

import sparql_obda
from sparql_obda.engine.pipeline import Engine
from sparql_obda.plan.lowering.queries import lower_query, prepare_query, top_context
from sparql_obda.plan.lowering.steps import RemoteCall, StepNeededError, StepResults
from sparql_obda.plan.passes import optimise
from sparql_obda.plan.printer import print_plan
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.sparql.syntax import parse_query
from tests.support.kb import lines, load, update
from tests.support.random_cases import PROLOGUE

DATA = ":a :p 1, 2 ; :name 'Ann' . :b :p 3 ; :name 'Bob' ."


def lowered(text, source):
    context = top_context(source, PlanOptions(), None, False, StepResults({}))
    return lower_query(prepare_query(parse_query(PROLOGUE + text)), context).plan


def test_a_statement_is_bound_to_the_ids_that_the_store_has_when_it_runs(kb, monkeypatch):
    load(kb, DATA)
    text = "SELECT ?s ?k { VALUES ?k { 'new' :b } ?s :name ?n FILTER(?s IN (:b, :c)) }"
    with kb._engine.reading() as source:
        lowered(text, source)  # The catalog and the summary are statistics.
        with monkeypatch.context() as patch:
            patch.setattr(source.session, "rows", None)
            statement = print_plan(optimise(lowered(text, source), source.dialect), source.dialect)
        assert {Iri("http://example.org/c"), Literal("new")} <= set(statement.terms)
        assert len(source.session.rows(source.bind(statement))) == 2
    update(kb, "INSERT DATA { :c :name 'new' }")
    with kb._engine.reading() as source:
        assert len(source.session.rows(source.bind(statement))) == 4


def test_lowering_asks_for_a_service_and_does_not_call_it():
    with sparql_obda.connect(":memory:") as kb:
        load(kb, DATA)
        with kb._engine.reading() as source, pytest.raises(StepNeededError) as needed:
            lowered("SELECT * { ?s :p ?o SERVICE <http://127.0.0.1:1/> { ?s :q ?v } }", source)
    assert isinstance(needed.value.step, RemoteCall)
    assert [variable.name for variable in needed.value.step.bindings.variables] == ["s"]


@pytest.mark.parametrize(
    "text",
    ["SELECT (NOW() AS ?v) {}", "SELECT (BNODE('x') AS ?v) { ?s :p 3 }", "CONSTRUCT { [] :q ?s } { ?s :p 3 }"],
)
def test_the_time_and_new_blank_nodes_are_parameters_of_a_cached_statement(kb, text, monkeypatch):
    load(kb, DATA)
    first = list(kb.query(PROLOGUE + text))
    monkeypatch.setattr(Engine, "compile", None)
    second = list(kb.query(PROLOGUE + text))
    assert len(first) == len(second) == 1
    assert first != second


def test_explain_shows_the_plan_with_its_parameters(kb):
    load(kb, DATA)
    explanation = kb.explain(PROLOGUE + "SELECT ?n { :a :name ?n } ORDER BY ?n")
    plan = "\n".join(explanation.to_json()["plan"])
    assert all(part in plan for part in ("Scan", "Sort", "Decode", "$id(<http://example.org/a>)"))
    assert explanation.to_json()["plan"][0] in str(explanation).partition("Relational plan")[2]
    assert "$id" not in explanation.sql


@pytest.mark.parametrize("name", ["sha384", "sha512"])
def test_a_registered_function_serves_queries_and_updates_again_and_again(kb, name):
    load(kb, DATA)
    expected = sorted(f'"{hashlib.new(name, text).hexdigest()}"' for text in (b"Ann", b"Bob"))
    for _ in range(2):
        assert lines(kb, f"SELECT ({name}(?n) AS ?h) {{ ?s :name ?n }}") == expected
        update(kb, f"INSERT {{ ?s :hash ?h }} WHERE {{ ?s :name ?n BIND({name}(?n) AS ?h) }}")
    assert lines(kb, "SELECT ?h { ?s :hash ?h }") == expected
