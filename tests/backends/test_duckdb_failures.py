"""A full disk in a checkpoint, and a file that another process has."""

import io
import os
import resource
import signal
from contextlib import contextmanager

import duckdb
import pytest

import sparql_obda
from sparql_obda.backends.duckdb import borrowed_file, database, file
from sparql_obda.errors import UnavailableError
from tests.server.inputs import TOKEN
from tests.support.endpoint import endpoint_thread
from tests.support.index import settled
from tests.support.kb import lines, update

OBJECTS = "SELECT ?o { <urn:a> <urn:p> ?o }"
WINDOWS = 'IO Error: Cannot open file "C:\\kb.duckdb": '
HOLDER = "\r\n\nFile is already open in \nC:\\Python\\python.exe (PID 4711)"
LOCKS = {
    "English": WINDOWS + "The process cannot access the file because it is being used by another process.",
    "German": WINDOWS + "Der Prozess kann nicht auf die Datei zugreifen." + HOLDER,
    "bare": "IO Error: " + HOLDER.strip(),
}


@pytest.fixture
def path(tmp_path):
    path = os.path.realpath(tmp_path / "clock.duckdb")
    with sparql_obda.connect(path) as kb:
        kb.load(io.BytesIO(b"<urn:a> <urn:p> 1 ."))
    return path


@contextmanager
def no_room(size):
    """No file can grow past this size."""
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@contextmanager
def failing_checkpoint(path):
    """The next commit fits into the log, and starts a checkpoint that does not fit into the file."""
    database._files[path]._root.execute("SET GLOBAL checkpoint_threshold = '1B'")
    with no_room(os.path.getsize(path)):
        yield


@pytest.mark.parametrize("index", [True, False])
def test_a_write_whose_checkpoint_fails_is_kept_and_the_store_is_reopened(path, caplog, index):
    with sparql_obda.connect(path, index=index) as kb:
        update(kb, "INSERT DATA { <urn:a> <urn:p> 2 }")
        assert settled(kb) == ("ready" if index else "off")
        with failing_checkpoint(path):
            update(kb, "INSERT DATA { <urn:a> <urn:p> 3 }")
            assert "the checkpoint after it failed" in caplog.text
            assert lines(kb, OBJECTS) == ["1", "2", "3"]
        update(kb, "INSERT DATA { <urn:a> <urn:p> 4 }")
    with sparql_obda.connect(path) as kb:
        assert lines(kb, OBJECTS) == ["1", "2", "3", "4"]


def test_the_endpoint_gives_503_until_it_can_reopen_the_store(path, monkeypatch):
    monkeypatch.setattr(file, "_DRAIN_SECONDS", 0.01)
    with endpoint_thread(path, update_token=TOKEN, index=False) as endpoint:
        running = database._files[path].acquire(write=False)
        with failing_checkpoint(path):
            assert endpoint.update("INSERT DATA { <urn:a> <urn:p> 2 }", TOKEN).status == 204
            replies = [endpoint.query(OBJECTS), endpoint.request("GET", "/health"), endpoint.update("CLEAR ALL", TOKEN)]
            database._files[path].release(running, reuse=True)
            assert [(reply.status, "opened again" in reply.text) for reply in replies] == [(503, True)] * 3
            assert endpoint.query(OBJECTS).column("o") == ["1", "2"]
            assert endpoint.request("GET", "/health").status == 200
        with no_room(os.path.getsize(f"{path}.wal")):
            refused = endpoint.update("INSERT DATA { <urn:a> <urn:p> 3 }", TOKEN)
        assert (refused.status, "File too large" in refused.text) == (503, True)
        assert endpoint.update("INSERT DATA { <urn:a> <urn:p> 4 }", TOKEN).status == 204
        assert endpoint.query(OBJECTS).column("o") == ["1", "2", "4"]


def refusing(monkeypatch, message, times):
    connect, left = duckdb.connect, [message] * times

    def refuse(*arguments, **options):
        if left:
            raise duckdb.IOException(left.pop())
        return connect(*arguments, **options)

    monkeypatch.setattr(duckdb, "connect", refuse)


@pytest.mark.parametrize("message", LOCKS.values(), ids=LOCKS)
def test_a_lock_is_recognised_as_windows_words_it(path, monkeypatch, message):
    def denied(_):
        raise PermissionError(13, "Permission denied")

    refusing(monkeypatch, message, 3)
    monkeypatch.setattr(file, "header_of", denied)
    holder = r" \(PID 4711\)" if "PID" in message else ""
    with sparql_obda.connect(path) as kb, pytest.raises(UnavailableError, match=f"locked by another process{holder}$"):
        kb.query(OBJECTS)
    with borrowed_file.BorrowedFile(path, None).reading() as session:
        assert "terms" in session.tables()


def test_a_name_with_lock_in_it_is_no_lock(path, monkeypatch):
    refusing(monkeypatch, f"IO Error: Corrupt database file {path}", 1)
    with sparql_obda.connect(path) as kb, pytest.raises(sparql_obda.Error, match="Corrupt"):
        kb.query(OBJECTS)
