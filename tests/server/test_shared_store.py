"""Two endpoint processes on one PostgreSQL. Each question is asked before a change too, so that every cache is warm."""

import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict
from urllib.parse import urlencode

import pytest

import sparql_obda
from sparql_obda.backends.targets import open_database
from sparql_obda.reasoning.optimiser.cost import Constants
from sparql_obda.sources.store import calibration
from sparql_obda.sources.store.store import Store
from sparql_obda.sql.dialects.postgresql import POSTGRESQL
from tests.server.inputs import TOKEN, query_path
from tests.support.endpoint import endpoint_process

EX = "urn:ex:"
PREFIXES = (
    f"PREFIX : <{EX}> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "
    "PREFIX owl: <http://www.w3.org/2002/07/owl#> "
)
TURTLE = {"Content-Type": "text/turtle"}

QUESTIONS = {
    "people": "?x a :Person",
    "busy": "?x :takes []",
    "ann's": ":ann :takes ?x",
    "above": ":logic :partOf ?x",
    "reached": ":logic :partOf+ ?x",
    "classes": "?x rdfs:subClassOf :Person FILTER(?x = :Student)",
    "graphs": "GRAPH ?x {}",
}
SOME_COURSE = ":Student rdfs:subClassOf :R . :R owl:onProperty :takes ; owl:someValuesFrom owl:Thing"
# Each update, with the answers that it changes. The endpoints take turns, so each changes both data and axioms.
STORY = [
    ("INSERT DATA { :bob a :Person }", {"people": "bob"}),
    ("INSERT DATA { :ann a :Student }", {}),
    ("INSERT DATA { :Student rdfs:subClassOf :Person }", {"people": "ann bob", "classes": "Student"}),
    (f"INSERT DATA {{ {SOME_COURSE} }}", {"busy": "ann"}),
    ("INSERT DATA { :ann :takes :logic . :cem :takes :logic }", {"busy": "ann cem", "ann's": "logic"}),
    ("INSERT DATA { GRAPH :g { :takes rdfs:domain :Student } }", {"people": "ann bob cem", "graphs": "g"}),
    ("INSERT DATA { :logic :partOf :maths . :maths :partOf :all }", {"above": "maths", "reached": "all maths"}),
    ("INSERT DATA { :partOf a owl:TransitiveProperty }", {"above": "all maths"}),
    ("DELETE DATA { :maths :partOf :all }", {"above": "maths", "reached": "maths"}),
    ("DROP GRAPH :g", {"people": "ann bob", "graphs": ""}),
    ("DELETE WHERE { ?x :takes ?c }", {"busy": "ann", "ann's": ""}),
    ("DELETE WHERE { :Student rdfs:subClassOf ?c }", {"people": "bob", "busy": "", "classes": ""}),
]


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def running(url):
    with sparql_obda.connect(url) as kb:
        kb.update("INSERT DATA {}")
    serve = ("serve", url, "--update-token", TOKEN)
    with endpoint_process(*serve) as one, endpoint_process(*serve) as other:
        yield one, other


@pytest.fixture
def drop_store(postgres, url):
    return lambda: postgres.sql("DROP SCHEMA IF EXISTS sparql_obda CASCADE", url.rpartition("/")[2])


@pytest.fixture
def pair(running, drop_store):
    """Each test has a new store, of which both processes have to learn."""
    drop_store()
    write(running[0], "INSERT DATA {}")
    return running


def write(endpoint, update):
    reply = endpoint.update(PREFIXES + update, TOKEN)
    assert reply.status == 204, reply.text


def ask(endpoint, pattern, **parameters):
    reply = endpoint.query(f"{PREFIXES} SELECT DISTINCT ?x {{ {pattern} }}", **parameters)
    return " ".join(value.removeprefix(EX) for value in reply.column("x"))


def test_a_change_through_one_is_in_the_next_answer_of_the_other(pair):
    expected = dict.fromkeys(QUESTIONS, "")
    for turn, (update, changed) in enumerate([("INSERT DATA {}", {}), *STORY]):
        write(pair[turn % 2], update)
        expected |= changed
        for endpoint in (pair[1 - turn % 2], pair[turn % 2]):
            assert {name: ask(endpoint, pattern) for name, pattern in QUESTIONS.items()} == expected, update


def test_the_other_routes_follow(pair, url):
    reader, graph = pair[1], f"/store?graph={EX}g"

    def seen():
        branch = reader.request("GET", f"/workbench/classes?under={EX}Person").json()
        return (
            reader.request("GET", "/health").json()["triples"],
            reader.request("GET", graph).status,
            reader.request("GET", "/workbench/overview").json()["prefixes"].get("ex"),
            reader.request("GET", "/workbench/names").json()["classes"],
            [entry["iri"] for entry in branch["classes"]],
            f"ex: <{EX}>" in reader.query("CONSTRUCT { ?s ?p ?o } { GRAPH ?g { ?s ?p ?o } }", reasoning="none").text,
        )

    assert seen() == (0, 404, None, [], [], False)
    axiom = f"<{EX}Student> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <{EX}Person> ."
    assert pair[0].request("PUT", graph, axiom, TURTLE, token=TOKEN).status == 201
    classes = [f"{EX}Person", f"{EX}Student"]
    assert seen() == (1, 200, None, classes, classes[1:], False)
    with sparql_obda.connect(url) as kb:
        kb.load(io.BytesIO(f"@prefix ex: <{EX}> .".encode()), format="turtle")
    assert seen() == (1, 200, EX, classes, classes[1:], True)


def test_no_cache_on_the_way_may_keep_an_answer(pair):
    for path in (query_path("ASK {}"), "/store?default", f"/store?graph={EX}missing", "/workbench/names", "/health"):
        headers = pair[0].request("GET", path).headers
        assert (headers["Cache-Control"], headers["ETag"], headers["Last-Modified"]) == ("no-cache", None, None)


def test_the_completion_is_built_outdated_and_dropped_elsewhere(pair, url):
    writer, reader = pair

    def refusal():
        return reader.query(PREFIXES + "SELECT DISTINCT ?x { ?x :takes [] }", strategy="combined").text

    write(writer, f"INSERT DATA {{ {SOME_COURSE} . :ann a :Student }}")
    assert "the store has none" in refusal()
    with sparql_obda.connect(url) as kb:
        kb.complete()
        assert [ask(reader, "?x :takes []", strategy=name) for name in ("combined", "auto")] == ["ann"] * 2
        write(writer, "INSERT DATA { :bob a :Student }")
        assert "is stale" in refusal()
        assert ask(reader, "?x :takes []", strategy="auto") == "ann bob"
        kb.complete()
        assert ask(reader, "?x :takes []", strategy="combined") == "ann bob"
        kb.complete(drop=True)
    assert "the store has none" in refusal()


def test_costs_that_were_fitted_elsewhere_are_used(pair, url, monkeypatch):
    def cost():
        path = "/explain?" + urlencode({"query": PREFIXES + "SELECT * { ?x :takes ?c . ?c :partOf ?d }"})
        return pair[1].request("GET", path).json()["patterns"][0]["derivations"][0]["covers"][0]["cost"]

    write(pair[0], "INSERT DATA { :ann :takes :logic . :logic :partOf :maths }")
    before = cost()
    tenfold = Constants(**{name: 10 * value for name, value in asdict(POSTGRESQL.costs).items()})
    monkeypatch.setattr(calibration, "_make_tables", lambda *_: None)
    monkeypatch.setattr(calibration, "_measured", lambda _: tenfold)
    with closing(Store(open_database(url))) as store:
        calibration.calibrate(store)
    assert cost() == pytest.approx(10 * before, rel=0.05)
    assert before > 0


def test_writers_that_race_to_create_the_store_and_to_add_the_same_terms(running, drop_store, postgres, url):
    rounds, writers = range(6), range(4)

    def work(writer):
        endpoint = running[writer % 2]
        for n in rounds:
            triples = f':s{n} :p{n} "text {n}" ; :seenBy :writer{writer} .'
            if (writer // 2 + n) % 3 == 0:
                write(endpoint, f"INSERT DATA {{ {triples} }}")
            elif (writer // 2 + n) % 3 == 1:
                computed = f'BIND(IRI("{EX}s{n}") AS ?s) BIND(CONCAT("text ", "{n}") AS ?o)'
                write(endpoint, f"INSERT {{ ?s :p{n} ?o ; :seenBy :writer{writer} }} WHERE {{ {computed} }}")
            else:
                assert endpoint.request("POST", "/store?default", PREFIXES + triples, TURTLE, token=TOKEN).status == 204

    drop_store()
    with ThreadPoolExecutor(len(writers)) as pool:
        list(pool.map(work, writers))

    counts = "SELECT count(*), count(DISTINCT id), count(DISTINCT (type, lex, tag)) FROM sparql_obda.terms"
    assert len(set(*postgres.sql(counts, url.rpartition("/")[2]))) == 1
    expected = [(f"{EX}s{n}", f"{EX}p{n}", f"text {n}") for n in rounds]
    expected += [(f"{EX}s{n}", f"{EX}seenBy", f"{EX}writer{writer}") for n in rounds for writer in writers]
    for endpoint in running:
        rows = endpoint.query("SELECT * { ?s ?p ?o }").json()["results"]["bindings"]
        assert sorted(tuple(row[name]["value"] for name in "spo") for row in rows) == sorted(expected)
        assert endpoint.request("GET", "/health").json()["triples"] == len(expected)


def test_no_increment_is_lost(pair):
    increment = "DELETE { :count :is ?n } INSERT { :count :is ?m } WHERE { :count :is ?n BIND(?n + 1 AS ?m) }"
    write(pair[0], "INSERT DATA { :count :is 0 }")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda endpoint: [write(endpoint, increment) for _ in range(4)], pair))
    assert [ask(endpoint, ":count :is ?x") for endpoint in pair] == ["8", "8"]
