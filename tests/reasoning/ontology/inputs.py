"""Ontologies from Turtle or RDF/XML, and their normal form as short lines of text."""

import pyoxigraph
import rdflib

from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_TYPE, XSD_STRING
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.constraints import Denial
from sparql_obda.reasoning.ontology.inclusions import Existential, Rule, SubConcept, SubRole
from sparql_obda.reasoning.ontology.reader import read_ontology
from sparql_obda.reasoning.ontology.rendering import short_name
from tests.support.random_cases import PREFIXES, PROLOGUE

EX = PREFIXES[""]


def iri(name):
    prefix, local = name.split(":")
    return Iri(PREFIXES[prefix] + local)


def triples(turtle):
    """Each call makes new blank nodes for `[]` and lists."""

    def term(node):
        if isinstance(node, pyoxigraph.Literal):
            return Literal(node.value, node.datatype.value, node.language or "")
        return Iri(node.value) if isinstance(node, pyoxigraph.NamedNode) else BlankNode(node.value)

    return [tuple(map(term, quad.triple)) for quad in pyoxigraph.parse(PROLOGUE + turtle, pyoxigraph.RdfFormat.TURTLE)]


def xml_triples(text):
    def term(node):
        if isinstance(node, rdflib.Literal):
            return Literal(str(node), str(node.datatype or XSD_STRING), node.language or "")
        return Iri(str(node)) if isinstance(node, rdflib.URIRef) else BlankNode(str(node))

    graph = rdflib.Graph().parse(data=text, format="xml", publicID=EX)
    return [tuple(map(term, triple)) for triple in graph]


def read(turtle):
    return read_ontology(triples(turtle))


def lines(ontology):
    return sorted(map(_line, (*ontology.inclusions, *ontology.rules, *ontology.constraints)))


def _line(item):
    match item:
        case SubConcept(sub, sup):
            return f"{_concept(sub)} < {_concept(sup)}"
        case Existential(sub, role, filler, datatype):
            return f"{_concept(sub)} < {_concept(role)}" + (
                f".{_text(filler or datatype)}" if filler or datatype else ""
            )
        case SubRole(sub, sup):
            return f"{_text(sub)} < {_text(sup)}"
        case Rule(head, body, _, datatypes):
            return f"{_fact(head)} :- {' '.join([*map(_fact, body), *map(_text, datatypes)])}".strip()
        case Denial(body):
            return f":- {' '.join(map(_fact, body))}"
    fields = [getattr(item, name) for name in item.__match_args__[:-1]]
    return f"{type(item).__name__} {' '.join(map(_text, fields))}"


def _concept(concept):
    return f"∃{_text(concept)}" if isinstance(concept, Role) else _text(concept)


def _fact(fact):
    subject, predicate, value = map(_text, fact)
    return f"{value}({subject})" if fact[1] == Iri(RDF_TYPE) else f"{predicate}({subject},{value})"


def _text(item):
    match item:
        case Role(name, inverse):
            return short_name(name) + "⁻" * inverse
        case tuple():
            return " ".join(map(_text, item))
        case Iri(name) | str(name):
            return name if name == "*" else short_name(name)
    return str(item)
