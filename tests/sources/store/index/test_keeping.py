"""The row index follows each change, and whatever happens to its file costs only speed."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import sparql_obda
from sparql_obda.sources.store.index import deltas, tables
from tests.support.commands import run
from tests.support.endpoint import endpoint_process, eventually
from tests.support.index import counting, settled
from tests.support.kb import PROLOGUE, lines, load, update

DATA = ":Student rdfs:subClassOf :Person . :ann a :Student ; :age 20 . :bob a :Person ; :age 30 ."
AGE = "SELECT ?age { :ann a :Person ; :age ?age }"
OLDER = "DELETE WHERE {{ :ann :age ?age }} ; INSERT DATA {{ :ann :age {} }}"


def connect(path, **settings):
    return counting(sparql_obda.connect(path, **settings))


@pytest.fixture
def store(tmp_path):
    """A closed store that has no index."""
    with connect(tmp_path / "kb.duckdb") as kb:
        load(kb, DATA)
    return tmp_path / "kb.duckdb"


@pytest.fixture
def index(store):
    with connect(store) as kb:
        assert settled(kb) == "ready"
    return store.with_name("kb.duckdb.index")


def is_right_at_once_and_on_the_index(store, age="20"):
    with connect(store) as kb:
        assert lines(kb, AGE) == [age]
        assert settled(kb) == "ready"
        before = kb.look_ups
        assert lines(kb, AGE) == [age]
        return kb.look_ups == before + 1


def test_only_a_connection_that_is_used_for_more_than_a_few_queries_builds_it(store):
    with connect(store) as kb:
        for _ in range(3):
            assert lines(kb, AGE) == ["20"]
        assert (kb._engine.index_state(), os.listdir(store.parent)) == ("off", ["kb.duckdb"])
        eventually(lambda: lines(kb, AGE) == ["20"] and kb.look_ups)
    assert sorted(os.listdir(store.parent)) == ["kb.duckdb", "kb.duckdb.index"]
    with connect(store) as kb:
        assert (lines(kb, AGE), kb.look_ups) == (["20"], 1)


def test_only_such_a_connection_has_it_read_into_the_cache(store, index, monkeypatch):
    advised = []
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *_: advised.append(os.fstat(file).st_ino), raising=False)
    with connect(store) as kb:
        assert (lines(kb, AGE), kb.look_ups, advised) == (["20"], 1, [])
        eventually(lambda: lines(kb, AGE) == ["20"] and advised)
        assert set(advised) == {index.stat().st_ino}


def test_it_can_be_turned_off(store, index):
    with connect(store, index=False) as kb:
        assert (settled(kb), lines(kb, AGE), kb.look_ups) == ("off", ["20"], 0)
        update(kb, OLDER.format(21))
    assert is_right_at_once_and_on_the_index(store, "21")


def test_health_stats_and_explain_tell_of_it(store):
    with endpoint_process("serve", store, "--no-index") as endpoint:
        assert endpoint.request("GET", "/health").json()["index"] == "off"
    assert os.listdir(store.parent) == ["kb.duckdb"]
    with endpoint_process("serve", store, "--workers", 2) as endpoint:
        eventually(lambda: endpoint.request("GET", "/health").json()["index"] == "ready")
    assert '"index": "ready"' in run("stats", store, "--format", "json")[0]
    with connect(store) as kb:
        assert kb.explain(PROLOGUE + AGE).to_json()["index"]["used"]
        unused = kb.explain(PROLOGUE + "SELECT (RAND() AS ?r) {}")
    assert "RAND" in unused.to_json()["index"]["reason"]
    assert "The row index is ready, and not used" in str(unused)


def test_small_changes_keep_it_current(store, index):
    changes = [
        OLDER.format(21),
        "INSERT DATA { GRAPH :g { :ann :likes [ :name 'new'@en ] } }",
        "INSERT DATA { :likes a owl:TransitiveProperty . :ann :likes :bob . :bob :likes :cem }",
        "DELETE DATA { :bob :likes :cem } ; COPY :g TO :h ; CREATE GRAPH :empty",
        "MOVE DEFAULT TO :g ; DROP GRAPH :h",
        "ADD :g TO DEFAULT ; CLEAR NAMED",
    ]
    queries = ["SELECT * { ?s ?p ?o }", "SELECT * { GRAPH ?g { ?s ?p ?o } }", "SELECT * { GRAPH ?g {} }"]
    with connect(store) as kb, connect(store, index=False) as plain:
        for n, change in enumerate(changes, 1):
            update(kb, change)
            assert kb._engine.index_state() == "ready", change
            assert [lines(kb, query) for query in queries] == [lines(plain, query) for query in queries], change
            assert kb.look_ups == n * len(queries), change


def test_a_change_that_fails_leaves_no_trace_in_it(store, index):
    with connect(store) as kb:
        with pytest.raises(sparql_obda.Error):
            update(kb, OLDER.format(21) + " ; DROP GRAPH :missing")
        assert (lines(kb, AGE), kb.look_ups) == (["20"], 1)


def test_another_process_keeps_it_current(store, index):
    inode = index.stat().st_ino
    run("update", store, PROLOGUE + OLDER.format(21))
    with connect(store) as kb:
        assert (lines(kb, AGE), kb.look_ups, index.stat().st_ino) == (["21"], 1, inode)


def test_a_large_change_does_not_wait_for_it(store, index, monkeypatch):
    monkeypatch.setattr(deltas, "MOST_ROWS", 1)
    with connect(store) as kb:
        update(kb, OLDER.format(21))
        assert not index.exists()
    assert is_right_at_once_and_on_the_index(store, "21")


def test_changes_during_the_build_are_in_it(store, monkeypatch):
    copied, changed, add_indexes = threading.Event(), threading.Event(), tables.add_indexes
    monkeypatch.setattr(tables, "add_indexes", lambda index: (copied.set(), changed.wait(60), add_indexes(index)))
    with connect(store) as kb:
        assert kb._engine.index_state(build=True) == "building"
        assert copied.wait(60)
        for age in ("21", "22"):
            update(kb, OLDER.format(age))
            assert lines(kb, AGE) == [age]
        changed.set()
        assert (settled(kb), lines(kb, AGE), kb.look_ups) == ("ready", ["22"], 1)


def test_readers_see_each_acknowledged_write_and_never_half_of_one(store, index):
    acknowledged, last = [20], 32

    def read():
        while (least := acknowledged[-1]) < last:
            (age,) = lines(kb, AGE)
            assert int(age) >= least

    with connect(store) as kb, ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read) for _ in range(2)]
        try:
            for age in range(21, last + 1):
                update(kb, OLDER.format(age))
                acknowledged.append(age)
        finally:
            acknowledged.append(last)
        for reader in readers:
            reader.result()
        assert kb.look_ups > last


def edited(index):
    with closing(sqlite3.connect(index)) as connection, connection:
        connection.execute("UPDATE terms SET lex = '99' WHERE lex = '20'")


def zeroed_with_its_time_kept(index):
    status, data = index.stat(), index.read_bytes()
    index.write_bytes(data[:8192] + bytes(len(data) - 8192))
    os.utime(index, ns=(status.st_atime_ns, status.st_mtime_ns))


def of_another_store(index):
    with connect(other := index.with_name("other.duckdb")) as kb:
        load(kb, DATA.replace("20", "99"))
        assert settled(kb) == "ready"
    os.replace(f"{other}.index", index)


DAMAGE = {
    "deleted": os.unlink,
    "emptied": lambda index: index.write_bytes(b""),
    "cut short": lambda index: os.truncate(index, 6000),
    "garbage": lambda index: index.write_bytes(os.urandom(50_000)),
    "edited": edited,
    "zeroed": zeroed_with_its_time_kept,
    "foreign": of_another_store,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("while_open", [False, True])
def test_a_damaged_file_is_built_again(store, index, damage, while_open):
    with connect(store) as kb:
        if while_open:
            assert (lines(kb, AGE), kb.look_ups) == (["20"], 1)
        DAMAGE[damage](index)
        assert lines(kb, AGE) == ["20"]
    assert is_right_at_once_and_on_the_index(store)


def test_a_store_that_is_restored_and_then_changed_otherwise_does_not_use_the_old_index(store, index):
    backup, newer = store.with_name("backup"), store.with_name("newer")
    shutil.copy(store, backup)
    with connect(store) as kb:
        update(kb, OLDER.format(21))
    shutil.copy2(index, newer)
    shutil.copy(backup, store)
    assert is_right_at_once_and_on_the_index(store)
    with connect(store) as kb:
        update(kb, OLDER.format(22))
    os.replace(newer, index)
    assert is_right_at_once_and_on_the_index(store, "22")


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (os, "replace", OSError(errno.EROFS, "Read-only file system")),
        (tables, "add_indexes", sqlite3.OperationalError("database or disk is full")),
    ],
)
def test_a_build_that_fails_says_why_and_leaves_nothing(store, monkeypatch, caplog, owner, name, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(owner, name, fail)
    with connect(store) as kb:
        assert (settled(kb), lines(kb, AGE), kb.look_ups) == ("off", ["20"], 0)
    assert str(error) in caplog.text
    assert [name for name in os.listdir(store.parent) if not name.endswith(".lock")] == ["kb.duckdb"]


def in_a_process(store, before):
    script = (
        "import os, sys, sparql_obda; from sparql_obda.sources.store.index import tables\n"
        f"from tests.support.index import settled\n{before}\n"
        f"kb = sparql_obda.connect(sys.argv[1]); print(settled(kb), *next(iter(kb.query({PROLOGUE + AGE!r}))))"
    )
    return subprocess.Popen([sys.executable, "-c", script, store], stdout=subprocess.PIPE, text=True)


def test_a_read_only_folder(store):
    # Root may write anywhere, so it gives up that capability first.
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    script = "import sys, sparql_obda as s; from tests.support.index import settled; kb = s.connect(sys.argv[1]); "
    script += f"print(settled(kb), *next(iter(kb.query({PROLOGUE + AGE!r}))))"
    store.parent.chmod(0o555)
    try:
        done = subprocess.run([*unprivileged, sys.executable, "-c", script, store], capture_output=True, text=True)
    finally:
        store.parent.chmod(0o755)
    assert done.stdout.split() == ["off", "20"], done.stderr
    assert "cannot be built" in done.stderr


def test_a_killed_build_is_cleared_away_by_the_next(store):
    with in_a_process(store, "tables.add_indexes = lambda _: os.kill(os.getpid(), 9)") as process:
        assert process.wait() == -9
    assert any(name.endswith(".part") for name in os.listdir(store.parent))
    assert is_right_at_once_and_on_the_index(store)
    assert sorted(os.listdir(store.parent)) == ["kb.duckdb", "kb.duckdb.index"]


def test_two_processes_build_at_once(store):
    slowly = "import time; add = tables.add_indexes; tables.add_indexes = lambda index: (time.sleep(1), add(index))"
    with in_a_process(store, slowly) as first, in_a_process(store, slowly) as second:
        assert [process.communicate()[0].split() for process in (first, second)] == [["ready", "20"]] * 2
    assert is_right_at_once_and_on_the_index(store)


def test_pages_are_the_same_with_and_without_it(store):
    with connect(store) as kb, connect(store, index=False) as plain:
        load(kb, " ".join(f":ann :knows :p{n * 7 % 40} . :p{n} :rank {n % 3} ." for n in range(40)))
        assert settled(kb) == "ready"
        for query in (
            "SELECT ?p { :ann :knows ?p }",
            "SELECT ?p { ?p :rank ?r } ORDER BY ?r",
            "SELECT ?p { ?p :rank [] }",
        ):
            pages = [lines((kb, plain)[n % 2], f"{query} LIMIT 10 OFFSET {10 * n}") for n in range(4)]
            assert sorted(row for page in pages for row in page) == lines(plain, query), query
        assert kb.look_ups >= 4
