"""Queries whose plain rewriting is exponential, and the limit on those whose rewriting must be."""

import random

import pytest

from sparql_obda.errors import CancelledError, LimitError
from sparql_obda.reasoning.ontology.inclusions import SubConcept
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting import unions
from sparql_obda.runtime.deadline import Deadline
from tests.reasoning.rewriting.evaluation import Database
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover, uscq
from tests.reasoning.rewriting.inputs import SEEDS, query_of, shortened, some, tbox_of, triples_of
from tests.support.chase import TYPE
from tests.support.random_cases import CLASSES, INDIVIDUALS, PREFIXES, PROPERTIES, Case

ENDLESS = some(":A", ":e", ":A")
SYMMETRIC = ENDLESS + ":e a owl:SymmetricProperty ."
BRANCHING = some(":A", ":e", ":B") + "".join(
    some(":B", f":p{i}", f":C{i}") + some(f":C{i}", f":q{i}", f":D{i}") for i in range(50)
)


def repeated(template, times):
    return " . ".join(template.format(i=i, next=i + 1) for i in range(times))


def chain(length):
    return repeated("?x{i} :e ?x{next}", length)


BRANCHES = repeated("?y :p{i} ?a{i} . ?a{i} :q{i} ?b{i} . ?b{i} a :D{i}", 30)
NEARLY_ALL_BRANCHES = repeated(":c :p{i} :n{i} . :n{i} a :C{i}", 29)

# The ontology, the query, the most CQs that it may take, some data, and the answers.
LARGE = {
    "star": (
        BRANCHING,
        f"SELECT ?x {{ {repeated('?x :p{i} []', 50)} }}",
        50,
        ":a a :B . :b :p0 :a .",
        [":a"],
    ),
    "star of variable properties": (
        BRANCHING,
        f"SELECT ?x {{ {repeated('?x ?p{i} []', 50)} }}",
        2,
        ":a a :B .",
        [":a"],
    ),
    "branches": (
        BRANCHING,
        f"SELECT ?y {{ {BRANCHES} }}",
        90,
        f":a a :B . {NEARLY_ALL_BRANCHES} .",
        [":a"],
    ),
    "branches of a hidden variable": (
        BRANCHING,
        f"SELECT ?x {{ ?x :e ?y . {BRANCHES} }}",
        120,
        f":a a :A . :b :e :c . :d :e [ a :B ] . {NEARLY_ALL_BRANCHES} .",
        [":a", ":d"],
    ),
    "branches with no answer variable": (BRANCHING, f"ASK {{ {BRANCHES} }}", 120, ":a a :A .", [None]),
    "binary tree": (
        some(":A", ":l", ":A") + some(":A", ":r", ":A"),
        "SELECT ?x1 { " + " . ".join(f"?x{i} :l ?x{2 * i} . ?x{i} :r ?x{2 * i + 1}" for i in range(1, 64)) + " }",
        100,
        ":a a :A . :b :l :a ; :r :b . :c :l :a ; :r :d .",
        [":a", ":b"],
    ),
    "chain": (ENDLESS, f"SELECT ?x0 {{ {chain(60)} }}", 60, ":a :e :b . :b a :A . :c :e :d .", [":a", ":b"]),
    "chain deeper than the stack": (
        ENDLESS,
        f"SELECT ?x0 {{ ?x0 a :A . {chain(600)} }}",
        1,
        ":a :e :b . :b a :A .",
        [":b"],
    ),
    "chain with no ontology": ("", f"SELECT ?x0 {{ {chain(300)} }}", 300, ":a :e :a , :b .", [":a"]),
    "symmetric chain": (SYMMETRIC, f"SELECT ?x0 {{ {chain(100)} }}", 2, ":a a :A . :b :e :c , 1 .", [":a", ":b", ":c"]),
    "symmetric chain to a constant": (
        SYMMETRIC,
        f"SELECT ?x0 {{ {chain(39)} . ?x39 :e :a }}",
        2,
        ":a a :A . :b a :A .",
        [":a"],
    ),
    "reflexive chain": (
        ENDLESS + ":e a owl:ReflexiveProperty .",
        f"SELECT ?x0 {{ {chain(300)} }}",
        1,
        ":a a :B .",
        [":a"],
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_query_has_a_small_cover(name):
    ontology, query, most, data, expected = LARGE[name]
    tbox = tbox_of(ontology)
    cover = root_cover(*query_of(query), tbox, existential=True)
    assert sum(len(fragment.cqs) for fragment in cover.fragments) <= most
    assert shortened(Database(triples_of(data), tbox).rows(cover)) == {(term,) if term else () for term in expected}


def bushy_case(rng):
    """A tree-like query that follows the axioms. They lead from each class to later ones, so the chase is finite."""
    steps = [
        (sub, "^" * (rng.random() < 0.2) + role, CLASSES[level + 1])
        for level, sub in enumerate(CLASSES[:-1])
        for role in rng.sample(PROPERTIES, rng.randint(2, 3))
    ]
    nodes, patterns = [("?x0", ":A")], []
    for number in range(1, rng.randint(6, 10)):
        # The first child is a hub with several branches: that is what a split needs.
        parents = [node for node in nodes[number > 1 :] if node[1] != ":D"]
        parent, name = parents[0] if number < 5 else rng.choice(parents)
        own = [step for step in steps if step[0] == name]
        _, role, filler = own[number % len(own)]
        child = f"?x{number}"
        nodes.append((child, filler))
        for other in [parent, f"?y{number}"][: 1 + (rng.random() < 0.15)]:
            patterns.append((child, role[1:], other) if role.startswith("^") else (other, role, child))
        # A class atom on the hub would entail its branches, and leave nothing to split.
        if number > 1 and rng.random() < 0.7:
            patterns.append((child, TYPE, "?c" if rng.random() < 0.08 else filler))
    variables = sorted({node for pattern in patterns for node in pattern if node.startswith("?")})
    selected = [node for node in variables if rng.random() < (0.85 if node == "?x0" else 0.08)]
    data = [(rng.choice(INDIVIDUALS), TYPE, rng.choice(CLASSES)) for _ in range(rng.randint(2, 6))]
    data += [
        (rng.choice(INDIVIDUALS), rng.choice(PROPERTIES), rng.choice(INDIVIDUALS)) for _ in range(rng.randint(3, 12))
    ]
    axioms = [("subclass", sub, ("some", role, filler)) for sub, role, filler in steps]
    return Case(tuple(axioms), tuple(data), tuple(patterns), tuple(selected))


def test_a_split_union_has_the_rows_of_the_chase(monkeypatch):
    split = 0
    for seed in SEEDS:
        case = bushy_case(random.Random(seed))
        tbox = tbox_of(case.ontology_turtle())
        database = Database(triples_of(case.data_turtle()), tbox)
        covers = set()
        for small in 1, 32:
            monkeypatch.setattr(unions, "_SMALL_UNION", small)
            covers.add(root_cover(*query_of(case.sparql()), tbox, existential=True))
        expected = set(case.expected("certain"))
        assert all(shortened(database.rows(cover)) == expected for cover in covers), str(case)
        split += len(covers) > 1
    assert split > len(SEEDS) / 5


def test_the_top_of_a_large_hierarchy_is_one_atom():
    names = [f"{PREFIXES['']}C{number}" for number in range(100_000)]
    tbox = TBox(SubConcept(names[number], names[(number - 1) // 2]) for number in range(1, len(names)))
    query = query_of("SELECT ?x { ?x a :C0 }")
    (fragment,) = root_cover(*query, tbox, existential=True).fragments
    assert fragment.cqs[0].atoms[0].concepts == set(names)
    with pytest.raises(LimitError, match="limit of 50,000 conjunctive queries"):
        minimal_ucq(*query, tbox, existential=True, limit=50_000)


@pytest.mark.parametrize("rewrite", [uscq, minimal_ucq])
def test_an_exponential_union_is_refused(rewrite):
    with pytest.raises(LimitError, match="limit of 100,000 conjunctive queries"):
        rewrite(*query_of(f"SELECT ?y {{ {BRANCHES} }}"), tbox_of(BRANCHING), existential=True)


def test_the_limit_holds_for_a_cover():
    query, tbox = query_of(f"SELECT ?x0 {{ {chain(20)} }}"), tbox_of(ENDLESS)
    assert len(root_cover(*query, tbox, existential=True, limit=20).fragments[0].cqs) == 20
    with pytest.raises(LimitError, match="limit of 19 conjunctive queries"):
        root_cover(*query, tbox, existential=True, limit=19)


@pytest.mark.parametrize("rewrite", [root_cover, uscq, minimal_ucq])
def test_rewriting_stops_when_the_client_leaves(rewrite):
    query, tbox = query_of(f"SELECT ?x0 {{ {chain(60)} }}"), tbox_of(ENDLESS)
    polls = iter(range(500))
    with Deadline(abandoned=lambda: next(polls, None) is None).current(), pytest.raises(CancelledError):
        rewrite(*query, tbox, existential=True)
