"""Installing, loading and starting each system, on loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from benchmarks.harness import timed_command
from tests.support.commands import COMMAND
from tests.support.endpoint import eventually
from tests.support.postgres import free_port

CUT_OFF = 20
_PAGE_BYTES = 8192


@dataclass
class Server:
    command: list
    port: int
    log: Path
    path: str = "/sparql"
    parameters: dict = field(default_factory=dict)
    process: subprocess.Popen | None = None

    def __enter__(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(list(map(str, self.command)), stdout=log, stderr=log, cwd=self.log.parent)
        eventually(self._listens)
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()

    def settle(self):
        """A query that outlives its cut-off would slow the next ones, so then the server starts anew."""
        if not _idle_within(3):
            self.__exit__()
            self.__enter__()
            _idle_within(60)

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()[-2000:]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def _idle_within(seconds):
    return any(psutil.cpu_percent(0.5) * os.cpu_count() < 30 for _ in range(2 * seconds))


def ours(target, folder, *options, **parameters):
    port = free_port()
    command = [*COMMAND, "serve", target, "--port", port, "--timeout", CUT_OFF, *options]
    return Server(command, port, folder / "sparql-obda.log", parameters=parameters)


def saturate(store, path):
    with open(path, "wb") as file:
        subprocess.run([*COMMAND, "dump", store, "--entailed", "--format", "ntriples"], stdout=file, check=True)


class Oxigraph:
    def __init__(self, folder):
        self._folder = folder
        self._program = Path(sys.executable).with_name("oxigraph")
        self.version = _output(self._program, "--version").split()[-1]

    def load(self, data):
        """Into an empty store. Gives the seconds and the peak bytes."""
        shutil.rmtree(self._folder / "oxigraph", ignore_errors=True)
        return timed_command([self._program, "load", "--location", self._folder / "oxigraph", "--file", data])

    def serving(self, data):
        self.load(data)
        location, port = ("--location", self._folder / "oxigraph"), free_port()
        _output(self._program, "optimize", *location)
        command = [self._program, "serve-read-only", *location, "--bind", f"127.0.0.1:{port}", "--timeout-s", CUT_OFF]
        return Server(command, port, self._folder / "oxigraph.log", "/query")


class Virtuoso:
    def __init__(self, folder):
        self._folder = folder / "virtuoso"
        if not shutil.which("virtuoso-t"):
            as_root = [] if os.geteuid() == 0 else ["sudo"]
            _output(*as_root, "apt-get", "update")
            _output(*as_root, "apt-get", "install", "-y", "--no-install-recommends", "virtuoso-opensource-7-bin")
        usage = subprocess.run(["virtuoso-t", "-?"], capture_output=True, text=True, check=False)
        self.version = re.search(r"Version (\d+\.\d+\.\d+)", usage.stdout + usage.stderr)[1]

    @contextmanager
    def serving(self, data):
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        sql_port, port = free_port(), free_port()
        (self._folder / "virtuoso.ini").write_text(_virtuoso_settings(sql_port, port, data.parent))
        with Server(["virtuoso-t", "+foreground"], port, self._folder / "output.log") as server:

            def run(statement):
                answer = _output("isql-vt", f"127.0.0.1:{sql_port}", "dba", "dba", f"exec={statement}")
                assert "*** Error" not in answer, answer

            eventually(lambda: "Server online" in server.log.read_text())
            run(f"ld_add('{data}', 'urn:data'); rdf_loader_run(); checkpoint;")
            yield server


def _virtuoso_settings(sql_port, http_port, readable):
    buffers = psutil.virtual_memory().total // 3 // _PAGE_BYTES
    sections = {
        "Database": {"DatabaseFile": "virtuoso.db", "MaxCheckpointRemap": buffers // 4},
        "Parameters": {
            "ServerPort": f"127.0.0.1:{sql_port}",
            "DisableUnixSocket": 1,
            "DirsAllowed": readable,
            "NumberOfBuffers": buffers,
            "MaxDirtyBuffers": buffers * 3 // 4,
            "MaxQueryMem": "4G",
            "ThreadsPerQuery": os.cpu_count(),
            "AsyncQueueMaxThreads": os.cpu_count() + 8,
            "CheckpointInterval": 0,
        },
        "HTTPServer": {"ServerPort": f"127.0.0.1:{http_port}", "ServerThreads": 10, "KeepAliveTimeout": 60},
        "SPARQL": {"ResultSetMaxRows": 10**8, "MaxQueryExecutionTime": CUT_OFF, "MaxQueryCostEstimationTime": 0},
    }
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items())
        for name, settings in sections.items()
    )


def _output(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
