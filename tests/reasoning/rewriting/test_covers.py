"""The shape of root covers. Each case in covers.txt has a title, an ontology, a query and the cover as text."""

from pathlib import Path

import pytest

from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import RDFS
from sparql_obda.reasoning.rewriting.printing.text import as_text
from tests.reasoning.rewriting.evaluation import Database
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover
from tests.reasoning.rewriting.inputs import SEEDS, query_of, shortened, some, tbox_of, triples_of
from tests.support.random_cases import PREFIXES, random_cases

_BLOCKS = ("\n" + Path(__file__).with_name("covers.txt").read_text(encoding="utf-8")).split("\n# ")[1:]
CASES = dict(block.split("\n", 1) for block in _BLOCKS)


@pytest.mark.parametrize("title", CASES)
def test_the_cover(title):
    ontology, query, expected = CASES[title].split("--\n")
    assert as_text(root_cover(*query_of(query), tbox_of(ontology), existential=True), PREFIXES) == expected.strip()


@pytest.mark.parametrize(
    "pattern", ["?x :p ?y . ?y a :C", "?x :q []", "[] :q ?x", "?x :q ?y . ?z :q ?y", "?x a ?c", "?x :p ?y . ?y :q ?z"]
)
def test_existentials_that_add_nothing_leave_the_cover_as_it_is(pattern):
    tbox = tbox_of(some(":A", ":p", ":B") + ":r rdfs:subPropertyOf :q ; owl:inverseOf :s .")
    query = query_of(f"SELECT ?x {{ {pattern} }}")
    assert root_cover(*query, tbox, existential=True) == root_cover(*query, tbox, existential=False)


def test_properties_without_literals_need_no_guard():
    tbox, query = tbox_of(some(":A", ":p") + ":p rdfs:range :C ."), query_of("SELECT ?x { ?x :p [ a :C ] }")
    cover = root_cover(*query, tbox, existential=True, literal_properties=())
    assert as_text(cover, PREFIXES) == "q(?x) ← f1(?x)\nf1(?x) ← (:A(?x) ∨ :p(?x, _))"


def test_the_cover_does_not_depend_on_which_individuals_the_constants_are():
    def cover(text, tbox):
        return as_text(root_cover(*query_of(text), tbox, existential=True), PREFIXES)

    with_constants = 0
    for case in (case for seed in SEEDS for case in random_cases(seed, 3)):
        if any(":a" in pattern for pattern in case.patterns):
            with_constants += 1
            tbox = tbox_of(case.ontology_turtle())
            other = cover(case.sparql().replace(" :a ", " :zed "), tbox)
            assert other.replace(":zed", ":a") == cover(case.sparql(), tbox), str(case)
    assert with_constants > len(SEEDS) / 10


@pytest.mark.parametrize("rewrite", [root_cover, minimal_ucq])
def test_a_schema_pattern_joins_with_the_classes_of_unnamed_individuals(rewrite):
    a, b, top = (Iri(PREFIXES[""] + name) for name in ("A", "B", "Top"))
    asked = []

    def schema(name, subject, value):
        asked.append((name, subject, value))
        return frozenset({(b, top), (a, a)}) if name == RDFS + "subClassOf" else None

    tbox = tbox_of(some(":A", ":p", ":B"))
    query = query_of("SELECT ?x ?c { ?x :p [ a ?c ] . ?c rdfs:subClassOf :Top }")
    rewriting = rewrite(*query, tbox, existential=True, schema=schema)
    database = Database(triples_of(":a a :A . :b :p :a . :c :p [ a :B ] ."), tbox)
    assert shortened(database.rows(rewriting)) == {(":a", ":B"), (":c", ":B")}
    assert (RDFS + "subClassOf", None, top) in asked


@pytest.mark.parametrize("rewrite", [root_cover, minimal_ucq])
def test_no_patterns_have_the_one_empty_row(rewrite):
    assert Database([], tbox_of("")).rows(rewrite((), (), tbox_of(""), existential=True)) == {()}
