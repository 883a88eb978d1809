"""Virtual mode as it is run: the verbs, the endpoint, rights, locks, bad mappings and lost connections."""

import json
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

import duckdb
import psutil
import psycopg
import pytest

import sparql_obda
from tests.sources.mapping.unfolding.sites import Site, inserts, sql_of
from tests.support.commands import run
from tests.support.endpoint import endpoint_process, endpoint_thread, eventually
from tests.support.index import counting
from tests.support.kb import PROLOGUE, lines
from tests.support.postgres import PASSWORD

PEOPLE = "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT);" + inserts("people", [(1, "a:b 100%")])
MAPPING = [(":p{id} a :Student ; :name {name}", "SELECT * FROM people")]
AXIOMS = ":Student rdfs:subClassOf :Person . :name a owl:DatatypeProperty ."
PERSONS = "SELECT ?x { ?x a :Person }"


def options(site, mapping=MAPPING, trig=AXIOMS):
    return [site.target, "--mapping", str(site.mapping(mapping)), "--ontology", str(*site.ontology(trig))]


def test_a_row_committed_a_moment_ago_is_in_the_next_answer(new_site):
    site = new_site("CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT)")
    kb = site.virtual(MAPPING, AXIOMS)
    assert lines(kb, PERSONS) == []
    if site.is_duckdb:
        script = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute('INSERT INTO people VALUES (2, NULL)')"
        subprocess.run([sys.executable, "-c", script, site.target], check=True)
    else:
        site.run("INSERT INTO people VALUES (2, NULL)")
    assert lines(kb, PERSONS) == [":p2"]


def test_a_server_keeps_a_duckdb_file_open_and_its_owner_can_still_write(tmp_path):
    def persons():
        return len(endpoint.query(PROLOGUE + PERSONS).column("x"))

    def insert_if_unlocked(number, end="CHECKPOINT"):
        with suppress(duckdb.IOException), duckdb.connect(site.target) as owner:
            owner.execute(f"INSERT INTO people VALUES ({number}, NULL); {end}")
            return True

    def client():
        while not done.is_set():
            assert persons() >= 3

    with ExitStack() as stack:
        site, done = Site(None, tmp_path, PEOPLE, stack), threading.Event()
        shutil.copy(site.target, backup := tmp_path / "backup")
        endpoint = stack.enter_context(endpoint_process("serve", *options(site), "--workers", 1))
        assert persons() == 1
        assert site.target in {file.path for file in psutil.Process(endpoint.process.pid).open_files()}
        # The second row stays in the write-ahead log.
        for number, end in ((2, "CHECKPOINT"), (3, "PRAGMA disable_checkpoint_on_shutdown")):
            eventually(partial(insert_if_unlocked, number, end))
            assert persons() == number
        with ThreadPoolExecutor(4) as pool:
            clients = [pool.submit(client) for _ in range(4)]
            try:
                eventually(lambda: endpoint.log().count('"operation": "query"') > 30)
                eventually(partial(insert_if_unlocked, 4))
            finally:
                done.set()
            assert [client.result() for client in clients] == [None] * 4
        assert persons() == 4
        backup.replace(site.target)
        assert persons() == 1


def test_the_owner_may_have_the_file_open_in_this_process(tmp_path):
    mapping = tmp_path / "m.obda"
    mapping.write_text(
        "[MappingDeclaration] @collection [[\n"
        "mappingId m\ntarget <urn:{n}> <urn:n> {n} .\nsource SELECT n FROM own.t\n]]"
    )
    with duckdb.connect(tmp_path / "own.duckdb") as owner:
        owner.execute("CREATE TABLE t AS SELECT 1 AS n")
        with sparql_obda.connect(tmp_path / "own.duckdb", mapping=mapping) as kb:
            owner.execute("INSERT INTO t VALUES (2)")
            assert lines(kb, "SELECT ?n { ?s ?p ?n }") == ["1", "2"]
    for name, cause in (("gone.duckdb", "there is no database at"), ("m.obda", "cannot open.*`load --mapping")):
        with pytest.raises(sparql_obda.Error, match=cause):
            sparql_obda.connect(tmp_path / name, mapping=mapping)
    assert {path.name for path in tmp_path.iterdir()} == {"m.obda", "own.duckdb"}


def test_a_duckdb_file_may_be_given_as_a_url(tmp_path):
    with ExitStack() as stack:
        site = Site(None, tmp_path, PEOPLE, stack)
        site.target = f"duckdb:///{site.target}"
        assert lines(site.virtual(MAPPING, AXIOMS), PERSONS) == [":p1"]


@pytest.mark.parametrize(
    "target",
    ["jdbc:postgresql://127.0.0.1/db?password=secret", "host=127.0.0.1 password=secret", "me:secret@127.0.0.1/db"],
)
def test_a_connection_string_of_another_form_is_not_shown(target):
    with pytest.raises(sparql_obda.Error, match="postgresql://user@host") as refused:
        sparql_obda.connect(target, mapping="m.obda")
    assert "secret" not in str(refused.value)


def test_a_prepared_look_up_compares_with_a_padded_column_as_the_first_run_does(shared_database, tmp_path):
    with ExitStack() as stack:
        site = Site(
            shared_database, tmp_path, "CREATE TABLE t (k CHAR(4) PRIMARY KEY); INSERT INTO t VALUES ('ab')", stack
        )
        kb = counting(site.virtual([(":c/{k} :code {k}", "SELECT * FROM t")]))
        for _ in range(3):
            assert lines(kb, "SELECT ?s { ?s :code 'ab  ' }") == [":c/ab%20%20"]
            assert lines(kb, "SELECT ?s { ?s :code 'ab' }") == []
            assert lines(kb, "SELECT ?v { <http://example.org/c/ab%20%20> :code ?v }") == ['"ab  "']
        assert kb.look_ups >= 4


def test_threads_share_a_database(new_site):
    kb = new_site(PEOPLE).virtual(MAPPING, AXIOMS)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: lines(kb, PERSONS), range(24))) == [[":p1"]] * 24


def test_users_sql_is_run_as_written(new_site):
    site = new_site(PEOPLE + "CREATE VIEW named AS SELECT id, name FROM people WHERE name IS NOT NULL")
    sources = (
        "SELECT id FROM named WHERE name LIKE 'a:b%'",
        "SELECT id::text AS id FROM people WHERE id % 2 = 1 AND name <> ':name' -- '%s'",
        "WITH t1 AS (SELECT max(id) AS id FROM people) SELECT * FROM t1;",
        "SELECT p.id FROM people p LEFT JOIN people q ON q.id = p.id + 1 WHERE q.id IS NULL",
    )
    kb = site.virtual([(f":p{{id}} :by {n}", source) for n, source in enumerate(sources)])
    assert lines(kb, "SELECT ?n { :p1 :by ?n }") == ["0", "1", "2", "3"]


def test_writes_are_refused_by_name(new_site):
    site = new_site(PEOPLE + "CREATE SEQUENCE counter")
    kb = site.virtual(MAPPING)
    for verb, call in (("load", kb.load), ("update", lambda: kb.update("CLEAR ALL")), ("complete", kb.complete)):
        with pytest.raises(sparql_obda.Error, match=f"{verb} needs a store"):
            call()
    with pytest.raises(sparql_obda.Error, match="strategy combined needs a store"):
        lines(kb, PERSONS, strategy="combined")
    with pytest.raises(sparql_obda.Error, match="read-only"):
        lines(site.virtual([(":x :next {n}", "SELECT nextval('counter') AS n")]), "SELECT * { :x :next ?n }")
    with pytest.raises(sparql_obda.Error, match="--update-token needs a store"):
        sparql_obda.create_app(site.target, mapping=site.mapping(MAPPING), update_token="t")
    with pytest.raises(sparql_obda.Error, match="--ontology needs --mapping"):
        sparql_obda.connect(site.target, ontology=site.ontology(AXIOMS))


def test_all_problems_come_at_once(new_site):
    site = new_site(PEOPLE)
    broken = [
        (":{id} a :A", "SELECT id FROM nowhere"),
        (":{id} :p {nmae}", "SELECT * FROM people"),
        (":{id} a :A", "SELEKT id FROM people"),
        (":{id a :A", "SELECT id FROM people"),
    ]
    mapping = site.mapping([*broken, *MAPPING])
    with pytest.raises(sparql_obda.Error, match="has 5 problems") as caught:
        sparql_obda.connect(site.target, mapping=mapping, ontology=site.folder / "gone.ttl")
    problems = str(caught.value).splitlines()
    for n, cause in enumerate(("nowhere", "no column nmae", "invalid SQL", "{"), 1):
        assert [line for line in problems if mapping.name in line and f"mapping m{n}:" in line and cause in line]
    assert "gone.ttl" in str(caught.value)


def test_the_verbs(new_site):
    given = options(new_site(PEOPLE))
    assert run("query", *given, PROLOGUE + PERSONS, "--format", "csv")[0].split()[1] == "http://example.org/p1"
    explanation = run("explain", *given, PROLOGUE + PERSONS, "--analyze")[0]
    assert "FROM people" in explanation
    assert PASSWORD not in explanation
    assert [len(run("dump", *given, *more)[0].splitlines()) for more in ((), ["--entailed"])] == [4, 5]
    assert json.loads(run("stats", *given, "--format", "json")[0])["mapped_classes"] == 1


def test_check(new_site):
    site = new_site(PEOPLE)
    mapping = [*MAPPING, (":p{id} a :Studnet, :Course ; :in :p{id}", "SELECT * FROM people"), (":a :p :b", "SELECT x")]
    axioms = AXIOMS + ":Teacher rdfs:subClassOf :Person . :in a owl:TransitiveProperty . :age a owl:DatatypeProperty ."
    given = options(site, mapping, axioms + ":Person owl:disjointWith :Course .")
    report = json.loads(run("check", *given, "--format", "json", status=3)[0])
    assert [example["individuals"] for example in report["clashes"][0]["examples"]] == [["<http://example.org/p1>"]]
    assert ["mapping m3: invalid SQL" in line for line in report["mapping_problems"]] == [True]
    typo, unknown = report["unknown_terms"]
    assert unknown.endswith("mapping m3: the ontology has no property <http://example.org/p>")
    assert typo.endswith("has no class <http://example.org/Studnet>; did you mean <http://example.org/Student>?")
    assert report["unfed_terms"] == ["class <http://example.org/Teacher>", "property <http://example.org/age>"]
    assert ["has to write" in axiom["reason"] for axiom in report["not_used"]] == [True]
    text, warnings = run("check", *options(site, mapping, axioms), status=1)
    assert "Mapping problems (1)" in text
    assert text.endswith("Not checked in full.\n")
    assert "answers may be missing" in warnings


def test_an_ontology_that_cannot_be_read_is_not_called_consistent(new_site):
    given = *options(new_site(PEOPLE))[:3], "--ontology", "missing.ttl", "--format", "json"
    assert json.loads(run("check", *given, status=1)[0])["consistent"] is None


def test_serve_takes_its_files_from_the_environment(new_site):
    site = new_site(PEOPLE)
    _, _, mapping, _, ontology = options(site, trig=AXIOMS + ":in a owl:TransitiveProperty .")
    with endpoint_process(
        "serve", site.target, env={"SPARQL_OBDA_MAPPING": mapping, "SPARQL_OBDA_ONTOLOGY": ontology}
    ) as served:
        assert served.query(PROLOGUE + PERSONS).column("x") == ["http://example.org/p1"]
        assert "a:b 100%" in served.request("GET", "/store?default").text
        assert served.request("GET", "/store?graph=urn:none").status == 404
        assert served.request("DELETE", "/store?default").status == 403
        assert served.request("GET", "/health").status == 200
        assert "1 not at all" in served.log()
        assert PASSWORD not in served.log()


def test_the_right_to_read_is_enough(new_postgres_site):
    site = new_postgres_site(
        PEOPLE + "CREATE TABLE pay (id INTEGER, grade INTEGER, secret TEXT); INSERT INTO pay VALUES (1, 3)"
    )
    role = f"reader_{site.schema}"
    site.run(
        f"""CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'; GRANT USAGE ON SCHEMA {site.schema} TO {role};
        GRANT SELECT ON people TO {role}; GRANT SELECT (id, grade) ON pay TO {role}"""
    )
    site.target = site.target.replace("postgres:", f"{role}:")
    kb = site.virtual([*MAPPING, (":p{id} :grade {grade}", "SELECT id, grade FROM pay")], AXIOMS)
    assert lines(kb, "SELECT ?g { ?x a :Person ; :grade ?g }") == ["3"]
    assert "DISTINCT" not in sql_of(kb, PERSONS)


def test_a_lost_connection_or_a_data_error_fails_that_request_alone(new_postgres_site):
    site = new_postgres_site(PEOPLE)
    fatal = (":x :ends {done}", "SELECT pg_terminate_backend(pg_backend_pid()) AS done")
    mapping = site.mapping([*MAPPING, fatal, (":x :age {name}^^xsd:integer", "SELECT name FROM people")])
    with endpoint_thread(site.target + "&application_name=lossy", mapping=mapping) as endpoint:
        lost, bad = (endpoint.query(f"{PROLOGUE} SELECT * {{ :x {p} ?v }}") for p in (":ends", ":age"))
        assert (lost.status, "lost the connection" in lost.text, PASSWORD in lost.text) == (503, True, False)
        assert (bad.status, "data error: the column name" in bad.text) == (500, True)
        for _ in range(2):
            assert endpoint.query(PROLOGUE + "SELECT ?x { ?x a :Student }").column("x") == ["http://example.org/p1"]
            with psycopg.connect(site.target) as connection:
                connection.execute(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'lossy'"
                )
