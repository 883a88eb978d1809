"""Ontologies, data and queries from text, with the prefixes of `random_cases`."""

import os

import pyoxigraph

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.sparql.algebra import Bgp, SelectQuery
from sparql_obda.sparql.syntax import parse_query
from tests.support.random_cases import PROLOGUE, short

SEEDS = range(*map(int, os.environ.get("SPARQL_OBDA_SEEDS", "0:200").split(":")))
"""SPARQL_OBDA_SEEDS=FIRST:LAST runs the random tests on other or more seeds."""


def term(node):
    if isinstance(node, pyoxigraph.Literal):
        return Literal(node.value, node.datatype.value, node.language or "")
    return Iri(node.value) if isinstance(node, pyoxigraph.NamedNode) else BlankNode(node.value)


def some(sub, role, filler="owl:Thing"):
    return f"{sub} rdfs:subClassOf [ owl:onProperty {role} ; owl:someValuesFrom {filler} ] .\n"


def triples_of(turtle):
    quads = pyoxigraph.parse(PROLOGUE + turtle, pyoxigraph.RdfFormat.TURTLE)
    return [(term(quad.subject), term(quad.predicate), term(quad.object)) for quad in quads]


def tbox_of(turtle):
    return TBox(read_ontology(triples_of(turtle)).inclusions)


def query_of(sparql):
    """The triple patterns and the answer variables."""
    query = parse_query(PROLOGUE + sparql)
    pattern = query.pattern
    while not isinstance(pattern, Bgp):
        pattern = pattern.pattern
    return pattern.triples, query.variables if isinstance(query, SelectQuery) else ()


def shortened(rows):
    return {tuple(short(str(term)) for term in row) for row in rows}
