"""What the planner knows of the completed data (Lutz, Seylan, Toman and Wolter), and the atoms that read it.

A witness is a negative number. With all named terms taken for one, the completed data is small enough for memory.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.optimiser.statistics import AtomStats
from sparql_obda.reasoning.rewriting.cq import ClassAtom, RoleAtom

NAMED = 0
"""This number stands for every named term."""


class Direction(IntEnum):
    """How an edge runs in the tree of unnamed individuals that the witnesses stand for. Stores hold these numbers."""

    LEVEL = 0
    """The edge is between named terms, or from an individual to itself."""
    DOWN = 1
    """The edge runs from a parent to its child."""
    UP = 2


class Link(NamedTuple):
    """A count of the edges between two ends, or of a class's members, in which case the second end is NAMED."""

    ends: tuple[int, int]
    direction: Direction
    rows: int


class Predicate(NamedTuple):
    stats: AtomStats
    links: tuple[Link, ...]


Completion = Mapping[Concept, Predicate]
"""The keys are classes, and properties as roles. Those to whose stored facts the ontology adds nothing are absent."""


@dataclass(frozen=True, slots=True)
class CompletedClass(ClassAtom):
    """One class, read from the completed data. Only the `unnamed` variables may match witnesses."""

    stats: AtomStats
    unnamed: frozenset[Variable]


@dataclass(frozen=True, slots=True, kw_only=True)
class CompletedRole(RoleAtom):
    """One property, read from the completed data. Only the `unnamed` variables may match witnesses."""

    stats: AtomStats
    unnamed: frozenset[Variable]
    parents: tuple[Variable | None, Variable | None] = (None, None)
    """For each node, this variable is bound to the other node if this one is a witness, and otherwise to NAMED."""


CompletedAtom = CompletedClass | CompletedRole


def predicate_of(atom: ClassAtom | RoleAtom) -> Concept:
    """Return the class or the role of an atom that has exactly one."""
    (concept,) = atom.concepts if isinstance(atom, ClassAtom) else atom.roles
    return concept
