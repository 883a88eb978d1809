"""The queries by which people and tools learn a data set, on each ontology of the suites.

    python -m benchmarks.exploration [--database postgresql] [NAME…]

Each time is a first run in a process of its own, and should be under 1 s. The status is 1 if one is not.
"""

import argparse
import logging
import sys

import sparql_obda
from benchmarks.growth.runs import first_run
from benchmarks.harness import machine, new_target
from tests.support.random_cases import PROLOGUE
from tests.support.suites import SUITES

QUERIES = {
    "Links between classes": "SELECT DISTINCT ?t ?p ?u { ?s a ?t ; ?p ?o . ?o a ?u }",
    "By class": "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c",
    "By property": "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p",
    "One resource": "SELECT * { { $resource ?p ?o } UNION { ?s ?p $resource } }",
    "Ancestors": "SELECT * { $low rdfs:subClassOf* ?c }",
    "Descendants": "SELECT * { ?c rdfs:subClassOf* $high }",
}
# The busiest resource, and the classes with the most stated ancestors and descendants.
CONSTANTS = {"$resource": "?x ?p ?o", "$low": "?x rdfs:subClassOf+ ?o", "$high": "?o rdfs:subClassOf+ ?x"}
ONTOLOGY_OF = {"owl2bench-assertions.ofn.gz": "UNIV-BENCH-OWL2RL.owl.gz", "soda.ttl.gz": "Brick-1.2.ttl.gz"}


def constants(kb):
    for name, pattern in CONSTANTS.items():
        most = f"SELECT ?x {{ {pattern} FILTER(isIRI(?x)) }} GROUP BY ?x ORDER BY DESC(COUNT(*)) ?x LIMIT 1"
        yield name, next((row.x.n3() for row in kb.query(PROLOGUE + most, reasoning="none")), "owl:Thing")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a part of a file's name")
    parser.add_argument("--database", choices=["duckdb", "postgresql"], default="duckdb")
    arguments, folder, worst = parser.parse_args(), SUITES / "ontologies", 0.0
    logging.getLogger("sparql_obda").setLevel(logging.ERROR)
    print(f"{machine()}\n\n| ms | Triples | {' | '.join(QUERIES)} |\n|---|{'--:|' * (len(QUERIES) + 1)}")
    for file in sorted(folder.glob("*.gz")):
        if ".tsv" in file.name or not any(name in file.name for name in arguments.names or [""]):
            continue
        with new_target(arguments.database) as target:
            with sparql_obda.connect(target, schema="explored", index=False) as kb:
                triples = kb.load(file, *([folder / ONTOLOGY_OF[file.name]] if file.name in ONTOLOGY_OF else []))
                texts = list(QUERIES.values())
                for name, term in constants(kb):
                    texts = [text.replace(name, term) for text in texts]
            seconds = [first_run((target, "explored"), text).seconds for text in texts]
        worst = max(worst, *seconds)
        print(f"| {file.stem} | {triples:,} | {' | '.join(f'{1000 * s:,.0f}' for s in seconds)} |", flush=True)
    return worst > 1


if __name__ == "__main__":
    sys.exit(main())
