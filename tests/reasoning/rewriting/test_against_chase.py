"""Every form of rewriting, on seeded random cases, against the naive chase."""

from itertools import combinations, permutations

import pyoxigraph
import pytest

from sparql_obda.rdf.terms import Literal
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting.containment import Budget, subsumes
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import ClassAtom, RoleAtom
from sparql_obda.reasoning.rewriting.facts import Facts
from sparql_obda.reasoning.rewriting.incremental import Rewriter
from sparql_obda.reasoning.rewriting.printing.runnable import as_sparql
from tests.reasoning.rewriting.evaluation import Database
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover, uscq
from tests.reasoning.rewriting.inputs import SEEDS, query_of, shortened, tbox_of, triples_of
from tests.support.random_cases import PREFIXES, random_cases


def drawn(seeds, size=5):
    """Each case with the arguments of a rewriting. Every other one says which properties have literals."""
    for seed in seeds:
        cases = random_cases(seed, 4, size)
        tbox, data = tbox_of(cases[0].ontology_turtle()), triples_of(cases[0].data_turtle())
        database = Database(data, tbox)
        with_literals = {predicate.value for _, predicate, value in data if isinstance(value, Literal)}
        for number, case in enumerate(cases):
            options = {"literal_properties": with_literals if number % 2 else None}
            yield case, database, (*query_of(case.sparql()), tbox), options


@pytest.mark.parametrize("mode", ["certain", "named"])
@pytest.mark.parametrize("rewrite", [root_cover, uscq, minimal_ucq])
def test_a_rewriting_has_the_rows_of_the_chase(rewrite, mode):
    for case, database, arguments, options in drawn(SEEDS):
        rewriting = rewrite(*arguments, existential=mode == "certain", **options)
        assert shortened(database.rows(rewriting)) == set(case.expected(mode)), str(case)


def test_unnamed_individuals_matter_in_many_cases():
    cases = [case for seed in SEEDS for case in random_cases(seed, 4)]
    assert sum(case.expected("certain") != case.expected("named") for case in cases) > 0.3 * len(cases)
    assert sum(case.expected("named") != case.expected("none") for case in cases) > 0.15 * len(cases)


def test_with_an_empty_tbox_the_rewriting_is_the_pattern():
    for case, _, (triples, answer, _), _ in drawn(SEEDS):
        if not any(pattern[2] == "owl:Thing" for pattern in case.patterns):
            rewriting = root_cover(triples, answer, TBox(), existential=True)
            assert rewriting == root_cover(triples, answer, TBox(), existential=False)
            rows = Database(triples_of(case.data_turtle()), TBox()).rows(rewriting)
            assert shortened(rows) == set(case.expected("none")), str(case)


def test_a_minimal_ucq_is_plain_and_no_cq_subsumes_another():
    for case, _, arguments, options in drawn(SEEDS[::2]):
        cqs = minimal_ucq(*arguments, existential=True, **options).cqs
        for atom in (atom for cq in cqs for atom in cq.atoms):
            assert not isinstance(atom, ClassAtom) or len(atom.concepts) == 1
            assert not isinstance(atom, RoleAtom) or (len(atom.roles) == 1 and not atom.reflexive)
        context = RewriteContext(arguments[2], **options)
        for general, specific in permutations(cqs[:12], 2):
            assert not subsumes(general, specific, Facts(specific.atoms, context), Budget()), str(case)


def test_refining_a_query_gives_what_rewriting_from_scratch_gives():
    extensions = 0
    for case, _, (triples, answer, tbox), options in drawn(SEEDS[::2], size=4):
        rewriter = Rewriter(tbox, **options)
        for shorter in list(combinations(triples, len(triples) - 1))[:2]:
            kept = tuple(variable for variable in answer if any(variable in triple.nodes for triple in shorter))
            rewriter.minimal_ucq(shorter, kept, existential=True)
            rewriter.root_cover(shorter, kept, existential=True)
        for rewrite in root_cover, uscq, minimal_ucq:
            refined = getattr(rewriter, rewrite.__name__)(triples, answer, existential=True)
            assert refined == rewrite(triples, answer, tbox, existential=True, **options), str(case)
        extensions += rewriter.counters()["extensions"] > 0
    assert extensions > len(SEEDS) / 2


@pytest.mark.parametrize("rewrite", [root_cover, minimal_ucq])
def test_the_printed_sparql_needs_no_reasoning(rewrite):
    for case, _, arguments, options in drawn(SEEDS[::2], size=4):
        store = pyoxigraph.Store()
        store.load(case.data_turtle(), pyoxigraph.RdfFormat.TURTLE)
        text = as_sparql(rewrite(*arguments, existential=True, **options), arguments[2], PREFIXES)
        result = store.query(text)
        rows = shortened(result) if case.selected else {()} if result else set()
        assert rows == set(case.expected("certain")), f"{case}\n--\n{text}"
