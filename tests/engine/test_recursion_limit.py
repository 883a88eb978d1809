"""A long query raises the recursion limit only while requests run."""

import sys

import pytest

from sparql_obda import Error
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.runtime.recursion import RECURSION_LIMIT
from tests.support.kb import fresh, lines, load, update

CHAIN = " ".join(f"BIND(?x{n} AS ?x{n + 1}) OPTIONAL {{ ?x{n + 1} :none ?y{n} }}" for n in range(150))


@pytest.fixture
def limit(monkeypatch):
    """The limit, with no request of another test running."""
    monkeypatch.setattr(RECURSION_LIMIT, "_requests", set())
    RECURSION_LIMIT.leave(None)
    return sys.getrecursionlimit()


def test_the_limit_is_put_back_after_a_long_query_its_cached_plan_an_update_and_a_failure(limit):
    with fresh("duckdb") as kb:
        load(kb, ":a :p :b . :c :p :d .")
        for subject, found in ((":a", ":b"), (":c", ":d")):
            assert lines(kb, f"SELECT ?x150 {{ {subject} :p ?x0 {CHAIN} }}") == [found]
            assert sys.getrecursionlimit() == limit
        update(kb, f"INSERT {{ ?x150 :q 1 }} WHERE {{ :a :p ?x0 {CHAIN} }}")
        with pytest.raises(Error, match="unknown function"):
            kb.query(f"PREFIX : <urn:> ASK {{ {CHAIN} FILTER(:unknown(1)) }}")
        assert sys.getrecursionlimit() == limit


def test_the_last_request_puts_it_back(limit):
    with Deadline().current():
        with Deadline().current():
            RECURSION_LIMIT.require(limit + 500)
            RECURSION_LIMIT.require(limit + 900)
        assert sys.getrecursionlimit() == limit + 900
    assert sys.getrecursionlimit() == limit


def test_a_limit_that_the_program_sets_meanwhile_stays(limit):
    try:
        with Deadline().current():
            RECURSION_LIMIT.require(limit + 500)
            sys.setrecursionlimit(limit + 700)
        assert sys.getrecursionlimit() == limit + 700
    finally:
        sys.setrecursionlimit(limit)
