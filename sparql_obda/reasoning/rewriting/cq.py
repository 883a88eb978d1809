"""Conjunctive queries whose atoms stand for whole hierarchies, and joins of unions of them.

An atom is evaluated over the *asserted* facts: the ontology has been compiled into it. Only `TypeAtom` and
`TripleAtom`, which range over the whole vocabulary, leave the reasoning to their evaluator.
"""

from __future__ import annotations

from dataclasses import dataclass

from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept, Role


@dataclass(frozen=True, slots=True)
class ClassAtom:
    """Holds if the node is a member of at least one of the concepts."""

    concepts: frozenset[Concept]
    nodes: tuple[Node]


@dataclass(frozen=True, slots=True)
class RoleAtom:
    """The two nodes are linked by at least one of the roles, or, if `reflexive`, are the same individual.

    An inverse role never puts a literal first.
    """

    roles: frozenset[Role]
    nodes: tuple[Node, Node]
    reflexive: bool = False


@dataclass(frozen=True, slots=True)
class LabelAtom:
    """Holds if, for some row, the first node is in the row's concept and the other nodes equal the row's terms.

    This is what a tree witness becomes when its triples have variables for classes or properties.
    """

    rows: frozenset[tuple[Concept, tuple[Term, ...]]]
    nodes: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class TableAtom:
    """Holds if the nodes equal one of the rows, whatever the data. The rows are schema facts from the ontology."""

    rows: frozenset[tuple[Term, ...]]
    nodes: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class TypeAtom:
    """`?x a ?c`: the second node is an asserted or entailed class of the first."""

    nodes: tuple[Node, Node]


@dataclass(frozen=True, slots=True)
class TripleAtom:
    """`?s ?p ?o`: an asserted triple, or an entailed fact about named terms."""

    nodes: tuple[Node, Node, Node]


Atom = ClassAtom | RoleAtom | LabelAtom | TableAtom | TypeAtom | TripleAtom


@dataclass(frozen=True, slots=True)
class CQ:
    """A conjunctive query. Its head may repeat a variable or hold a constant, which expresses an equality."""

    head: tuple[Node, ...]
    atoms: tuple[Atom, ...]


@dataclass(frozen=True, slots=True)
class Fragment:
    """A union of CQs, whose heads give values to `head` by position. With no CQs it is empty."""

    head: tuple[Variable, ...]
    cqs: tuple[CQ, ...]


@dataclass(frozen=True, slots=True)
class JUCQ:
    """A join of UCQs: the distinct `head` rows of the fragments' natural join. No fragments give one empty row.

    Fragments share only the variables of their heads; any other variable is local to its CQ.
    """

    head: tuple[Variable, ...]
    fragments: tuple[Fragment, ...]


def variables_of(atoms: tuple[Atom, ...]) -> tuple[Variable, ...]:
    """Return the atoms' distinct variables in order of first appearance."""
    return tuple(dict.fromkeys(node for atom in atoms for node in atom.nodes if isinstance(node, Variable)))
