"""Which stored facts each rule can rest on, by the names of their classes and properties. INDIVIDUAL stands for all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from sparql_obda.rdf.terms import Iri, Literal, Node, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, name_of
from sparql_obda.reasoning.ontology.inclusions import Fact, Rule
from sparql_obda.reasoning.ontology.tbox import Generator, TBox
from sparql_obda.runtime.deadline import checkpoint

Names = frozenset[str]


class Reads(NamedTuple):
    """Rules share these sets, which can be as large as the ontology."""

    atoms: tuple[Names, ...]
    """For each fact of the body, what can match it among named terms."""
    needed: tuple[Names, ...]
    """Those of `atoms` that no unnamed individual can match."""
    unnamed: tuple[Names, ...]
    """What can give a new result by a match through an unnamed individual."""


def concept_of(fact: Fact) -> Concept:
    """The class of a membership, or the property of an edge as a role."""
    _, predicate, object_ = fact
    assert isinstance(predicate, Iri)
    if predicate.value != RDF_TYPE:
        return Role(predicate.value)
    assert not isinstance(object_, Variable | Literal)
    return INDIVIDUAL if object_ == Iri(OWL_THING) else name_of(object_)


def names_of(concepts: Iterable[Concept]) -> Names:
    return frozenset(concept if isinstance(concept, str) else concept.property for concept in concepts)


def rule_reads(rules: Iterable[Rule], tbox: TBox) -> Mapping[Rule, Reads]:
    @cache
    def under(concept: Concept) -> Names:
        if isinstance(concept, str):
            return names_of(tbox.concepts_under(concept))
        return names_of(tbox.roles_under(concept)) | ({INDIVIDUAL} if concept.property in tbox.reflexive else set())

    @cache
    def generators(concept: Concept) -> frozenset[Generator]:
        """Those whose successor is reached by the role, or is in the class."""
        if isinstance(concept, str):
            return tbox.generators_into(tbox.concepts_under(concept))
        return tbox.generators_by(tbox.roles_under(concept))

    @cache
    def triggers(found: frozenset[Generator], head: str | None) -> Names:
        concepts = tbox.concepts_triggering(found)
        return names_of(concepts if head is None else concepts - tbox.concepts_under(head))

    def unnamed(rule: Rule) -> Iterator[Names]:
        head = concept_of(rule.head)
        for start, role, end in _ways_out(rule):
            found = generators(role)
            for class_ in (c for fact in rule.body if fact[0] == end and isinstance(c := concept_of(fact), str)):
                found &= generators(class_)
            # A member of the head's class gains nothing.
            if found and (names := triggers(found, head if isinstance(head, str) and start == rule.head[0] else None)):
                yield names

    result = {}
    for rule in rules:
        checkpoint()
        atoms = tuple(under(concept_of(fact)) for fact in rule.body)
        needed = (
            names for fact, names in zip(rule.body, atoms, strict=True) if not any(_hidden(n, rule) for n in fact)
        )
        result[rule] = Reads(atoms, tuple(needed), tuple(unnamed(rule)))
    return result


def _hidden(node: Node, rule: Rule) -> bool:
    return isinstance(node, Variable) and node not in rule.head


def _ways_out(rule: Rule) -> Iterator[tuple[Node, Role, Node]]:
    """The edges by which a match can step from a named term to one without a name."""
    for fact in rule.body:
        if isinstance(role := concept_of(fact), Role):
            ways = (fact[0], role, fact[2]), (fact[2], role.inverted(), fact[0])
            yield from (way for way in ways if _hidden(way[2], rule))
