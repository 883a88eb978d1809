"""The violations that a check finds, before they are traced back to asserted facts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sparql_obda.rdf.terms import Node, Term
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.ontology.inclusions import Fact


class Membership(NamedTuple):
    """The individual has a stored fact of `stored`, and so is in `concept`."""

    individual: Term
    stored: Concept
    concept: Concept


class Link(NamedTuple):
    """The two terms have a stored fact of the role `stored`, or are one term if that is LOOP, and so are in `role`."""

    first: Term
    second: Node
    stored: Concept
    role: Concept


class Match(NamedTuple):
    """The facts are entailed for some values of their variables."""

    body: tuple[Fact, ...]


Claim = Membership | Link | Match


@dataclass(frozen=True, slots=True)
class Case:
    graph: Term | None
    individuals: tuple[Term, ...]
    claims: tuple[Claim, ...]


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    """This is a key of `report.KINDS`."""
    axioms: tuple[int, ...]
    """These are the positions of the violated axioms in the ontology."""
    total: int
    cases: tuple[Case, ...]
