"""A pattern that is split into its factors keeps its solutions, each as often as before."""

import pytest

from benchmarks.growth.search import drawn_kind
from sparql_obda.plan.lowering import factors, patterns, value_joins
from sparql_obda.sparql.bindings import exposed_variables
from tests.support.kb import lines, load
from tests.support.random_cases import PROLOGUE

# :a and :d work for a firm that has no name. :b and :e each have two employers, and :c has one.
DATA = """
:Employee rdfs:subClassOf [ owl:onProperty :worksFor ; owl:someValuesFrom owl:Thing ] .
:a a :Employee . :d a :Employee . :b :worksFor :f, :g . :e :worksFor :f, :g . :c :worksFor :f .
:a :boss :b, :d ; :code 1 . :b :boss :e ; :code 1.0 . :c :boss :d ; :code 2 . :d :code 2.0 . :e :code 1 .
"""


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("?x :boss+ ?y", {":a :b": 1, ":a :d": 1, ":a :e": 1, ":b :e": 4, ":c :d": 1}),
        ("?x (:boss|:none) ?y", {":a :b": 1, ":a :d": 1, ":b :e": 4, ":c :d": 1}),
        (
            "?x :code ?m . ?y :code ?n FILTER(?m = ?n && STR(?x) < STR(?y))",
            {":a :b": 1, ":a :e": 1, ":b :e": 4, ":c :d": 1},
        ),
    ],
)
def test_an_answer_that_needs_an_unnamed_individual_comes_once(kb, pattern, expected, monkeypatch):
    monkeypatch.setattr(patterns, "_FEW_ROWS", 0)
    load(kb, DATA)
    query = f"SELECT ?x ?y {{ ?x :worksFor [] . ?y :worksFor [] . {pattern} }}"
    assert lines(kb, query) == [row for row, count in expected.items() for _ in range(count)]
    assert "CROSS JOIN" not in kb.explain(PROLOGUE + query, strategy="root").sql


def test_drawn_queries_have_the_rows_that_they_have_unsplit(kb, monkeypatch):
    kind = drawn_kind(seed=3, count=40)
    load(kb, "\n".join(kind.data(12)))
    monkeypatch.setattr(patterns, "_FEW_ROWS", 0)

    def run(strategy):
        """Each strategy has plans of its own in the cache."""
        queries = kind.queries.values()
        products = sum("CROSS JOIN" in kb.explain(PROLOGUE + query, strategy=strategy).sql for query in queries)
        return [lines(kb, query, strategy=strategy) for query in queries], products

    split, few = run("gdl")
    for module in (factors, value_joins):
        monkeypatch.setattr(module, "scopes_of_factors", lambda pattern: [exposed_variables(pattern)])
    whole, many = run("root")
    assert split == whole
    assert few < many / 2
