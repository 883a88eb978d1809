"""No way of naming a file makes the process lose its lock on a database, and with it another process's commits."""

import fcntl
import os
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import duckdb
import pytest

import sparql_obda
from sparql_obda.backends.sqlite.sealed import excluding_others
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.text import read_text
from tests.formats.reading.support import read, write

TRIPLE = "<urn:s> <urn:p> <urn:o> ."
MAPPING = """@prefix rr: <http://www.w3.org/ns/r2rml#> .
<urn:m> rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "urn:t:{a}" ; rr:class <urn:T> ] ."""
TRY_LOCK = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def is_locked(path):
    done = subprocess.run([sys.executable, "-IS", "-c", TRY_LOCK, path], capture_output=True, check=False)
    return b"BlockingIOError" in done.stderr


def descriptors_of(path):
    found = []
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            found += [descriptor] * os.path.samestat(os.fstat(descriptor), os.stat(path))
    return found


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_a_store_in_the_folder_that_it_loads(tmp_path, link, caplog):
    store = tmp_path / "kb.db"
    write(tmp_path, "a.nt", TRIPLE)
    with sparql_obda.connect(store, index=False) as kb:
        kb.update("INSERT DATA { <urn:a> <urn:b> <urn:c> }")
        if link:
            link(store, tmp_path / "other.data")
            link(f"{store}.wal", tmp_path / "log.data")
        assert kb.load(tmp_path) == 1
        assert is_locked(store)
        assert is_locked(f"{store}.wal")
        assert "is a DuckDB database" in caplog.text
        for call in (kb.load, lambda path: kb.update(f"LOAD <{path.as_uri()}>")):
            with pytest.raises(sparql_obda.Error, match="is a DuckDB database"):
                call(store)
            assert is_locked(store)
    assert descriptors_of(store) == []


def test_the_files_beside_a_database_are_left_alone(tmp_path):
    duckdb.connect(tmp_path / "kb").close()
    for name in ("kb.wal", "kb.index", "kb.index-wal", "kb.index-shm", "kb.index.0a1b.part", "kb.tmp/spilled"):
        write(tmp_path, name, TRIPLE)
    data, log = write(tmp_path, "book.index", TRIPLE), ReadLog()
    with excluding_others(str(tmp_path / "kb.index.lock")):
        read(tmp_path, log=log)
        assert is_locked(tmp_path / "kb.index.lock")
    assert log.files == [str(data)]
    assert log.warnings == [f"skipped: {tmp_path / 'kb'} is a DuckDB database, not RDF"]


@pytest.fixture(params=["duckdb", "sqlite"])
def callers(request, tmp_path):
    """A database that the calling program has open, and locked."""
    path = tmp_path / "own"
    with closing(duckdb.connect(path) if request.param == "duckdb" else sqlite3.connect(path)) as connection:
        if request.param == "sqlite":
            connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("CREATE TABLE t (a INTEGER)")
        connection.execute("INSERT INTO t VALUES (1)")
        connection.commit()
        assert is_locked(path)
        yield path


def test_the_callers_database_as_a_source(callers, tmp_path):
    with sparql_obda.connect(":memory:") as kb:
        assert kb.load(mapping=write(tmp_path, "m.ttl", MAPPING), source=callers) == 1
    assert is_locked(callers)


def test_a_database_that_the_caller_only_reads(tmp_path):
    path, mapping = tmp_path / "own", write(tmp_path, "m.ttl", MAPPING)
    with duckdb.connect(path) as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS a")
    with duckdb.connect(path, read_only=True):
        with sparql_obda.connect(":memory:") as store, sparql_obda.connect(path, mapping=mapping) as mapped:
            assert store.load(mapping=mapping, source=path) == len(mapped.query("SELECT * { ?s ?p ?o }")) == 1
        assert is_locked(path)


def test_the_callers_database_named_as_any_other_file(callers, tmp_path):
    mapping = write(tmp_path, "m.ttl", MAPPING)
    importer = write(tmp_path, "o.ttl", "<urn:o> <http://www.w3.org/2002/07/owl#imports> <urn:missing> .")
    os.link(callers, linked := tmp_path / "linked")

    def ask(target, **settings):
        with sparql_obda.connect(target, **settings) as kb:
            kb.query("ASK {}")

    for call in (
        lambda: read(tmp_path),
        lambda: read(importer),
        lambda: read_text(callers),
        lambda: read(f"{callers}-shm"),
        lambda: ask(callers),
        lambda: ask(linked),
        lambda: ask(callers, mapping=mapping),
        lambda: ask(linked, mapping=mapping),
        lambda: ask(callers, mapping=linked),
    ):
        with suppress(sparql_obda.Error):
            call()
        assert all(map(is_locked, [callers, *tmp_path.glob("own-shm")]))


def test_a_store_is_not_opened_twice_through_a_hard_link(tmp_path):
    with sparql_obda.connect(tmp_path / "a", index=False) as kb:
        kb.update("")
        os.link(tmp_path / "a", tmp_path / "b")
        with sparql_obda.connect(tmp_path / "b") as twin, pytest.raises(sparql_obda.Error, match="same file open as"):
            twin.update("")
        assert is_locked(tmp_path / "a")


def test_a_file_that_is_locked_here_is_read_and_closed_later(tmp_path):
    path = write(tmp_path, "a.nt", TRIPLE)
    with path.open("r+b") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        assert [len(read(path)) for _ in range(3)] == [1, 1, 1]
        assert is_locked(path)
        assert len(descriptors_of(path)) == 2
    read(write(tmp_path, "b.nt", TRIPLE))
    assert descriptors_of(path) == []
