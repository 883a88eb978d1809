"""What the data must not contain. Answers never depend on these; `check` looks for what breaks them.

One more constraint always holds and is not listed: owl:Nothing has no member.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, term_of
from sparql_obda.reasoning.ontology.inclusions import Fact


@dataclass(frozen=True, slots=True)
class DisjointConcepts:
    """No individual is in two of the concepts. One that is listed twice is empty."""

    concepts: tuple[Concept, ...]
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class DisjointRoles:
    """No pair is in two of the roles. One that is listed twice is empty."""

    roles: tuple[Role, ...]
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Irreflexive:
    property: str
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Asymmetric:
    property: str
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class DataRange:
    """Every value of the property is a literal in the datatype's value space.

    `dataranges.contains` and `are_disjoint` settle most literals by their datatype alone.
    """

    property: str
    datatype: str
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Functional:
    """At most one value; with an inverse role, at most one subject.

    Two IRIs may name one individual, so for them a breach is an inconsistency only if they are said to differ.
    """

    role: Role
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class DifferentIndividuals:
    """Broken by a term that is listed twice, or by two that owl:sameAs joins."""

    individuals: tuple[Term, ...]
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Denial:
    """The body has no certain answer. As in a rule, a blank node is a constant. A negative assertion is one fact."""

    body: tuple[Fact, ...]
    axiom: int = field(default=-1, compare=False)


Constraint = (
    DisjointConcepts | DisjointRoles | Irreflexive | Asymmetric | DataRange | Functional | DifferentIndividuals | Denial
)


def role_fact(role: Role, subject: Node, object: Node) -> Fact:
    return (object, Iri(role.property), subject) if role.inverse else (subject, Iri(role.property), object)


def class_fact(name: str, member: Node) -> Fact:
    """As in a query, `?x a owl:Thing` matches every individual."""
    return (member, Iri(RDF_TYPE), term_of(OWL_THING if name == INDIVIDUAL else name))


def concept_fact(concept: Concept, member: Node, other: Variable) -> Fact:
    """The triple pattern for membership in a concept. `other` is the far end of a role, and must occur nowhere else."""
    return role_fact(concept, member, other) if isinstance(concept, Role) else class_fact(concept, member)
