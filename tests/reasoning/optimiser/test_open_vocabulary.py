"""A pattern with variable classes and properties is rewritten only for the axioms that the data leads to."""

import pytest

import sparql_obda
from sparql_obda.errors import LimitError
from sparql_obda.reasoning.rewriting import matching, witnesses
from tests.support.kb import lines, load, on_every_engine, update
from tests.support.random_cases import PROLOGUE

EXPLORE = "SELECT DISTINCT ?t ?p ?u { ?s a ?t ; ?p ?o . ?o a ?u }"


def some(class_, property_, filler):
    return f"{class_} rdfs:subClassOf [ owl:onProperty {property_} ; owl:someValuesFrom {filler} ] . "


def chain(prefix, predicate, length):
    return "".join(f"{prefix}{n} {predicate} {prefix}{n + 1} . " for n in range(length))


@pytest.fixture
def steps(monkeypatch):
    """The matches that are tried while tree witnesses are listed."""
    tried, merged = [], matching.Matcher._merged
    monkeypatch.setattr(matching.Matcher, "_merged", lambda *arguments: tried.append(1) or merged(*arguments))
    return tried


def test_axioms_that_no_fact_leads_to_cost_nothing(kb, steps):
    load(kb, "".join(some(f":K{n}", f":r{n}", f":K{n + 1}") for n in range(300)) + ":a a :Lone ; :near :a .")
    assert lines(kb, EXPLORE) == [":Lone :near :Lone"]
    assert not steps


def test_deeper_hierarchies_take_no_more_steps(steps):
    def counted(depth):
        with sparql_obda.connect(":memory:") as kb:
            axioms = chain(":B", "rdfs:subClassOf", depth) + chain(":p", "rdfs:subPropertyOf", depth)
            load(kb, axioms + some(":A", ":p0", ":B0") + some(":B0", ":p0", ":B0") + ":a a :A .")
            steps.clear()
            assert len(lines(kb, EXPLORE)) == (depth + 1) ** 2 * (depth + 2)
            return len(steps)

    assert counted(8) == counted(1)


@on_every_engine
def test_a_cached_plan_follows_the_facts_that_come_and_go(kb):
    load(kb, some(":A", ":p", ":B") + some(":B", ":q", ":C") + ":r rdfs:range :B . :z :r 'a literal' .")
    assert lines(kb, EXPLORE) == []
    for facts, expected in (":a a :A", [":A :p :B", ":B :q :C"]), (":z :r :b", [":B :q :C"]):
        update(kb, f"INSERT DATA {{ {facts} }}")
        assert lines(kb, EXPLORE) == expected
        update(kb, f"DELETE DATA {{ {facts} }}")
        assert lines(kb, EXPLORE) == []


def test_an_unnamed_individual_is_only_in_the_graphs_that_lead_to_it(kb):
    load(kb, some(":A", ":p", ":B") + ":g { :a a :A } :h { :c a :C }")
    assert lines(kb, "SELECT DISTINCT ?g ?t { GRAPH ?g { ?s a ?t } }") == [":g :A", ":g :B", ":h :C"]
    assert lines(kb, "SELECT DISTINCT ?t FROM :h { ?s a ?t }") == [":C"]
    assert lines(kb, "SELECT DISTINCT ?t FROM :g { ?s a ?t }") == [":A", ":B"]
    assert lines(kb, "SELECT DISTINCT ?t { ?s a ?t }") == []


def test_too_many_combinations_are_refused_by_name(kb, monkeypatch):
    monkeypatch.setattr(witnesses, "MOST_LABEL_ROWS", 50)
    load(kb, chain(":B", "rdfs:subClassOf", 9) + some(":B0", ":p", ":B0") + ":a a :B0 .")
    with pytest.raises(LimitError, match="more than the limit of 50 combinations"):
        kb.query(PROLOGUE + EXPLORE)
