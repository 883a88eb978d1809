"""An ontology in normal form: what its axioms say, in the few shapes that reasoning works with.

Each statement's `axiom` is the position of the axiom that it came from, for reports; it takes no part in equality.
A class whose name starts with `_:` is a helper: it stands for a class expression, and is never entailed in an answer.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept, Role


@dataclass(frozen=True, slots=True)
class SubConcept:
    """`sub ⊑ sup`. A domain is ∃P ⊑ A, a range ∃P⁻ ⊑ A; `sub` may be INDIVIDUAL, and `sup` owl:Nothing."""

    sub: Concept
    sup: str
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Existential:
    """`sub ⊑ ∃role.filler`. With a `datatype` the value that must exist is a literal, and there is no filler."""

    sub: Concept
    role: Role
    filler: str | None = None
    datatype: str | None = None
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class SubRole:
    sub: Role
    sup: Role
    axiom: int = field(default=-1, compare=False)


@dataclass(frozen=True, slots=True)
class Reflexive:
    property: str
    axiom: int = field(default=-1, compare=False)


Inclusion = SubConcept | Existential | SubRole | Reflexive

Fact = tuple[Node, Node, Node]


@dataclass(frozen=True, slots=True)
class Rule:
    """Beyond OWL 2 QL: each certain answer of the body, over the head's variables, makes the head a fact."""

    head: Fact
    body: tuple[Fact, ...]
    axiom: int = field(default=-1, compare=False)
    datatypes: tuple[str, ...] = ()
    """The object of the body's last fact must be a value of each."""


def substituted(facts: Iterable[Fact], values: Mapping[Variable, Term]) -> tuple[Fact, ...]:
    def value(node: Node) -> Node:
        return values.get(node, node) if isinstance(node, Variable) else node

    return tuple((value(subject), value(predicate), value(object)) for subject, predicate, object in facts)
