"""Find the unsatisfiable classes and properties, and the axioms that justify each.

Complete for OWL 2 QL. Of the axioms beyond it, only the parts that are inclusions or disjointness take part.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from sparql_obda.rdf.terms import Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.constraints import (
    Asymmetric,
    DataRange,
    DifferentIndividuals,
    DisjointConcepts,
    DisjointRoles,
    Irreflexive,
)
from sparql_obda.reasoning.ontology.dataranges import are_disjoint
from sparql_obda.reasoning.ontology.graph import value_of
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, SubConcept, SubRole
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.runtime.deadline import checkpoint

_BUILT_IN = -1
"""Stands in for an axiom's position in a proof step that needs no axiom."""

_LOOP = object()
"""The identity role, of all pairs (x, x). It is a sub-role of every reflexive property, and cannot be empty."""


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class _Proof:
    """A proof of unsatisfiability. Proofs share their premises, so a deep hierarchy costs one step per class."""

    axiom: int
    premises: tuple[_Proof, ...] = ()

    def axioms(self) -> tuple[int, ...]:
        steps, seen = [self], {self}
        for step in steps:
            steps.extend(premise for premise in step.premises if premise not in seen)
            seen.update(step.premises)
        return tuple(sorted({step.axiom for step in steps} - {_BUILT_IN}))


_GIVEN = _Proof(_BUILT_IN)

_Links = defaultdict[Hashable, list[tuple[Hashable, int]]]
"""An adjacency list in which each edge is labelled with its axiom."""


class Satisfiability:
    """The unsatisfiable concepts. A justification lists positions in `Ontology.axioms`, and may not be minimal."""

    def __init__(self, ontology: Ontology) -> None:
        self._empty = _Search(ontology).run()
        self.inconsistent = INDIVIDUAL in self._empty
        """Whether the axioms are inconsistent without any data. `causes(INDIVIDUAL)` gives the justification."""
        self.concepts: frozenset[Concept] = frozenset(node for node in self._empty if isinstance(node, str | Role))
        """The unsatisfiable concepts, with helpers and owl:Nothing. If inconsistent, only those a clash reaches."""
        self.classes = ontology.classes.intersection(self.concepts)
        properties = ontology.object_properties | ontology.data_properties | ontology.annotation_properties
        self.properties = frozenset(name for name in properties if Role(name) in self.concepts)

    def causes(self, concept: Concept) -> tuple[int, ...]:
        """Return the axioms that make one of `concepts` unsatisfiable. Pass a property as `Role(property)`."""
        return self._empty[concept].axioms()


class _Search:
    """Finds the common subsumees of disjoint concepts and roles, and propagates unsatisfiability from them.

    Besides concepts, the nodes are the witness of each existential, and the individuals that axioms put in classes.
    """

    def __init__(self, ontology: Ontology) -> None:
        self._ontology = ontology
        self._under: _Links = defaultdict(list)
        self._roles_under: _Links = defaultdict(list)
        self._needed_by: _Links = defaultdict(list)
        self._literals: defaultdict[Hashable, list[Existential]] = defaultdict(list)

    def run(self) -> dict[Hashable, _Proof]:
        self._link()
        empty: dict[Hashable, _Proof] = {}
        pending = [(OWL_NOTHING, _GIVEN), *self._concept_clashes(), *self._role_clashes(), *self._value_clashes()]
        for node, proof in pending:
            checkpoint()
            if node not in empty:
                empty[node] = proof
                if isinstance(node, Role) and not node.inverse:
                    pending.append((node.inverted(), proof))
                for links in self._under, self._needed_by:
                    pending.extend((other, _Proof(axiom, (proof,))) for other, axiom in links.get(node, ()))
        return empty

    def _link(self) -> None:
        under, needed_by = self._under, self._needed_by
        for inclusion in self._ontology.inclusions:
            checkpoint()
            axiom = inclusion.axiom
            match inclusion:
                case SubConcept():
                    under[inclusion.sup].append((inclusion.sub, axiom))
                case SubRole(sub, sup):
                    for lower, upper in (sub, sup), (sub.inverted(), sup.inverted()):
                        under[upper].append((lower, axiom))
                        self._roles_under[upper].append((lower, axiom))
                case Reflexive(name):
                    for role in Role(name), Role(name, True):
                        under[role].append((INDIVIDUAL, axiom))
                        self._roles_under[role].append((_LOOP, axiom))
                case Existential(sub, role, filler, datatype):
                    under[role].append((sub, axiom))
                    if datatype is not None:
                        self._literals[role].append(inclusion)
                        continue
                    needed_by[inclusion].append((sub, axiom))
                    for concept in filter(None, (role.inverted(), filler)):
                        under[concept].append((inclusion, _BUILT_IN))
        # Any other property may still have literals where it can have no individual as a value.
        for name in self._ontology.object_properties:
            needed_by[Role(name, True)].append((Role(name), _BUILT_IN))
        for rule in self._ontology.rules:
            individual, _, class_ = rule.head
            if not rule.body and not isinstance(class_, Variable):
                under[value_of(class_)].append((individual, rule.axiom))
                needed_by[individual] = [(INDIVIDUAL, _BUILT_IN)]

    def _concept_clashes(self) -> Iterator[tuple[Hashable, _Proof]]:
        constraints = self._ontology.constraints
        disjoint = [constraint for constraint in constraints if isinstance(constraint, DisjointConcepts)]
        universal = _propagate({INDIVIDUAL: _GIVEN}, _reversed(self._under)) if disjoint else {}
        for constraint in disjoint:
            members = constraint.concepts
            yield from _common_subsumees(members, self._under, constraint.axiom)
            everything = next((member for member in members if member in universal), None)
            if everything is not None:
                proof = _Proof(constraint.axiom, (universal[everything],))
                others = list(members)
                others.remove(everything)
                yield from ((other, proof) for other in others)
        for different in (constraint for constraint in constraints if isinstance(constraint, DifferentIndividuals)):
            if len(set(different.individuals)) < len(different.individuals):
                yield INDIVIDUAL, _Proof(different.axiom)

    def _role_clashes(self) -> Iterator[tuple[Hashable, _Proof]]:
        reflexive = _propagate({_LOOP: _GIVEN}, _reversed(self._roles_under))
        for constraint in self._ontology.constraints:
            roles: Sequence[Role] = ()
            match constraint:
                case DisjointRoles():
                    roles = constraint.roles
                case Asymmetric(name):
                    roles = Role(name), Role(name, True)
                case Irreflexive(name) if Role(name) in reflexive:
                    yield INDIVIDUAL, _Proof(constraint.axiom, (reflexive[Role(name)],))
            for role, proof in _common_subsumees(roles, self._roles_under, constraint.axiom):
                if isinstance(role, Role):
                    yield from ((role, proof), (role.inverted(), proof))
                else:
                    yield INDIVIDUAL, proof

    def _value_clashes(self) -> Iterator[tuple[Hashable, _Proof]]:
        declared: defaultdict[str, dict[Hashable, _Proof]] = defaultdict(dict)
        for constraint in self._ontology.constraints:
            if isinstance(constraint, DataRange) and constraint.property not in self._ontology.annotation_properties:
                declared[constraint.datatype][Role(constraint.property)] = _Proof(constraint.axiom)
        ranges: defaultdict[Hashable, list[tuple[str, _Proof]]] = defaultdict(list)
        for datatype, roles in declared.items():
            for role, proof in _propagate(roles, self._roles_under).items():
                ranges[role].append((datatype, proof))
        for role, bounds in ranges.items():
            for (first, one), (second, other) in combinations(bounds, 2):
                checkpoint()
                if are_disjoint(first, second):
                    yield role, _Proof(_BUILT_IN, (one, other))
            for existential in self._literals.get(role, ()):
                for datatype, proof in bounds:
                    if existential.datatype is not None and are_disjoint(existential.datatype, datatype):
                        yield existential.sub, _Proof(existential.axiom, (proof,))


def _reversed(links: _Links) -> _Links:
    result: _Links = defaultdict(list)
    for node, others in links.items():
        for other, axiom in others:
            result[other].append((node, axiom))
    return result


def _propagate(starts: dict[Hashable, _Proof], links: _Links) -> dict[Hashable, _Proof]:
    """Return all nodes reachable from `starts`, each with the axioms on a shortest path to it."""
    proofs = dict(starts)
    pending = list(proofs)
    for node in pending:
        checkpoint()
        for other, axiom in links.get(node, ()):
            if other not in proofs:
                proofs[other] = _Proof(axiom, (proofs[node],))
                pending.append(other)
    return proofs


def _common_subsumees(members: Sequence[Hashable], under: _Links, axiom: int) -> Iterator[tuple[Hashable, _Proof]]:
    """Yield nodes subsumed by two of the members, such that every other such node is subsumed by one of them.

    One search runs down from all members at once, and the first to reach a node owns it. On the way to a node from a
    member that does not own it, the owner must change somewhere: there the two meet.
    """
    owners: dict[Hashable, tuple[int, _Proof]] = {}
    pending = [(member, position, _GIVEN) for position, member in enumerate(members)]
    for node, position, proof in pending:
        checkpoint()
        if node not in owners:
            owners[node] = position, proof
            pending.extend((child, position, _Proof(link, (proof,))) for child, link in under.get(node, ()))
        elif owners[node][0] != position:
            yield node, _Proof(axiom, (proof, owners[node][1]))
