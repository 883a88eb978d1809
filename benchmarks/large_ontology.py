"""Load, open and query very large ontologies, and run rules over long chains.

    python -m benchmarks.large_ontology [--target postgresql://…] [CASE…]

With 100,000 classes, loading should take under 30 s, opening under 3 s, and planning the top class under 1 s.
The exit status is 1 if one of those is missed. CPU time is that of this process, so it leaves out a server's.
"""

import argparse
import multiprocessing
import secrets
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import sparql_obda
from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Request
from sparql_obda.engine.settings import Settings
from sparql_obda.runtime.deadline import Deadline

PROLOGUE = """PREFIX : <http://example.org/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
"""
CLASSES, PROPERTIES, MEMBERS = 100_000, 50_000, 10_000
TOP = "?x a :C0"
TARGETS = {"load": 30, "open": 3, f"plan {TOP}": 1}


def hierarchy(parent, members=MEMBERS):
    yield from (f":C{n} a owl:Class ; rdfs:subClassOf :C{parent(n)} ." for n in range(1, CLASSES))
    yield from (f":x{n} a :C{n * (CLASSES // members)} ; :p :x{n // 2} ." for n in range(members))


def properties():
    yield from (f":p{n} rdfs:subPropertyOf :p{(n - 1) // 10} ; rdfs:domain :C{n % 100} ." for n in range(1, PROPERTIES))
    yield from (f":x{n % MEMBERS} :p{n} :x{n // 7} ." for n in range(PROPERTIES))


def disjoint():
    yield f"[] a owl:AllDisjointClasses ; owl:members ({' '.join(f':C{n}' for n in range(10_000))}) ."
    yield from (f":C{n} owl:disjointWith :D{n} . :p{n} rdfs:range :D{n} ." for n in range(5000))
    yield from (f":x{n} a :C{n % 10_000} ; :p{n % 5000} :y{n} ." for n in range(100_000))
    yield ":x1 a :C2 ."


def chain(axioms, length):
    yield f"{axioms} :x0 a :A ."
    yield from (f":x{n} :p :x{n + 1} ." for n in range(length))


def only(sub, filler):
    return f"{sub} rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom {filler} ] ."


def definitions():
    for n in range(3000):
        some = f"[ owl:onProperty :p ; owl:someValuesFrom :B{n} ]"
        yield f":D{n} owl:equivalentClass [ owl:intersectionOf (:A{n} {some}) ] ."
        yield f":D{n} rdfs:subClassOf :D . :x{n} a :A{n} ; :p :y{n} . :y{n} a :B{n} ."


ANYTHING = ("?x a ?c", "?s ?p ?o")
SCHEMA = ("?c rdfs:subClassOf :C0", "?c rdfs:subClassOf :C1 . ?x a ?c")
CASES = {
    "flat": (lambda: hierarchy(lambda n: 0), (TOP, *ANYTHING, *SCHEMA)),
    "deep": (lambda: hierarchy(lambda n: (n - 1) // 2), (TOP, *ANYTHING, *SCHEMA)),
    "line": (lambda: hierarchy(lambda n: n - 1, members=5), (TOP, *ANYTHING)),
    "properties": (properties, ("?x :p0 ?y", "?x a :C1", *ANYTHING)),
    "disjoint": (disjoint, ()),
    "transitive": (lambda: chain(":p a owl:TransitiveProperty .", 1000), ("?x :p ?y",)),
    "only": (lambda: chain(only(":A", ":B") + only(":B", ":A"), 10_000), ("?x a :A",)),
    "definitions": (definitions, ("?x a :D",)),
}


@contextmanager
def timed(times, step):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    times[step] = time.perf_counter() - wall, time.process_time() - cpu


def load(target, schema, file):
    times = {}
    with timed(times, "load"), sparql_obda.connect(target, schema=schema) as kb:
        kb.load(file)
    return times


def ask(target, schema, patterns):
    times = {}
    with closing(Engine(target, Settings(schema))) as engine:
        with timed(times, "open"):
            engine.ready()
        for pattern in patterns:
            request = Request(f"{PROLOGUE}SELECT * {{ {pattern} }}")
            with timed(times, f"plan {pattern}"), engine.store.reading() as source:
                engine.compile(request, source)
            with timed(times, "run"), engine.answer(request, Deadline(None)) as answer:
                rows = sum(batch.num_rows for batch in answer.batches)
            times[f"run {pattern} ({rows:,} rows)"] = times.pop("run")
        with timed(times, "check"):
            engine.check(3, Deadline(None))
    return times


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--target", help="a scratch PostgreSQL database, in which each case leaves a schema")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"there is no case {min(unknown)}")
    missed = False
    print(f"{'case':12} {'step':60} {'seconds':>8} {'CPU':>8}")
    for name in arguments.cases or CASES:
        lines, patterns = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "ontology.ttl")
            file.write_text(PROLOGUE + "\n".join(lines()))
            store = arguments.target or str(Path(folder, "store.duckdb")), f"{name}_{secrets.token_hex(4)}"
            times = in_new_process(load, *store, file) | in_new_process(ask, *store, patterns)
        for step, (wall, cpu) in times.items():
            late = TOP in patterns and wall > TARGETS.get(step, wall)
            missed |= late
            print(f"{name:12} {step:60} {wall:8.2f} {cpu:8.2f}{'  past its target' * late}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
