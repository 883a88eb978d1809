"""The classified ontology: its subsumptions, and the anonymous individuals that its existential axioms imply.

A property's objects may be literals whatever the ontology declares. Such an edge still follows every entailed role
inclusion, and its subject every entailed concept inclusion; only the facts *about* the literal are never derived.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from sparql_obda.rdf.vocabulary import OWL, OWL_THING, RDF, RDFS
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.hierarchy import CACHED_MEMBERS, Hierarchy, reachable
from sparql_obda.reasoning.ontology.inclusions import Existential, Inclusion, Reflexive, SubConcept, SubRole
from sparql_obda.runtime.cache import Cache


class Generator(NamedTuple):
    """The right side of existential axioms. It creates a `role` successor that is in `filler` or is a `literal`."""

    role: Role
    filler: str | None
    literal: bool

    def concepts(self) -> tuple[Concept, ...]:
        """Return the concepts that the successor is directly a member of."""
        if self.literal:
            return ()
        incoming = self.role.inverted()
        return (INDIVIDUAL, incoming) if self.filler is None else (INDIVIDUAL, incoming, self.filler)


def is_helper(name: str) -> bool:
    return name.startswith("_:")


def holds_individuals(concept: Concept) -> bool:
    """Return whether members are individuals: not so for built-in vocabulary, which also describes the schema."""
    name = concept if isinstance(concept, str) else concept.property
    return not name.startswith((RDF, RDFS, OWL)) or name in (OWL_THING, OWL + "NamedIndividual")


class TBox:
    """An immutable, thread-safe TBox. It is built in linear time, and each closure is computed on demand."""

    def __init__(self, inclusions: Iterable[Inclusion] = (), annotation_properties: Iterable[str] = ()) -> None:
        self._declared_annotations = frozenset(annotation_properties)
        concepts: dict[Concept, list[Concept]] = defaultdict(list)
        roles: dict[Role, list[Role]] = defaultdict(list)
        self._triggers: dict[Generator, list[Concept]] = {}
        reflexive = []
        for inclusion in inclusions:
            match inclusion:
                case SubConcept():
                    concepts[inclusion.sup].append(inclusion.sub)
                case SubRole(sub, sup):
                    for lower, upper in (sub, sup), (sub.inverted(), sup.inverted()):
                        roles[upper].append(lower)
                        concepts[upper].append(lower)
                case Existential(trigger, role, filler, datatype):
                    concepts[role].append(trigger)
                    self._triggers.setdefault(Generator(role, filler, datatype is not None), []).append(trigger)
                case Reflexive(name):
                    reflexive.append(Role(name))
                    concepts[Role(name)].append(INDIVIDUAL)
                    concepts[Role(name, True)].append(INDIVIDUAL)
        self._concepts = Hierarchy(concepts)
        self._roles = Hierarchy(roles)
        self._classes: Cache[Concept, frozenset[str]] = Cache(CACHED_MEMBERS, len)
        self._successors: Cache[Generator, frozenset[Generator]] = Cache(CACHED_MEMBERS, len)
        self._closures: Cache[frozenset[Concept], frozenset[Concept]] = Cache(CACHED_MEMBERS, len)
        self._triggering: Cache[frozenset[Generator], frozenset[Concept]] = Cache(CACHED_MEMBERS, len)

        self.empty = not concepts
        self.generators = frozenset(self._triggers)
        self.reflexive = frozenset(
            role.property for role in (reachable(reflexive, self._roles.parents) if reflexive else ())
        )
        self.literal_valued = frozenset(generator.role.property for generator in self.generators if generator.literal)
        """The properties for which some existential axiom requires a literal value."""

    def concepts_under(self, concept: Concept) -> frozenset[Concept]:
        """Return the basic concepts that this one subsumes, itself included. INDIVIDUAL among them stands for all."""
        return self._concepts.under(concept)

    def concepts_under_any(self, concepts: frozenset[Concept]) -> frozenset[Concept]:
        return self._closures.fetch(concepts, lambda key: reachable(key, self._concepts.children))

    def classes_over(self, concept: Concept) -> frozenset[str]:
        """Return the named classes that subsume the concept, except helpers and owl:Thing."""
        return self._classes.fetch(concept, self._named_classes_over)

    def roles_under(self, role: Role) -> frozenset[Role]:
        return self._roles.under(role)

    def roles_over(self, role: Role) -> frozenset[Role]:
        return self._roles.over(role)

    def holds_individuals(self, concept: Concept) -> bool:
        """Return whether members are individuals: built-in vocabulary and annotations may describe the schema too."""
        return holds_individuals(concept) and (isinstance(concept, str) or concept.property not in self.annotations)

    @cached_property
    def annotations(self) -> frozenset[str]:
        """The user's annotation properties that imply nothing about their subjects and objects."""

        def implies_nothing(name: str) -> bool:
            own = {Role(name), Role(name, True)}
            return not any(map(holds_individuals, reachable(own, self._concepts.parents) - own))

        return frozenset(filter(implies_nothing, filter(holds_individuals, self._declared_annotations)))

    def concepts(self) -> frozenset[Concept]:
        """Return all concepts that occur in some inclusion."""
        return frozenset(self._concepts.children).union(self._concepts.parents)

    @cached_property
    def names(self) -> frozenset[str]:
        """All the classes and properties that occur in some inclusion."""
        concepts = self.concepts().union(self._by_concept)
        return frozenset(concept if isinstance(concept, str) else concept.property for concept in concepts)

    @cached_property
    def implied_classes(self) -> frozenset[str]:
        """The classes that some inclusion gives members, named or not."""
        concepts = (*(c for c, subs in self._concepts.children.items() if set(subs) - {c}), *self._by_concept)
        return frozenset(concept for concept in concepts if isinstance(concept, str))

    def generators_by(self, roles: Iterable[Role]) -> frozenset[Generator]:
        """Return the generators whose role is one of these."""
        index = self._by_role
        return frozenset(generator for role in roles for generator in index.get(role, ()))

    def generators_into(self, concepts: frozenset[Concept]) -> frozenset[Generator]:
        """Return the generators that put their successor directly into one of these concepts."""
        index = self._by_concept
        return frozenset().union(*(index[concept] for concept in self._successor_concepts & concepts))

    def generators_after(self, generator: Generator) -> frozenset[Generator]:
        """Return the generators that apply to this generator's successor."""
        return self._successors.fetch(generator, self._generators_after)

    def generators_from(self, concepts: Iterable[Concept]) -> frozenset[Generator]:
        """Return the generators that create a descendant, at any depth, of a member of one of the concepts."""
        if not self.generators:
            return frozenset()
        index, reached = self._by_trigger, reachable(concepts, self._concepts.parents, self._one_level_down)
        return frozenset(generator for concept in reached for generator in index.get(concept, ()))

    def is_met_by_parent(self, later: Generator, earlier: Generator) -> bool:
        """Return whether the parent of an `earlier` successor always satisfies the existential `later` for it."""
        if later.literal or earlier.role.inverted() not in self.roles_under(later.role):
            return False
        return later.filler is None or self.concepts_under(later.filler).issuperset(self._triggers[earlier])

    def concepts_triggering(self, generators: frozenset[Generator]) -> frozenset[Concept]:
        """Return the concepts to whose members one of the generators applies."""
        return self._triggering.fetch(generators, lambda key: reachable(self._subs(key), self._concepts.children))

    def concepts_leading_to(self, generators: frozenset[Generator]) -> frozenset[Concept]:
        """Return the concepts whose members have a descendant, at any depth, that one of the generators creates."""
        return reachable(self._subs(generators), self._concepts.children, self._one_level_up)

    def _subs(self, generators: Iterable[Generator]) -> list[Concept]:
        return [concept for generator in generators for concept in self._triggers[generator]]

    def _named_classes_over(self, concept: Concept) -> frozenset[str]:
        starts = [concept, INDIVIDUAL] if self.holds_individuals(concept) else [concept]
        return frozenset(
            name
            for name in reachable(starts, self._concepts.parents)
            if isinstance(name, str) and name not in (INDIVIDUAL, OWL_THING) and not is_helper(name)
        )

    def _generators_after(self, generator: Generator) -> frozenset[Generator]:
        index = self._by_trigger
        concepts = reachable(generator.concepts(), self._concepts.parents)
        return frozenset(successor for concept in concepts for successor in index.get(concept, ()))

    @cached_property
    def _by_role(self) -> Mapping[Role, list[Generator]]:
        index = defaultdict(list)
        for generator in self._triggers:
            index[generator.role].append(generator)
        return index

    @cached_property
    def _by_concept(self) -> Mapping[Concept, list[Generator]]:
        index = defaultdict(list)
        for generator in self._triggers:
            for concept in generator.concepts():
                index[concept].append(generator)
        return index

    @cached_property
    def _successor_concepts(self) -> frozenset[Concept]:
        return frozenset(self._by_concept)

    @cached_property
    def _by_trigger(self) -> Mapping[Concept, list[Generator]]:
        index = defaultdict(list)
        for generator, triggers in self._triggers.items():
            for concept in triggers:
                index[concept].append(generator)
        return index

    @cached_property
    def _one_level_down(self) -> Mapping[Concept, list[Concept]]:
        """Maps each concept that triggers generators to the concepts of their successors."""
        return {trigger: [c for g in made for c in g.concepts()] for trigger, made in self._by_trigger.items()}

    @cached_property
    def _one_level_up(self) -> Mapping[Concept, list[Concept]]:
        """Maps each concept of a successor to the concepts that trigger that successor's generator."""
        return {concept: self._subs(generators) for concept, generators in self._by_concept.items()}
