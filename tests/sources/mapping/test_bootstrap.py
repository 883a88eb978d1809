"""`bootstrap`: what it writes has to load at once, lose no row and state nothing false."""

import re

import pytest

import sparql_obda
from sparql_obda.sources.mapping.bootstrap.files import bootstrap
from tests.sources.mapping.inputs import DATABASES, database

PREFIXES = "PREFIX : <http://e.org/vocabulary#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "

KEYS = """
    CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, email VARCHAR(30) UNIQUE,
        boss_id INTEGER REFERENCES person (id));
    CREATE TABLE staff (person_id INTEGER PRIMARY KEY REFERENCES person (id));
    CREATE TABLE pilot (staff_id INTEGER PRIMARY KEY REFERENCES staff (person_id));
    CREATE TABLE flight (line TEXT, no INTEGER, name TEXT, pilot_id INTEGER NOT NULL REFERENCES pilot (staff_id),
        PRIMARY KEY (line, no));
    CREATE TABLE booked (person_id INTEGER REFERENCES person (id), no INTEGER, line TEXT,
        PRIMARY KEY (person_id, no, line), FOREIGN KEY (line, no) REFERENCES flight (line, no));
    CREATE TABLE log (sender VARCHAR(30) REFERENCES person (email), note TEXT, row_no INTEGER);
    CREATE VIEW names AS SELECT name FROM person;
    INSERT INTO person VALUES (1, 'a', 'a@e.org', NULL);
    INSERT INTO person VALUES (2, NULL, NULL, 1);
    INSERT INTO staff VALUES (1);
    INSERT INTO pilot VALUES (1);
    INSERT INTO flight VALUES ('X/Y', 7, 'f', 1);
    INSERT INTO booked VALUES (2, 7, 'X/Y');
    INSERT INTO log VALUES ('a@e.org', 'twice', 1), ('a@e.org', 'twice', 1), (NULL, 'once', 1), (NULL, NULL, NULL);
"""

NAMES = r'''
    CREATE TABLE "order" ("select" INTEGER PRIMARY KEY, "Unit Price" INTEGER, unit_price INTEGER, "a.b{c}\" INTEGER,
        "it's ""so""" INTEGER, "%" INTEGER, "2nd" INTEGER, "名前" INTEGER, "µ×" INTEGER, ":x" INTEGER);
    CREATE TABLE "order!" ("Id" INTEGER PRIMARY KEY, "order" INTEGER REFERENCES "order" ("select"));
    CREATE TABLE "2020 <a/b> 100%" ("?" INTEGER);
    INSERT INTO "order" VALUES (1, 2, 3, 4, 5, 6, 7, 8, 9, 10);
    INSERT INTO "order!" VALUES (11, 1);
    INSERT INTO "2020 <a/b> 100%" VALUES (12);
'''


@pytest.fixture
def started(tmp_path):
    """Bootstraps a source and loads the result. Gives a function from a query to its rows as sorted text."""
    with sparql_obda.connect(":memory:") as kb:

        def answers(query):
            rows = (" ".join(map(str, row)) for row in kb.query(PREFIXES + query))
            return sorted(re.sub("http://e.org/(vocabulary#)?", "", row) for row in rows)

        def start(source, schema=None):
            mapping, ontology = tmp_path / "mapping.ttl", tmp_path / "ontology.ttl"
            bootstrap(source, mapping, ontology, base="http://e.org", schema=schema, force=False)
            kb.load(ontology, mapping=mapping, source=source)
            return answers

        yield start


@pytest.mark.parametrize("kind", DATABASES)
def test_keys(kind, started, request, tmp_path):
    answers = started(database(kind, KEYS, request))
    assert answers("SELECT ?c { <http://e.org/person/1> a ?c }") == ["Person", "Pilot", "Staff"]
    assert answers("SELECT ?c { :Pilot rdfs:subClassOf ?c FILTER (?c IN (:Person, :Staff)) }") == ["Person", "Staff"]
    assert answers("SELECT ?p ?f ?n { ?p :booked ?f . ?f :hasPilot/:personName ?n }") == ["person/2 flight/X%2FY/7 a"]
    assert answers("SELECT ?p ?b { ?p :hasBoss ?b }") == ["person/2 person/1"]
    assert answers("SELECT ?n ?p { [] :note ?n ; :hasSender ?p }") == ["twice person/1"] * 2
    assert answers("SELECT ?c (COUNT(*) AS ?n) { VALUES ?c { :Log :Names } ?x a ?c } GROUP BY ?c") == [
        "Log 4",
        "Names 2",
    ]
    assert re.findall(r"onProperty :(\w+)", (tmp_path / "ontology.ttl").read_text()) == ["hasPilot"]


@pytest.mark.parametrize("kind", DATABASES)
def test_awkward_names_keep_their_columns_apart(kind, started, request):
    answers = started(database(kind, NAMES, request))
    cells = [row.split() for row in answers("SELECT ?p ?v { ?s ?p ?v FILTER isNumeric(?v) }")]
    assert sorted(int(value) for _, value in cells) == list(range(1, 13))
    assert len({name for name, _ in cells}) == 12
    assert answers("SELECT ?v { [] a :Order2 ; :hasOrder [ a :Order ; :名前 ?v ] }") == ["8"]


@pytest.mark.parametrize(
    ("kind", "script"),
    [
        ("sqlite", "CREATE TABLE c (id INTEGER PRIMARY KEY REFERENCES P, x INTEGER REFERENCES gone (id));"),
        ("postgresql", "CREATE TABLE c (id INTEGER PRIMARY KEY, x INTEGER);"),
    ],
)
def test_a_foreign_key_that_does_not_hold_gives_no_false_axiom(kind, script, started, request):
    script += "CREATE TABLE p (id INTEGER PRIMARY KEY); INSERT INTO p VALUES (1); INSERT INTO c VALUES (1, 5), (2, 6);"
    script += "ALTER TABLE c ADD FOREIGN KEY (id) REFERENCES p NOT VALID" * (kind == "postgresql")
    answers = started(database(kind, script, request))
    assert answers("SELECT ?x { ?x a :P }") == ["p/1"]
    assert answers("SELECT ?x { ?x :hasP [] }") == ["c/1"]
    assert answers("SELECT ?i ?x { [] :cId ?i ; :x ?x }") == ["1 5", "2 6"]


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_unique_index_is_a_key_unless_it_is_partial(kind, started, request):
    script = """CREATE TABLE t (a INTEGER NOT NULL, b INTEGER NOT NULL, c INTEGER NOT NULL);
        CREATE UNIQUE INDEX i ON t (a) WHERE b > 5; CREATE UNIQUE INDEX j ON t (b, (c + 1));
        CREATE UNIQUE INDEX k ON t (c); INSERT INTO t VALUES (1, 1, 3), (1, 1, 4)"""
    assert started(database(kind, script, request))("SELECT ?x { ?x a :T }") == ["t/3", "t/4"]


def test_a_domain_has_the_range_of_its_base_type(started, request):
    answers = started(database("postgresql", "CREATE DOMAIN age AS INTEGER; CREATE TABLE t (a age)", request))
    assert "http://www.w3.org/2001/XMLSchema#integer" in answers("SELECT ?r { :a rdfs:range ?r }")


def test_rows_with_null_in_a_sqlite_primary_key_are_kept(started, request):
    answers = started(
        database("sqlite", "CREATE TABLE t (k TEXT PRIMARY KEY, v); INSERT INTO t VALUES (NULL, 1), ('a', 2)", request)
    )
    assert answers("SELECT ?v { [] :v ?v }") == ["1", "2"]


def test_a_schema_on_postgresql(started, request):
    script = """
        CREATE TABLE outside (id INTEGER PRIMARY KEY); CREATE SCHEMA "S 1"; SET search_path = "S 1";
        CREATE TABLE parts (id INTEGER PRIMARY KEY, o INTEGER REFERENCES public.outside) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (10);
        CREATE TABLE padded (k CHAR(4) PRIMARY KEY);
        CREATE TABLE docs (body JSON, at POINT, k VARCHAR(4) REFERENCES padded, part INTEGER REFERENCES parts);
        CREATE TABLE a (id INTEGER PRIMARY KEY); CREATE TABLE b (id INTEGER PRIMARY KEY REFERENCES a);
        ALTER TABLE a ADD FOREIGN KEY (id) REFERENCES b;
        INSERT INTO public.outside VALUES (3); INSERT INTO parts VALUES (1, 3); INSERT INTO padded VALUES ('x');
        INSERT INTO docs VALUES ('{}', '(1,2)', 'x', 1)"""
    answers = started(database("postgresql", script, request), "S 1")
    assert answers("SELECT ?l { [] rdfs:label ?l }") == ["a", "b", "docs", "padded", "parts"]
    assert answers("SELECT ?b ?k ?o { [] :body ?b ; :hasK ?k ; :hasPart/:o ?o }") == ["{} padded/x%20%20%20 3"]


@pytest.mark.parametrize("kind", DATABASES)
def test_a_missing_schema(kind, started, request):
    with pytest.raises(sparql_obda.Error, match="has no schema other"):
        started(database(kind, "CREATE TABLE t (a INTEGER)", request), "other")


def test_files_are_written_both_or_neither_and_replaced_only_on_request(request, tmp_path):
    source = database("sqlite", "CREATE TABLE t (a INTEGER)", request)
    old, new, own = tmp_path / "old.ttl", tmp_path / "new.ttl", tmp_path / "source.sqlite"
    old.write_text("mine")
    refused = [(new, old, False, "exists"), (old, new / "x", True, "cannot write"), (new, new, True, "a file each")]
    for mapping, ontology, force, cause in [*refused, (new, own, True, "the database itself")]:
        with pytest.raises(sparql_obda.Error, match=cause):
            bootstrap(source, mapping, ontology, base="http://e.org/", schema=None, force=force)
        assert (sorted(tmp_path.iterdir()), old.read_text()) == ([old, own], "mine")
    bootstrap(source, new, old, base="http://e.org/", schema=None, force=True)
    assert ":T a owl:Class" in old.read_text()
