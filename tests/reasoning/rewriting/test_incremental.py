"""Extension by an atom, on the five examples of Venetis, Stoilos and Stamou, and the cache around it."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparql_obda.reasoning.rewriting import redundancy
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.incremental import Rewriter
from sparql_obda.reasoning.rewriting.printing.text import as_text
from sparql_obda.reasoning.rewriting.ucq import derive
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover
from tests.reasoning.rewriting.inputs import SEEDS, query_of, some, tbox_of
from tests.support.random_cases import PREFIXES

ATHLETES = ":GradStudent rdfs:subClassOf :Student . :TennisPlayer rdfs:subClassOf :Athlete ."

# The ontology, the query whose last pattern is the new atom, and the bodies of its minimal UCQ.
EXAMPLES = {
    "1: join": (
        ATHLETES,
        "?x a :Student . ?x a :Athlete",
        [
            ":Athlete(?x), :GradStudent(?x)",
            ":Athlete(?x), :Student(?x)",
            ":GradStudent(?x), :TennisPlayer(?x)",
            ":Student(?x), :TennisPlayer(?x)",
        ],
    ),
    "2: merge": (
        some(":A", ":R") + ":R rdfs:subPropertyOf :S . :S rdfs:range :B .",
        "?x :R ?y . ?y a :B",
        [":A(?x)", ":R(?x, _)"],
    ),
    "3: a subsumed CQ is needed again": (
        some(":A", ":R"),
        "?x a :A . ?x :R ?y . ?y a :B",
        [":A(?x), :R(?x, ?y), :B(?y)"],
    ),
    "4: many merges, one join": (
        ":A3 rdfs:subClassOf :A2 . :A2 rdfs:subClassOf :A1 . :A1 rdfs:subClassOf :B , :C .",
        "?x a :B . ?x a :C",
        [":A1(?x)", ":A2(?x)", ":A3(?x)", ":B(?x), :C(?x)"],
    ),
    # The paper also lists R(x, y), B(x), which the first of these subsumes.
    "5: a unified variable": (
        some(":A", ":R"),
        "?x :R ?y . ?z :R ?y . ?z a :B",
        [":A(?x), :B(?x)", ":R(?x, ?y), :B(?z), :R(?z, ?y)"],
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_papers_example(name):
    ontology, pattern, bodies = EXAMPLES[name]
    tbox, (triples, answer) = tbox_of(ontology), query_of(f"SELECT ?x {{ {pattern} }}")
    context = RewriteContext(tbox, literal_properties=())
    shorter = derive(triples[:-1], answer, context, existential=True)
    ucq = derive(triples, answer, context, existential=True, earlier=shorter).ucq
    assert as_text(ucq, PREFIXES).splitlines() == [f"q(?x) ← {body}" for body in bodies]
    assert ucq == minimal_ucq(triples, answer, tbox, existential=True, literal_properties=())


def test_a_refined_ucq_goes_on_from_the_cached_one():
    rewriter = Rewriter(tbox_of(ATHLETES))
    rewriter.minimal_ucq(*query_of("SELECT ?x { ?x a :Student ; :plays ?y }"), existential=True)
    assert rewriter.counters() == {"misses": 1}
    refined = query_of("SELECT ?x { ?x a :Athlete , :Student ; :plays ?y }")
    ucq = rewriter.minimal_ucq(*refined, existential=True)
    assert rewriter.counters() == {"misses": 2, "extensions": 1, "atoms_reused": 2}
    assert rewriter.minimal_ucq(*refined, existential=True) is ucq
    assert rewriter.counters()["hits"] == 1


def test_a_refined_cover_keeps_the_fragments_that_the_new_atom_does_not_touch():
    tbox = tbox_of(some(":A", ":p", ":B") + some(":A", ":q", ":C"))
    rewriter = Rewriter(tbox)
    pattern = "?x :p ?y . ?y a :B . ?x :q ?z . ?z a :C"
    first = rewriter.root_cover(*query_of(f"SELECT ?x {{ {pattern} }}"), existential=True)
    refined = query_of(f"SELECT ?x {{ {pattern} . ?z a :D }}")
    second = rewriter.root_cover(*refined, existential=True)
    assert second == root_cover(*refined, tbox, existential=True)
    assert second.fragments[-1] is first.fragments[0]
    assert rewriter.counters() == {"misses": 2, "witnesses_reused": 1, "fragments_reused": 1}


def test_the_cache_tells_modes_and_answer_variables_apart():
    tbox = tbox_of(some(":A", ":p", ":B"))
    rewriter = Rewriter(tbox)
    for selected, existential in ("?x", True), ("?x", False), ("?x ?y", True), ("?y", True):
        query = query_of(f"SELECT {selected} {{ ?x :p ?y . ?y a :B }}")
        for rewrite in root_cover, minimal_ucq:
            cached = getattr(rewriter, rewrite.__name__)(*query, existential=existential)
            assert cached == rewrite(*query, tbox, existential=existential)


def test_a_small_cache_forgets_and_threads_may_share_it():
    tbox = tbox_of(ATHLETES)
    rewriter = Rewriter(tbox, capacity=60)
    queries = [query_of(f"SELECT ?x {{ ?x a :Student ; :p{number % 30} ?y }}") for number in range(120)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda query: rewriter.minimal_ucq(*query, existential=True), queries))
    assert found == [minimal_ucq(*query, tbox, existential=True) for query in queries]
    assert rewriter.counters()["misses"] > 60


def dense_case(rng):
    """Few names in many axioms, so that most CQs of a join subsume each other or fold."""
    classes, roles, nodes = [":A", ":B", ":C"], [":p", ":q", ":r"], ["?x", "?y", "?z", "?w", "?y", "?z", ":a"]
    axioms = [
        lambda: "{} rdfs:subClassOf {} .".format(*rng.sample(classes, 2)),
        lambda: "{} rdfs:subPropertyOf {} .".format(*rng.sample(roles, 2)),
        lambda: "{} owl:inverseOf {} .".format(*rng.choices(roles, k=2)),
        lambda: f"{rng.choice(roles)} rdfs:{rng.choice(['domain', 'range'])} {rng.choice(classes)} .",
        lambda: some(rng.choice(classes), rng.choice(roles), rng.choice(classes)),
    ]
    patterns = [f"?x {rng.choice(roles)} ?y"] + [
        f"{rng.choice(nodes)} a {rng.choice(classes)}"
        if rng.random() < 0.3
        else f"{rng.choice(nodes)} {rng.choice(roles)} {rng.choice(nodes)}"
        for _ in range(rng.randint(1, 4))
    ]
    ontology = " ".join(rng.choice(axioms)() for _ in range(rng.randint(3, 7)))
    return ontology, f"SELECT {rng.choice(['?x', '?x', '?x ?y'])} {{ {' . '.join(patterns)} }}"


def test_an_extension_keeps_the_same_cqs_and_tests_few_of_them_in_pairs(monkeypatch):
    paired, produced, pairwise = [], [], redundancy.remove_subsumed

    def counting(branches, context):
        paired.extend(len(unfolding.bodies) for _, unfolding in branches)
        return pairwise(branches, context)

    monkeypatch.setattr(redundancy, "remove_subsumed", counting)
    for seed in SEEDS:
        ontology, query = dense_case(random.Random(seed))
        tbox, (triples, answer) = tbox_of(ontology), query_of(query)
        context = RewriteContext(tbox, literal_properties=())
        shorter = derive(triples[:-1], answer, context, existential=True)
        ucq = derive(triples, answer, context, existential=True, earlier=shorter).ucq
        assert ucq == derive(triples, answer, context, existential=True).ucq, (ontology, query)
        produced.append(len(ucq.cqs))
    assert sum(paired) < sum(produced)
