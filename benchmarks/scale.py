"""How loading and answering grow with the data: `python -m benchmarks.scale 8 80 750`, in universities.

At each size it loads a DuckDB store, runs the peers' 29 queries over HTTP, and streams one result of millions of rows.
"""

import argparse
import compileall
import http.client
import statistics
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import psutil

from benchmarks.harness import machine, timed_load
from benchmarks.lubm_generator import UB
from benchmarks.peers import systems, workload
from tests.support.commands import COMMAND
from tests.support.endpoint import FORM

LARGE = f"SELECT ?x ?c {{ ?x <{UB}takesCourse> ?c }}"
SECONDS = 600


def streamed(server, text):
    """The seconds and the rows of an answer in JSON, which has a line for each row. None of it is kept."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    start, lines = time.perf_counter(), 0
    connection.request("POST", "/sparql", urlencode({"query": text}), FORM)
    response = connection.getresponse()
    assert response.status == 200, response.read()
    while piece := response.read(2**20):
        lines += piece.count(b"\n")
    return time.perf_counter() - start, lines - 2


@contextmanager
def watched(server):
    """Gives a list that fills with the server's resident bytes."""
    sizes, done, process = [], threading.Event(), psutil.Process(server.process.pid)

    def watch():
        while not sizes or not done.wait(0.05):
            sizes.append(process.memory_info().rss)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield sizes
    finally:
        done.set()
        thread.join()


def measure(universities, folder):
    data, store = folder / "data.nt", folder / "store.duckdb"
    workload.write_data(data, universities)
    seconds, peak = timed_load(store, [workload.ontology(), data])
    data.unlink()
    print(f"{universities} universities: load {seconds:.1f} s in {peak / 1e9:.2f} GB", end="; ")
    print(f"a file of {store.stat().st_size / 1e6:,.0f} MB", flush=True)
    with systems.ours(store, folder, "--timeout", SECONDS) as server, watched(server) as sizes:
        times = [min(streamed(server, text)[0] for _ in range(3)) for text in workload.queries().values()]
    mean = 1000 * statistics.geometric_mean(times)
    print(f"  29 queries: sum {sum(times):.2f} s, geometric mean {mean:.1f} ms, in {max(sizes) / 1e9:.2f} GB")
    with systems.ours(store, folder, "--timeout", SECONDS) as server:
        streamed(server, LARGE)
        with watched(server) as sizes:
            seconds, rows = streamed(server, LARGE)
    memory = ", ".join(f"{sizes[(len(sizes) - 1) * n // 4] / 1e9:.2f}" for n in range(1, 5))
    print(f"  {rows:,} rows as JSON: {rows / seconds / 1e6:.2f} M a second; after each quarter {memory} GB", flush=True)


def start_to_finish(folder):
    store, examples = folder / "small.duckdb", Path(__file__).parent.parent / "ontologies"
    timed_load(store, sorted(examples.glob("*.ttl")))
    compileall.compile_dir(examples.parent / "sparql_obda", quiet=1)  # As pip does when it installs a wheel.
    times = []
    for _ in range(9):
        start = time.perf_counter()
        query = "SELECT ?x { ?x a <http://example.org/university#Person> }"
        subprocess.run([*COMMAND, "query", store, query], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("universities", type=int, nargs="*")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        print(f"`query` on the example, start to finish: {start_to_finish(Path(folder)):.2f} s")
    for universities in parser.parse_args().universities:
        with tempfile.TemporaryDirectory() as folder:
            measure(universities, Path(folder))


if __name__ == "__main__":
    main()
