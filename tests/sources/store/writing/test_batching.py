"""Requests of many operations: they mean what they do one by one, and take few statements and few locks."""

import os
import random
from collections import Counter

import pyoxigraph
import pytest

import sparql_obda
from sparql_obda import Error
from sparql_obda.backends.duckdb import session as duckdb_session
from sparql_obda.backends.postgresql import scratch
from sparql_obda.sources.store.writing.prefetching import MOST_MATCHES
from sparql_obda.sources.store.writing.updates import Updater
from sparql_obda.sql.dialect import Dialect
from tests.support.kb import bag, lines, load, on_every_engine, rows_of, update
from tests.support.random_cases import PROLOGUE

ALL = "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"
GRAPHS = "SELECT ?g { GRAPH ?g {} }"
SEEDS = int(os.environ.get("SPARQL_OBDA_SEEDS", "2"))
PATTERNS = (
    "",
    "{s} {p} ?x",
    "?x {p} {o}",
    "{s} ?y ?x",
    "?x {p} ?x ; ?y {o}",
    "{s} {p} ?x . ?x {q} ?y",
    "{s} {p} []",
    "OPTIONAL {{ {s} {p} ?x }}",
    "{s} {p} ?x OPTIONAL {{ ?x {q} ?y FILTER(?y != {o}) }}",
    "{s} {p} ?y {{ {s} {q} ?x OPTIONAL {{ ?x {p} ?y }} }}",
    "{s} {p} ?y {{ {s} {q} ?x FILTER(!BOUND(?y)) }}",
    "{{ {s} {p} ?x }} UNION {{ ?y {q} {o} }}",
    "{s} {p} ?x MINUS {{ {s} {q} ?x }}",
    "{s} {p} ?x MINUS {{ {s} {q} ?y }}",
    "FILTER NOT EXISTS {{ {s} {p} ?x }}",
    "{s} {p} ?x FILTER(EXISTS {{ ?y {q} ?x }} && isIRI(?x))",
    "{s} {p} ?y FILTER(?y < 3) BIND(?y + 1 AS ?x)",
    "{s} {p} ?y BIND(COALESCE(?y * 1, {o}) AS ?x)",
    "VALUES (?x ?y) {{ ({s} UNDEF) ({s} {o}) }} ?x {p} ?y",
    "GRAPH {g} {{ {s} {p} ?x }}",
    "GRAPH ?y {{ {s} {p} ?x }}",
    "GRAPH {g} {{ }}",
    "GRAPH {g} {{ ?x {p} ?y }}",
    "?x {p} ?y FILTER(isIRI(?y))",
)


def operation(rng):
    def filled(text):
        nodes = (":a", ":b", ":c")
        choices = {"s": nodes, "p": (":p", ":q"), "q": (":p", ":q"), "o": (*nodes, "1", "2", '"x"@en')}
        return text.format(g=rng.choice((":g", ":h")), **{name: rng.choice(some) for name, some in choices.items()})

    def quads(*triples):
        triple = rng.choice(triples)
        return filled(triple if rng.random() < 0.7 else "GRAPH {g} {{ " + triple + " }}")

    chance = rng.random()
    if chance < 0.4:
        return f"INSERT DATA {{ {quads(*['{s} {p} {o}'] * 9, '[] {p} {o}')} }}"
    if chance < 0.5:
        return f"DELETE DATA {{ {quads('{s} {p} {o}')} }}"
    if chance < 0.55:
        return f"DELETE WHERE {{ {quads('{s} {p} ?x', '?x ?y {o}')} }}"
    if chance < 0.63:
        return filled(rng.choice(("DROP", "CLEAR", "CREATE")) + " SILENT GRAPH {g}")
    templates = ("{s} {p} {o}", "{s} {p} ?x", "?x {q} {o}", "?x {p} ?y")
    delete, insert = quads(*templates), quads(*templates, "{s} ?y ?x", "[] {p} ?x")
    pattern = filled(rng.choice(PATTERNS))
    using = filled(rng.choice(("",) * 6 + ("USING {g} USING NAMED {g}", "USING NAMED {g}")))
    return f"DELETE {{ {delete} }} INSERT {{ {insert} }} {using} WHERE {{ {pattern} }}"


@on_every_engine
@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_request_has_the_effect_that_it_has_in_oxigraph(kb, seed, monkeypatch):
    if seed % 2:
        for module in (scratch, duckdb_session):
            monkeypatch.setattr(module, "_CREATED_BEFORE_REUSE", 0)
    rng, oracle = random.Random(seed), pyoxigraph.Store()
    for _ in range(3):
        operations = [operation(rng) for _ in range(40)]
        update(kb, ";\n".join(operations))
        for text in operations:
            oracle.update(PROLOGUE + text)
        for query in (ALL, GRAPHS):
            expected = oracle.query(PROLOGUE + query).serialize(format=pyoxigraph.QueryResultsFormat.JSON)
            assert bag(kb, query, reasoning="none") == Counter(rows_of(expected))


@pytest.fixture
def statements(monkeypatch):
    """The SQL that is written out, of which there is some for each statement."""
    seen, render = [], Dialect.render
    monkeypatch.setattr(Dialect, "render", lambda *arguments: seen.append(1) or render(*arguments))
    return seen


@pytest.mark.parametrize(
    ("form", "left"),
    [
        ("INSERT DATA {{ :s{n} :q {n} }}", 600),
        ("INSERT DATA {{ GRAPH :g{n} {{ :a :p 1 }} }}; DELETE DATA {{ GRAPH :g{n} {{ :a :p 1 }} }}", 300),
        ("INSERT DATA {{ [] :q :a }}", 600),
        ("INSERT {{ :a :q ?id }} WHERE {{ VALUES ?n {{ 1 1 }} BIND(STRUUID() AS ?id) }}", 900),
        ("CREATE GRAPH :g{n}; INSERT DATA {{ GRAPH :g{n} {{ :a :p 1 }} }}; DROP GRAPH :g{n}", 300),
        ("DELETE WHERE {{ GRAPH :g{n} {{ ?s ?p ?o }} }}; INSERT DATA {{ GRAPH :g{n} {{ :a :p 1 }} }}", 600),
        ("DELETE WHERE {{ :s{n} ?p ?o }}", 0),
        ("DELETE WHERE {{ :s0 :p ?o }}; INSERT DATA {{ :s0 :p {n} }}", 300),
        ("DELETE {{ ?s :p ?o }} INSERT {{ ?s :q ?o, :a }} WHERE {{ ?s :p {n}, ?o OPTIONAL {{ ?s :r ?x }} }}", 600),
        ("INSERT {{ :s{n} :p ?m }} WHERE {{ :s{n} :p ?o FILTER(?o >= {n}) BIND(?o + 1 AS ?m) }}", 600),
    ],
)
def test_the_statements_do_not_grow_with_the_operations(kb, statements, form, left):
    load(kb, " ".join(f":s{n} :p {n} ." for n in range(300)))
    statements.clear()
    update(kb, ";".join(form.format(n=n) for n in range(300)))
    assert 0 < len(statements) < 150
    assert len(lines(kb, ALL)) == left


@on_every_engine
def test_the_last_write_of_a_triple_decides(kb):
    load(kb, ":a :p 1, 2 . :x a :A . :A rdfs:subClassOf :B .")
    assert lines(kb, "SELECT ?c { :x a ?c }") == [":A", ":B"]
    update(
        kb,
        """DELETE DATA { :a :p 1 }; INSERT DATA { :a :p 1, 2, 3, 04 }; DELETE DATA { :a :p 2, 3, 4 };
        INSERT DATA { GRAPH :g { :a :p 1 } }; DELETE DATA { GRAPH :g { :a :p 1 } GRAPH :h { :a :p 1 } };
        INSERT DATA { :A rdfs:subClassOf :C, :D }; DELETE DATA { :A rdfs:subClassOf :B, :C }""",
    )
    assert lines(kb, "SELECT ?o { :a :p ?o }") == ["04", "1"]
    assert lines(kb, GRAPHS) == [":g"]
    assert lines(kb, "SELECT ?c { :x a ?c }") == [":A", ":D"]


def test_a_pattern_with_reasoning_sees_the_axioms_and_facts_before_it(kb):
    request = """INSERT DATA { :p a owl:TransitiveProperty }; INSERT DATA { :a :p :b }; INSERT DATA { :b :p :c };
        INSERT { :a :reaches ?o } WHERE { :a :p ?o }; DELETE DATA { :b :p :c }"""
    update(kb, request, reasoning="certain")
    assert lines(kb, "SELECT ?p ?o { :a ?p ?o }") == [":p :b", ":reaches :b", ":reaches :c"]


def test_a_pattern_sees_no_derived_fact_without_reasoning(kb):
    load(kb, ":p a owl:TransitiveProperty . :a :p :b . :b :p :c .")
    update(kb, "INSERT { :a :reaches ?o } WHERE { :a :p ?o }; INSERT DATA { :c :p :d }")
    assert lines(kb, "SELECT ?o { :a :reaches ?o }") == [":b"]


@pytest.mark.parametrize(
    ("opening", "dataset", "found"),
    [("", "", "0 1 2"), ("WITH :g", "", "1"), ("", "USING :g USING :h", "1 2"), ("", "USING NAMED :g", "")],
)
def test_graphs_are_merged_as_in_sql(new_kb, opening, dataset, found):
    kb = new_kb(union_default_graph=True)
    load(kb, ":a :p 0 . :g { :a :p 1 }")
    marking = f"{opening} INSERT {{ [] :saw ?o }} {dataset} WHERE {{ :a :p ?o }}"
    update(kb, f"INSERT DATA {{ GRAPH :h {{ :a :p 1, 2 }} }}; {marking}")
    assert lines(kb, "SELECT ?o { ?s :saw ?o }") == found.split()


def test_a_pattern_with_many_matches_is_left_to_sql(kb, monkeypatch):
    load(kb, " ".join(f":s{n} a :A ." for n in range(MOST_MATCHES + 1)))
    in_sql, modify = [], Updater._modify
    monkeypatch.setattr(Updater, "_modify", lambda *arguments: in_sql.append(1) or modify(*arguments))
    update(kb, "INSERT DATA { :new a :A }; DELETE WHERE { ?s a :A }; INSERT { :s1 a :B } WHERE { MINUS { :s1 a :A } }")
    assert (lines(kb, "SELECT * { ?s a ?c }"), len(in_sql)) == ([":s1 :B"], 1)


def test_a_graph_operation_fails_by_what_came_before_it(kb):
    load(kb, ":g { :a :p 1 } :big { " + " ".join(f":a :p {n} ." for n in range(MOST_MATCHES + 1)) + " }")
    for request, cause in {
        "DROP GRAPH :g; CLEAR GRAPH :g": "no graph",
        "DELETE DATA { GRAPH :h { :a :p 1 } }; DROP GRAPH :h": "no graph",
        "CLEAR GRAPH :g; CREATE GRAPH :g": "exists already",
        "INSERT DATA { GRAPH :h { :a :p 1 } }; CREATE GRAPH :h": "exists already",
    }.items():
        with pytest.raises(Error, match=cause):
            update(kb, request)
    update(kb, "DROP GRAPH :g; CREATE GRAPH :g; CREATE GRAPH :h; DROP GRAPH :big; CLEAR SILENT GRAPH :big")
    assert (lines(kb, GRAPHS), lines(kb, ALL)) == ([":g", ":h"], [])


def test_a_volatile_function_is_called_once_for_each_of_its_own_solutions(kb):
    joined = "INSERT { ?s :p ?id } WHERE { VALUES ?s { :a :b } { BIND(STRUUID() AS ?id) } }"
    update(kb, f"{joined}; {joined}")
    assert lines(kb, "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?id) AS ?m) { ?s :p ?id }") == ["4 2"]


@pytest.mark.parametrize(
    "clause",
    [
        "BIND(COALESCE(?o + 0.50, ?o) AS ?x)",
        "BIND(?o / 3 AS ?y) BIND(?y * 3 AS ?x)",
        "BIND(IRI(CONCAT('urn:', ENCODE_FOR_URI(STR(?o)))) AS ?x)",
        "FILTER(?o) BIND(xsd:double(?o) AS ?x)",
        "FILTER(?o = 1 || ?o > '2020-01-01'^^xsd:date || isBlank(?o) || LANG(?o) = 'en-GB') BIND(?o AS ?x)",
    ],
)
def test_expressions_give_the_same_terms_as_in_an_operation_alone(kb, clause):
    load(kb, ":a :p 01, 1.0, 1e0, 0, '', 'é'@en-GB, true, [], :b, '2024-02-29'^^xsd:date, 'x'^^xsd:integer .")
    form = "INSERT {{ GRAPH {} {{ [] :from ?o ; :to ?x }} }} WHERE {{ :a :p ?o {} }}"
    update(kb, form.format(":alone", clause))
    update(kb, "INSERT DATA { :b :p 1 };" + form.format(":batched", clause))
    pairs = "SELECT ?o ?x {{ GRAPH {} {{ ?n :from ?o OPTIONAL {{ ?n :to ?x }} }} }}"
    assert lines(kb, pairs.format(":batched")) == lines(kb, pairs.format(":alone")) != []


def test_a_counter_counts_each_operation(kb):
    load(kb, ":c :n 0 .")
    update(kb, ";".join(["DELETE { :c :n ?n } INSERT { :c :n ?m } WHERE { :c :n ?n BIND(?n + 1 AS ?m) }"] * 30))
    assert lines(kb, "SELECT ?n { :c :n ?n }") == ["30"]


def test_a_bad_call_is_refused_though_no_solution_reaches_it(kb):
    with pytest.raises(Error, match="unknown function"):
        update(kb, "INSERT DATA { :a :p 1 }; INSERT { :a :p ?x } WHERE { :none :p ?y BIND(xsd:unknown(?y) AS ?x) }")


def test_postgresql_takes_no_more_locks_for_more_operations(postgres, monkeypatch):
    monkeypatch.setattr(scratch, "_CREATED_BEFORE_REUSE", 0)
    locks, run = [], Updater.run

    def counting(updater, operations):
        for _ in range(4):
            run(updater, operations)
            locks.extend(updater.change.session.rows("SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()"))

    with sparql_obda.connect(postgres.new_database()) as kb:
        load(kb, " ".join(f":s{n} :r {n} ." for n in range(1000)))
        monkeypatch.setattr(Updater, "run", counting)
        update(
            kb,
            """INSERT { :a :p ?u } WHERE { BIND(BNODE() AS ?u) }; INSERT { GRAPH :g { ?s :q ?o } } WHERE { ?s :p ?o };
            MOVE :g TO :h; DELETE WHERE { ?s :p ?o }""",
        )
        assert locks[1] == locks[3]
        assert lines(kb, "SELECT ?s ?p ?g { GRAPH ?g { ?s ?p ?o } }") == [":a :q :h"]


def test_a_scratch_table_is_reused_whatever_columns_its_name_has_had(postgres):
    with sparql_obda.connect(postgres.new_database()) as kb, kb._engine.store.database.writing() as session:
        locks = []
        for n in range(90):
            value = (n, f"text {n}")[n % 2]
            assert session.scratch("mixed", f"SELECT {value!r} AS x") == 1
            session.index("mixed", "x")
            assert session.rows("SELECT * FROM mixed") == [(value,)]
            if n % 3 == 0:
                session.drop("mixed")
            locks += session.rows("SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()")
        assert locks[70] == locks[-1]


def test_duckdb_refills_a_scratch_table_while_its_columns_stay(monkeypatch):
    monkeypatch.setattr(duckdb_session, "_CREATED_BEFORE_REUSE", 0)
    with sparql_obda.connect(":memory:") as kb, kb._engine.store.database.writing() as session:
        tables = []
        for value in (1, 2, "three", "four"):
            assert session.scratch("mixed", f"SELECT {value!r} AS x") == 1
            assert session.rows("SELECT * FROM mixed") == [(value,)]
            tables += session.rows("SELECT table_oid FROM duckdb_tables() WHERE table_name = 'mixed'")
            session.drop("mixed")
        assert tables[0] == tables[1] != tables[2] == tables[3]
