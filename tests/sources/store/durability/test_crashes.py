"""The quick form of benchmarks/crashes.py."""

import os
import random
import signal
from pathlib import Path

import psutil
import pytest

import sparql_obda
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL
from tests.server.inputs import ENDLESS_SQL, fill
from tests.sources.store.durability.batches import Batch, audit
from tests.sources.store.durability.trials import (
    ALL,
    NOTHING,
    After,
    AtWrite,
    Subject,
    backends,
    ending,
    is_postgres,
    started,
)
from tests.support.endpoint import eventually
from tests.support.postgres import Postgres

SIZE = 300


def test_a_killed_change_leaves_all_or_nothing(target, tmp_path):
    draw, subject = random.Random(0), Subject(target, tmp_path)
    assert subject.signalled("load", SIZE, After(0)) == NOTHING
    seconds = subject.complete("load", SIZE)
    for verb in ("load", "update"):
        moment = After(draw.uniform(0.2, 0.8) * seconds) if is_postgres(target) else AtWrite(draw.randint(1, 4))
        subject.signalled(verb, SIZE, moment)
    subject.killed_server(10, acknowledged=3, share=draw.random())


def test_a_file_size_limit_leaves_all_or_nothing(tmp_path):
    subject = Subject(str(tmp_path / "store.duckdb"), tmp_path)
    for cut_short in (5000, 13_000):  # In the file's headers, and in the log.
        assert subject.limited(SIZE, cut_short) == NOTHING
        assert sorted(os.listdir(tmp_path)) == ["batch.nt", "gate.nt"]
    # The commit fits and the checkpoint does not, so that readers and the next writer need the log.
    assert subject.limited(SIZE, 300_000) == ALL
    assert (tmp_path / "store.duckdb.wal").exists()
    assert subject.limited(10 * SIZE, 300_000) == NOTHING
    subject.complete("load", SIZE)


def test_a_file_size_limit_on_postgresql_leaves_nothing(tmp_path):
    """On a server of its own, as a failed write to the log ends all sessions."""
    with Postgres(fsync="off") as server:
        subject = Subject(server.new_database(), tmp_path)
        subject.complete("load", SIZE)
        assert subject.limited(SIZE, 8192) == NOTHING


def test_the_log_of_a_deleted_store_stays_out_of_a_new_one(tmp_path):
    subject = Subject(str(tmp_path / "store.duckdb"), tmp_path)
    subject.limited(SIZE, 300_000)
    Path(subject.target).unlink()
    assert (tmp_path / "store.duckdb.wal").exists()
    with sparql_obda.connect(subject.target) as kb:
        kb.update(f"INSERT DATA {{ {Batch(9, 5).text()} }}")
    assert audit(subject.target) == {Batch(9, 5)}


@pytest.mark.parametrize("verb", ["query", "update"])
def test_ctrl_c_stops_a_statement_in_the_database(target, verb):
    text = (
        ENDLESS_SQL if verb == "query" else f"CLEAR NAMED ; INSERT {{ <urn:a> <urn:b> ?n }} WHERE {{ {ENDLESS_SQL} }}"
    )
    with started(verb, fill(target), text) as process:
        wait_for_work(process, target)
        process.send_signal(signal.SIGINT)
        assert ending(process) == (130, "")
    if is_postgres(target):
        eventually(lambda: not backends(target))
    with sparql_obda.connect(target) as kb:
        assert len(list(kb.query("SELECT * { GRAPH ?g { ?s ?p ?o } }"))) == 2


def test_a_killed_writer_does_not_keep_the_lock_on_postgresql(postgres):
    target = fill(postgres.new_database())
    with started("update", target, f"INSERT {{ <urn:a> <urn:b> ?n }} WHERE {{ {ENDLESS_SQL} }}") as process:
        wait_for_work(process, target)
    eventually(lambda: not backends(target))


def wait_for_work(process, target):
    """Until whoever runs the SQL has worked for longer than planning takes."""

    def workers():
        assert process.poll() is None, process.stderr.read()
        if is_postgres(target):
            return backends(target)
        return [process.pid for file in psutil.Process(process.pid).open_files() if file.path == target]

    worker = psutil.Process(eventually(workers)[0])
    start = worker.cpu_times().user
    eventually(lambda: workers() and worker.cpu_times().user > start + 1)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (f"DELETE FROM edges WHERE o >= {FIRST_LITERAL}", "facts"),
        ("UPDATE counts SET n = n + 1", "counts"),
        ("UPDATE nodes SET kind = 16", "features of kinds"),
        ("DELETE FROM kind_edges WHERE o_kind < 16", "edges of kinds"),
    ],
)
def test_the_audit_notices_damage(tmp_path, damage, cause):
    target = str(tmp_path / "store.duckdb")
    with sparql_obda.connect(target) as kb:
        kb.update(f"INSERT DATA {{ {Batch(0, 5).text()} }}")
        with kb._engine.store.database.writing() as session:
            session.execute(damage)
    with pytest.raises(AssertionError, match=f"the {cause} are wrong"):
        audit(target)
