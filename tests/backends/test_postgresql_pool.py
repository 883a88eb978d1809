"""The pool of PostgreSQL connections: lazy, unbounded, quiet, and quick to name the cause of a failure."""

import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psycopg
import pytest
from psycopg_pool.pool import WaitingClient

from sparql_obda.backends.targets import open_database
from sparql_obda.errors import CancelledError, StoreError, UnavailableError
from sparql_obda.runtime.deadline import Deadline
from tests.support.endpoint import eventually
from tests.support.postgres import PASSWORD, Postgres


@pytest.fixture(autouse=True)
def nothing_is_logged(caplog):
    yield
    assert not caplog.get_records("call")


@pytest.fixture
def attempts(monkeypatch):
    """Has an element for each attempt of the product's to connect."""
    made, connect = [], psycopg.connect

    def counted(*arguments, **options):
        made.extend([] if arguments else [options])
        return connect(*arguments, **options)

    monkeypatch.setattr(psycopg, "connect", counted)
    return made


def backend_of(database):
    with database.reading() as session:
        return session.rows("SELECT pg_backend_pid()")[0][0]


def connections(server, name):
    return server.sql(f"SELECT count(*) FROM pg_stat_activity WHERE application_name = '{name}'")[0][0]


def test_one_connection_is_opened_at_first_use_and_serves_until_the_close(postgres, attempts):
    threads = set(threading.enumerate())
    database = open_database(postgres.url() + "?application_name=lazy")
    assert (attempts, set(threading.enumerate()) - threads) == ([], set())
    first = backend_of(database)
    with pytest.raises(StoreError, match="division by zero"), database.reading() as session:
        session.rows("SELECT 1 / 0")
    assert (backend_of(database), len(attempts)) == (first, 1)
    database.close()
    eventually(lambda: not connections(postgres, "lazy") and set(threading.enumerate()) <= threads)
    with pytest.raises(StoreError, match="is closed"):
        backend_of(database)


def test_a_request_sends_nothing_but_its_transaction(postgres, monkeypatch):
    with closing(open_database(postgres.url())) as database:
        backend_of(database)
        sent, execute = [], psycopg.Connection.execute
        monkeypatch.setattr(psycopg.Connection, "execute", lambda self, sql: sent.append(sql) or execute(self, sql))
        backend_of(database)
    assert sent == [b"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", b"SELECT pg_backend_pid()", "COMMIT"]


def test_a_wrong_password_is_tried_once_and_not_shown(postgres, attempts):
    with closing(open_database(postgres.url().replace(PASSWORD, "hush"))) as database:
        for count in (1, 2):
            with pytest.raises(UnavailableError, match="authentication failed") as caught:
                backend_of(database)
            assert ("hush" in str(caught.value), len(attempts)) == (False, count)


def test_no_request_waits_for_another_and_sixteen_connections_stay(postgres):
    together = threading.Barrier(24, timeout=60)

    def request(_):
        with database.reading():
            together.wait()

    with closing(open_database(postgres.url() + "?application_name=many")) as database, ThreadPoolExecutor(24) as pool:
        list(pool.map(request, range(24)))
        eventually(lambda: 0 < connections(postgres, "many") <= 16)


def test_a_restart_fails_only_the_requests_during_it():
    with Postgres(fsync="off") as server, closing(open_database(server.url())) as database:
        for outage in (False, True):
            with ExitStack() as stack:
                for _ in range(5):
                    stack.enter_context(database.reading())
            server.stop()
            if outage:
                with pytest.raises(UnavailableError, match=r"cannot connect to .*Connection refused"):
                    backend_of(database)
            server.start()
            assert backend_of(database)


def test_the_deadline_ends_the_wait_for_a_server_that_never_answers():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        closing(open_database(f"postgresql://127.0.0.1:{silent.getsockname()[1]}/d?connect_timeout=600")) as database,
        pytest.raises(CancelledError, match="timed out"),
        Deadline(0.1).current(),
    ):
        backend_of(database)


def test_the_pool_works_after_an_interrupt_while_connecting(postgres, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    with closing(open_database(postgres.url())) as database, Deadline(60).current():
        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(WaitingClient, "wait", interrupted)
            backend_of(database)
        assert backend_of(database)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_and_its_fork_have_their_own_connections_and_exit_quietly_without_a_close(postgres):
    script = """if True:
        import os, sys, warnings
        from sparql_obda.backends.targets import open_database
        warnings.filterwarnings("ignore", ".*fork")
        def backend():
            with database.reading() as session:
                return session.rows("SELECT pg_backend_pid()")
        database = open_database(sys.argv[1])
        first = backend()
        if os.fork():
            assert os.wait()[1] == 0 and backend() == first
        else:
            assert backend() != first
    """
    done = subprocess.run([sys.executable, "-Wall", "-c", script, postgres.url()], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")
