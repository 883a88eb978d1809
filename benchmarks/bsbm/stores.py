"""A folder with BSBM data of one size, and each system's store of it. What is there from an earlier run is reused."""

import fcntl
import sys
from contextlib import ExitStack, contextmanager
from functools import cached_property

from benchmarks.bsbm import generator
from benchmarks.bsbm.shop import Shop
from benchmarks.harness import timed_load
from benchmarks.peers import systems
from benchmarks.peers.report import OURS, OXIGRAPH, POSTGRESQL, VIRTUOSO

SYSTEMS = (OURS, POSTGRESQL, VIRTUOSO, OXIGRAPH)
PEERS = {VIRTUOSO, OXIGRAPH}
DEFAULT_TRIPLES = 2_000_000


class Stores(ExitStack):
    """Servers start when they are first asked for, and stop when this context ends."""

    def __init__(self, folder, triples, cut_off, serve_options=()):
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.cut_off, self._serve_options = folder.resolve(), cut_off, serve_options
        self.versions, self._running = {}, {}
        self._lock = (folder / "lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(f"Another run is using {folder}")
        self.callback(self._lock.close)
        self.size = size = systems.once(folder / "size.json", lambda: triples or DEFAULT_TRIPLES)
        if triples not in (None, size):
            sys.exit(f"{folder} holds stores of {size:,} triples: give another folder for {triples:,}")
        for log in folder.glob("*.log"):
            log.unlink()
        self.shop, self.data = Shop(size), self.folder / "data.nt"
        self.triples = self._once("data", lambda: generator.write(self.data, self.shop))

    @cached_property
    def postgres(self):
        server = self.enter_context(systems.KeptPostgres(self.folder / "postgresql"))
        self.versions[POSTGRESQL] = server.sql("SHOW server_version")[0][0].split()[0]
        return server

    def prepare(self, system):
        """Loads the system's store unless that has been done, and gives our target or the peer."""
        if system == POSTGRESQL:
            return self.postgres.database("store", lambda url: timed_load(url, [self.data]))
        if system == OURS:
            store = self.folder / "store.duckdb"
            self._once("duckdb", lambda: systems.remove_store(store) or timed_load(store, [self.data]))
            return store
        peer = systems.Virtuoso(self.folder, self.cut_off) if system == VIRTUOSO else systems.Oxigraph(self.folder)
        self.versions[system] = peer.version
        self._once(f"{system.lower()}-{peer.version}", lambda: peer.prepare(self.data))
        return peer

    def server(self, system):
        """A read-only server."""
        if system not in self._running:
            prepared = self.prepare(system)
            server = prepared.server() if system in PEERS else self.ours(prepared)
            if system == VIRTUOSO:
                server.parameters["default-graph-uri"] = prepared.GRAPH
            stack = self.enter_context(ExitStack())
            self._running[system] = stack, stack.enter_context(server)
            if system == OURS:
                self.versions["our index"] = systems.index_state(server)
        return self._running[system][1]

    @contextmanager
    def writable(self, system, token):
        """Our server with an update token. The read-only one stops, since a writer has a DuckDB file to itself."""
        if system in self._running:
            self._running.pop(system)[0].close()
        with self.ours(self.prepare(system), "--update-token", token) as server:
            self.read_files(system)
            yield server

    def ours(self, target, *options):
        return systems.ours(target, self.folder, *self._serve_options, *options, cut_off=self.cut_off)

    def read_files(self, system):
        """Brings the store into the operating system's cache, as Virtuoso's is brought into its buffers.

        A virtual machine may drop idle pages within a minute, so this comes just before each measure.
        """
        if system == POSTGRESQL:
            paths = self.postgres.data.glob("base/*/*")
        else:
            paths = self.folder.glob({OURS: "store.duckdb*", OXIGRAPH: "oxigraph/*", VIRTUOSO: "virtuoso/*.db"}[system])
        buffer = bytearray(2**22)
        for path in filter(lambda path: path.is_file(), paths):
            with path.open("rb", buffering=0) as file:
                while file.readinto(buffer):
                    pass

    def _once(self, name, work):
        record = self.folder / f"{name}.json"
        if not record.exists():
            print(f"Preparing {name} in {self.folder}", file=sys.stderr)
        return systems.once(record, work)
