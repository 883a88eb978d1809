"""Build an `Ontology` from triples: index them, parse and normalise the axioms, and record what was not used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import cast

from sparql_obda.rdf.terms import BlankNode, Triple
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import name_of
from sparql_obda.reasoning.ontology.expressions import Compound, Form, Statement, Value
from sparql_obda.reasoning.ontology.graph import Graph, MalformedError, is_blank, value_of, work_limit
from sparql_obda.reasoning.ontology.inclusions import SubConcept
from sparql_obda.reasoning.ontology.misspellings import misspellings
from sparql_obda.reasoning.ontology.model import Axiom, Ontology, Problem, Use
from sparql_obda.reasoning.ontology.normalisation.normal_form import NormalForm
from sparql_obda.reasoning.ontology.normalisation.normaliser import Normaliser
from sparql_obda.reasoning.ontology.normalisation.typed_values import unnamed_values
from sparql_obda.reasoning.ontology.normalisation.values import DataRanges
from sparql_obda.reasoning.ontology.parsing.parser import ExpressionParser
from sparql_obda.reasoning.ontology.parsing.signature import Signature
from sparql_obda.reasoning.ontology.parsing.statements import Broken, read_statements
from sparql_obda.reasoning.ontology.triples import (
    ASSERTION_PROPERTIES,
    BUILT_IN_ANNOTATIONS,
    CLASSIFIED_PROPERTIES,
    SUB_CLASS_OF,
    Tally,
    user_defined_names,
)
from sparql_obda.runtime.collector import collector_paused
from sparql_obda.runtime.deadline import checkpoint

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


@collector_paused()
def read_ontology(
    triples: Iterable[Triple],
    asserted_expressions: Iterable[BlankNode] = (),
    tallies: Mapping[str, Tally] | None = None,
    names: Iterable[str] = (),
) -> Ontology:
    """Read an ontology. The result is independent of the triples' order, and malformed axioms do not raise.

    `asserted_expressions` are the blank nodes that are the class of some rdf:type triple, and `tallies` count the
    triples of `ASSERTION_PROPERTIES`. `names` are the classes and properties that have facts. None of the three is
    needed where those triples are among `triples`.
    """
    graph = Graph(triples)
    signature = Signature(graph)
    parser = ExpressionParser(graph, signature)
    taxonomy, subclasses = _taxonomy(graph, signature)
    statements, broken = _distinct(read_statements(graph, parser, subclasses))
    memberships = _memberships(parser, graph.blank_classes.union(map(name_of, asserted_expressions)), broken)
    counts = _assertions(graph, tallies or {})

    out = NormalForm()
    normaliser = Normaliser(out, DataRanges(statements, signature.is_data), work_limit(graph.size))
    axioms = [Axiom(Statement(Form.SUB_CLASS, pair)) for pair in taxonomy]
    links = [SubConcept(sub, sup, position) for position, (sub, sup) in enumerate(taxonomy)]
    for position, statement in enumerate([*statements, *memberships, *counts], len(axioms)):
        checkpoint()
        out.start(position)
        before = len(out)
        normaliser.add(statement, memberships.get(statement, ()))
        use = Use.FULL if not out.unused_reasons else Use.PART if out.used or len(out) > before else Use.NONE
        axioms.append(Axiom(statement, use, "; ".join(out.unused_reasons), counts.get(statement, 1)))
    out.inclusions.extend(list(unnamed_values(out)))
    if out.has_unnamed:
        for position in {rule.axiom for rule in out.rules if rule.body and not rule.datatypes}:
            reason = "; ".join(filter(None, (axioms[position].reason, _NAMED_ONLY)))
            axioms[position] = axioms[position]._replace(use=Use.PART, reason=reason)
    axioms.extend(_unreadable(broken))

    problems = (*misspellings(sorted(graph.other_names.union(names))), *_problems(graph, parser, broken))
    annotations = signature.annotation_properties
    return Ontology(
        inclusions=(*links, *dict.fromkeys(out.inclusions)),
        rules=tuple(dict.fromkeys(out.rules)),
        constraints=tuple(dict.fromkeys(out.constraints)),
        axioms=tuple(axioms),
        problems=problems,
        classes=user_defined_names(signature.classes - signature.datatypes),
        object_properties=user_defined_names(signature.properties - annotations - signature.data_properties),
        data_properties=user_defined_names(signature.data_properties - annotations),
        annotation_properties=user_defined_names(annotations) | BUILT_IN_ANNOTATIONS,
        asserted={property: graph.pairs(property) for property in sorted(CLASSIFIED_PROPERTIES)},
    )


def _taxonomy(graph: Graph, signature: Signature) -> tuple[list[tuple[str, str]], list[tuple[str, Value]]]:
    """Split the rdfs:subClassOf triples into those already in normal form, most of a large ontology, and the rest."""
    pairs = graph.pairs(SUB_CLASS_OF)
    classes = (
        user_defined_names(name for name in set(chain.from_iterable(pairs)) if isinstance(name, str))
        - signature.datatypes
    )
    signature.classes |= classes
    taxonomy, others = [], []
    for pair in pairs:
        if pair[0] in classes and pair[1] in classes and pair[0] != pair[1]:
            taxonomy.append(pair)
        else:
            others.append(pair)
    return cast(list[tuple[str, str]], taxonomy), others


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
    """Map each class expression in a class assertion to its nodes. An undefined blank node is an ordinary class."""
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


def _assertions(graph: Graph, tallies: Mapping[str, Tally]) -> dict[Statement, int]:
    found = {}
    for property in sorted(ASSERTION_PROPERTIES):
        count, samples = len(graph.pairs(property)), list[object](graph.pairs(property)[:_SAMPLES])
        if property in tallies:
            count = tallies[property].count
            samples = sorted((tuple(map(value_of, pair)) for pair in tallies[property].samples), key=repr)
        if count:
            found[Statement(Form.ASSERTIONS, (property, *samples[:_SAMPLES]))] = count
    return found


def _unreadable(broken: list[Broken]) -> Iterable[Axiom]:
    """Return the malformed axioms, counting those that differ only in their blank nodes once."""
    axioms: dict[Hashable, Axiom] = {}
    for triple, message in broken:
        key = (message, *(None if is_blank(value) else value for value in triple))
        axioms.setdefault(key, Axiom(Statement(Form.BROKEN, triple), Use.NONE, message))
    return axioms.values()


def _problems(graph: Graph, parser: ExpressionParser, broken: list[Broken]) -> tuple[Problem, ...]:
    """Return the problems of the malformed axioms, and of the malformed expressions that no axiom uses."""
    problems = {Problem(triple[0], message) for triple, message in broken}
    ends = [value for triple, _ in broken for value in triple if is_blank(value)]
    reported: set[Value] = set()
    graph.gather(ends, reported)
    for node in sorted(parser.restrictions.union(parser.constructors)):
        checkpoint()
        if node in reported or (node in parser.constructors and not is_blank(node)):
            continue
        try:
            (parser.expression if is_blank(node) else parser.described)(node)
        except MalformedError as error:
            problems.add(Problem(node, str(error)))
            graph.gather([node], reported)
    return tuple(sorted(problems))
