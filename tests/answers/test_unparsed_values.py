"""Times, durations and long decimals have no stored value. Plans read them from text only where they occur."""

import pytest

from sparql_obda.errors import LimitError
from tests.support.kb import load, on_every_engine, rows
from tests.support.random_cases import PROLOGUE


@on_every_engine
def test_a_cached_plan_notices_the_first_such_term(kb):
    load(kb, ':a :t "x"^^:odd ; :n 0.5 . :b :t "y"^^:odd ; :n 0.25 .')
    years, doubled = "SELECT (YEAR(?t) AS ?y) { ?x :t ?t FILTER(YEAR(?t) > 0) }", "ASK { ?x :n ?n FILTER(?n * 2 > 2) }"
    assert not rows(kb, years)
    assert not rows(kb, doubled)
    kb.update(PROLOGUE + 'INSERT DATA { :a :t "1999"^^xsd:gYear ; :n 1.00000000000000001000001 }')
    assert [list(row) for row in rows(kb, years)] == [["1999"]]
    assert rows(kb, doubled)


def test_other_odd_terms_leave_the_sql_short(kb):
    load(kb, ':a :t "x"^^:odd , "soon"^^xsd:date , "2020-01-01"^^xsd:date ; :n 0.5 .')
    query = PROLOGUE + "SELECT (?n * 2 AS ?m) { ?x :t ?t , ?u ; :n ?n FILTER(?t < ?u) } ORDER BY ?t"
    before = kb.explain(query).sql
    assert "gYear" not in before
    assert "rpad" not in before
    load(kb, ':b :other "1999"^^xsd:gYear , 0.1234567890123456789 .')
    after = kb.explain(query).sql
    assert "gYear" in after
    assert "rpad" in after
    assert "duration" not in after.lower()


def test_long_chains(kb):
    load(kb, ':a :d "P1D"^^xsd:dayTimeDuration .')
    assert [list(row) for row in rows(kb, f"SELECT (DAY({' + '.join(['?d'] * 26)}) AS ?n) {{ :a :d ?d }}")] == [["26"]]
    with pytest.raises(LimitError, match="times or durations"):
        rows(kb, f"SELECT ({' + '.join(['?d'] * 50)} AS ?n) {{ :a :d ?d }}")
