"""A store on Spark: its answers, its transactions, and what it refuses."""

import io
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import pytest

import sparql_obda
from sparql_obda.backends.base import ColumnType
from sparql_obda.backends.spark import log, session
from sparql_obda.backends.spark.connection import Connection, SparkSession
from sparql_obda.backends.targets import open_database
from sparql_obda.errors import CancelledError, StoreError, UnavailableError
from sparql_obda.plan.nodes import ONE_ROW, Join, Materialise, Project, Read
from sparql_obda.sql.expression import VOLATILE, Column, TableName, call, fill
from sparql_obda.sql.inline import inline_table
from sparql_obda.sql.types import TEXT
from tests.support import lubm
from tests.support.commands import run
from tests.support.endpoint import endpoint_thread
from tests.support.kb import lines, load, update
from tests.support.spark import Sail

ALL = "SELECT ?s ?o { ?s :p ?o }"
NUMBERS = TableName("numbers")
ALL_NUMBERS = fill("SELECT n FROM {}", NUMBERS)


@pytest.fixture
def connect(spark, tmp_path):
    opened = []
    yield lambda: opened.append(sparql_obda.connect(spark, location=tmp_path)) or opened[-1]
    for kb in opened:
        kb.close()


@pytest.fixture(scope="module")
def small(spark, tmp_path_factory):
    with sparql_obda.connect(spark, location=tmp_path_factory.mktemp("a place, for 100% of ü")) as kb:
        load(kb, ":a :p :b . :b :p :c . :c :p :a . :a :name 'Ann' .")
        yield kb


def test_the_lubm_exists_digests_through_http(spark, tmp_path):
    run("load", spark, *lubm.files(1), "--location", tmp_path)
    with endpoint_thread(spark, location=str(tmp_path)) as endpoint:
        found = {name: endpoint.query(lubm.query(name), "text/tab-separated-values") for name in lubm.expected()}
    assert len(found) == 33
    assert {name: lubm.digest(reply.body) for name, reply in found.items()} == {n: lubm.wanted(n, 1) for n in found}
    assert len(list(tmp_path.glob("sparql_obda/tables/edges_*/*/*.parquet"))) > 1


def test_changes_and_axioms_are_in_the_next_answer_of_another_client(connect):
    one, other = connect(), connect()
    load(one, ":a :p :b . :b :q :c .")
    assert lines(other, ALL) == [":a :b"]
    update(other, "INSERT DATA { :q rdfs:subPropertyOf :p . :p a owl:TransitiveProperty }")
    assert lines(one, ALL) == [":a :b", ":a :c", ":b :c"]
    update(one, "DELETE WHERE { :a :p ?o }")
    assert lines(other, ALL) == [":b :c"]


def test_a_clash_is_reported_by_the_load_and_by_check(connect, spark, tmp_path, caplog):
    load(connect(), ":A owl:disjointWith :B . :p rdfs:domain :A . :x a :B ; :p :y . :z a :A , :B .")
    assert "inconsistent" in caplog.text
    report, _ = run("check", spark, "--location", tmp_path, status=3)
    assert ":x" in report and ":z" in report


def test_a_load_shows_all_at_once_and_a_failed_one_never(connect, tmp_path):
    writer, reader, seen = connect(), connect(), []
    load(writer, ":a :p 1 .")
    commit = log.commit

    def look_first(*arguments):
        seen.append(lines(reader, ALL))
        return commit(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(log, "commit", look_first)
        load(writer, ":b :p 2 . :c :p 3 .")
    assert seen == [[":a 1"]]
    files = set(tmp_path.glob("*/tables/*/*/*.parquet"))
    with pytest.raises(sparql_obda.Error, match="no graph"):
        update(writer, "INSERT DATA { :d :p 4 } ; DROP GRAPH :missing")
    assert lines(reader, ALL) == [":a 1", ":b 2", ":c 3"]
    assert set(tmp_path.glob("*/tables/*/*/*.parquet")) == files
    assert not list(tmp_path.glob("*/scratch/*/*/*.parquet"))


def numbers(database):
    with database.reading() as reading:
        return sorted(n for (n,) in reading.rows(ALL_NUMBERS))


@pytest.fixture
def databases(spark, tmp_path):
    """Two clients of a store with one table."""
    with (
        closing(open_database(spark, location=str(tmp_path))) as one,
        closing(open_database(spark, location=str(tmp_path))) as other,
    ):
        with one.writing() as writing:
            writing.create({NUMBERS: [ColumnType("n", "BIGINT")]})
            writing.insert(NUMBERS, "SELECT 0")
        yield one, other


@pytest.mark.parametrize(("moment", "winner"), [("claim", 2), ("offer", 2), ("commit", 1)])
def test_of_two_writers_exactly_one_commits(databases, monkeypatch, moment, winner):
    """Both begin from one version. The second commits just before the first writes one of its three entries."""
    write, outcomes, transactions = Connection.write, {}, {1: ExitStack(), 2: ExitStack()}
    for number, database in enumerate(databases, 1):
        transactions[number].enter_context(database.writing()).insert(NUMBERS, f"SELECT {number}")

    def commit(number):
        try:
            transactions[number].close()
            outcomes[number] = True
        except UnavailableError as error:
            assert "another writer" in str(error)
            outcomes[number] = False

    def interleaved(connection, rows, columns, folder, deadline):
        if folder.endswith(moment):
            monkeypatch.setattr(Connection, "write", write)
            commit(2)
        write(connection, rows, columns, folder, deadline)

    monkeypatch.setattr(Connection, "write", interleaved)
    commit(1)
    assert outcomes == {1: winner == 1, 2: winner == 2}
    assert numbers(databases[0]) == numbers(databases[1]) == [0, winner]


def test_a_commit_that_broke_off_is_finished_by_the_next_writer(databases, monkeypatch):
    write = Connection.write

    def failing(connection, rows, columns, folder, deadline):
        if folder.endswith("commit"):
            raise UnavailableError("gone")
        write(connection, rows, columns, folder, deadline)

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="may yet take effect"):
        patch.setattr(Connection, "write", failing)
        with databases[0].writing() as writing:
            writing.insert(NUMBERS, "SELECT 1")
    assert numbers(databases[1]) == [0]
    with databases[1].writing() as writing:
        writing.insert(NUMBERS, "SELECT 2")
    assert numbers(databases[0]) == [0, 1, 2]


def test_a_large_constant_table_keeps_its_cells(databases):
    rows = [(n * 2**40, n % 2 == 0, None if n % 3 else f'"{n}\\') for n in range(300)]
    with databases[0].reading() as reading:
        select = inline_table(rows, {"a": "BIGINT", "b": "BIGINT", "c": TEXT}, reading.dialect)
        assert sorted(reading.rows(select)) == rows


def test_a_reader_sees_the_same_rows_of_a_shared_table_each_time(small):
    drawn = Materialise(Project(ONE_ROW, (("r", call("random", traits=VOLATILE)),)), "drawn")
    other = Materialise(Project(ONE_ROW), "other")
    columns = (("r", Column("d", "r")),)
    with small._engine.reading() as source:
        alone = source.rows(Project(Read(drawn, "d"), columns))
        assert alone == source.rows(Project(Join(Read(other, "o"), Read(drawn, "d")), columns))


def test_many_changes_leave_few_parts_and_a_new_client_finds_the_last(databases, monkeypatch, tmp_path):
    monkeypatch.setattr(session, "_MOST_PARTS", 3)
    for number in range(1, 8):
        with databases[0].writing() as writing:
            writing.insert(NUMBERS, f"SELECT {number}")
    assert len(writing.stored["numbers"].parts) <= 3
    assert numbers(databases[1]) == list(range(8))


def test_replaced_files_stay_for_their_readers_and_go_later(databases, monkeypatch, tmp_path):
    (first,) = tmp_path.glob("*/tables/numbers/*/*.parquet")
    with databases[1].reading() as reading:
        with databases[0].writing() as writing:
            writing.replace(NUMBERS, "SELECT 1")
        assert reading.rows(ALL_NUMBERS) == [(0,)]
        later = time.time() + session.KEPT_SECONDS + 1
        monkeypatch.setattr(time, "time", lambda: later)
        with databases[0].writing() as writing:
            writing.insert(NUMBERS, "SELECT 2")
        with pytest.raises(sparql_obda.Error, match="at most 24 hours"):
            reading.rows(ALL_NUMBERS)
    assert not first.exists()
    assert numbers(databases[1]) == [1, 2]


def test_missing_files_are_an_error_and_no_empty_table(databases, tmp_path):
    shutil.rmtree(tmp_path / "sparql_obda" / "tables")
    with pytest.raises(StoreError, match=r"damaged|PATH_NOT_FOUND"):
        numbers(databases[1])


@pytest.mark.parametrize("text", ["it's", "a\\", "\\'; --", "${env:HOME}", "terms TEXT", "WITH (", "a\0b", "😀\n"])
def test_text_stays_text(small, text):
    literal = json.dumps(text, ensure_ascii=False)
    columns = f"(CONCAT(?n, {literal}) AS ?c) (REPLACE(?n, 'A', {literal}, 'q') AS ?r)"
    found = small.query(f"SELECT {columns} {{ ?s ?p ?n FILTER isLiteral(?n) }}")
    assert [tuple(map(str, row)) for row in found] == [("Ann" + text, text + "nn")]


def test_a_column_may_be_named_as_a_table_is(databases):
    with databases[0].reading() as reading:
        assert reading.rows(fill("SELECT t.numbers FROM (SELECT e.n AS numbers FROM {} AS e) AS t", NUMBERS)) == [(0,)]


def test_a_path_ends_on_a_cycle(small):
    assert lines(small, "SELECT ?o { :a :p+ ?o }") == [":a", ":b", ":c"]


@pytest.mark.parametrize(
    ("ask", "named"),
    [
        (lambda kb: kb.complete(), "complete"),
        (lambda kb: kb.query("SELECT * { ?s ?p ?o } LIMIT 3000000000"), "LIMIT"),
        (lambda kb: kb.query("ASK { ?s ?p ?o FILTER REGEX('a', ?o) }"), "REGEX"),
        (lambda kb: kb.query("ASK { ?s ?p ?o }", cost="database"), "--cost database"),
    ],
)
def test_refusals_name_what_spark_cannot_do(small, ask, named):
    with pytest.raises(sparql_obda.Error, match=f"{named}.* not supported on Spark"):
        ask(small)


@pytest.mark.parametrize(
    ("target", "settings", "cause"),
    [
        ("sc://127.0.0.1:1", {}, "give --location"),
        ("sc://me:secret@127.0.0.1:1", {"location": "/store"}, "malformed"),
        ("sc://127.0.0.1:1?token=secret", {"location": "/store"}, "malformed"),
        ("sc://127.0.0.1:1/;Token=secret", {"location": "/store"}, "malformed"),
        ("sc:/127.0.0.1:1/;token=secret", {"location": "/store"}, "neither a file nor a URL"),
        ("sc://127.0.0.1:x/;token=secret", {"location": "/store"}, "malformed"),
        ("sc://127.0.0.1:1", {"location": "s3://key:a/secret@bucket/store"}, "password"),
        ("sc://127.0.0.1:1", {"location": "/store/*"}, "pattern"),
        ("sc://127.0.0.1:1", {"location": "/store", "schema": "../up"}, "names a folder"),
        ("sc://127.0.0.1:1", {"mapping": "any.obda"}, "--mapping.* not supported on Spark"),
    ],
)
def test_bad_targets(monkeypatch, target, settings, cause):
    monkeypatch.delenv("SPARQL_OBDA_LOCATION", raising=False)
    with pytest.raises(sparql_obda.Error, match=cause) as refusal:
        sparql_obda.connect(target, **settings).query("ASK {}")
    assert "secret" not in str(refusal.value)


def test_a_program_with_no_file_hears_only_that_there_is_no_store(spark, tmp_path):
    program = f"import sparql_obda, sys; sys.tracebacklimit = 0; sparql_obda.connect({spark!r}).query('ASK {{}}')"
    variables = os.environ | {"SPARQL_OBDA_LOCATION": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True, text=True, check=False)
    assert done.stderr.startswith("sparql_obda.errors.StoreError: there is no store")
    assert not list(tmp_path.iterdir())


def test_a_time_limit_cancels_the_job_and_a_restart_is_survived(tmp_path, monkeypatch):
    cancelled, interrupt = [], SparkSession.interruptTag
    monkeypatch.setattr(SparkSession, "interruptTag", lambda spark, tag: cancelled.extend(interrupt(spark, tag)))
    with Sail() as server, sparql_obda.connect(server.url, location=tmp_path) as kb:
        kb.load(io.BytesIO("".join(f"<x:{n}> <x:p> {n} .\n" for n in range(3000)).encode()), format="turtle")
        endless = "SELECT (SUM(?a * ?b * ?c) AS ?n) { ?x <x:p> ?a . ?y <x:p> ?b . ?z <x:p> ?c }"
        kb.explain(endless)
        with pytest.raises(CancelledError, match="timed out"):
            kb.query(endless, timeout=2)
        for thread in threading.enumerate():
            if "_interrupt" in thread.name:
                thread.join()
        assert cancelled, "the server names each operation that it has interrupted"

        server.stop()
        with pytest.raises(UnavailableError, match="cannot reach Spark"):
            kb.query("ASK { ?s ?p 7 }")
        server.start()
        assert kb.query("ASK { ?s ?p 7 }")


def test_threads_share_a_connection(small):
    found = []
    threads = [threading.Thread(target=lambda: found.append(lines(small, "SELECT ?o { :b :p* ?o }"))) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [[":a", ":b", ":c"]] * 4
