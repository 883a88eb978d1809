"""Collects the normal form axiom by axiom, and records which parts of each axiom are not used."""

from __future__ import annotations

from collections.abc import Hashable

from sparql_obda.rdf.vocabulary import OWL, OWL_NOTHING, RDF, RDFS
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.constraints import Constraint
from sparql_obda.reasoning.ontology.inclusions import Inclusion, Rule, SubConcept
from sparql_obda.reasoning.ontology.rendering import short_name
from sparql_obda.reasoning.ontology.triples import BOTTOM_PROPERTIES, TOP_PROPERTIES, iris, is_annotation, is_reserved
from sparql_obda.runtime.deadline import checkpoint

_PLAIN_CLASSES = iris(RDF, "List Statement Bag Seq Alt") | {RDFS + "Container", OWL + "Ontology"}
_PLAIN_SUPERCLASSES = (
    _PLAIN_CLASSES
    | iris(RDFS, "Resource Class")
    | iris(OWL, "Class NamedIndividual ObjectProperty DatatypeProperty AnnotationProperty")
    | {RDF + "Property"}
)
"""Reserved classes that may gain members, as that makes no new axiom."""
_PLAIN_PROPERTIES = iris(RDF, "value subject predicate object") | {RDFS + "member"}


class NormalForm:
    def __init__(self) -> None:
        self.inclusions: list[Inclusion] = []
        self.rules: list[Rule] = []
        self.constraints: list[Constraint] = []
        self.has_unnamed = False
        """Whether some axiom implies the existence of an anonymous individual or value."""
        self.steps = 0
        self.axiom = -1
        self.unused_reasons: list[str] = []
        """Why the current axiom is not used in full."""
        self.used = False
        """Whether the current axiom takes effect through other axioms, without a statement of its own."""
        self._done: set[Hashable] = set()

    def __len__(self) -> int:
        return len(self.inclusions) + len(self.rules) + len(self.constraints)

    def start(self, axiom: int) -> None:
        self.axiom = axiom
        self.unused_reasons.clear()
        self.used = False
        self._done.clear()

    def step(self) -> None:
        checkpoint()
        self.steps += 1

    def note_unused(self, reason: str) -> None:
        if reason not in self.unused_reasons:
            self.unused_reasons.append(reason)

    def first_time(self, step: Hashable) -> bool:
        """Return whether the step is new within this axiom, so that shared subexpressions are processed once."""
        if step in self._done:
            return False
        self._done.add(step)
        return True

    def accepts_class(self, name: str, superclass: bool) -> bool:
        if is_reserved(name) and name not in (_PLAIN_SUPERCLASSES if superclass else _PLAIN_CLASSES):
            self._reserved(name)
            return False
        return True

    def accepts_role(self, role: Role) -> bool:
        """Return whether axioms may use the role. A bottom property is an ordinary one with domain owl:Nothing."""
        name = role.property
        if name in BOTTOM_PROPERTIES:
            self.inclusions.append(SubConcept(Role(name), OWL_NOTHING, self.axiom))
        elif name in TOP_PROPERTIES:
            self.note_unused(f"{short_name(name)} joins every pair of terms, and those pairs are not spelled out")
            return False
        elif is_reserved(name) and not is_annotation(name) and name not in _PLAIN_PROPERTIES:
            self._reserved(name)
            return False
        return True

    def _reserved(self, name: str) -> None:
        self.note_unused(f"it would change the meaning of {short_name(name)}, which is reserved")
