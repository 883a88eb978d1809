"""Conjunctive queries whose atoms stand for whole hierarchies, and joins of unions of them.

An atom is read against the *asserted* facts: the ontology has been folded into it. Only `TypeAtom` and
`TripleAtom`, which range over the whole vocabulary, leave that to whoever evaluates them.
"""

from __future__ import annotations

from dataclasses import dataclass

from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept, Role


@dataclass(frozen=True, slots=True)
class ClassAtom:
    """The one node is in at least one of the concepts."""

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
    """For some row, the first node is in the row's concept and the other nodes are the row's terms.

    This is what a tree witness becomes when its triples have variables for classes or properties.
    """

    rows: frozenset[tuple[Concept, tuple[Term, ...]]]
    nodes: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class TableAtom:
    """The nodes are one of the rows, whatever the data: what the ontology says of its own vocabulary."""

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
    """The head may repeat a variable or hold a constant: that is how a rewriting says that two nodes are equal."""

    head: tuple[Node, ...]
    atoms: tuple[Atom, ...]


@dataclass(frozen=True, slots=True)
class Fragment:
    """A union of CQs, whose heads give values to `head` by position. With no CQs it is empty."""

    head: tuple[Variable, ...]
    cqs: tuple[CQ, ...]


@dataclass(frozen=True, slots=True)
class JUCQ:
    """The set of `head` rows in the natural join of the fragments. With no fragments it has the one empty row.

    Fragments share only the variables of their heads; any other variable is local to its CQ.
    """

    head: tuple[Variable, ...]
    fragments: tuple[Fragment, ...]


def variables_of(atoms: tuple[Atom, ...]) -> tuple[Variable, ...]:
    """In the order in which they first appear."""
    return tuple(dict.fromkeys(node for atom in atoms for node in atom.nodes if isinstance(node, Variable)))
