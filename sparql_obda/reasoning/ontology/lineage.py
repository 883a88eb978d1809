"""Provenance of subsumptions: the axioms that place one concept or role under another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.inclusions import Existential, Inclusion, Reflexive, SubConcept, SubRole
from sparql_obda.runtime.deadline import checkpoint

LOOP = "="
"""The identity role, of all pairs (x, x). It is a sub-role of every reflexive property."""

_Links = Mapping[Concept, list[tuple[Concept, int]]]


class Lineage:
    """Explains a subsumption by the positions of the axioms on a shortest path from the subsumee upwards."""

    def __init__(self, inclusions: Iterable[Inclusion]) -> None:
        self._concepts: dict[Concept, list[tuple[Concept, int]]] = defaultdict(list)
        self._roles: dict[Concept, list[tuple[Concept, int]]] = defaultdict(list)
        for inclusion in inclusions:
            match inclusion:
                case SubConcept(sub, sup) | Existential(sub, sup):
                    self._concepts[sub].append((sup, inclusion.axiom))
                case SubRole(lower, upper):
                    for links in self._concepts, self._roles:
                        links[lower].append((upper, inclusion.axiom))
                        links[lower.inverted()].append((upper.inverted(), inclusion.axiom))
                case Reflexive(name):
                    for role in Role(name), Role(name, True):
                        self._concepts[INDIVIDUAL].append((role, inclusion.axiom))
                        self._roles[LOOP].append((role, inclusion.axiom))

    def of_concept(self, sub: Concept, sup: Concept) -> list[int]:
        return _shortest_path(self._concepts, sub, sup)

    def of_role(self, sub: Concept, sup: Concept) -> list[int]:
        return _shortest_path(self._roles, sub, sup)


def _shortest_path(links: _Links, start: Concept, end: Concept) -> list[int]:
    came_from: dict[Concept, tuple[Concept, int]] = {}
    pending = [start]
    for node in pending:
        if end in came_from or start == end:
            break
        checkpoint()
        for parent, axiom in links.get(node, ()):
            if parent != start and parent not in came_from:
                came_from[parent] = node, axiom
                pending.append(parent)
    axioms = []
    while end != start:
        end, axiom = came_from[end]
        axioms.append(axiom)
    return axioms[::-1]
