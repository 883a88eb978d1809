import csv
import json

import pytest
from typer.testing import CliRunner

import sparql_obda
from sparql_obda.cli.main import app
from tests.support import lubm
from tests.support.kb import bag, fresh, load, rows_of
from tests.support.random_cases import PROLOGUE
from tests.support.suites import suite

ONTOLOGY = """
:o a owl:Ontology ; owl:imports :courses . :Postgraduate rdfs:subClassOf :Student .
:Student rdfs:subClassOf [ owl:onProperty :takes ; owl:someValuesFrom [ owl:intersectionOf (:Course :Open) ] ] .
"""
IMPORTED = ":courses a owl:Ontology . :audits rdfs:subPropertyOf :takes ; rdfs:range :Course ."
DATA = ":ann a :Postgraduate . :bob :audits :c1 . :cy :takes :c2 ."


@pytest.fixture
def ontology(tmp_path):
    (tmp_path / "other.ttl").write_text(PROLOGUE + IMPORTED)
    (tmp_path / "main.ttl").write_text(PROLOGUE + ONTOLOGY)
    return tmp_path / "main.ttl"


def rewrite(ontology, *arguments):
    return CliRunner().invoke(app, ["rewrite", "--ontology", *map(str, (ontology, *arguments))], catch_exceptions=False)


def size(ontology, *arguments):
    return json.loads(rewrite(ontology, "--format", "json", *arguments).stdout)["size"]


@pytest.mark.parametrize("form", ["ucq", "uscq", "jucq"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT DISTINCT ?x { ?x :takes [ a :Course ] }",
        "SELECT DISTINCT * { ?x :takes ?c . ?c a :Course }",
        "SELECT DISTINCT ?x { ?x :takes/a :Open }",
        "SELECT DISTINCT ?x ?c { ?x a ?c ; :takes [] }",
        "ASK { { [] a :Open } }",
    ],
)
def test_the_sparql_gives_the_certain_answers_with_no_reasoning(ontology, form, query):
    done = rewrite(ontology, PROLOGUE + query, "--form", form, "--format", "sparql")
    assert done.stderr == "" and "_:" not in done.stdout
    with fresh("duckdb") as kb:
        load(kb, ONTOLOGY + IMPORTED + DATA)
        found = rows_of(kb.query(done.stdout, reasoning="none").serialize("json"))
        assert found and sorted(found) == sorted(bag(kb, query).elements())


def test_only_what_is_not_selected_is_hidden(ontology):
    assert sorted(rewrite(ontology, PROLOGUE + "SELECT * { ?x :takes ?c }").stdout.splitlines()) == [
        "q(?x, ?c) ← :audits(?x, ?c)",
        "q(?x, ?c) ← :takes(?x, ?c)",
    ]
    assert size(ontology, PROLOGUE + "SELECT ?x { ?x :takes ?c }") == 4


def test_what_is_not_used_is_named(ontology, tmp_path):
    more = tmp_path / "more.ttl"
    more.write_text(PROLOGUE + ":p a owl:TransitiveProperty . :a owl:sameAs :b . :m owl:imports :gone .")
    done = rewrite(ontology, "--ontology", more, PROLOGUE + "SELECT ?x ?z { ?x :p ?y }")
    assert done.stdout == "q(?x) ← :p(?x, _)\n"
    for part in "does not use 2 axioms in full", "Transitive: p: it needs a rule", "owl:sameAs", "gone", "?z is left":
        assert part in done.stderr


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("SELECT * { ?x :p ?y OPTIONAL { ?y :p ?z } }", "OPTIONAL"),
        ("SELECT * { ?x :p ?y FILTER (?y) }", "FILTER"),
        ("SELECT * { ?x :p+ ?y }", "property path"),
        ("SELECT * { ?x :p ?y } LIMIT 1", "LIMIT"),
        ("SELECT * { { ?x :p ?y } { ?y :p ?z } }", "several groups"),
        ("SELECT * { SELECT ?x { ?x :p ?y } }", "subquery"),
        ("SELECT * FROM :g { ?x :p ?y }", "FROM"),
        ("CONSTRUCT WHERE { ?x :p ?y }", "CONSTRUCT"),
    ],
)
def test_more_than_one_pattern_is_refused_by_name(ontology, query, name):
    with pytest.raises(sparql_obda.Error, match=name):
        rewrite(ontology, PROLOGUE + query)


def test_a_rewriting_past_the_limit_is_refused(tmp_path):
    file = tmp_path / "wide.ttl"
    file.write_text(PROLOGUE + "".join(f":A{n}_{m} rdfs:subClassOf :A{n} ." for n in range(4) for m in range(100)))
    query = PROLOGUE + "SELECT * { ?a a :A0 . ?b a :A1 . ?c a :A2 . ?d a :A3 }"
    with pytest.raises(sparql_obda.Error, match="limit of 100,000"):
        rewrite(file, query)
    assert size(file, query, "--form", "uscq") == 1


def test_published_sizes():
    """One query of each ontology: the rewriter's own tests have them all."""
    folder = suite("requiem")
    for row in csv.DictReader((folder / "minimal-ucq-sizes.csv").read_text().splitlines()):
        if row["query"].endswith("2"):
            name = row["ontology"]
            query = folder / "queries" / name / f"{row['query']}.rq"
            assert size(folder / "ontologies" / f"{name}.owl", "--file", query) == int(row["size"])
    for name, row in list(lubm.expected().items())[:3]:
        assert size(lubm.files(1)[0], lubm.query(name)) == int(row["ucq_size"])
