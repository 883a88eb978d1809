"""Installing, loading and starting each system, on loopback."""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from benchmarks.harness import timed_command
from tests.support.commands import COMMAND
from tests.support.endpoint import eventually
from tests.support.postgres import Postgres, free_port
from tests.support.suites import ROOT

CUT_OFF = 20
VIRTUOSO_VERSION = "7.2.16"
_PAGE_BYTES = 8192


@dataclass
class Server:
    command: list
    port: int
    log: Path
    path: str = "/sparql"
    parameters: dict = field(default_factory=dict)
    wait_until_ready: Callable = lambda server: None
    process: subprocess.Popen | None = None

    def __enter__(self):
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(list(map(str, self.command)), stdout=log, stderr=log, cwd=self.log.parent)
        try:
            eventually(self._listens)
            self.wait_until_ready(self)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()

    def settle(self):
        """A query that outlives its cut-off would slow the next ones, so then the server starts anew."""
        if not any(self._is_idle() for _ in range(8)):
            self.process.kill()
            self.__exit__()
            self.__enter__()

    def processes(self):
        """The server's own process, and its workers."""
        main = psutil.Process(self.process.pid)
        return [main, *main.children(recursive=True)]

    def _is_idle(self):
        before = self._cpu_seconds()
        time.sleep(0.25)
        return self._cpu_seconds() - before < 0.05

    def _cpu_seconds(self):
        return sum(sum(process.cpu_times()[:2]) for process in self.processes())

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()[-2000:]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def once(record, work):
    """What `work()` gives, which is kept as JSON in the file `record` so that a later run can skip the work."""
    if not record.exists():
        record.write_text(json.dumps(work()))
    return json.loads(record.read_text())


def ours(target, folder, *options, cut_off=CUT_OFF, **parameters):
    """It counts as started once its index, if it has one, is built."""
    port = free_port()
    command = [*COMMAND, "serve", target, "--port", port, "--timeout", cut_off, *options]
    return Server(command, port, folder / f"sparql-obda-{port}.log", "/sparql", parameters, _wait_for_index)


def index_state(server):
    """`ready`, `building` or `off`."""
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request("GET", "/health")
        return json.load(connection.getresponse()).get("index", "off")


def _wait_for_index(server):
    while index_state(server) == "building":
        time.sleep(0.1)


def remove_store(store):
    """The file goes with its log and its index."""
    for path in store.parent.glob(f"{store.name}*"):
        path.unlink()


def saturate(store, path):
    with open(path, "wb") as file:
        subprocess.run([*COMMAND, "dump", store, "--entailed", "--format", "ntriples"], stdout=file, check=True)


class KeptPostgres(Postgres):
    """A server whose files stay in `home` between runs.

    They move to a temporary folder while it runs, because the server's user may have no right to reach `home`.
    """

    def __init__(self, home):
        super().__init__(shared_buffers="2GB", max_wal_size="2GB")
        self._home, self.data = home, self.folder / "data"

    def __enter__(self):
        if not self._home.exists():
            return super().__enter__()
        shutil.move(self._home, self.data)
        if self._user:
            _output("chown", "-R", f"{self._user['user']}:{self._user['group']}", self.data)
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-p {self.port}")
        return self

    def __exit__(self, *_):
        self._run("pg_ctl", "stop", "-w", "-t", "600", "-m", "fast")
        shutil.move(self.data, self._home)
        shutil.rmtree(self.folder)

    def database(self, name, fill):
        """The URL of a database that `fill(url)` has filled, in this run or an earlier one."""

        def create():
            self.sql(f"DROP DATABASE IF EXISTS {name}")
            self.sql(f"CREATE DATABASE {name}")
            return fill(self.url(name))

        once(self.data / f"{name}.json", create)
        return self.url(name)


class Oxigraph:
    """It gets no time limit, for which it would start a thread with each query: `Server.settle` ends long ones."""

    def __init__(self, folder):
        self.files = folder / "oxigraph"
        self._program = Path(sys.executable).with_name("oxigraph")
        self.version = _output(self._program, "--version").split()[-1]

    def load(self, data):
        """Into an empty store. Gives the seconds and the peak bytes."""
        shutil.rmtree(self.files, ignore_errors=True)
        return timed_command([self._program, "load", "--location", self.files, "--file", data])

    def prepare(self, data):
        self.load(data)
        _output(self._program, "optimize", "--location", self.files)

    def server(self):
        port = free_port()
        options = ["--location", self.files, "--bind", f"127.0.0.1:{port}"]
        return Server([self._program, "serve-read-only", *options], port, self.files.with_suffix(".log"), "/query")


class Virtuoso:
    GRAPH = "urn:data"

    def __init__(self, folder, cut_off=CUT_OFF):
        self.files, self._cut_off, self._sql_port = folder / "virtuoso", cut_off, None
        self._program = _install_virtuoso()
        self.version = _virtuoso_version(self._program)

    def prepare(self, data):
        shutil.rmtree(self.files, ignore_errors=True)
        self.files.mkdir()
        with self.server(loading=data):
            self._sql(f"ld_add('{data}', '{self.GRAPH}'); rdf_loader_run(); checkpoint;")
            # The loader reports a failure only in its table.
            errors = self._sql("SELECT ll_error FROM DB.DBA.load_list WHERE ll_error IS NOT NULL;")
            assert "\n0 Rows" in errors, errors

    def server(self, loading=None):
        self._sql_port, port = free_port(), free_port()
        settings = _virtuoso_settings(self._sql_port, port, loading or self.files / "virtuoso.db", self._cut_off)
        (self.files / "virtuoso.ini").write_text(settings)
        command = [self._program, "+foreground"]
        return Server(command, port, self.files / "output.log", wait_until_ready=self._fill_buffers)

    def _fill_buffers(self, server):
        """After a start its buffers are empty, which they are not after a load, or in a server that has long run."""
        eventually(lambda: "Server online" in server.log.read_text())
        columns = {
            "RDF_QUAD": {"RDF_QUAD": "GSPO", "RDF_QUAD_POGS": "GSPO", "RDF_QUAD_SP": "SP", "RDF_QUAD_OP": "OP"},
            "RDF_IRI": {"RDF_IRI": ["RI_ID"], "DB_DBA_RDF_IRI_UNQC_RI_ID": ["RI_NAME"]},
            "RDF_OBJ": {"RDF_OBJ": ["RO_VAL", "RO_LONG"], "RO_VAL": ["RO_ID"]},
        }
        for table, indexes in columns.items():
            for index, names in indexes.items():
                counts = ", ".join(f"SUM(isnull({name}))" for name in names)
                self._sql(f"SELECT {counts} FROM DB.DBA.{table} TABLE OPTION (INDEX {index}, INDEX_ONLY);")

    def _sql(self, statement):
        client = next(path for name in ("isql-vt", "isql") if (path := self._program.with_name(name)).exists())
        answer = _output(client, f"127.0.0.1:{self._sql_port}", "dba", "dba", f"exec={statement}", merged=True)
        assert "*** Error" not in answer, answer
        return answer


def _install_virtuoso():
    """The wanted version, from the PATH or from conda-forge. Failing that, any on the PATH, or else Debian's."""
    on_path, prefix = shutil.which("virtuoso-t"), ROOT / "build" / f"virtuoso-{VIRTUOSO_VERSION}"
    if on_path and _virtuoso_version(on_path) == VIRTUOSO_VERSION:
        return Path(on_path)
    program = prefix / "bin" / "virtuoso-t"
    if not program.exists() and (conda := next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)):
        package = f"virtuoso-opensource={VIRTUOSO_VERSION}"
        try:
            _output(conda, "create", "-y", "-p", prefix, "--override-channels", "-c", "conda-forge", package)
        except subprocess.CalledProcessError as error:
            print(f"{conda} could not install {package}: {error.stderr}", file=sys.stderr)
    if program.exists():
        return program
    if not on_path:
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        _output(*as_root, "apt-get", "update")
        _output(*as_root, "apt-get", "install", "-y", "--no-install-recommends", "virtuoso-opensource-7-bin")
    return Path(shutil.which("virtuoso-t"))


def _virtuoso_version(program):
    usage = subprocess.run([program, "-?"], capture_output=True, text=True, check=False)
    return re.search(r"Version (\d+\.\d+\.\d+)", usage.stdout + usage.stderr)[1]


def _virtuoso_settings(sql_port, http_port, data, cut_off):
    """Its buffers hold all of the file `data` and a gigabyte more. Beyond that they would only slow its start."""
    buffers = min(data.stat().st_size + 2**30, psutil.virtual_memory().total // 3) // _PAGE_BYTES
    sections = {
        "Database": {"DatabaseFile": "virtuoso.db", "MaxCheckpointRemap": buffers // 4},
        "Parameters": {
            "ServerPort": f"127.0.0.1:{sql_port}",
            "DisableUnixSocket": 1,
            "DirsAllowed": data.parent,
            "NumberOfBuffers": buffers,
            "MaxDirtyBuffers": buffers * 3 // 4,
            "MaxQueryMem": "4G",
            "ThreadsPerQuery": os.cpu_count(),
            "AsyncQueueMaxThreads": os.cpu_count() + 8,
            "CheckpointInterval": 0,
        },
        "HTTPServer": {
            "ServerPort": f"127.0.0.1:{http_port}",
            "MaxClientConnections": 50,
            "MaxKeepAlives": 100,
            "KeepAliveTimeout": 60,
        },
        "SPARQL": {"ResultSetMaxRows": 10**8, "MaxQueryExecutionTime": cut_off, "MaxQueryCostEstimationTime": 0},
    }
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items())
        for name, settings in sections.items()
    )


def _output(*command, merged=False):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stdout + done.stderr * merged
