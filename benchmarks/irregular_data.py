"""Data where nearly every node has a kind of its own, beside regular data of the same size.

python -m benchmarks.irregular_data [duckdb] [postgresql]
"""

import json
import random
import statistics
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import sparql_obda
from benchmarks.harness import machine, new_target, timed_load
from tests.support.commands import run

SIZES = (1000, 25_000, 130_000)
"""In nodes. In the first, each node still gets a kind of its own."""
CLASSES, PROPERTIES, EDGES = 40, 60, 8
RUNS = 5
SORTS = ("regular", "irregular")
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"


def triples(nodes, regular):
    """Regular nodes are of 20 sorts, each with its own classes, properties and sorts of neighbour."""
    rng = random.Random(0)
    for n in range(1, CLASSES):
        yield f"<x:C{n}> <{RDFS}subClassOf> <x:C{(n - 1) // 3}> .\n"
    for n in range(1, PROPERTIES):
        yield f"<x:p{n}> <{RDFS}subPropertyOf> <x:p{(n - 1) // 3}> .\n"
    for node in range(nodes):
        chooser = random.Random(node % 20) if regular else rng
        for n in chooser.sample(range(CLASSES), 2):
            yield f"<x:n{node}> {TYPE} <x:C{n}> .\n"
        for n in chooser.sample(range(PROPERTIES), EDGES):
            yield f"<x:n{node}> <x:p{n}> <x:n{(node + chooser.randrange(nodes)) % nodes}> .\n"


def queries():
    rng = random.Random(1)
    for length in (1, 2, 3, 4) * 8:
        edges = (f"?x{n} <x:p{rng.randrange(20)}> ?x{n + 1} ; a <x:C{rng.randrange(13)}> ." for n in range(length))
        yield f"SELECT DISTINCT ?x0 {{ {' '.join(edges)} }}"


def planned(targets):
    """For each store and query: the least milliseconds, each time on a store just opened, and whether it is empty."""
    runs = {target: [] for target in targets}
    # The stores take turns, so that the machine's noise falls on both alike.
    for target in RUNS * targets:
        with sparql_obda.connect(target) as kb:
            runs[target].append([kb.explain(query).to_json() for query in queries()])
    return [
        [(min(run["planning_ms"] for run in some), some[0]["proved_empty"]) for some in zip(*own, strict=True)]
        for own in runs.values()
    ]


def load(target, file):
    seconds, _ = timed_load(target, [file])
    figures = json.loads(run("stats", target, "--format", "json")[0])
    summary = figures["summary"]
    print(
        f"  {file.stem}: {figures['triples']:,} triples load in {seconds:.1f} s; {summary['kinds']:,} kinds, "
        f"{summary['edges']:,} summary edges, {summary['corners_of_triangles']:,} corners of triangles"
    )


def compare(databases, nodes):
    with tempfile.TemporaryDirectory() as folder:
        for name in SORTS:
            with Path(folder, f"{name}.nt").open("w") as file:
                file.writelines(triples(nodes, name == "regular"))
        for database in databases:
            print(database)
            with ExitStack() as stack:
                targets = [stack.enter_context(new_target(database)) for _ in SORTS]
                for target, name in zip(targets, SORTS, strict=True):
                    load(target, Path(folder, f"{name}.nt"))
                pairs = list(zip(*planned(targets), strict=True))
            both = [pair for pair in pairs if not any(empty for _, empty in pair)]
            for label, some in (("all", pairs), ("those proved empty on neither", both)):
                regular, irregular = (statistics.mean(ms for ms, _ in side) for side in zip(*some, strict=True))
                print(f"  planning {label} ({len(some)}): {regular:.1f} ms, and {irregular / regular:.1f} times that")


if __name__ == "__main__":
    print(machine())
    for size in SIZES:
        compare(sys.argv[1:] or ["duckdb", "postgresql"], size)
