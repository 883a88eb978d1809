import gzip
import re
from collections import Counter
from functools import cache

import pytest

import sparql_obda
from benchmarks.lubm_generator import TYPE, UB, generate, write
from tests.support import lubm

NAMING_PEOPLE = [*(f"covers-{n:02}" for n in (2, 3, 4, 5, 6, 7, 9)), "summary-6"]


def triples_of(lines):
    return [line.removesuffix(" .").split(" ") for line in lines]


@cache
def shape(term):
    """The term with its numbers left out."""
    return re.sub(r"[0-9]+", "", term)


@pytest.fixture(scope="module")
def ours():
    return triples_of("".join(generate(3)).splitlines())


@pytest.fixture(scope="module")
def theirs():
    with gzip.open(lubm.files(10)[1], "rt") as file:
        return triples_of(line[:-1] for line in file if re.match(r"\S*University[012]\.edu", line))


def per_department(triples):
    """How many triples of each shape a department has. Universities are shared by all, so they are left out."""
    counts = Counter((shape(s), p, shape(o)) for s, p, o in triples if "Department" in s)
    departments = counts["<http://www.Department.University.edu>", TYPE, f"<{UB}Department>"]
    return {key: count / departments for key, count in counts.items()}


def degrees(triples, end):
    """For each property, the share of its subjects (end 0) or objects (end 2) with each number of edges."""
    edges = Counter((triple[1], triple[end]) for triple in triples if "Department" in triple[end] and triple[1] != TYPE)
    nodes = Counter(p for p, _ in edges)
    shares = {p: Counter() for p, count in nodes.items() if count > 1000}
    for (p, _), degree in edges.items():
        if p in shares:
            shares[p][degree] += 1 / nodes[p]
    return shares


def test_departments_have_the_shapes_and_counts_of_the_suite(ours, theirs):
    assert per_department(ours) == pytest.approx(per_department(theirs), rel=0.1)


@pytest.mark.parametrize("end", [0, 2])
def test_degrees_are_spread_as_in_the_suite(ours, theirs, end):
    found, wanted = degrees(ours, end), degrees(theirs, end)
    assert found.keys() == wanted.keys() >= {f"<{UB}takesCourse>", f"<{UB}advisor>", f"<{UB}publicationAuthor>"}
    for p, shares in wanted.items():
        below = [sum(found[p][n] - shares[n] for n in range(most)) for most in range(max(shares) + 2)]
        assert max(map(abs, below)) < 0.06, p


def test_optional_facts_are_left_out_as_often_as_asked(ours):
    def share_in_a_department(triples):
        students = sum(shape(o) == f"<{UB}SubjStudent>" for _, _, o in triples)
        return sum(p == f"<{UB}memberOf>" for _, p, _ in triples) / students

    assert share_in_a_department(ours) == pytest.approx(0.95, abs=0.005)
    assert share_in_a_department(triples_of("".join(generate(1, incompleteness=0)).splitlines())) == 1


def test_no_triple_comes_twice_and_each_university_is_typed(ours):
    assert len(set(map(tuple, ours))) == len(ours)
    named = {o for _, _, o in ours if o.startswith("<http://www.University")}
    assert named == {s for s, _, o in ours if o == f"<{UB}University>"}


def test_the_seed_alone_decides_a_university(ours):
    first = triples_of("".join(generate(1)).splitlines())
    assert first == ours[: len(first)]
    assert "".join(generate(1, seed=1)) != "".join(generate(1))


def test_queries_that_describe_people_find_them(tmp_path):
    triples = write(tmp_path / "data.nt.gz", 1, seed=7, incompleteness=30)
    with sparql_obda.connect(":memory:") as kb:
        assert kb.load(tmp_path / "data.nt.gz") == triples
        kb.load(lubm.files(1)[0])
        assert [name for name in NAMING_PEOPLE if not list(kb.query(lubm.query(name)))] == []
