"""The large queries that count as ordinary, at a third of their size and at all of it.

python -m benchmarks.large_queries [duckdb] [postgresql]
"""

import sys

import sparql_obda
from benchmarks.harness import best_of, machine, new_target
from tests.support.kb import load
from tests.support.random_cases import PROLOGUE

WIDTH = 300


def joined(pattern, count, separator=" "):
    return separator.join(pattern.format(n=n, next=n + 1, p=n % WIDTH) for n in range(count))


SHAPES = {
    "a star of triple patterns": (300, lambda n: joined("?s :p{n} ?o{n} .", n)),
    "a chain of triple patterns": (300, lambda n: joined("?x{n} :next ?x{next} .", n)),
    "OPTIONALs": (300, lambda n: "?s :p0 ?o " + joined("OPTIONAL {{ ?s :p{n} ?o{n} }}", n)),
    "UNION branches": (500, lambda n: joined("{{ ?s :p{p} ?o BIND({n} AS ?k) }}", n, " UNION ")),
    "UNION branches, a variable each": (500, lambda n: joined("{{ ?s :p{p} ?o{n} }}", n, " UNION ")),
    "VALUES rows": (20_000, lambda n: "VALUES (?s ?k) { " + joined("(:s{n} 'k{n}')", n) + " } ?s :p1 ?o"),
}


def main(databases):
    print(machine())
    for database in databases:
        with new_target(database) as target, sparql_obda.connect(target) as kb:
            load(kb, joined(":s0 :p{n} {n} . :s1 :p{n} {n} . :n{n} :next :n{next} .", WIDTH) + " :p0 rdfs:domain :C .")
            for label, (size, body) in SHAPES.items():
                texts = [f"{PROLOGUE} SELECT * {{ {body(n)} }}" for n in (size // 3, size)]
                small, large = (best_of(lambda text=text: kb.query(text), 1) for text in texts)
                print(f"{database}: {size:,} {label}: {large:.2f} s; a third of them: {small:.2f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["duckdb", "postgresql"])
