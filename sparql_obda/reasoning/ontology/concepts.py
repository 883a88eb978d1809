"""The vocabulary of DL-Lite: roles and basic concepts.

Classes and properties are identified by their *name*, a string: the IRI, or `_:label` for a blank node class.
"""

from __future__ import annotations

from typing import NamedTuple

from sparql_obda.rdf.terms import BlankNode, Iri


class Role(NamedTuple):
    """A property, or its inverse."""

    property: str
    inverse: bool = False

    def inverted(self) -> Role:
        return Role(self.property, not self.inverse)


Concept = str | Role
"""A class, or ∃R written as the role R: the subjects of a property, or its objects that are not literals."""

INDIVIDUAL = "*"
"""The concept of every individual. It differs from the class owl:Thing, which holds only where it is asserted."""


def name_of(term: Iri | BlankNode) -> str:
    return term.value if isinstance(term, Iri) else str(term)


def term_of(name: str) -> Iri | BlankNode:
    return BlankNode(name[2:]) if name.startswith("_:") else Iri(name)
