"""On unchanged data, the pages that LIMIT and OFFSET cut together give exactly the answer."""

import itertools
import json
import os
import subprocess
import sys
from collections import Counter

import pytest

import sparql_obda
from sparql_obda.sources.mapping.unfolding import leading_parts
from sparql_obda.sources.store.reading import snapshot
from tests.sources.mapping.unfolding.conftest import new_postgres_site, new_site  # noqa: F401
from tests.sources.mapping.unfolding.sites import inserts
from tests.support.index import indexed
from tests.support.kb import PROLOGUE, bag, load, on_every_engine, rows, rows_of, update

AXIOMS = """
:likes rdfs:subPropertyOf :knows . :knownBy owl:inverseOf :knows . :knows rdfs:domain :Person .
:Hermit rdfs:subClassOf [ owl:onProperty :knows ; owl:someValuesFrom owl:Thing ] .
"""
KNOWS = [(n * 7 % 12, n * 5 % 9) for n in range(14)]
LIKES = [*KNOWS[:3], *((n * 5 % 17, n % 4) for n in range(12))]
FACTS = " ".join(
    [
        *(f":p{a} :knows :p{b} ." for a, b in KNOWS),
        *(f":p{a} :likes :p{b} ." for a, b in LIKES),
        *(f":p{n} a :Hermit ." for n in range(15, 21)),
    ]
)
TABLES = (
    "CREATE TABLE knows (a int, b int, PRIMARY KEY (a, b)); CREATE TABLE likes (a int, b int);"
    "CREATE TABLE hermit (id int PRIMARY KEY, cave text);"
    + inserts("knows", KNOWS)
    + inserts("likes", LIKES * 2)
    + inserts("hermit", [(n, f"c{n % 4}") for n in range(15, 21)])
)
MAPPING = [
    (":p{a} :knows :p{b}", "SELECT * FROM knows"),
    (":p{a} :likes :p{b}", "SELECT * FROM likes"),
    (":p{id} a :Hermit ; :in <http://example.org/cave/{cave}> ; :age {id}", "SELECT * FROM hermit"),
    ("<http://example.org/{cave}> :knows :p{id}", "SELECT * FROM hermit"),
    ("GRAPH :g { :p{a} :likes :p{b} . } GRAPH :h { :p{b} :knows :p{a} . } :p{a} a :Fan", "SELECT * FROM likes"),
]
ONE_TRIPLE = [
    "SELECT * { ?s :knows ?o }",
    "SELECT ?s { ?s :knows [] }",
    "SELECT * { ?s ?p ?o }",
    "SELECT ?p { ?s ?p ?o }",
    "SELECT * { ?s a ?c }",
    "SELECT * { ?s a :Person }",
    "SELECT DISTINCT ?o { ?s :knows ?o }",
    "SELECT * { GRAPH ?g { ?s :knows ?o } }",
    "SELECT ?s ?g { GRAPH ?g { ?s ?p ?o } }",
    "SELECT * { GRAPH :g { ?s ?p ?o } }",
    "SELECT * FROM :g FROM :h { ?s :knows ?o }",
    "SELECT * { ?c rdfs:subClassOf ?d }",
]
OTHERS = [
    "SELECT * { ?s :knows ?o . ?o :likes ?x } ORDER BY ?o",
    "SELECT ?o (COUNT(*) AS ?n) { ?s :knows ?o . ?s a ?c } GROUP BY ?o",
    "SELECT * { :p0 :knows ?o . ?o ?p ?x }",
]


@pytest.fixture
def small_parts(monkeypatch):
    """Let a few rows be a leading part."""
    monkeypatch.setattr(snapshot, "FEWEST_LEADING_ROWS", 4)
    monkeypatch.setattr(leading_parts, "FEWEST_ROWS", 4)
    monkeypatch.setattr(leading_parts, "_ENOUGH_ROWS", 8)


def slices(total):
    """Pages of growing size: the first has no OFFSET, and the last no LIMIT."""
    offset = 0
    for size in (3, 2, 6, 11, 40):
        if offset + size < total:
            yield f" LIMIT {size}" + f" OFFSET {offset}" * bool(offset)
            offset += size
    yield f" OFFSET {offset}"


def check(query, *kbs, **options):
    whole = bag(kbs[0], query, **options)
    assert whole, query
    pages = [rows(kb, query + cut, **options) for cut, kb in zip(slices(whole.total()), itertools.cycle(kbs))]
    assert Counter(itertools.chain(*pages)) == whole, query


@on_every_engine
def test_pages_of_a_store(kb, small_parts):
    load(kb, f"{AXIOMS} {FACTS} :g {{ {FACTS} }} :h {{ :p1 :likes :p30 . :p0 :knows :p0 }}")
    for query in ONE_TRIPLE + OTHERS:
        check(query, kb)
    check(ONE_TRIPLE[2], kb, reasoning="none")


def test_pages_of_all_graphs_merged(new_kb, small_parts):
    kb = new_kb(union_default_graph=True)
    load(kb, f"{AXIOMS} :g {{ {FACTS} }} :h {{ {FACTS} :p1 :likes :p30 }}")
    for query in ONE_TRIPLE[:3]:
        check(query, kb)


def test_pages_agree_between_the_index_and_duckdb(tmp_path, small_parts):
    with indexed(tmp_path / "kb") as kb, sparql_obda.connect(tmp_path / "kb", index=False) as plain:
        load(kb, AXIOMS + FACTS)
        for query in ONE_TRIPLE[:7] + OTHERS:
            check(query, kb, plain)
        assert kb.look_ups > 10


def test_pages_of_a_mapping(new_site, small_parts):  # noqa: F811
    kb = new_site(TABLES).virtual(MAPPING, AXIOMS)
    for query in ONE_TRIPLE + OTHERS:
        check(query, kb)


def test_a_thousand_asserted_and_a_thousand_entailed(kb):
    load(kb, AXIOMS + " ".join(f":a{n} :knows :b{n} . :c{n} :likes :d{n} ." for n in range(1000)))
    query = "SELECT * { ?s :knows ?o }"
    pages = [rows(kb, f"{query} LIMIT 300 OFFSET {offset}") for offset in range(0, 2100, 300)]
    assert Counter(itertools.chain(*pages)) == bag(kb, query)
    assert "DISTINCT" not in kb.explain(PROLOGUE + "SELECT * { ?s ?p ?o } LIMIT 10").sql


@on_every_engine
def test_each_large_graph_has_its_own_first_page(kb, small_parts):
    load(kb, f"{AXIOMS} :g {{ {FACTS} }} :h {{ :a :knows :b . :c :likes :d }}")
    page = "SELECT * {{ GRAPH :{} {{ ?s :knows ?o }} }} LIMIT 5".format
    assert [len(rows(kb, page(graph))) for graph in "ghgx"] == [5, 2, 5, 0]
    assert "DISTINCT" not in kb.explain(PROLOGUE + page("g")).sql


def test_a_cached_page_follows_a_store(kb, small_parts):
    load(kb, AXIOMS + FACTS)
    assert len(rows(kb, "SELECT * { ?s :knows ?o } LIMIT 10")) == 10
    update(kb, "DELETE { ?s :knows ?o } WHERE { ?s :knows ?o FILTER(?o NOT IN (:p0, :p1, :p5)) }")
    assert len(rows(kb, "SELECT * { ?s :knows ?o } LIMIT 10")) == 10


@pytest.mark.parametrize("comment", ["", "# With \\u0041 in it, a query has no parameters.\n"])
def test_a_cached_page_follows_a_mapped_table(new_postgres_site, small_parts, comment):  # noqa: F811
    site = new_postgres_site(TABLES)
    kb, query = site.virtual(MAPPING[:2], AXIOMS), comment + "SELECT * { ?s :knows ?o } LIMIT 10"
    assert [len(rows(kb, query)) for _ in range(3)] == [10] * 3
    site.run("DELETE FROM knows WHERE a > 3")
    assert len(rows(kb, query)) == 10


PAGER = """
import json, sys, sparql_obda
target, settings, queries = json.load(sys.stdin)
with sparql_obda.connect(target, **settings) as kb:
    print(json.dumps([kb.query(query).serialize("json").decode() for query in queries]))
"""


@pytest.mark.parametrize("new_site", ["duckdb"], indirect=True)
@pytest.mark.parametrize("mapped", [False, True])
def test_pages_agree_between_processes(new_site, mapped):  # noqa: F811
    site = new_site(TABLES + "INSERT INTO knows SELECT 100 + n, n % 7 FROM range(1000) AS t(n)")
    files = {"mapping": str(site.mapping(MAPPING)), "ontology": str(site.ontology(AXIOMS)[0])}
    target, settings = (site.target, files) if mapped else (str(site.folder / "store"), {})
    if not mapped:
        with sparql_obda.connect(target) as kb:
            kb.load(files["ontology"], mapping=files["mapping"], source=site.target)
    halves = {ONE_TRIPLE[2]: 500, ONE_TRIPLE[4]: 500, ONE_TRIPLE[8]: 30, ONE_TRIPLE[11]: 3}

    def answers(seed, cut):
        queries = [PROLOGUE + query + cut.format(half) for query, half in halves.items()]
        request, environment = json.dumps([target, settings, queries]), os.environ | {"PYTHONHASHSEED": seed}
        output = subprocess.check_output([sys.executable, "-c", PAGER], input=request, env=environment, text=True)
        return [Counter(rows_of(document)) for document in json.loads(output)]

    pages = zip(answers("1", " LIMIT {}"), answers("2", " OFFSET {}"), strict=True)
    with sparql_obda.connect(target, **settings) as kb:
        assert [first + second for first, second in pages] == [bag(kb, query) for query in halves]
