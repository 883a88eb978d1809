"""Property paths over a concept tree and a social graph, beside Virtuoso and Oxigraph: `python -m benchmarks.paths`.

Requests go over HTTP, each with a start of its own. The status is 1 on a wrong answer of ours or a missed target.
"""

import argparse
import random
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.bsbm.client import Client
from benchmarks.bsbm.mixes import ask_all
from benchmarks.bsbm.queries import Query
from benchmarks.bsbm.report import Report
from benchmarks.harness import machine, timed_load
from benchmarks.peers import systems
from benchmarks.peers.report import OURS, OXIGRAPH, VIRTUOSO

CONCEPTS, BRANCHES, PEOPLE, CIRCLE, CUT_OFF = 100_000, 6, 20_000, 50, 10
E = "http://example.org/"
# Each has its query, and the range of the number in its start.
QUERIES = {
    "tree, ancestors": ("SELECT ?c { :c# :broader+ ?c }", range(CONCEPTS // 2, CONCEPTS)),
    "tree, descendants": ("SELECT ?c { ?c :broader* :c# }", range(7, 43)),
    "tree, labels below": ("SELECT ?c ?l { ?c :broader+ :c# ; :label ?l }", range(259, 1555)),
    "tree, in full": ("SELECT (COUNT(*) AS ?n) { ?a :label [] ; :broader+ ?b }", [0]),
    "social, reach": ("SELECT DISTINCT ?p { :p# :knows+ ?p }", range(PEOPLE)),
    "social, two steps": ("SELECT DISTINCT ?p { :p# :knows/:knows? ?p }", range(PEOPLE)),
    "social, linked": ("ASK { :p# (:knows|^:knows)+ :p7 }", range(PEOPLE)),
    "social, in full": ("SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?a ?b { ?a a :Person ; :knows+ ?b } }", [0]),
}


def triples(rng):
    """People know others of their own circle only, so that the closure in full has a million pairs."""
    for n in range(1, CONCEPTS):
        yield f'<{E}c{n}> <{E}broader> <{E}c{(n - 1) // BRANCHES}> .\n<{E}c{n}> <{E}label> "concept {n}" .\n'
    for n in range(PEOPLE):
        yield f"<{E}p{n}> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{E}Person> .\n"
        yield from (f"<{E}p{n}> <{E}knows> <{E}p{n - n % CIRCLE + k}> .\n" for k in rng.sample(range(CIRCLE), 4))


def servers(folder, data):
    timed_load(folder / "store.duckdb", [data])
    yield OURS, systems.ours(folder / "store.duckdb", folder, cut_off=CUT_OFF)
    for name, peer in ((VIRTUOSO, systems.Virtuoso(folder, CUT_OFF)), (OXIGRAPH, systems.Oxigraph(folder))):
        peer.prepare(data)
        server = peer.server()
        server.parameters |= {"default-graph-uri": peer.GRAPH} if name == VIRTUOSO else {}
        yield name, server


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rng, report, count = random.Random(0), Report(), parser.parse_args().rounds
    rounds = [
        [
            Query(name, f"PREFIX : <{E}> {text.replace('#', str(rng.choice(starts)))} # {number}")
            for name, (text, starts) in QUERIES.items()
        ]
        for number in range(count)
    ]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (data := folder / "data.nt").write_text("".join(triples(rng)))
        started = {name: stack.enter_context(server) for name, server in servers(folder, data)}
        clients = {name: stack.enter_context(closing(Client(server, CUT_OFF))) for name, server in started.items()}
        timings = ask_all(clients, rounds)
    report.table(f"Paths, {count} rounds; {machine()}", *timings.table())
    report.compare(timings)
    better = min(timings.geometric_mean(peer) for peer in (VIRTUOSO, OXIGRAPH))
    report.target("Geometric mean against the better peer's", timings.geometric_mean(OURS) / better, 0.6)
    report.finish()
    return report.failed


if __name__ == "__main__":
    sys.exit(main())
