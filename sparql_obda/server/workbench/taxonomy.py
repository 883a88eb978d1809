"""The entailed hierarchy of named classes, as a tree would show it: each class under its nearest superclasses.

Building it computes no transitive closure, so a chain of 100,000 classes costs no more than a flat list of them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.hierarchy import Hierarchy, reachable
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, SubConcept, SubRole
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.ontology.triples import is_reserved
from sparql_obda.runtime.deadline import checkpoint

_Links = Mapping[Concept, list[Concept]]


class Taxonomy:
    """The class hierarchy. Equivalent concepts, which lie on a cycle of inclusions, form one numbered group."""

    def __init__(self, ontology: Ontology) -> None:
        self.classes = frozenset(name for name in ontology.classes if not is_reserved(name) and not is_helper(name))
        links = Hierarchy(_subconcepts(ontology, self.classes))
        self._group: dict[Concept, int] = {}
        self._names: list[list[str]] = []
        # For each group, the nearest groups above it that a tree shows: the top, and those that have names.
        self._parents: list[set[int]] = []
        self._children: dict[int, list[int]] = defaultdict(list)
        for number, group in enumerate(_groups_from_above(links)):
            self._group.update(dict.fromkeys(group, number))
            self._names.append(sorted(self.classes.intersection(group)))
            above = {self._group[parent] for member in group for parent in links.parents.get(member, ())} - {number}
            self._parents.append(set().union(*({n} if self._is_shown(n) else self._parents[n] for n in above)))
            for parent in self._parents[number] if self._names[number] else ():
                self._children[parent].append(number)

    def roots(self) -> list[str]:
        top = self._group[INDIVIDUAL]
        return self._names[top] or self._directly_under(top)

    def subclasses(self, name: str) -> list[str]:
        return self._directly_under(self._group[name]) if name in self.classes else []

    def has_subclasses(self, name: str) -> bool:
        return name in self.classes and self._group[name] in self._children

    def equivalents(self, name: str) -> list[str]:
        """Return the classes equivalent to this one, sorted and including itself."""
        return self._names[self._group[name]] if name in self.classes else [name]

    def _is_shown(self, group: int) -> bool:
        return bool(self._names[group]) or group == self._group.get(INDIVIDUAL)

    def _directly_under(self, group: int) -> list[str]:
        children = self._children.get(group, [])
        lower = reachable(children, self._children)
        return [name for child in children if lower.isdisjoint(self._parents[child]) for name in self._names[child]]


def _subconcepts(ontology: Ontology, classes: frozenset[str]) -> _Links:
    """Return each concept's direct subconcepts. Roles are included, since A ⊑ ∃R and ∃R ⊑ B entail A ⊑ B."""
    links: dict[Concept, list[Concept]] = defaultdict(list, {INDIVIDUAL: list(classes)})
    for inclusion in ontology.inclusions:
        match inclusion:
            case SubConcept(sub, sup) | Existential(sub, sup):
                links[sup].append(sub)
            case SubRole(lower, upper):
                links[upper].append(lower)
                links[upper.inverted()].append(lower.inverted())
            case Reflexive(name):
                for role in Role(name), Role(name, True):
                    links[role].append(INDIVIDUAL)
    return links


def _groups_from_above(links: Hierarchy[Concept]) -> Iterator[list[Concept]]:
    """Yield the strongly connected components in topological order, from the top, by Kosaraju's algorithm."""
    placed: set[Concept] = set()
    for start in reversed(_post_order(links.children)):
        if start in placed:
            continue
        checkpoint()
        placed.add(start)
        group = [start]
        for member in group:
            found = set(links.parents.get(member, ())) - placed
            placed |= found
            group += found
        yield group


def _post_order(links: _Links) -> list[Concept]:
    order: list[Concept] = []
    seen: set[Concept] = set()
    path: list[Concept] = []
    pending = [iter(links)]
    while pending:
        checkpoint()
        concept = next((concept for concept in pending[-1] if concept not in seen), None)
        if concept is not None:
            seen.add(concept)
            path.append(concept)
            pending.append(iter(links.get(concept, ())))
        else:
            pending.pop()
            if path:
                order.append(path.pop())
    return order
