"""An `Ontology` from triples: index them, parse the axioms, normalise each, and account for what was lost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping

from sparql_obda.deadline import checkpoint
from sparql_obda.ontology.concepts import name_of
from sparql_obda.ontology.expressions import Compound, Form, Statement
from sparql_obda.ontology.graph import Graph, MalformedError, is_blank, value_of
from sparql_obda.ontology.model import Axiom, Ontology, Problem, Use
from sparql_obda.ontology.normal_form import NormalForm
from sparql_obda.ontology.normaliser import Normaliser
from sparql_obda.ontology.parser import ExpressionParser
from sparql_obda.ontology.statements import Broken, read_statements
from sparql_obda.ontology.triples import (
    ASSERTION_PROPERTIES,
    BUILT_IN_ANNOTATIONS,
    CLASSIFIED_PROPERTIES,
    Tally,
    is_reserved,
)
from sparql_obda.ontology.values import DataRanges
from sparql_obda.rdf.terms import BlankNode, Triple
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE

_SAMPLES = 3
_NAMED_ONLY = "it is beyond OWL 2 QL, so it is applied to named individuals only"

_UNORDERED = frozenset(
    {
        Form.EQUIVALENT_CLASSES,
        Form.DISJOINT_CLASSES,
        Form.EQUIVALENT_PROPERTIES,
        Form.DISJOINT_PROPERTIES,
        Form.INVERSE,
        Form.DIFFERENT_INDIVIDUALS,
    }
)


def read_ontology(
    triples: Iterable[Triple],
    asserted_expressions: Iterable[BlankNode] = (),
    tallies: Mapping[str, Tally] | None = None,
) -> Ontology:
    """The result does not depend on the order of the triples, and malformed axioms raise nothing.

    `asserted_expressions` are the blank nodes that are the class of some rdf:type triple, and `tallies` count the
    triples of `ASSERTION_PROPERTIES`. Neither is needed where those triples are among `triples`.
    """
    graph = Graph(triples)
    parser = ExpressionParser(graph)
    statements, broken = _distinct(read_statements(graph, parser))
    memberships = _memberships(parser, graph.blank_classes.union(map(name_of, asserted_expressions)), broken)

    out = NormalForm()
    normaliser = Normaliser(out, DataRanges(statements, parser.is_data))
    axioms: list[Axiom] = []
    for statement, copies in [*((statement, 1) for statement in statements), *_assertions(graph, tallies or {})]:
        checkpoint()
        out.start(len(axioms))
        before = len(out)
        normaliser.add(statement)
        axioms.append(_account(statement, out, before, copies))
    for statement, nodes in memberships.items():
        out.start(len(axioms))
        before = len(out)
        for node in nodes:
            normaliser.add_membership(node, statement)
        axioms.append(_account(statement, out, before, 1))
    if out.has_unnamed:
        for position in {rule.axiom for rule in out.rules if rule.body}:
            reason = "; ".join(filter(None, (axioms[position].reason, _NAMED_ONLY)))
            axioms[position] = axioms[position]._replace(use=Use.PART, reason=reason)
    axioms.extend(Axiom(Statement(Form.BROKEN, triple), Use.NONE, message) for triple, message in broken)

    annotations = graph.instances(OWL + "AnnotationProperty", OWL + "OntologyProperty")
    data_properties = _own(parser.data_properties - annotations)
    return Ontology(
        inclusions=tuple(dict.fromkeys(out.inclusions)),
        rules=tuple(dict.fromkeys(out.rules)),
        constraints=tuple(dict.fromkeys(out.constraints)),
        axioms=tuple(axioms),
        problems=_problems(parser, broken),
        classes=_own(parser.classes - parser.datatypes),
        object_properties=_own(parser.properties - annotations - data_properties),
        data_properties=data_properties,
        annotation_properties=_own(annotations) | BUILT_IN_ANNOTATIONS,
        asserted={property: graph.pairs(property) for property in sorted(CLASSIFIED_PROPERTIES)},
    )


def _distinct(found: Iterable[Statement | Broken]) -> tuple[list[Statement], list[Broken]]:
    statements: dict[Hashable, Statement] = {}
    broken: list[Broken] = []
    for item in found:
        if isinstance(item, Broken):
            broken.append(item)
        elif item.form in _UNORDERED:
            statements.setdefault((item.form, frozenset(Counter(item.operands).items())), item)
        else:
            statements[item] = item
    return list(statements.values()), broken


def _memberships(parser: ExpressionParser, nodes: set[str], broken: list[Broken]) -> dict[Statement, list[str]]:
    """The nodes of each asserted expression. A blank node that nothing defines is a class like any other."""
    memberships: dict[Statement, list[str]] = {}
    for node in sorted(nodes):
        try:
            expression = parser.expression(node)
        except MalformedError as error:
            broken.append(Broken((node, RDF_TYPE, OWL + "Class"), str(error)))
        else:
            if isinstance(expression, Compound):
                memberships.setdefault(Statement(Form.MEMBERSHIP, (expression,)), []).append(node)
    return memberships


def _assertions(graph: Graph, tallies: Mapping[str, Tally]) -> list[tuple[Statement, int]]:
    found = []
    for property in sorted(ASSERTION_PROPERTIES):
        count, samples = len(graph.pairs(property)), list[object](graph.pairs(property)[:_SAMPLES])
        if property in tallies:
            count = tallies[property].count
            samples = sorted((tuple(map(value_of, pair)) for pair in tallies[property].samples), key=repr)
        if count:
            found.append((Statement(Form.ASSERTIONS, (property, *samples[:_SAMPLES])), count))
    return found


def _account(statement: Statement, out: NormalForm, before: int, copies: int) -> Axiom:
    if not out.losses:
        return Axiom(statement, Use.FULL, "", copies)
    return Axiom(statement, Use.PART if out.used or len(out) > before else Use.NONE, "; ".join(out.losses), copies)


def _problems(parser: ExpressionParser, broken: list[Broken]) -> tuple[Problem, ...]:
    return tuple(sorted({Problem(triple[0], message) for triple, message in broken}))


def _own(names: Iterable[str]) -> frozenset[str]:
    return frozenset(name for name in names if not is_reserved(name) and not is_blank(name))
