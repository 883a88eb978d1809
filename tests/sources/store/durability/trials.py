"""Changes that are cut short in real processes. Each trial checks the store, and says what became of the change."""

import errno
import http.client
import itertools
import os
import resource
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psycopg

from tests.sources.store.durability.batches import CENSUS, Batch, audit, census
from tests.support.commands import COMMAND
from tests.support.endpoint import PATIENCE, endpoint_process, eventually

TOKEN = "update-secret"
ALL, NOTHING = "all", "nothing"


@dataclass(frozen=True)
class After:
    """A moment: so many seconds into the transaction."""

    seconds: float

    def wait(self, process, _target):
        with suppress(subprocess.TimeoutExpired):
            process.wait(self.seconds)


@dataclass(frozen=True)
class AtWrite:
    """A moment: when DuckDB's files are seen to change for the nth time, which is in a commit or a checkpoint."""

    nth: int

    def wait(self, process, target):
        seen, left = _files(target), self.nth
        while left and process.poll() is None:
            earlier, seen = seen, _files(target)
            left -= seen != earlier
            time.sleep(0.0001)


def _files(target):
    states = []
    for name in (target, f"{target}.wal"):
        with suppress(FileNotFoundError):
            status = os.stat(name)
            states.append((status.st_size, status.st_mtime_ns))
    return states


def is_postgres(target):
    return target.startswith("postgresql://")


def backends(url):
    """The ids of the server's processes that work for the product in this database."""
    mine = "datname = current_database() AND application_name = 'sparql-obda' AND backend_type = 'client backend'"
    with psycopg.connect(url) as connection:
        rows = connection.execute(f"SELECT pid FROM pg_stat_activity WHERE {mine}")
        return [pid for (pid,) in rows]


@contextmanager
def started(*arguments):
    """The command, with SIGINT as a terminal has it even if the tests run in the background."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        command = [*COMMAND, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, inherited)
    with process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    """The exit status and the messages."""
    errors = process.communicate(timeout=PATIENCE)[1]
    assert "Traceback" not in errors, errors
    return process.returncode, errors


class Subject:
    """A target, and the batches that it has to hold. With `by_command`, the first read after a trial is a `query`."""

    def __init__(self, target, folder, by_command=False):
        self.target = target
        self.batches = None
        self._by_command = by_command
        self._numbers = itertools.count()
        self._data, self._gate = folder / "batch.nt", folder / "gate.nt"
        os.mkfifo(self._gate)

    def complete(self, verb, size):
        """Run a change to its end, and give the seconds from the start of its transaction."""
        with self._changing(verb, size) as (process, after):
            self._pass_gate(process)
            start = time.monotonic()
            status, errors = ending(process)
        seconds = time.monotonic() - start
        assert status == 0, errors
        self._outcome(after, status)
        return seconds

    def signalled(self, verb, size, moment, number=signal.SIGKILL):
        with self._changing(verb, size) as (process, after):
            self._pass_gate(process)
            moment.wait(process, self.target)
            process.send_signal(number)
            status, errors = ending(process)
        assert status in (0, -number, 128 + number), errors
        return self._outcome(after, status)

    def limited(self, size, most_bytes):
        """A load during which the database can make no file longer than this."""
        with self._changing("load", size) as (process, after):
            if is_postgres(self.target):
                self._pass_gate(process, lambda: _limit_backend(self.target, most_bytes))
            else:
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
                self._pass_gate(process)
            status, errors = ending(process)
        # PostgreSQL gives the second cause where the limit falls inside a page.
        causes = ("File too large", "could not extend file", "lost the connection")
        assert status == 0 or (status == 1 and any(cause in errors for cause in causes)), errors
        outcome = self._outcome(after, status)
        assert (outcome == ALL) == (status == 0), f"the load was made, and yet it said: {errors}"
        return outcome

    def killed_server(self, size, acknowledged, share):
        """Kill an endpoint after so many updates, and this share of the time that one takes."""
        states, reached, seconds = [self.batches], threading.Event(), []

        def write():
            with suppress(OSError, http.client.HTTPException):
                while True:
                    batch, old = Batch(next(self._numbers), size), max(states[-1])
                    states.append(states[-1] - {old} | {batch})
                    start = time.monotonic()
                    reply = endpoint.update(f"{old.deletion()} ; INSERT DATA {{ {batch.text()} }}", TOKEN)
                    if reply.status != 204:
                        break
                    seconds.append(time.monotonic() - start)
                    if len(seconds) == acknowledged:
                        reached.set()
            reached.set()

        with endpoint_process("serve", self.target, "--update-token", TOKEN) as endpoint:
            client = threading.Thread(target=write)
            client.start()
            assert reached.wait(PATIENCE) and client.is_alive() and seconds, endpoint.log()
            time.sleep(share * seconds[-1])
            endpoint.process.kill()
            client.join()
        self.batches = states[-2]
        return self._outcome(states[-1], -signal.SIGKILL)

    @contextmanager
    def _changing(self, verb, size):
        """The change first reads a named pipe, which tells when its transaction has begun."""
        batch = Batch(next(self._numbers), size)
        self._data.write_text(batch.text())
        after, arguments = (self.batches or frozenset()) | {batch}, [self._gate, self._data]
        if verb == "update":
            old = min(self.batches)
            after -= {old}
            arguments = [f"LOAD <{self._gate.as_uri()}> ; {old.deletion()} ; LOAD <{self._data.as_uri()}>"]
        with started(verb, self.target, *arguments) as process:
            yield process, after

    def _pass_gate(self, process, meanwhile=lambda: None):
        def reached():
            try:
                gate = os.open(self._gate, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                assert error.errno == errno.ENXIO, error
                return process.poll() is not None
            meanwhile()
            os.close(gate)
            return True

        eventually(reached)

    def _outcome(self, after, status):
        if is_postgres(self.target):
            # A COMMIT that was sent may still be on its way.
            eventually(lambda: _is_quiet(self.target))
        answered = self._query() if self._by_command else None
        found = audit(self.target)
        assert not self._by_command or answered == found
        allowed = [after] if status == 0 else [after, self.batches]
        assert found in allowed, f"the store holds {found}, not one of {allowed}"
        self.batches = found
        return ALL if found == after else NOTHING

    def _query(self):
        done = subprocess.run([*COMMAND, "query", self.target, CENSUS, "--format=csv"], capture_output=True, text=True)
        assert done.returncode == 0 or "there is no store" in done.stderr, done.stderr
        return None if done.returncode else census(done.stdout)


def _is_quiet(url):
    """A server that could not write its log restarts, and takes no connection meanwhile."""
    with suppress(psycopg.OperationalError):
        return not backends(url)


def _limit_backend(url, most_bytes):
    """It takes the backend's own user to lower its limits."""
    (pid,) = backends(url)
    owner = os.stat(f"/proc/{pid}/task")
    user = {"user": owner.st_uid, "group": owner.st_gid} if os.geteuid() == 0 else {}
    subprocess.run(["prlimit", f"--pid={pid}", f"--fsize={most_bytes}"], check=True, **user)
