"""The sources of each class and property: the mapping's branches, and the facts in the ontology files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from sparql_obda.formats.reading.batches import Quad
from sparql_obda.plan.forms.forms import Constant
from sparql_obda.plan.forms.template_terms import TemplateTerm, is_term
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Concept, Role, name_of, term_of
from sparql_obda.reasoning.ontology.triples import CLASSIFIED_PROPERTIES
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.sources.mapping.unfolding.assertions import G, O, P, S
from sparql_obda.sources.mapping.unfolding.branches import Branch, matched, may_equal
from sparql_obda.sources.mapping.unfolding.constants import constant_branches
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import fill
from sparql_obda.sql.types import Raw

TYPE = Iri(RDF_TYPE)


class Feeds:
    """The branches for each class and property. A branch binds G only if its triples are in a named graph."""

    def __init__(self, mapped: Iterable[Branch], facts: Iterable[Quad], knowledge: Knowledge, dialect: Dialect) -> None:
        self.dialect = dialect
        self.mapped_members: dict[str, list[Branch]] = defaultdict(list)
        self.mapped_edges: dict[str, list[Branch]] = defaultdict(list)
        self.other_types: list[Branch] = []
        """These bind S and O to the rdf:type triples whose object is not a constant class."""
        self.open_edges: list[Branch] = []
        """These bind S, P and O to the other triples whose predicate comes from a column."""
        self._knowledge = knowledge
        self.mapped = branches = list(mapped)
        shapes = {
            s: None for b in branches for f in b.bindings.values() if isinstance(f, TemplateTerm) for s in f.shapes
        }
        self.shapes = sorted((s for s in shapes if Raw.VERBATIM not in s.parts), key=lambda s: Raw.TEXT in s.parts)
        """These are the mapping's shapes that discriminate between terms, the more selective first."""
        for branch in branches:
            self._add(branch)
        self._members: dict[str, list[tuple[Term, ...]]] = defaultdict(list)
        self._edges: dict[str, list[tuple[Term, ...]]] = defaultdict(list)
        self._tables: dict[Concept, list[Branch]] = {}
        self._add_facts(facts)
        self.classes = sorted({*self.mapped_members, *self._members})
        self.properties = sorted({*self.mapped_edges, *self._edges, RDF_TYPE})
        self.tested = frozenset(knowledge.rules_by_head)
        """These are the helper classes of individuals that have a value of some datatype."""
        roles = (Role(name, inverse) for name in self.properties for inverse in (False, True))
        self.concepts = frozenset[Concept]({*self.classes, *self.tested, *roles})
        self.schema_properties = {name for name in CLASSIFIED_PROPERTIES if self.is_mapped(Role(name))}
        """These properties of the ontology's own vocabulary are also mapped from rows."""

    def present(self, concepts: Iterable[Concept]) -> list[Concept]:
        return sorted(self.concepts.intersection(concepts), key=str)

    def members(self, name: str) -> list[Branch]:
        """Return branches that bind S to the asserted members of a class."""
        if name not in self._tables:
            self._tables[name] = self._facts([S], self._members.get(name, ()))
        return [*self.mapped_members.get(name, ()), *self._tables[name]]

    def edges(self, name: str, entailed: bool) -> list[Branch]:
        """Return branches that bind S and O to the edges of a property."""
        if name == RDF_TYPE:
            typed = ((branch, Constant(term_of(class_))) for class_ in self.classes for branch in self.members(class_))
            return [*self.other_types, *(branch.binding({**branch.bindings, O: form}) for branch, form in typed)]
        if name in self._edges and Role(name) not in self._tables:
            self._tables[Role(name)] = self._facts([S, O], self._edges[name])
        branches = [*self.mapped_edges.get(name, ()), *self._tables.get(Role(name), ())]
        if entailed and name in self.schema_properties:
            branches += self.constants([S, O], self._knowledge.schema.rows(name, None, None) or ())
        return branches

    def everything(self) -> list[Branch]:
        return [*self.open_edges, *(branch for name in self.properties for branch in self.edges(name, False))]

    def constants(self, variables: Sequence[Variable], rows: Collection[tuple[Term, ...]]) -> list[Branch]:
        return constant_branches(variables, rows, self.shapes, self.dialect)

    def is_mapped(self, concept: Concept) -> bool:
        """Whether some row could give the class or property a fact."""
        if isinstance(concept, str):
            name, known, forms = concept, self.mapped_members, [branch.bindings[O] for branch in self.other_types]
        else:
            name, known, forms = concept[0], self.mapped_edges, [branch.bindings[P] for branch in self.open_edges]
        return name in known or any(may_equal(form, Constant(term_of(name)), self.dialect) for form in forms)

    def literal_properties(self) -> frozenset[str] | None:
        """Return the properties that can have literal objects, or None if any property can."""
        if not all(branch.bindings[O].types <= RESOURCE_TYPES for branch in self.open_edges):
            return None
        fed = [*self.mapped_edges.items(), (RDF_TYPE, self.other_types)]
        mapped = {name for name, union in fed if not all(b.bindings[O].types <= RESOURCE_TYPES for b in union)}
        return frozenset(
            mapped | {n for n, rows in self._edges.items() if any(isinstance(r[1], Literal) for r in rows)}
        )

    def _add(self, branch: Branch) -> None:
        predicate, object_ = branch.bindings[P], branch.bindings[O]
        if isinstance(predicate, TemplateTerm):
            nodes = {variable: TYPE if variable == P else variable for variable in branch.bindings}
            if typed := matched(branch, nodes, self.dialect):
                self._add(typed.binding({**typed.bindings, P: Constant(TYPE)}))
                other = fill("(NOT {})", is_term(predicate, TYPE, self.dialect))
                branch = replace(branch, conditions=branch.conditions | {other})
            self.open_edges.append(branch)
            return
        assert isinstance(predicate, Constant) and isinstance(predicate.term, Iri)
        if predicate.term != TYPE:
            self.mapped_edges[predicate.term.value].append(branch.project({S, O, G}))
        elif isinstance(object_, Constant) and not isinstance(object_.term, Literal):
            self.mapped_members[name_of(object_.term)].append(branch.project({S, G}))
        else:
            self.other_types.append(branch.project({S, O, G}))

    def _add_facts(self, facts: Iterable[Quad]) -> None:
        odd: list[tuple[Term, ...]] = []
        for subject, predicate, object_, graph in facts:
            assert isinstance(predicate, Iri)
            named = () if graph is None else (graph,)
            if predicate != TYPE:
                self._edges[predicate.value].append((subject, object_, *named))
            elif isinstance(object_, Literal):
                odd.append((subject, object_, *named))
            else:
                self._members[name_of(object_)].append((subject, *named))
        self.other_types += self._facts([S, O], odd)

    def _facts(self, variables: list[Variable], rows: Collection[tuple[Term, ...]]) -> list[Branch]:
        default, named = ([row for row in rows if len(row) == len(variables) + extra] for extra in (0, 1))
        return self.constants(variables, default) + self.constants([*variables, G], named)
