"""The ontology's signature: which names are datatypes and which are data properties, declared or inferred."""

from __future__ import annotations

from collections.abc import Iterator

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS
from sparql_obda.reasoning.ontology.dataranges import is_built_in_datatype
from sparql_obda.reasoning.ontology.expressions import Expression, Value
from sparql_obda.reasoning.ontology.graph import Graph, is_blank
from sparql_obda.reasoning.ontology.hierarchy import reachable
from sparql_obda.reasoning.ontology.triples import (
    DISJOINT_WITH,
    DOMAIN,
    EQUIVALENT_CLASS,
    EQUIVALENT_PROPERTY,
    RANGE,
    SUB_CLASS_OF,
    SUB_PROPERTY_OF,
    is_reserved,
)


class Signature:
    """The names by kind. `classes` and `properties` start as the declared ones, and the parser adds those it finds."""

    def __init__(self, graph: Graph) -> None:
        self.classes = graph.instances(OWL + "Class", RDFS + "Class", OWL + "DeprecatedClass")
        self.properties = graph.instances(OWL + "ObjectProperty", OWL + "DatatypeProperty", RDF + "Property")
        self.annotation_properties = graph.instances(OWL + "AnnotationProperty", OWL + "OntologyProperty")
        objects = graph.instances(OWL + "ObjectProperty")
        declared = graph.instances(OWL + "DatatypeProperty") - objects
        fillers = list(_fillers(graph))

        self.datatypes = graph.instances(RDFS + "Datatype", OWL + "DataRange")
        self.datatypes.update(graph.objects(OWL + "onDatatype"), graph.objects(OWL + "datatypeComplementOf"))
        self.datatypes.update([name for name, other in graph.pairs(EQUIVALENT_CLASS) if self._defines(name, other)])
        # The range of a data property is a datatype, such as geo:wktLiteral, unless the ontology uses it as a class.
        unknown = {filler for property, filler in fillers if property in declared and not is_reserved(filler)}
        if unknown := unknown - self.classes - self.datatypes:
            self.datatypes |= {name for name in unknown - set(_used_as_classes(graph)) if not is_blank(name)}

        children: dict[str, list[str]] = {}
        equivalents = graph.pairs(EQUIVALENT_PROPERTY)
        for sub, sup in (*graph.pairs(SUB_PROPERTY_OF), *equivalents, *((b, a) for a, b in equivalents)):
            if isinstance(sub, str) and isinstance(sup, str) and sub not in objects:
                children.setdefault(sup, []).append(sub)
        implied = {property for property, filler in fillers if self.is_data(filler)} - objects
        self.data_properties = reachable(declared | implied, children)

    def is_data(self, expression: Expression | Value) -> bool:
        if isinstance(expression, str):
            return expression in self.datatypes or is_built_in_datatype(expression)
        return isinstance(expression, Literal) or expression.data

    def _defines(self, name: str, other: Value) -> bool:
        return isinstance(other, str) and self.is_data(other) and not is_blank(name) and name not in self.classes


def _fillers(graph: Graph) -> Iterator[tuple[str, str]]:
    """Yield each property with each class or datatype that a range or a restriction gives its values."""
    yield from ((property, range) for property, range in graph.pairs(RANGE) if isinstance(range, str))
    restricted = graph.objects(OWL + "onProperty")
    for predicate in "someValuesFrom", "allValuesFrom", "onDataRange":
        for node, filler in graph.pairs(OWL + predicate):
            match restricted.get(node):
                case [str(property)] if isinstance(filler, str):
                    yield property, filler


def _used_as_classes(graph: Graph) -> Iterator[Value]:
    yield from (domain for _, domain in graph.pairs(DOMAIN))
    for predicate in SUB_CLASS_OF, DISJOINT_WITH:
        for pair in graph.pairs(predicate):
            yield from pair
