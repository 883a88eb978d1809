"""Parse axioms from triples, following the W3C's "OWL 2 Mapping to RDF Graphs" but without needing declarations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE
from sparql_obda.reasoning.ontology import triples
from sparql_obda.reasoning.ontology.expressions import Form, Statement, Value
from sparql_obda.reasoning.ontology.graph import Graph, MalformedError, is_blank
from sparql_obda.reasoning.ontology.parsing.parser import ExpressionParser
from sparql_obda.runtime.deadline import checkpoint

_BY_PREDICATE = {
    triples.RANGE: Form.RANGE,
    triples.DOMAIN: Form.DOMAIN,
    triples.SUB_CLASS_OF: Form.SUB_CLASS,
    triples.EQUIVALENT_CLASS: Form.EQUIVALENT_CLASSES,
    triples.DISJOINT_WITH: Form.DISJOINT_CLASSES,
    OWL + "disjointUnionOf": Form.DISJOINT_UNION,
    triples.SUB_PROPERTY_OF: Form.SUB_PROPERTY,
    triples.EQUIVALENT_PROPERTY: Form.EQUIVALENT_PROPERTIES,
    triples.INVERSE_OF: Form.INVERSE,
    OWL + "propertyDisjointWith": Form.DISJOINT_PROPERTIES,
    OWL + "propertyChainAxiom": Form.CHAIN,
    OWL + "hasKey": Form.KEY,
}

_BY_CLASS = {
    OWL + "FunctionalProperty": Form.FUNCTIONAL,
    OWL + "InverseFunctionalProperty": Form.INVERSE_FUNCTIONAL,
    OWL + "TransitiveProperty": Form.TRANSITIVE,
    OWL + "SymmetricProperty": Form.SYMMETRIC,
    OWL + "AsymmetricProperty": Form.ASYMMETRIC,
    OWL + "ReflexiveProperty": Form.REFLEXIVE,
    OWL + "IrreflexiveProperty": Form.IRREFLEXIVE,
    OWL + "AllDisjointClasses": Form.DISJOINT_CLASSES,
    OWL + "AllDisjointProperties": Form.DISJOINT_PROPERTIES,
    OWL + "AllDifferent": Form.DIFFERENT_INDIVIDUALS,
    OWL + "NegativePropertyAssertion": Form.NEGATIVE_ASSERTION,
    triples.SWRL + "Imp": Form.SWRL_RULE,
}


class Broken(NamedTuple):
    """The main triple of an axiom that could not be read."""

    triple: tuple[str, str, Value]
    message: str


def read_statements(
    graph: Graph, parser: ExpressionParser, subclasses: Iterable[tuple[str, Value]]
) -> Iterator[Statement | Broken]:
    """Yield the graph's axioms. Of the rdfs:subClassOf triples, only `subclasses` are read."""
    for predicate, form in _BY_PREDICATE.items():
        for subject, object in subclasses if predicate == triples.SUB_CLASS_OF else graph.pairs(predicate):
            if form is Form.INVERSE and is_blank(subject) and object == graph.objects(predicate)[subject][0]:
                continue  # This triple is a property expression.
            yield _attempt(_from_triple, graph, parser, form, (subject, predicate, object))
    for node in sorted(node for node in parser.constructors if not is_blank(node)):
        for constructor, value in parser.constructors[node]:
            yield _attempt(_from_definition, graph, parser, Form.EQUIVALENT_CLASSES, (node, OWL + constructor, value))
    for name, form in _BY_CLASS.items():
        for subject in sorted(_typed(graph, name)):
            yield _attempt(_from_type, graph, parser, form, (subject, RDF_TYPE, name))
    lists = graph.instances(OWL + "AllDisjointClasses", OWL + "AllDisjointProperties", OWL + "AllDifferent")
    for subject, members in graph.pairs(OWL + "members"):
        if subject not in lists:
            yield Broken((subject, OWL + "members", members), "owl:members has no type that says what its list means")


def _attempt(
    read: Callable[[Graph, ExpressionParser, Form, str, str, Value], Statement],
    graph: Graph,
    parser: ExpressionParser,
    form: Form,
    triple: tuple[str, str, Value],
) -> Statement | Broken:
    checkpoint()
    try:
        return read(graph, parser, form, *triple)
    except MalformedError as error:
        return Broken(triple, str(error))


def _typed(graph: Graph, name: str) -> set[str]:
    """Return the nodes of an axiom type. The type may be omitted if a predicate belongs to that form of axiom alone."""
    nodes = graph.instances(name)
    if name == OWL + "NegativePropertyAssertion":
        nodes.update(graph.objects(OWL + "sourceIndividual"))
    elif name == OWL + "AllDifferent":
        nodes.update(graph.objects(OWL + "distinctMembers"))
    return nodes


def _from_triple(graph: Graph, parser: ExpressionParser, form: Form, subject: str, _: str, object: Value) -> Statement:
    match form:
        case Form.SUB_CLASS | Form.DISJOINT_CLASSES:
            return Statement(form, (parser.expression(subject), parser.expression(object)))
        case Form.EQUIVALENT_CLASSES:
            form = Form.DATATYPE_DEFINITION if parser.signature.is_data(subject) else form
            return Statement(form, (parser.expression(subject), parser.expression(object)))
        case Form.DISJOINT_UNION:
            return Statement(form, tuple(map(parser.expression, (subject, *graph.members(object)))))
        case Form.DOMAIN:
            return Statement(form, (parser.role(subject), parser.expression(object)))
        case Form.RANGE:
            role = parser.role(subject)
            return Statement(form, (role, parser.filler(role, object)))
        case Form.CHAIN:
            if not graph.members(object):
                raise MalformedError("a property chain is empty")
            return Statement(form, tuple(map(parser.role, (subject, *graph.members(object)))))
        case Form.KEY:
            return Statement(form, (parser.expression(subject), *map(parser.role, graph.members(object))))
    return Statement(form, (parser.role(subject), parser.role(object)))


def _from_definition(
    _: Graph, parser: ExpressionParser, form: Form, subject: str, predicate: str, object: Value
) -> Statement:
    """Parse a constructor that is stated on a named class itself, as OWL 1 allows."""
    definition = parser.definition(subject, predicate.removeprefix(OWL), object)
    if definition.data:
        parser.signature.datatypes.add(subject)
    return Statement(Form.DATATYPE_DEFINITION if definition.data else form, (parser.expression(subject), definition))


def _from_type(graph: Graph, parser: ExpressionParser, form: Form, subject: str, _: str, __: Value) -> Statement:
    match form:
        case Form.DISJOINT_CLASSES:
            return Statement(form, tuple(map(parser.expression, _members(graph, subject, "members"))))
        case Form.DISJOINT_PROPERTIES:
            return Statement(form, tuple(map(parser.role, _members(graph, subject, "members"))))
        case Form.DIFFERENT_INDIVIDUALS:
            old = subject in graph.objects(OWL + "distinctMembers")
            return Statement(form, _members(graph, subject, "distinctMembers" if old else "members"))
        case Form.NEGATIVE_ASSERTION:
            target = "targetValue" if subject in graph.objects(OWL + "targetValue") else "targetIndividual"
            source, property, value = (
                graph.one(subject, OWL + name, "a negative assertion")
                for name in ("sourceIndividual", "assertionProperty", target)
            )
            return Statement(form, (source, parser.role(property), value))
        case Form.SWRL_RULE:
            return Statement(form, (subject,))
    return Statement(form, (parser.role(subject),))


def _members(graph: Graph, subject: str, predicate: str) -> tuple[Value, ...]:
    return graph.members(graph.one(subject, OWL + predicate, "an axiom over a list"))
