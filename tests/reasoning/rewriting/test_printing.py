import json

import pyoxigraph
import pytest

from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.inclusions import Existential, SubConcept
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting.cq import Fragment
from sparql_obda.reasoning.rewriting.printing.runnable import as_sparql
from sparql_obda.reasoning.rewriting.printing.text import as_data, as_text
from tests.reasoning.rewriting.from_scratch import minimal_ucq, root_cover, uscq
from tests.reasoning.rewriting.inputs import query_of, shortened, some, tbox_of
from tests.support.random_cases import PREFIXES, PROLOGUE

EX = PREFIXES[""]
TBOX = tbox_of(some(":Student", ":takes", ":Course") + ":Seminar rdfs:subClassOf :Course .")
QUERY = query_of("SELECT ?x { ?x :takes ?c . ?c a :Course }")


def run(sparql, turtle):
    store = pyoxigraph.Store()
    store.load(PROLOGUE + turtle, pyoxigraph.RdfFormat.TURTLE)
    return shortened(store.query(sparql))


def test_a_uscq_as_text():
    assert as_text(uscq(*QUERY, TBOX, existential=True), PREFIXES).splitlines() == [
        "q(?x) ← :takes(?x, ?c), (:Course(?c) ∨ :Seminar(?c))",
        "q(?x) ← :Student(?x)",
    ]


def test_shortened_text_counts_what_it_leaves_out():
    assert as_text(uscq(*QUERY, TBOX, existential=True), PREFIXES, most=1).splitlines() == [
        "q(?x) ← :takes(?x, ?c), (:Course(?c) ∨ … 1 more)",
        "… 1 more",
    ]


def test_a_cq_without_prefixes():
    assert as_text(minimal_ucq(*QUERY, TBOX, existential=True).cqs[0]) == f"q(?x) ← <{EX}Student>(?x)"


def test_data_survives_json_and_has_the_size():
    assert as_data(minimal_ucq(*QUERY, TBOX, existential=True))["size"] == 3
    cqs = [
        {"head": ["?x"], "atoms": [[":takes(?x, ?c)"], [":Course(?c)", ":Seminar(?c)"]]},
        {"head": ["?x"], "atoms": [[":Student(?x)"]]},
    ]
    assert json.loads(json.dumps(as_data(root_cover(*QUERY, TBOX, existential=True), PREFIXES))) == {
        "size": 2,
        "head": ["?x"],
        "fragments": [{"size": 2, "head": ["?x"], "cqs": cqs}],
        "prefixes": {"": EX},
    }


def test_a_ucq_as_sparql():
    assert as_sparql(minimal_ucq(*QUERY, TBOX, existential=True), TBOX, PREFIXES).splitlines() == [
        f"PREFIX : <{EX}>",
        "SELECT DISTINCT ?x WHERE {",
        "  { ?x a :Student . }",
        "  UNION { ?c a :Course . ?x :takes ?c . }",
        "  UNION { ?c a :Seminar . ?x :takes ?c . }",
        "}",
    ]


def test_an_empty_union_has_no_rows():
    empty = Fragment((Variable("x"),), ())
    assert as_text(empty) == "q(?x) ← false"
    assert run(as_sparql(empty, TBOX), ":a a :Student .") == set()


def test_awkward_names_and_literals_stay_valid_sparql():
    body = f'<{EX}a/b.> ?v1 . ?v1 :p [ :q "\\"}} \\\\ \\n"@en ]'
    cover = root_cover(*query_of(f"SELECT ?x {{ ?x {body} }}"), TBOX, existential=True)
    assert run(as_sparql(cover, TBOX, PREFIXES), f":a {body.replace('?v1', ':b')} .") == {(":a",)}


@pytest.mark.parametrize("rewrite", [root_cover, minimal_ucq])
def test_an_annotated_class_is_no_individual(rewrite):
    tbox = TBox([], annotation_properties=[EX + "note"])
    rewriting = rewrite(*query_of("SELECT ?x { ?x a owl:Thing ; :note ?n }"), tbox, existential=True)
    assert run(as_sparql(rewriting, tbox), ":A a owl:Class ; :note 1 . :a a :A ; :note 2 .") == {(":a",)}


def test_a_schema_pattern_becomes_values():
    def schema(name, subject, value):
        return frozenset({(Iri(EX + "Seminar"), Iri(EX + "Course"))}) if name.endswith("subClassOf") else None

    query = query_of("SELECT ?x ?c { ?x a ?c . ?c rdfs:subClassOf :Course }")
    cover = root_cover(*query, TBOX, existential=True, schema=schema)
    assert "?c = :Seminar ∧ :Course = :Course" in as_text(cover, PREFIXES)
    assert run(as_sparql(cover, TBOX), ":a a :Seminar . :b a :Course .") == {(":a", ":Seminar")}


HELPED = TBox(
    [
        Existential(EX + "A", Role(EX + "p"), "_:helper"),
        SubConcept("_:helper", EX + "B"),
        Existential("_:helper", Role(EX + "q"), EX + "C"),
    ]
)


@pytest.mark.parametrize("rewrite", [root_cover, uscq, minimal_ucq])
@pytest.mark.parametrize("pattern", ["?x a :B", "?x :q [ a :C ]", "?x :p [ ?p [ a ?c ] ]", "?x a ?c"])
def test_helpers_never_show(rewrite, pattern):
    rewriting = rewrite(*query_of(f"SELECT ?x {{ {pattern} }}"), HELPED, existential=True)
    assert "helper" not in as_text(rewriting) + json.dumps(as_data(rewriting)) + as_sparql(rewriting, HELPED)


def test_a_helper_is_in_a_ucq_only_if_it_can_have_asserted_members():
    query = query_of("SELECT ?x { ?x a :B }")
    assert len(minimal_ucq(*query, HELPED, existential=True).cqs) == 1
    assert len(minimal_ucq(*query, HELPED, existential=True, asserted_helpers={"_:helper"}).cqs) == 2
