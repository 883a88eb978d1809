"""The published rewriting benchmarks: their ontologies, queries and sizes."""

import csv
from functools import cache
from typing import NamedTuple

import rdflib

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.tbox import TBox
from tests.reasoning.rewriting.inputs import query_of
from tests.support.suites import suite


class Published(NamedTuple):
    name: str
    ontology: object
    query: object
    size: int

    def arguments(self):
        """The triples, the answer variables and the TBox."""
        return *query_of(self.query.read_text()), _classified(self.ontology)[0]

    def literal_properties(self):
        return _classified(self.ontology)[1]


def requiem():
    folder = suite("requiem")
    rows = csv.DictReader((folder / "minimal-ucq-sizes.csv").read_text().splitlines())
    return [
        Published(
            f"{row['ontology']}-{row['query']}",
            folder / "ontologies" / f"{row['ontology']}.owl",
            folder / "queries" / row["ontology"] / f"{row['query']}.rq",
            int(row["size"]),
        )
        for row in rows
    ]


def lubm_exists():
    folder = suite("lubm-exists")
    rows = csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t")
    return [
        Published(
            row["query"], folder / "LUBM-ex-20.owl", folder / "queries" / f"{row['query']}.rq", int(row["ucq_size"])
        )
        for row in rows
    ]


@cache
def _classified(path):
    ontology = read_ontology([tuple(map(_term, triple)) for triple in rdflib.Graph().parse(path, format="xml")])
    return TBox(ontology.inclusions), ontology.data_properties


def _term(node):
    if isinstance(node, rdflib.Literal):
        return Literal(str(node), str(node.datatype)) if node.datatype else Literal(str(node))
    return BlankNode(str(node)) if isinstance(node, rdflib.BNode) else Iri(str(node))
