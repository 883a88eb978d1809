"""The facts that a conjunction of atoms entails about its nodes, whatever the data: its canonical database."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from sparql_obda.rdf.terms import BlankNode, Iri, Node, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom, TableAtom, TripleAtom, TypeAtom
from sparql_obda.runtime.deadline import checkpoint

Row = tuple[Node, ...]

_FEW_EDGES = 32


class Facts:
    """The facts of some atoms. Each records its source atom's position, and is disregarded if that is in `ignored`.

    A fact about a node holds only if the node is a *resource*, that is, not a literal.
    """

    def __init__(self, atoms: Sequence[Atom], context: RewriteContext) -> None:
        self.ignored: set[int] = set()
        self._atoms = atoms
        self._context = context
        self._resources: dict[Node, list[int]] = defaultdict(list)
        self._memberships: dict[Node, list[tuple[frozenset[Concept], int]]] = defaultdict(list)
        self._edges: dict[Row, list[tuple[frozenset[Role], bool, int]]] = defaultdict(list)
        self._rows: dict[Hashable, list[Row]] = {}
        self._indexes: dict[tuple[Hashable, int], dict[Node, list[Row]]] = {}
        self._unnamed_added = False
        for source, atom in enumerate(atoms):
            self._add(atom, source)

    def is_resource(self, node: Node) -> bool:
        return isinstance(node, Iri | BlankNode) or not self.ignored.issuperset(self._resources.get(node, ()))

    def is_member_if_resource(self, node: Node, concepts: frozenset[Concept]) -> bool:
        return any(
            source not in self.ignored and self._imply(given, concepts)
            for given, source in self._memberships.get(node, ())
        )

    def is_member(self, node: Node, concepts: frozenset[Concept]) -> bool:
        return self.is_member_if_resource(node, concepts) and self.is_resource(node)

    def is_linked(self, nodes: Row, atom: RoleAtom) -> bool:
        """Return whether the facts entail the atom with `nodes` in place of its own nodes."""
        for roles, reflexive, source in self._edges.get(nodes, ()):
            if roles <= atom.roles and reflexive <= atom.reflexive and source not in self.ignored:
                return self.is_resource(nodes[0])
        return atom.reflexive and nodes[0] == nodes[1] and self.is_member(nodes[0], ANY_INDIVIDUAL)

    def rows(self, atom: Atom) -> list[Row]:
        """Return the rows that the atom's nodes can map to, in a fixed order. `ignored` must not change afterwards."""
        if not self._unnamed_added:
            self._add_unnamed_neighbours()
        key = _predicate(atom)
        rows = self._rows.get(key)
        if rows is None:
            checkpoint()
            rows = self._rows[key] = self._find_rows(atom, key)
        return rows

    def rows_with(self, atom: Atom, column: int, node: Node) -> list[Row]:
        """Return those of the atom's `rows` that have the node in a column."""
        index = self._indexes.get(key := (_predicate(atom), column))
        if index is None:
            index = self._indexes[key] = {}
            for row in self.rows(atom):
                index.setdefault(row[column], []).append(row)
        return index.get(node, [])

    @cached_property
    def _edges_by_role(self) -> dict[Role | None, list[tuple[int, Row]]]:
        """The numbered edges, under one of their roles. An atom that an edge implies has all of that edge's roles."""
        index = defaultdict(list)
        for number, (nodes, edges) in enumerate(self._edges.items()):
            for roles, _, _ in edges:
                index[next(iter(roles), None)].append((number, nodes))
        return index

    def _edges_with(self, roles: frozenset[Role]) -> Iterable[Row]:
        if len(self._edges) <= max(len(roles), _FEW_EDGES):
            return self._edges
        found = dict(edge for role in (None, *roles) for edge in self._edges_by_role.get(role, ()))
        return [found[number] for number in sorted(found)]

    def _imply(self, given: frozenset[Concept], wanted: frozenset[Concept]) -> bool:
        if given is wanted or given <= wanted:
            return True
        return INDIVIDUAL in wanted and all(map(self._context.tbox.holds_individuals, given))

    def _find_rows(self, atom: Atom, key: Hashable) -> list[Row]:
        match atom:
            case ClassAtom(concepts):
                return [(node,) for node in self._memberships if self.is_member(node, concepts)]
            case RoleAtom():
                # Loops come first, so that a search folds a CQ as far as it can in one go.
                loops = [(node, node) for node in self._memberships] if atom.reflexive else []
                candidates = dict.fromkeys([*loops, *self._edges_with(atom.roles)])
                return [nodes for nodes in candidates if self.is_linked(nodes, atom)]
            case _:
                return [other.nodes for other in self._atoms if _predicate(other) == key]

    def _add(self, atom: Atom, source: int) -> None:
        if not isinstance(atom, TableAtom):
            self._resources[atom.nodes[0]].append(source)
        if isinstance(atom, ClassAtom):
            self._memberships[atom.nodes[0]].append((atom.concepts, source))
        elif isinstance(atom, RoleAtom):
            first, second = atom.nodes
            inverted, literal_second, _ = self._context.role_set(atom.roles)
            if not literal_second:
                self._resources[second].append(source)
            for roles, nodes in (atom.roles, atom.nodes), (inverted, (second, first)):
                self._edges[nodes].append((roles, atom.reflexive, source))
                self._memberships[nodes[0]].append((ANY_INDIVIDUAL if atom.reflexive else roles, source))

    def _add_unnamed_neighbours(self) -> None:
        """Expand each ∃R(x) into R(x, y) with a fresh y, to which the variables of another CQ can be mapped."""
        self._unnamed_added = True
        for source, atom in enumerate(self._atoms):
            if isinstance(atom, ClassAtom) and all(isinstance(concept, Role) for concept in atom.concepts):
                roles = frozenset(concept for concept in atom.concepts if isinstance(concept, Role))
                self._add(RoleAtom(roles, (atom.nodes[0], Variable(f"_: neighbour {source}"))), source)


def _predicate(atom: Atom) -> Hashable:
    """Return a key that identifies the atom's predicate, ignoring its nodes."""
    match atom:
        case ClassAtom():
            return atom.concepts
        case RoleAtom():
            return atom.roles, atom.reflexive
        case LabelAtom() | TableAtom():
            return atom.rows, len(atom.nodes)
        case TypeAtom() | TripleAtom():
            return len(atom.nodes)
