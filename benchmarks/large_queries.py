"""Large queries, at a third of their size and at all of it: the time to plan each, and then to answer it.

python -m benchmarks.large_queries [duckdb] [postgresql]

Planning is this thread's processor time in `explain`. The answer's time includes planning again, from cached covers.
"""

import sys
import time

import sparql_obda
from benchmarks.harness import best_of, machine, new_target
from tests.support.kb import load
from tests.support.random_cases import PROLOGUE

WIDTH = 1000


def joined(pattern, count, separator=" "):
    return separator.join(pattern.format(n=n, next=n + 1, p=n % WIDTH, few=n % 10, up=n // 10) for n in range(count))


DATA = joined(":s0 :p{n} {n} . :s1 :p{n} {n} . :n{n} :next :n{next} . :z :q{few} :z .", WIDTH)
AXIOMS = joined(
    ":p{n} rdfs:domain :C{n} . :sub{n} rdfs:subPropertyOf :p{n} . :previous owl:inverseOf :next . "
    ":D{n} rdfs:subClassOf [ owl:onProperty :p{n} ; owl:someValuesFrom owl:Thing ] , "
    "[ owl:onProperty :q{few} ; owl:someValuesFrom :E ] .",
    WIDTH,
)
PATTERNS = {
    "a star of one property": (1000, lambda n: joined("?x0 :q0 ?o{n} .", n)),
    "a star of many properties": (1000, lambda n: joined("?x0 :p{n} ?o{n} .", n)),
    "a chain": (1000, lambda n: joined("?x{n} :next ?x{next} .", n)),
    "a snowflake": (1000, lambda n: joined("?x{up} :q{few} ?x{next} .", n)),
}
OPERATORS = {
    "OPTIONALs": (300, lambda n: "?s :p0 ?o " + joined("OPTIONAL {{ ?s :p{n} ?o{n} }}", n)),
    "EXISTS": (300, lambda n: "?s :p0 ?o " + joined("FILTER EXISTS {{ ?s :p{n} ?o{n} }}", n)),
    "joined groups": (1500, lambda n: joined("{{ ?s :p{p} ?o{few} }}", n)),
    "UNION branches": (500, lambda n: joined("{{ ?s :p{p} ?o BIND({n} AS ?k) }}", n, " UNION ")),
    "UNION branches, a variable each": (500, lambda n: joined("{{ ?s :p{p} ?o{n} }}", n, " UNION ")),
    "VALUES rows": (20_000, lambda n: "VALUES (?s ?k) { " + joined("(:s{n} 'k{n}')", n) + " } ?s :p1 ?o"),
}


def measure(kb, label, size, body, selected="*"):
    cells = []
    for n in size // 3, size:
        text = f"{PROLOGUE} SELECT {selected} {{ {body(n)} }}"
        start = time.thread_time()
        kb.explain(text)
        cells += [time.thread_time() - start, best_of(lambda text=text: kb.query(text), 1)]
    print(f"| {label} | {size:,} | {' | '.join(f'{seconds:.2f}' for seconds in cells)} |", flush=True)


def main(databases):
    print(machine())
    for database in databases:
        print(
            f"\n| On {database} | Size | A third: plan, s | answer, s | All: plan, s | answer, s |\n|---|{'--:|' * 5}"
        )
        with new_target(database) as target, sparql_obda.connect(target, index=False) as kb:
            load(kb, DATA)
            for label, shape in (PATTERNS | OPERATORS).items():
                measure(kb, label, *shape)
            load(kb, AXIOMS)
            kb.query("ASK { ?s a ?c }")
            for label, shape in PATTERNS.items():
                measure(kb, f"{label}, with axioms and hidden variables", *shape, selected="?x0")


if __name__ == "__main__":
    main(sys.argv[1:] or ["duckdb", "postgresql"])
