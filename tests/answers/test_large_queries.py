"""The large queries that the interface calls ordinary. How long they take is in benchmarks/large_queries.py."""

import pytest

from sparql_obda import Error
from tests.support.kb import lines, load, rows

WIDTH = 300


@pytest.fixture
def wide(kb):
    facts = (f":s{n} :p{i} {i} . :n{i} :next :n{i + 1} ." for i in range(WIDTH) for n in range(2))
    load(kb, " ".join(facts) + " :p0 rdfs:domain :C . :s2 :p0 0 .")
    return kb


def test_300_triple_patterns(wide):
    star = " ".join(f"?s :p{i} ?o{i} ." for i in range(WIDTH))
    values = tuple(map(str, range(WIDTH)))
    assert rows(wide, f"SELECT * {{ {star} ?s a :C }} ORDER BY DESC(?s)") == [(":s1", *values), (":s0", *values)]
    chain = " ".join(f"?x{i} :next ?x{i + 1} ." for i in range(WIDTH))
    assert lines(wide, f"SELECT ?x0 ?x{WIDTH} {{ {chain} }}") == [f":n0 :n{WIDTH}"]


def test_500_union_branches(wide):
    branches = " UNION ".join(f"{{ :s0 :p{i % WIDTH} ?o BIND({i} AS ?k) }}" for i in range(500))
    assert rows(wide, f"SELECT ?k ?o {{ {branches} }} ORDER BY ?k") == [(str(i), str(i % WIDTH)) for i in range(500)]


def test_union_branches_with_variables_of_their_own(wide):
    branches = " UNION ".join(f"{{ :s0 :p{i} ?o{i} }}" for i in range(80))
    expected = [tuple(str(i) if i == n else None for i in range(80)) for n in range(80)]
    assert sorted(rows(wide, f"SELECT * {{ {branches} }}"), key=expected.index) == expected


def test_union_branches_that_share_a_variable_with_few_others(wide):
    branches = " UNION ".join(f"{{ ?s :p{i} ?o{i} ; :p{i + 1} ?o{i + 1} }}" for i in range(1, 40))
    query = f"SELECT ?s ?o6 ?o7 ?o8 {{ {branches} UNION {{ VALUES ?o7 {{ :new }} }} FILTER(BOUND(?o7)) }}"
    assert lines(wide, query) == ["- - :new -", ":s0 - 7 8", ":s0 6 7 -", ":s1 - 7 8", ":s1 6 7 -"]


def test_20000_values_rows(wide):
    values = " ".join(f"(:s{i} 'it\\'s {i} \\\\ \"%')" for i in range(20_000))
    query = f"SELECT ?s ?k {{ VALUES (?s ?k) {{ {values} }} ?s :p1 [] }}"
    assert lines(wide, query) == [':s0 "it\'s 0 \\ "%"', ':s1 "it\'s 1 \\ "%"']


def test_long_runs_of_optional_bind_and_minus(wide):
    optionals = " ".join(f"OPTIONAL {{ ?s :p{i} ?o{i} }}" for i in range(1, 100))
    assert lines(wide, f"SELECT ?s ?o99 {{ ?s :p0 0 {optionals} }}") == [":s0 99", ":s1 99", ":s2 -"]
    binds = " ".join(f"BIND(?v{i} + 1 AS ?v{i + 1})" for i in range(400))
    assert lines(wide, f"SELECT ?v400 {{ :s0 :p1 ?v0 {binds} }}") == ["401"]
    minus = " ".join(f"MINUS {{ ?s :p{i} {i + (i < 60)} }}" for i in range(1, 61))
    assert lines(wide, f"SELECT ?s {{ ?s :p0 0 {minus} }}") == [":s2"]


def test_nesting_up_to_the_limit(wide):
    def nested(levels):
        return (
            "SELECT ?s { ?s :p0 0 "
            + " ".join(f"FILTER EXISTS {{ ?s :p{i} ?o{i}" for i in range(levels - 1))
            + "}" * levels
        )

    assert lines(wide, nested(100)) == [":s0", ":s1"]
    with pytest.raises(Error, match="100"):
        rows(wide, nested(101))


def test_an_endless_chain_is_refused_by_name(wide):
    with pytest.raises(Error, match="limit of 2,000 operators"):
        rows(wide, "SELECT * { " + "OPTIONAL { ?s :p0 ?o } " * 5000 + "}")


def test_a_literal_of_10_mb(kb):
    text = "é'\\\\%" * 1_600_000
    load(kb, f':a :p "{text}" .')
    assert rows(kb, f'SELECT ?s {{ ?s :p "{text}" }}') == [(":a",)]
    assert rows(kb, "SELECT ?o { :a :p ?o }") == [('"' + "é'\\%" * 1_600_000 + '"',)]
