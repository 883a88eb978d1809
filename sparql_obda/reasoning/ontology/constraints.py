"""The ontology's integrity constraints. Answers never depend on them; `check` looks for violations.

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

    Two IRIs may name one individual, so for IRIs a violation is an inconsistency only if they are declared different.
    """

    role: Role
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class DifferentIndividuals:
    """Violated by a term that is listed twice, or by two terms that owl:sameAs links."""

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
    """Return the triple pattern for membership in a class. As in a query, `?x a owl:Thing` matches all individuals."""
    return (member, Iri(RDF_TYPE), term_of(OWL_THING if name == INDIVIDUAL else name))


def concept_fact(concept: Concept, member: Node, other: Variable) -> Fact:
    """Return the triple pattern for membership in a concept. `other`, a role's far end, must be a fresh variable."""
    return role_fact(concept, member, other) if isinstance(concept, Role) else class_fact(concept, member)
