"""Answers to patterns over the ontology's own vocabulary, such as `?c rdfs:subClassOf :Student`.

As in the W3C's entailment regime for the OWL 2 Direct Semantics, each class is a subclass of itself and of owl:Thing
and a superclass of owl:Nothing, and an unsatisfiable class is equivalent to owl:Nothing. The top and bottom properties
are not listed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING
from sparql_obda.reasoning.ontology import triples
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.constraints import DataRange, DisjointConcepts
from sparql_obda.reasoning.ontology.dataranges import contains
from sparql_obda.reasoning.ontology.graph import as_term, is_blank, value_of
from sparql_obda.reasoning.ontology.hierarchy import reachable
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, SubConcept, SubRole
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.satisfiability import Satisfiability
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.runtime.deadline import checkpoint

_Partners = Callable[[str], Set[str]]
_NONE: frozenset[str] = frozenset()
_TRANSITIVE = {triples.SUB_CLASS_OF, triples.SUB_PROPERTY_OF, triples.EQUIVALENT_CLASS, triples.EQUIVALENT_PROPERTY}
_MANY_PAIRS = 5000


class Link(NamedTuple):
    """A schema property, followed from its subject or from its object."""

    property: str
    forward: bool


class Schema:
    """Answers schema patterns from the classified ontology. It is computed lazily, and is thread-safe."""

    def __init__(self, ontology: Ontology, tbox: TBox) -> None:
        self._ontology = ontology
        self._tbox = tbox
        self._indexes: dict[Link, Mapping[Any, list[Any]]] = {}
        self._large: dict[str, bool] = {}

    def rows(self, property: str, subject: Term | None, object: Term | None) -> frozenset[tuple[Term, Term]] | None:
        """Return the matching asserted and entailed pairs, or None if this is not a schema property."""
        if property not in triples.CLASSIFIED_PROPERTIES:
            return None
        start, end = (None if term is None else value_of(term) for term in (subject, object))
        if start is not None:
            pairs = [(start, o) for o in self._asserted(Link(property, True)).get(start, ()) if end in (None, o)]
        elif end is not None:
            pairs = [(other, end) for other in self._asserted(Link(property, False)).get(end, ())]
        else:
            pairs = list(self._ontology.asserted.get(property, ()))
        if isinstance(subject, Iri | None) and isinstance(object, Iri | None):
            names = (None if term is None else term.value for term in (subject, object))
            pairs.extend(self._entailed(property, *names))
        terms = {value: as_term(value) for value in {value for pair in pairs for value in pair}}
        return frozenset((terms[first], terms[second]) for first, second in pairs)

    def reached(self, start: Term, links: Collection[Link], many: bool) -> set[Term]:
        """Return the terms to which one of the links leads from the start or, with `many`, any path of them."""
        found: set[Any] = set()
        closed: dict[Link, set[Any]] = {link: set() for link in links}
        pending = [value_of(start)]
        while pending:
            checkpoint()
            value = pending.pop()
            for link in links:
                following = set(self._asserted(link).get(value, ()))
                # What an entailed transitive link leads to adds nothing more by that link.
                if value not in closed[link] and isinstance(value, str) and not is_blank(value):
                    following |= (entailed := self._partners(value, link))
                    closed[link] |= entailed if link.property in _TRANSITIVE else set()
                pending += following - found if many else ()
                found |= following
        return set(map(as_term, found))

    def starts(self, links: Collection[Link]) -> set[Term]:
        """Return all the terms from which one of the links may lead somewhere."""
        names = self._classes.union(self._properties, self._datatypes, *map(self._asserted, links))
        return set(map(as_term, names))

    def is_large(self, links: Collection[Link]) -> bool:
        """Return whether the links have too many pairs to list for a query that needs only some."""
        for name in {link.property for link in links} - self._large.keys():
            asserted, sizes = self._ontology.asserted.get(name, ()), self._entailed(name, None, None)
            self._large[name] = len(asserted) + len(list(islice(sizes, _MANY_PAIRS))) >= _MANY_PAIRS
        return any(self._large[link.property] for link in links)

    def _asserted(self, link: Link) -> Mapping[Any, list[Any]]:
        if link not in self._indexes:
            index = defaultdict(list)
            for subject, object in self._ontology.asserted.get(link.property, ()):
                index[subject if link.forward else object].append(object if link.forward else subject)
            self._indexes[link] = dict(index)
        return self._indexes[link]

    def _partners(self, name: str, link: Link) -> set[str]:
        pairs = self._entailed(link.property, *((name, None) if link.forward else (None, name)))
        return {pair[link.forward] for pair in pairs}

    def _entailed(self, property: str, subject: str | None, object: str | None) -> Iterable[tuple[str, str]]:
        if not self._ontology.axioms:
            # Reasoning adds nothing to plain data. The W3C's tests need this much for a class that is only declared.
            names = self._ontology.classes if property == triples.SUB_CLASS_OF else _NONE
            names = names if subject is None and object is None else names & {subject or object}
            yield from ((name, name) for name in names if object in (None, name))
            return
        subjects, forward, backward = self._relation(property)
        if subject is None and object is not None:
            yield from ((name, object) for name in backward(object))
            return
        for name in subjects if subject is None else subjects & {subject}:
            checkpoint()
            yield from ((name, other) for other in forward(name) if object in (None, other))

    def _relation(self, property: str) -> tuple[frozenset[str], _Partners, _Partners]:
        """Return the relation's possible subjects, and its lookup functions by subject and by object."""
        classes, properties = self._names
        return {
            triples.SUB_CLASS_OF: (classes, self._superclasses, self._subclasses),
            triples.EQUIVALENT_CLASS: (classes, self._equivalent_classes, self._equivalent_classes),
            triples.DISJOINT_WITH: (classes, self._disjoint_classes, self._disjoint_classes),
            triples.SUB_PROPERTY_OF: (properties, self._superproperties, self._subproperties),
            triples.EQUIVALENT_PROPERTY: (properties, self._equivalent_properties, self._equivalent_properties),
            triples.INVERSE_OF: (properties, self._inverses, self._inverses),
            triples.DOMAIN: (properties, self._domains, self._with_domain),
            triples.RANGE: (properties, self._ranges, self._with_range),
        }[property]

    def _superclasses(self, name: str) -> Set[str]:
        if name in self._empty:
            return self._classes
        return self._classes_over(INDIVIDUAL if name == OWL_THING else name) | {name}

    def _subclasses(self, name: str) -> Set[str]:
        if name not in self._classes:
            return _NONE
        if name in self._universal:
            return self._classes
        return self._empty.union(self._classes.intersection(self._tbox.concepts_under(name)))

    def _equivalent_classes(self, name: str) -> Set[str]:
        if name not in self._classes:
            return _NONE
        for extreme in self._empty, self._universal:
            if name in extreme:
                return extreme
        return self._classes_over(name).intersection(self._tbox.concepts_under(name)) | {name}

    def _disjoint_classes(self, name: str) -> Set[str]:
        if name not in self._classes:
            return _NONE
        if name in self._empty:
            return self._classes
        opposed = frozenset(
            other
            for concept in reachable([name, INDIVIDUAL], self._parents)
            for members in self._disjointness.get(concept, ())
            for other in members
            if other != concept
        )
        under = self._tbox.concepts_under_any(opposed)
        return self._classes if INDIVIDUAL in under else self._classes.intersection(under) | self._empty

    def _superproperties(self, name: str) -> Set[str]:
        return self._named(name, self._tbox.roles_over(Role(name)))

    def _subproperties(self, name: str) -> Set[str]:
        return self._named(name, self._tbox.roles_under(Role(name)))

    def _equivalent_properties(self, name: str) -> Set[str]:
        return self._superproperties(name) & self._subproperties(name)

    def _inverses(self, name: str) -> Set[str]:
        inverse = Role(name, True)
        return self._named(name, self._tbox.roles_over(inverse) & self._tbox.roles_under(inverse))

    def _named(self, name: str, roles: Iterable[Role]) -> Set[str]:
        return {role.property for role in roles if not role.inverse} if name in self._properties else _NONE

    def _domains(self, name: str) -> Set[str]:
        return self._classes_over(Role(name))

    def _with_domain(self, name: str) -> Set[str]:
        return self._with_end(name, inverse=False)

    def _ranges(self, name: str) -> Set[str]:
        declared = {datatype for other in self._superproperties(name) for datatype in self._data_ranges.get(other, ())}
        if name not in self._ontology.data_properties:
            return declared | self._classes_over(Role(name, True))
        wider = {outer for outer in self._datatypes if any(contains(outer, inner) for inner in declared)}
        return wider | {triples.RDFS_LITERAL}

    def _with_range(self, name: str) -> Set[str]:
        if name in self._datatypes:
            return {property for property in self._properties if name in self._ranges(property)}
        return self._with_end(name, inverse=True) - self._ontology.data_properties

    def _with_end(self, name: str, inverse: bool) -> Set[str]:
        if name not in self._classes:
            return _NONE
        if name in self._universal:
            return self._properties
        under = self._tbox.concepts_under(name)
        return {role.property for role in under if isinstance(role, Role) and role.inverse == inverse}

    def _classes_over(self, concept: Concept) -> frozenset[str]:
        return self._tbox.classes_over(concept) | self._universal

    @property
    def _classes(self) -> frozenset[str]:
        return self._names[0]

    @property
    def _properties(self) -> frozenset[str]:
        return self._names[1]

    @cached_property
    def _names(self) -> tuple[frozenset[str], frozenset[str]]:
        """The ontology's own classes and properties, and the reserved ones that its inclusions use."""
        ontology = self._ontology
        used: set[Concept | None] = {OWL_THING, OWL_NOTHING, *map(Role, self._data_ranges)}
        for inclusion in ontology.inclusions:
            match inclusion:
                case SubConcept() | SubRole():
                    used.update((inclusion.sub, inclusion.sup))
                case Existential(sub, role, filler):
                    used.update((sub, role, filler))
                case Reflexive(name):
                    used.add(Role(name))
        classes = ontology.classes.union(name for name in used if isinstance(name, str) and triples.is_reserved(name))
        roles = (role.property for role in used if isinstance(role, Role) and not is_blank(role.property))
        return classes, ontology.object_properties.union(ontology.data_properties, roles)

    @cached_property
    def _universal(self) -> frozenset[str]:
        return self._tbox.classes_over(INDIVIDUAL) | {OWL_THING}

    @cached_property
    def _empty(self) -> frozenset[str]:
        """The unsatisfiable classes. For an inconsistent ontology, only the positive inclusions are used."""
        ontology = self._ontology
        if OWL_NOTHING in self._universal:
            return self._classes
        if not ontology.constraints and len(self._tbox.concepts_under(OWL_NOTHING)) == 1:
            return frozenset({OWL_NOTHING})
        found = Satisfiability(ontology)
        if found.inconsistent:
            return self._classes.intersection(self._tbox.concepts_under(OWL_NOTHING))
        return self._classes.intersection(found.concepts)

    @cached_property
    def _parents(self) -> Mapping[Concept, list[Concept]]:
        """The direct subsumers of every concept, as disjointness may be stated of roles and helpers too."""
        parents: defaultdict[Concept, list[Concept]] = defaultdict(list)
        for inclusion in self._ontology.inclusions:
            match inclusion:
                case SubConcept(sub, sup) | Existential(sub, sup):
                    parents[sub].append(sup)
                case SubRole(lower, upper):
                    parents[lower].append(upper)
                    parents[lower.inverted()].append(upper.inverted())
                case Reflexive(name):
                    parents[INDIVIDUAL] += Role(name), Role(name, True)
        return parents

    @cached_property
    def _disjointness(self) -> Mapping[Concept, list[tuple[Concept, ...]]]:
        index = defaultdict(list)
        for constraint in self._ontology.constraints:
            if isinstance(constraint, DisjointConcepts):
                for concept in constraint.concepts:
                    index[concept].append(constraint.concepts)
        return index

    @cached_property
    def _data_ranges(self) -> Mapping[str, list[str]]:
        ranges = defaultdict(list)
        for constraint in self._ontology.constraints:
            if isinstance(constraint, DataRange):
                ranges[constraint.property].append(constraint.datatype)
        return ranges

    @cached_property
    def _datatypes(self) -> frozenset[str]:
        """The datatypes to which a range may be widened: only those that are the range of some property."""
        return frozenset({triples.RDFS_LITERAL}).union(*self._data_ranges.values())
