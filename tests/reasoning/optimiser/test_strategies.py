"""On LUBM∃, every strategy gives the same rows, with their multiplicities."""

import pytest

import sparql_obda
from sparql_obda.reasoning.optimiser.options import STRATEGIES
from tests.support import lubm
from tests.support.kb import lines, load


@pytest.fixture(scope="module", params=["duckdb", "postgresql"])
def university(request):
    target = ":memory:" if request.param == "duckdb" else request.getfixturevalue("postgres").new_database()
    with sparql_obda.connect(target) as kb:
        kb.load(*lubm.files(1))
        kb.complete()
        yield kb


def digest(kb, query, **options):
    return lubm.digest(kb.query(query, **options).serialize("tsv"))


@pytest.mark.parametrize("name", lubm.expected())
def test_strategies_agree(university, name):
    query = lubm.query(name)
    bag = query.replace("DISTINCT", "")
    rows = digest(university, bag)
    assert rows[0] >= lubm.wanted(name, 1)[0]
    for strategy in STRATEGIES:
        # A large plain union takes seconds. benchmarks/optimiser.py runs them all, and compares their rows too.
        if strategy == "ucq" and int(lubm.expected()[name]["ucq_size"]) > 150:
            continue
        for prune in (True, False) if strategy != "edl" else (True,):
            try:
                assert digest(university, query, strategy=strategy, prune=prune) == lubm.wanted(name, 1), (
                    strategy,
                    prune,
                )
                assert digest(university, bag, strategy=strategy, prune=prune) == rows, (strategy, prune)
            except sparql_obda.Error as error:
                assert "limit of the strategy edl" in str(error)


def test_too_large_a_plain_union_is_refused_by_name(kb):
    load(kb, " ".join(f":p{n} rdfs:subPropertyOf :p . :a :p{n} :a ." for n in range(14)))
    query = "SELECT DISTINCT * { ?a :p ?b . ?b :p ?c . ?c :p ?d }"
    with pytest.raises(sparql_obda.Error, match="8,000, the limit of the strategy ucq"):
        lines(kb, query, strategy="ucq")
    assert lines(kb, query) == [":a :a :a :a"]
