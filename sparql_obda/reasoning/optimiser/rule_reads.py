"""The classes and properties whose stored facts each rule depends on. INDIVIDUAL stands for all of them."""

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
    """The dependencies of one rule. Rules share these sets, which can be as large as the ontology."""

    atoms: tuple[Names, ...]
    """For each atom of the body, the classes and properties that can match it on named terms."""
    needed: tuple[Names, ...]
    """The entries of `atoms` that no anonymous individual can match."""
    unnamed: tuple[Names, ...]
    """The classes and properties that can give a new result by a match through an anonymous individual."""


def concept_of(fact: Fact) -> Concept:
    """Return the class of a class assertion, or the role of a property assertion."""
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
        """Return the generators whose successor is reached by the role, or is in the class."""
        if isinstance(concept, str):
            return tbox.generators_into(tbox.concepts_under(concept))
        return tbox.generators_by(tbox.roles_under(concept))

    @cache
    def triggers(found: frozenset[Generator], head: str | None) -> Names:
        concepts = tbox.concepts_triggering(found)
        return names_of(concepts if head is None else concepts - tbox.concepts_under(head))

    def unnamed(rule: Rule) -> Iterator[Names]:
        head = concept_of(rule.head)
        for start, role, end in _edges_to_anonymous(rule):
            found = generators(role)
            for class_ in (c for fact in rule.body if fact[0] == end and isinstance(c := concept_of(fact), str)):
                found &= generators(class_)
            # Nothing new is derived for an individual that is already in the head's class.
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


def _edges_to_anonymous(rule: Rule) -> Iterator[tuple[Node, Role, Node]]:
    """Yield the body's edges along which a match can step from a named term to an anonymous individual."""
    for fact in rule.body:
        if isinstance(role := concept_of(fact), Role):
            ways = (fact[0], role, fact[2]), (fact[2], role.inverted(), fact[0])
            yield from (way for way in ways if _hidden(way[2], rule))
