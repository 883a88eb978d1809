"""Lowering an atom to scans of the store's tables. A hierarchy becomes an IN list, with a branch for each table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar, cast

from sparql_obda.plan.forms.forms import Form, Id, constants_in, first_id
from sparql_obda.plan.nodes import Distinct, Filter, Join, Project, Scan, ScanSizes, Subquery, Union, Values
from sparql_obda.plan.nodes import Node as PlanNode
from sparql_obda.plan.parameters import TermId
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder
from sparql_obda.rdf.datatypes import term_type
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.tbox import TBox, is_helper
from sparql_obda.reasoning.optimiser.shapes import is_mentioned
from sparql_obda.reasoning.optimiser.summary import CLASS, ENTERING, FEATURE_TAGS, LEAVING, KindAtom
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.runtime.collector import collector_paused
from sparql_obda.sources.store.layout.catalog import Facts
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL, TYPE_ID, UNION_DERIVED, Table, Zone
from sparql_obda.sources.store.reading.graph_ids import in_graphs
from sparql_obda.sources.store.reading.window import Window
from sparql_obda.sql.expression import Column, Sql, equals, fill
from sparql_obda.sql.inline import one_of

L = TypeVar("L", bound=Hashable)
Labels = Mapping[Concept, frozenset[str]]
"""This has the further classes that each concept's members have."""
Sizes = Callable[[Sequence[Facts], Node | None], ScanSizes]
_IRI = frozenset({TermType.IRI})
_TYPE = Id(f"CAST({TYPE_ID} AS BIGINT)", _IRI)
_DERIVED = {Zone.DERIVED_DEFAULT, Zone.DERIVED_NAMED, Zone.DERIVED_UNION}


class Placement(Protocol):
    """Which table holds the facts of each property."""

    @property
    def partitions(self) -> Container[int]: ...

    def table_of(self, property_: int) -> Table: ...


class Branch(NamedTuple):
    """One branch of an atom's union: a table, the conditions on it, and the id columns that it outputs."""

    tables: PlanNode
    conditions: tuple[Sql, ...]
    columns: tuple[Id, ...]
    graph: Sql
    unique: bool = False

    def giving(self, *columns: Id) -> Branch:
        return Branch(self.tables, self.conditions, columns, self.graph, self.unique)

    def where(self, *conditions: Sql) -> Branch:
        return Branch(self.tables, (*self.conditions, *conditions), self.columns, self.graph, self.unique)


@dataclass(frozen=True, slots=True)
class Scanner:
    window: Window
    scope: GraphScope
    builder: PlanBuilder
    tbox: TBox | None
    """The TBox is None if only asserted facts count."""
    features_of: Callable[[Term], Container[int] | None]
    """This returns the features that a constant may have, or None if it may have any."""
    placement: Placement
    sizes: Sizes | None = None
    """This estimates a scan of some classes or properties, whose object is given, if the joins are still to order."""
    unstated: Callable[[Labels], Labels] = dict
    """This drops the classes that all members of a concept are known to be stated to have."""
    classes: frozenset[str] | None = None
    """If given, a variable class can only be one of these."""

    def scan(self, atom: Atom) -> Relation:
        return self.bound(self._branches(atom), atom.nodes)

    def _branches(self, atom: Atom) -> list[Branch]:
        match atom:
            case ClassAtom(concepts, (node,)):
                branches = [branch.giving(branch.columns[0]) for branch in self._members(concepts, node)]
                return [self._kinds(atom.kinds), *branches] if isinstance(atom, KindAtom) else branches
            case RoleAtom(roles, (first, second), reflexive):
                edges = [edge.giving(*edge.columns[::2]) for edge in self._edges(roles, first, second)]
                loops = self._members([INDIVIDUAL], first) if reflexive else []
                return edges + [loop.giving(loop.columns[0], loop.columns[0]) for loop in loops]
            case LabelAtom(rows, nodes):
                labels: dict[Concept, set[tuple[Term, ...]]] = defaultdict(set)
                for concept, terms in rows:
                    labels[concept].add(terms)
                return self._labelled_members(labels, tuple, nodes[0])
            case TypeAtom((node, class_)):
                with collector_paused():
                    return self._types(node, class_)
            case TripleAtom((subject, _, value)):
                with collector_paused():
                    return self._triples(subject, value)
        raise AssertionError(atom)

    def _kinds(self, kinds: Collection[int]) -> Branch:
        alias = self.builder.fresh()
        condition = one_of(Column(alias, "kind"), kinds, self.builder.dialect)
        nodes = self.window.catalog.layout["nodes"]
        return Branch(Scan(nodes, alias), (condition,), (Id(Column(alias, "id"), RESOURCE_TYPES),), "0", True)

    def _members(self, concepts: Iterable[Concept], node: Node) -> list[Branch]:
        """Scan the members of the concepts. The columns are the member, and the feature that makes it one."""
        present = self.window.present(self._fitting(node, concepts))
        branches = []
        if classes := [facts for concept, facts in present.items() if isinstance(concept, str)]:
            branch = self._facts(self.placement.table_of(TYPE_ID), classes, None)
            s, _, o = branch.columns
            listed = one_of(o.sql, [facts.id for facts in classes], self.builder.dialect)
            branches.append(branch.where(listed).giving(s, Id(fill("{} * {} + {}", o.sql, FEATURE_TAGS, CLASS), _IRI)))
        for inverse, tag in ((False, LEAVING), (True, ENTERING)):
            roles = [role for role in present if isinstance(role, Role) and role.inverse == inverse]
            for edge in self._edges(roles, node, None):
                feature = Id(fill("{} * {} + {}", edge.columns[1].sql, FEATURE_TAGS, tag), _IRI)
                branches.append(Branch(edge.tables, edge.conditions, (edge.columns[0], feature), edge.graph))
        return branches

    def _edges(self, roles: Iterable[Role], first: Node, second: Node | None) -> list[Branch]:
        """Scan the edges of the roles. The columns are the first node, the property and the second node."""
        groups: dict[tuple[int | None, bool], list[Facts]] = defaultdict(list)
        for role, facts in self.window.present(self._linking(roles, first, second)).items():
            assert isinstance(role, Role)
            groups[facts.id if facts.id in self.placement.partitions else None, role.inverse].append(facts)
        branches = []
        for (_, inverse), group in groups.items():
            table = self.placement.table_of(group[0].id)
            branch = self._facts(table, group, first if inverse else second)
            s, p, o = branch.columns
            if table.property is None:
                branch = branch.where(one_of(p.sql, [facts.id for facts in group], self.builder.dialect))
            if inverse and not o.types <= RESOURCE_TYPES:
                branch = branch.where(fill("{} < {}", o.sql, FIRST_LITERAL))
                o = replace(o, types=o.types & RESOURCE_TYPES)
            if o.types:
                branches.append(branch.giving(o, p, s) if inverse else branch)
        return branches

    def _linking(self, roles: Iterable[Role], first: Node, second: Node | None) -> Iterable[Role]:
        """Drop the roles that a constant at either end is known to lack."""
        if not isinstance(first, Variable):
            roles = cast(Iterable[Role], self._fitting(first, roles))
        if second is not None and not isinstance(second, Variable):
            inverses = cast(Iterable[Role], self._fitting(second, map(Role.inverted, roles)))
            roles = list(map(Role.inverted, inverses))
        return roles

    def _facts(self, table: Table, group: Sequence[Facts], object_: Node | None) -> Branch:
        """Scan a table within the scope's graphs. The caller restricts the rows to the group's predicates."""
        alias = self.builder.fresh()
        first, *others = group
        zones, subjects, objects = set(first.rows), first.subject_types, first.object_types
        for facts in others:
            zones.update(facts.rows)
            subjects, objects = subjects | facts.subject_types, objects | facts.object_types
        s, o = Id(Column(alias, "s"), subjects), Id(Column(alias, "o"), objects)
        g = Column(alias, "g")
        graph = (
            fill("CASE WHEN {0} < 0 THEN -1 - {0} ELSE {0} END", g) if zones & _DERIVED and self.scope.entailed else g
        )
        unique = not others and self.window.is_unique(first)
        scan = Scan(table.name, alias, sizes=self.sizes and self.sizes(group, object_))
        return Branch(scan, self._graphs(g, zones), (s, Id(table.p(alias), _IRI), o), graph, unique)

    def _graphs(self, g: Sql, zones: set[Zone]) -> tuple[Sql, ...]:
        scope = self.scope
        derived = scope.entailed and bool(zones & _DERIVED)
        if scope.names is None:
            if zones <= self.window.selection.zones:
                return ()
            if scope.default:
                return (fill("{} >= 0", g),)
            return (
                fill("({0} > 0 OR {0} BETWEEN {1} AND -2)", g, UNION_DERIVED + 1) if derived else fill("{} > 0", g),
            )
        if not scope.names and zones <= self.window.selection.zones:
            return ()
        from_all = derived and Zone.DERIVED_UNION in self.window.selection.zones
        return (in_graphs(g, scope, derived, (UNION_DERIVED,) * from_all),)

    def _fitting(self, node: Node, concepts: Iterable[Concept]) -> dict[Concept, int]:
        """Map the concepts that have facts, and that the node may belong to, to their features."""
        features = self.window.features(concepts)
        if isinstance(node, Variable) or not features or (own := self.features_of(node)) is None:
            return features
        return {concept: feature for concept, feature in features.items() if feature in own or concept[0] == RDF_TYPE}

    def _labelled_members(
        self, labels: Mapping[Concept, Collection[L]], terms_of: Callable[[L], tuple[Term, ...]], node: Node
    ) -> list[Branch]:
        """Scan the members of labelled concepts. The columns are the member and the terms of each of its labels."""
        if shared := labels.get(INDIVIDUAL):
            labels = {**labels, **{c: {*shared, *labels.get(c, ())} for c in self.window.individual_concepts}}
        fitting = self._fitting(node, labels)
        keyed = {feature: labels[concept] for concept, feature in fitting.items()}
        members = self._members(fitting, node)
        # A node has a row for each of its edges, and each of those would get all the labels.
        if any(isinstance(concept, Role) for concept in fitting) and isinstance(node, Variable):
            members = self._distinct(members)
        return self._labelled(members, 1, keyed, terms_of)

    def _labelled(
        self,
        branches: list[Branch],
        position: int,
        labels: Mapping[int, Collection[L]],
        terms_of: Callable[[L], tuple[Term, ...]],
    ) -> list[Branch]:
        """Replace the column at the position by the terms of each label that its value has."""
        if not branches:
            return []
        # A hierarchy repeats its labels many times over, so the terms of each are made once.
        terms = {label: terms_of(label) for label in sorted(set[L]().union(*labels.values()), key=str)}
        places = {label: n for n, label in enumerate(terms)}
        rows = [(key, *terms[label]) for key in sorted(labels) for label in sorted(labels[key], key=places.__getitem__)]
        inner, alias = self._united(branches), self.builder.fresh()
        columns = [
            Id(Column(alias, f"c{n}"), frozenset(term_type(term) for term in own), constants=frozenset(own))
            for n, own in enumerate(zip(*terms.values(), strict=True), 1)
        ]
        table = Values(rows, {f"c{n}": "BIGINT" for n in range(1 + len(columns))}, constants_in(columns))
        tables = Join(inner.tables, Subquery(table, alias), (equals(Column(alias, "c0"), inner.columns[position].sql),))
        outputs = (*inner.columns[:position], *columns, *inner.columns[position + 1 :])
        return [Branch(tables, inner.conditions, outputs, inner.graph)]

    def _types(self, node: Node, class_: Node) -> list[Branch]:
        branches = [edge.giving(*edge.columns[::2]) for edge in self._edges([Role(RDF_TYPE)], node, None)]
        if self.tbox is None:
            return branches
        if branches and _DERIVED & self.window.catalog.properties[RDF_TYPE].rows.keys():
            # Rules derive the members of class expressions too, and those must not show.
            facts, (_, o) = branches[0].tables, branches[0].columns
            assert isinstance(facts, Scan)
            shown = fill("({} >= 0 OR {} < {})", Column(facts.alias, "g"), o.sql, first_id(TermType.BLANK))
            branches = [branches[0].where(shown)]
        if branches and self.classes is not None:
            ids = [facts.id for facts in self.window.present(self.classes).values()]
            branches = [branches[0].where(one_of(branches[0].columns[1].sql, ids, self.builder.dialect))] if ids else []
        entailed = self._labelled_members(self.type_labels(node, class_), _named, node)
        return self._distinct(branches + entailed) if entailed and isinstance(node, Variable) else branches + entailed

    def type_labels(self, node: Node, class_: Node) -> Labels:
        if self.tbox is None:
            return {}
        wanted = self.classes
        if not isinstance(class_, Variable):
            mentioned = isinstance(class_, Iri) and is_mentioned(class_, self.tbox)
            wanted = frozenset([class_.value] if isinstance(class_, Iri) and mentioned else [])
        concepts = [concept for concept in self._fitting(node, self.window.concepts) if concept[0] != RDF_TYPE]
        labels = {concept: self.tbox.classes_over(concept) - {concept} for concept in concepts}
        labels = {c: kept for c, names in labels.items() if (kept := names if wanted is None else names & wanted)}
        return self.unstated(labels) if labels and isinstance(node, Variable) else labels

    def typings(self, s: Node, o: Node) -> list[Branch]:
        return [b.giving(b.columns[0], _TYPE, b.columns[1]) for b in self._types(s, o)]

    def triple_parts(self, s: Node, o: Node) -> tuple[list[Role], list[Branch]]:
        """Return the properties whose stored facts are all their triples, and the others' branches. Not rdf:type."""
        roles = list(self._linking(self.window.roles, s, o))
        entailed = [] if self.tbox is None else self._entailed_edges(self.tbox, roles, s, o)
        implied = constants_in(branch.columns[1] for branch in entailed)
        forward = self.window.present(role for role in roles if not role.inverse)
        plain = {c for c, facts in forward.items() if self.window.is_unique(facts) and Iri(c[0]) not in implied}
        mixed = self._edges([role for role in roles if role in forward and role not in plain], s, o) + entailed
        return [role for role in roles if role in plain], mixed

    def _triples(self, s: Node, o: Node) -> list[Branch]:
        """The parts have no property in common, so duplicates have to be removed only within some of them."""
        plain, others = self.triple_parts(s, o)
        branches, types = self._edges(plain, s, o), self.typings(s, o)
        if Iri(RDF_TYPE) in constants_in(branch.columns[1] for branch in others):
            others, types = others + types, []
        if len(types) == 1 and types[0].unique:
            branches, types = branches + types, []
        if (types or others) and not (isinstance(s, Variable) and isinstance(o, Variable)):
            return branches + types + others
        branches += self._distinct(types) + self._distinct(others)
        return [self._united(branches)._replace(unique=True)] if branches else []

    def _distinct(self, branches: list[Branch]) -> list[Branch]:
        if not branches or (len(branches) == 1 and branches[0].unique):
            return branches
        rows, alias = self._united(branches), self.builder.fresh()
        columns = [replace(column, sql=Column(alias, f"c{n}")) for n, column in enumerate(rows.columns)]
        return [Branch(Subquery(Distinct(self._select(rows)), alias), (), tuple(columns), Column(alias, "g"), True)]

    def _select(self, branch: Branch) -> Project:
        columns = [(f"c{n}", column.sql) for n, column in enumerate(branch.columns)]
        columns += [] if self.scope.variable is None else [("g", branch.graph)]
        return Project(Filter(branch.tables, branch.conditions) if branch.conditions else branch.tables, tuple(columns))

    def _entailed_edges(self, tbox: TBox, roles: list[Role], s: Node, o: Node) -> list[Branch]:
        # The super-roles of an inverse are the inverses of the property's super-roles.
        above = {name: tbox.roles_over(Role(name)) for name in {role.property for role in roles}}
        branches = []
        for inverse in (False, True):
            labels = {
                role: [
                    name
                    for name, backwards in above[role.property]
                    if backwards == inverse and (inverse or name != role.property) and not is_helper(name)
                ]
                for role in roles
                if role.inverse == inverse
            }
            labels = {role: names for role, names in labels.items() if names}
            keyed = {self.window.catalog.properties[role.property].id: names for role, names in labels.items()}
            branches += self._labelled(self._edges(labels, s, o), 1, keyed, _named)
        reflexive = [name for name in tbox.reflexive if not is_helper(name)]
        loops = self._labelled_members({INDIVIDUAL: reflexive}, _named, s) if reflexive else []
        return branches + [loop.giving(*loop.columns, loop.columns[0]) for loop in loops]

    def _united(self, branches: Sequence[Branch]) -> Branch:
        if len(branches) == 1:
            return branches[0]
        alias = self.builder.fresh()
        outputs = tuple(
            Id(Column(alias, f"c{n}"), frozenset().union(*(c.types for c in column)), False, constants_in(column))
            for n, column in enumerate(zip(*(branch.columns for branch in branches), strict=True))
        )
        return Branch(Subquery(Union(tuple(map(self._select, branches))), alias), (), outputs, Column(alias, "g"))

    def bound(self, branches: Sequence[Branch], nodes: Sequence[Node]) -> Relation:
        """Unite the branches, filtered by the atom's constants and repeated variables, and bind its variables."""
        first = {node: nodes.index(node) for node in nodes if isinstance(node, Variable)}
        tested = [(n, node) for n, node in enumerate(nodes) if n not in first.values()]
        matching = []
        for branch in branches:
            tests = []
            for n, node in tested:
                column = branch.columns[n]
                if not isinstance(node, Variable):
                    tests.append(equals(column.sql, TermId(node)) if term_type(node) in column.types else "FALSE")
                else:
                    tests.append(equals(column.sql, branch.columns[first[node]].sql))
            if "FALSE" not in (*tests, *branch.conditions):
                matching.append(
                    branch.where(*tests).giving(*(branch.columns[n] for n in first.values())) if tests else branch
                )
        if not matching:
            return EMPTY
        if not first and len(matching) > 1:
            matching = [branch.giving(_TYPE) for branch in matching]
        result = self._united(matching)
        bindings: dict[Variable, Form] = dict(zip(first, result.columns, strict=False))
        if self.scope.variable is not None:
            bindings[self.scope.variable] = Id(result.graph, RESOURCE_TYPES)
        return Relation(result.tables, result.conditions, bindings, result.unique)


def _named(name: str) -> tuple[Term]:
    return (Iri(name),)
