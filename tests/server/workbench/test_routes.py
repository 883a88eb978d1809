"""What the server does for the pages. These tests need no browser."""

import itertools
import random
from urllib.parse import urlencode

import pytest

from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.server.workbench.taxonomy import Taxonomy
from tests.reasoning.ontology.inputs import EX, triples
from tests.server.inputs import READ_TOKEN, TOKEN
from tests.server.workbench.inputs import store_of
from tests.support.endpoint import endpoint_thread
from tests.support.random_cases import PROLOGUE

DATA_ROUTES = ["/workbench/overview", "/workbench/names", "/workbench/classes", "/workbench/shape?query=ASK%7B%7D"]


def get(endpoint, route, **parameters):
    return endpoint.request("GET", f"/workbench/{route}?{urlencode(parameters)}").json()


def random_axioms(seed):
    chance = random.Random(seed)
    shapes = [
        *[":{a} rdfs:subClassOf :{b} ."] * 8,
        ":{a} owl:equivalentClass :{b} .",
        ":{a} rdfs:subClassOf [ owl:onProperty :{p} ; owl:someValuesFrom :{b} ] .",
        ":{a} rdfs:subClassOf [ owl:onProperty :{p} ; owl:someValuesFrom owl:Thing ] .",
        ":{p} rdfs:domain :{a} .",
        ":{p} rdfs:range :{a} .",
        ":{p} rdfs:subPropertyOf :{q} .",
        ":{p} owl:inverseOf :{q} .",
        chance.choice([":{p} a owl:ReflexiveProperty .", "owl:Thing rdfs:subClassOf :{a} .", ":{a} a owl:Class ."]),
    ]
    names = ([*chance.sample("ABCDEFGH", 2), *chance.sample("pqr", 2)] for _ in range(chance.randint(1, 14)))
    return "\n".join(chance.choice(shapes).format(a=a, b=b, p=p, q=q) for a, b, p, q in names)


def test_the_tree_is_the_transitive_reduction_of_what_the_reasoner_entails():
    for seed in range(400):
        ontology = read_ontology(triples(random_axioms(seed)))
        taxonomy, tbox, classes = Taxonomy(ontology), TBox(ontology.inclusions), ontology.classes
        over = {name: tbox.classes_over(name) | {name} for name in classes}
        above = {name: {other for other in over[name] if name not in over[other]} for name in classes}
        assert set(taxonomy.roots()) == {name for name in classes if not above[name]}, seed
        for name in classes:
            under = {other for other in classes if name in above[other]}
            assert sorted(taxonomy.subclasses(name)) == sorted(c for c in under if not above[c] & under), seed
            assert taxonomy.has_subclasses(name) == bool(under), seed
            assert taxonomy.equivalents(name) == sorted(over[name] - above[name]), seed


def test_a_long_chain_and_a_long_cycle():
    size = 10_000
    chain = "".join(f":c{lower} rdfs:subClassOf :c{upper} ." for upper, lower in itertools.pairwise(range(size)))
    taxonomy = Taxonomy(read_ontology(triples(chain)))
    assert (taxonomy.roots(), taxonomy.subclasses(EX + "c0")) == ([EX + "c0"], [EX + "c1"])
    taxonomy = Taxonomy(read_ontology(triples(chain + f":c0 rdfs:subClassOf :c{size - 1} .")))
    assert len(taxonomy.roots()) == len(taxonomy.equivalents(EX + "c0")) == size
    assert not taxonomy.has_subclasses(EX + "c0")


def test_names_and_classes_come_from_ontology_and_data_and_follow_updates(target):
    turtle = ":A owl:equivalentClass :B . :x a :Loose, 'text', [] . :g { :y a :Graphed ; :inGraph 1 }"
    with endpoint_thread(store_of(target, turtle), update_token=TOKEN) as endpoint:

        def tree(**parameters):
            return {entry["iri"].removeprefix(EX): entry for entry in get(endpoint, "classes", **parameters)["classes"]}

        assert list(tree()) == ["A", "B", "Graphed", "Loose"]
        assert (tree()["A"]["equivalents"], tree()["A"]["has_subclasses"]) == ([EX + "B"], False)
        assert list(tree(find="OOS")) == ["Loose"]
        assert tree(under="urn:unknown") == {}
        names = get(endpoint, "names")
        assert EX + "inGraph" in names["properties"]
        assert {EX + "A", EX + "Graphed"} <= set(names["classes"])
        assert endpoint.update(PROLOGUE + "INSERT DATA { :Loose rdfs:subClassOf :A }", TOKEN).status == 204
        assert (list(tree()), list(tree(under=EX + "B"))) == (["A", "B", "Graphed"], ["Loose"])


@pytest.mark.parametrize(
    ("query", "limit", "unsteady"),
    [
        ("SELECT * { ?s ?p ?o } LIMIT 5", 5, []),
        ("SELECT * { ?s ?p 'LIMIT 5' }", None, []),
        ("SELECT * { { SELECT * { ?s ?p ?o } LIMIT 5 } }", None, ["LIMIT"]),
        ("CONSTRUCT WHERE { ?s ?p ?o } LIMIT 5", None, ["LIMIT"]),
        ("SELECT REDUCED (SAMPLE(?s) AS ?x) { ?s ?p ?o }", None, ["REDUCED", "SAMPLE"]),
        ("ASK { FILTER EXISTS { FILTER(RAND() < 0.5) } }", None, ["RAND"]),
    ],
)
def test_what_makes_two_runs_differ(endpoint, query, limit, unsteady):
    shape = get(endpoint, "shape", query=query)
    assert (shape["limit"], shape["unsteady"]) == (limit, unsteady)


def test_the_routes_obey_the_read_token_and_the_time_limit(store):
    with endpoint_thread(store, read_token=READ_TOKEN) as endpoint:
        for path in ["/", "/yasgui", "/workbench/static/vendor/LICENSES.txt", *DATA_ROUTES]:
            assert [endpoint.request("GET", path, token=token).status for token in (None, READ_TOKEN)] == [401, 200]
    with endpoint_thread(store, timeout=1e-9) as endpoint:
        assert [endpoint.request("GET", path).status for path in DATA_ROUTES] == [503] * len(DATA_ROUTES)


def test_the_pages_have_a_strict_policy_and_only_assets_are_served(endpoint):
    for path in ("/", "/yasgui"):
        policy = endpoint.request("GET", path).headers["Content-Security-Policy"].split("; ")
        assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= set(policy)
    for name in ("../routes.py", "%2e%2e/routes.py", "js", "missing.js", "%00"):
        assert endpoint.request("GET", f"/workbench/static/{name}").status == 404
    assert endpoint.request("GET", "/workbench/shape").status == 400
