"""Several workers behind one port act as one endpoint."""

import json
import os
import re
import signal
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil
import psycopg
import pytest

from sparql_obda.errors import Error
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.workers.scoreboard import Scoreboard
from sparql_obda.server.workers.sizing import Machine, worker_count, worker_settings
from tests.server.inputs import (
    ADVISED,
    ENDLESS_SQL,
    RUNNING_READS,
    TOKEN,
    WAITING_READS,
    fill,
    query_path,
    send,
    start_query,
)
from tests.support.commands import COMMAND, run
from tests.support.endpoint import PATIENCE, endpoint_process, eventually

GIB = 2**30
URL = "postgresql://localhost/kb"


@contextmanager
def two_workers(target, *options, **keywords):
    with endpoint_process("serve", target, "--workers", 2, *options, **keywords) as endpoint:
        yield endpoint


def workers(endpoint):
    return psutil.Process(endpoint.process.pid).children()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def owner(endpoint, line):
    """The worker that has the other end of a socket."""

    def owners():
        found = []
        for worker in workers(endpoint):
            with suppress(psutil.NoSuchProcess):
                found += [worker for end in worker.net_connections() if end.raddr == line.getsockname()]
        return len(found) == 1 and found

    return eventually(owners)[0]


def kept_alive(endpoint, stack):
    connection = stack.enter_context(closing(endpoint.connection()))
    connection.request("GET", query_path("ASK {}"))
    assert json.loads(connection.getresponse().read())["boolean"]
    return connection


def one_at_each(endpoint, stack):
    """A kept-alive connection to each of the two workers."""
    found = {}
    while len(found) < 2:
        connection = kept_alive(endpoint, stack)
        found[owner(endpoint, connection.sock)] = connection
    return list(found.values())


def is_listening(endpoint):
    with socket.socket() as probe:
        return probe.connect_ex(endpoint.address) == 0


def test_connections_spread_evenly_and_metrics_and_the_log_cover_all(example):
    with endpoint_process("serve", example, env={"SPARQL_OBDA_WORKERS": "3"}) as endpoint, ExitStack() as stack:
        owners = Counter(owner(endpoint, kept_alive(endpoint, stack).sock) for _ in range(9))
        assert list(owners.values()) == [3, 3, 3]
        eventually(lambda: endpoint.metric('sparql_obda_requests_total{operation="query",status="200"}') == 9)
        assert endpoint.metric('sparql_obda_request_seconds_bucket{le="+Inf",operation="query"}') == 9
        assert endpoint.metric("process_open_fds") > max(worker.num_fds() for worker in owners) * 2
        eventually(lambda: endpoint.log().count('"operation": "query"') == 9)
        assert len(re.findall("triples, read-only, 3 workers", endpoint.log())) == 1


def test_the_workers_have_one_limit_and_one_queue(example, remote):
    limits = ("--max-running", 1, "--max-waiting", 3, "--max-wait", 1000, "--allow-service", remote.url)
    with two_workers(example, *limits) as endpoint, ExitStack() as stack:
        connections = one_at_each(endpoint, stack) + one_at_each(endpoint, stack)
        for n, connection in enumerate(connections):
            connection.request("GET", query_path(remote.query.replace("/sparql", f"/{n}")))
            eventually(lambda n=n: remote.paths and endpoint.metric(WAITING_READS) == n)
        assert (endpoint.metric(RUNNING_READS), len(remote.paths)) == (1, 1)
        assert "--max-waiting" in endpoint.query("ASK {}").text
        remote.released.set()
        assert [connection.getresponse().status for connection in connections] == [200] * 4
        assert [path[:2] for path in remote.paths] == ["/0", "/1", "/2", "/3"]


def test_no_slot_is_lost_under_contention(example):
    def client(_):
        return {tuple(endpoint.query(ADVISED).column("name")) for _ in range(25)}

    with two_workers(example, "--max-running", 1, "--max-wait", 1000) as endpoint, ThreadPoolExecutor(8) as pool:
        assert list(pool.map(client, range(8))) == [{("Ann", "Cem")}] * 8
        assert (endpoint.metric(RUNNING_READS), endpoint.metric(WAITING_READS)) == (0, 0)


def test_the_limit_on_connections_covers_all_workers(example):
    with two_workers(example, "--max-connections", 2) as endpoint, ExitStack() as stack:
        idle = one_at_each(endpoint, stack)
        assert endpoint.query("ASK {}").status == 200
        # Only a crowded endpoint closes idle connections before it accepts another.
        closed = 0
        for connection in idle:
            connection.sock.setblocking(False)
            with suppress(BlockingIOError):
                closed += connection.sock.recv(1) == b""
        assert closed


def test_a_worker_that_dies_is_replaced_and_its_slot_is_freed(example):
    options = ("--max-running", 1, "--max-wait", 1000, "--timeout", 0)
    with two_workers(example, *options) as endpoint, ExitStack() as stack:
        doomed, waiting = one_at_each(endpoint, stack)
        doomed.request("GET", query_path(ENDLESS_SQL))
        eventually(lambda: endpoint.metric(RUNNING_READS) == 1)
        waiting.request("GET", query_path(ADVISED))
        eventually(lambda: endpoint.metric(WAITING_READS) == 1)
        victim = owner(endpoint, doomed.sock)
        victim.kill()
        assert waiting.getresponse().status == 200
        with pytest.raises(ConnectionError):
            doomed.getresponse()
        assert len(one_at_each(endpoint, stack)) == 2
        assert f"worker {victim.pid} was killed by signal 9, and is replaced" in endpoint.log()
        assert endpoint.metric(RUNNING_READS) == 0


def test_a_lock_whose_holder_died_is_recovered(monkeypatch):
    monkeypatch.setattr("sparql_obda.server.workers.scoreboard._STUCK_SECONDS", 0.01)
    scoreboard, asked = Scoreboard(2), []
    scoreboard.join(1)
    scoreboard.lock.__enter__()
    scoreboard.reads.running[1] = 3
    scoreboard.clear(1, is_alive=lambda worker: asked.append(worker) or len(asked) < 3)
    with scoreboard.lock:
        assert (asked, sum(scoreboard.reads.running)) == ([1, 1, 1], 0)


def test_the_workers_end_when_the_supervisor_is_killed(example):
    with two_workers(example, "--timeout", 0) as endpoint, start_query(endpoint, ENDLESS_SQL):
        eventually(lambda: endpoint.metric(RUNNING_READS) == 1)
        children = workers(endpoint)
        endpoint.process.kill()
        eventually(lambda: all(map(has_ended, children)) and not is_listening(endpoint))


def test_a_signal_to_the_whole_group_drains_every_worker(example, remote):
    with (
        two_workers(example, "--allow-service", remote.url, command=("setsid", *COMMAND)) as endpoint,
        ExitStack() as stack,
    ):
        connections = one_at_each(endpoint, stack)
        for connection in connections:
            connection.request("GET", query_path(remote.query))
        eventually(lambda: len(remote.paths) == 2)
        stack.enter_context(send(endpoint, b""))
        assert os.getpgid(endpoint.process.pid) == endpoint.process.pid
        os.killpg(endpoint.process.pid, signal.SIGINT)
        eventually(lambda: not is_listening(endpoint))
        remote.released.set()
        assert [connection.getresponse().status for connection in connections] == [200, 200]
        assert endpoint.process.wait(PATIENCE) == 0
        assert "Traceback" not in endpoint.log() and "replaced" not in endpoint.log()


def test_a_second_signal_cancels_in_every_worker(example):
    with two_workers(example, "--timeout", 0) as endpoint, ExitStack() as stack:
        for connection in one_at_each(endpoint, stack):
            connection.request("GET", query_path(ENDLESS_SQL))
        eventually(lambda: endpoint.metric(RUNNING_READS) == 2)
        endpoint.process.terminate()
        eventually(lambda: not is_listening(endpoint))
        endpoint.process.terminate()
        assert endpoint.process.wait(PATIENCE) == 0


def test_on_postgresql_a_write_through_one_worker_is_in_the_next_answer_of_the_other(postgres):
    with two_workers(fill(postgres.new_database()), "--update-token", TOKEN) as endpoint, ExitStack() as stack:
        connections = one_at_each(endpoint, stack)
        headers = {"Content-Type": "application/sparql-update", "Authorization": f"Bearer {TOKEN}"}
        for n in range(4):
            writer, reader = connections[n % 2], connections[1 - n % 2]
            writer.request("POST", "/sparql", f"INSERT DATA {{ <urn:a> <urn:turn> {n} }}", headers)
            with writer.getresponse() as response:
                assert response.status == 204
            reader.request("GET", query_path("SELECT ?n { <urn:a> <urn:turn> ?n }"))
            assert len(json.loads(reader.getresponse().read())["results"]["bindings"]) == n + 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("missing.duckdb",), "there is no store"),
        (("redis://localhost",), "redis:// is not supported"),
        (("copy.duckdb", "--memory", "plenty"), "cannot open the store"),
        (("copy.duckdb", "--update-token", TOKEN), "--workers 2 is not possible: only one process"),
    ],
)
def test_an_error_at_the_start_is_reported_once(store, tmp_path, arguments, cause):
    _, errors = run("serve", *arguments, "--port", 0, "--workers", 2, status=1, cwd=tmp_path, cold=True)
    assert re.fullmatch(f"error: .*{cause}.*\n", errors)


@pytest.mark.parametrize(
    ("target", "settings", "machine", "count"),
    [
        ("kb.duckdb", {}, Machine(2, 24 * GIB), 2),
        ("kb.duckdb", {}, Machine(16, 24 * GIB), 4),
        ("kb.duckdb", {}, Machine(16, 2 * GIB), 1),
        ("kb.duckdb", {"memory": "8GB"}, Machine(16, 64 * GIB), 1),
        ("kb.duckdb", {"update_token": TOKEN}, Machine(16, 64 * GIB), 1),
        (URL, {"update_token": TOKEN}, Machine(4, 4 * GIB), 4),
        (URL, {}, Machine(4, 2 * GIB), 2),
        (URL, {}, Machine(64, 256 * GIB), 8),
        (URL, {"max_running": 32}, Machine(64, 256 * GIB), 32),
        ("sc://localhost", {}, Machine(16, 64 * GIB), 1),
    ],
)
def test_the_default_suits_the_machine_and_the_target(monkeypatch, target, settings, machine, count):
    monkeypatch.setattr("sys.platform", "linux")
    assert worker_count(None, target, ServerSettings.of(**settings), machine) == count


@pytest.mark.parametrize(
    ("target", "settings", "cause"),
    [
        (":memory:", {}, ":memory:"),
        ("sc://localhost", {}, "Spark"),
        ("kb.duckdb", {"update_token": TOKEN}, "--update-token"),
        (URL, {"mapping": os.devnull}, "read only once"),
    ],
)
def test_what_needs_one_process_is_refused_by_name(target, settings, cause):
    chosen, machine = ServerSettings.of(**settings), Machine(4, 64 * GIB)
    assert worker_count(1, target, chosen, machine) == 1
    with pytest.raises(Error, match=f"--workers 2 .*{cause}"):
        worker_count(2, target, chosen, machine)


def test_the_workers_share_the_memory_limit(example):
    def share(memory, machine):
        return worker_settings(4, "kb.duckdb", ServerSettings(memory=memory), Machine(4, machine * GIB)).memory

    assert (share(None, 8), share(None, 64)) == (f"{GIB}B", f"{3 * GIB}B")
    assert re.fullmatch(r"0\.250* GiB", share("1 GiB", 64))
    with two_workers(example, "--memory", "1GB") as endpoint:
        assert endpoint.query(ADVISED).column("name") == ["Ann", "Cem"]


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000", "a/b/memory.max": "1000"}),
        ("0::/", {"cpu.max": "100000 100000", "memory.max": "1000"}),
        (
            "2:cpu,cpuacct:/hidden\n1:memory:/hidden",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "1000",
            },
        ),
    ],
    ids=["ancestor", "container", "version 1"],
)
def test_control_groups_limit_the_machine(tmp_path, groups, files):
    assert Machine.current(tmp_path).memory > 1000
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert Machine.current(tmp_path) == Machine(1, 1000)


def test_the_workers_share_the_idle_connections_to_postgresql(postgres, remote):
    url = fill(postgres.new_database())
    count = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'sparql-obda' AND datname = %s"
    with (
        two_workers(url, "--max-running", 24, "--allow-service", remote.url) as endpoint,
        psycopg.connect(url, autocommit=True) as observer,
        ThreadPoolExecutor(24) as clients,
    ):
        replies = [clients.submit(endpoint.query, remote.query) for _ in range(24)]
        eventually(lambda: len(remote.paths) == 24)
        remote.released.set()
        assert {reply.result().status for reply in replies} == {200}
        eventually(lambda: observer.execute(count, [observer.info.dbname]).fetchone()[0] <= 16)
