"""Evaluating queries on the summary, by arc consistency: which kinds can each node of a query have?

The result over-approximates the kinds, so an empty domain proves that the query has no answer.
"""

from __future__ import annotations

import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.optimiser.summary import ANY_KIND, FIRST_KIND, KindAtom, Kinds, Summary
from sparql_obda.reasoning.optimiser.triangles import restrict_domains
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, Fragment, LabelAtom, RoleAtom
from sparql_obda.runtime.deadline import checkpoint

_INDIVIDUALS = frozenset({INDIVIDUAL})
_TYPE_ROLES = frozenset({Role(RDF_TYPE), Role(RDF_TYPE, True)})

_MOST_TRIANGLES = 16

Constraint = Atom | Fragment


class Triangle(NamedTuple):
    """A cycle of three query nodes, in which side n leads from node n to the next."""

    nodes: tuple[Node, ...]
    sides: tuple[frozenset[Role], ...]


def is_summarised(atom: Atom) -> bool:
    """Return whether the summary covers the atom. It stores classes as node features, so it has no rdf:type edges."""
    if isinstance(atom, ClassAtom):
        return _TYPE_ROLES.isdisjoint(atom.concepts)
    return isinstance(atom, RoleAtom) and _TYPE_ROLES.isdisjoint(atom.roles)


class Domains:
    """The kinds that each query node can still have under the constraints added so far."""

    def __init__(self, summary: Summary, constants: Mapping[Term, int]) -> None:
        self.summary = summary
        self.empty = False
        self.cause: Constraint | Triangle | None = None
        """The constraint that emptied a node's domain."""
        self._constants = constants
        self._kinds: dict[Node, Kinds] = {}
        self._constraints: list[Constraint | Triangle] = []
        self._watchers: dict[Node, list[int]] = defaultdict(list)
        self._pending: deque[int] = deque()
        self._queued: set[int] = set()

    def __getitem__(self, node: Node) -> Kinds:
        kinds = self._kinds.get(node)
        if kinds is None:
            if isinstance(node, Variable) or self._constants.get(node) == ANY_KIND:
                kinds = np.ones(self.summary.size, np.bool_)
            else:
                kinds = self.summary.kinds([self._constants[node]] if node in self._constants else [])
            self._kinds[node] = kinds
        return kinds

    def fresh(self) -> Domains:
        return Domains(self.summary, self._constants)

    def add(self, constraints: Iterable[Constraint]) -> Domains:
        constraints = list(constraints)
        for constraint in (*constraints, *itertools.islice(_triangles(constraints), _MOST_TRIANGLES)):
            number = len(self._constraints)
            self._constraints.append(constraint)
            self._queued.add(number)
            for node in constraint.head if isinstance(constraint, Fragment) else constraint.nodes:
                self._watchers[node].append(number)
            # A class atom is cheap to propagate, and never needs to be propagated again.
            if isinstance(constraint, ClassAtom):
                self._pending.appendleft(number)
            else:
                self._pending.append(number)
        while self._pending and not self.empty:
            checkpoint()
            number = self._pending.popleft()
            self._queued.remove(number)
            for node, kinds in self._allowed(self._constraints[number]):
                self._restrict(node, kinds, number)
            if self.empty:
                self.cause = self._constraints[number]
        return self

    def within(self, fragment: Fragment, cq: CQ) -> Domains:
        """Return the domains of one of a fragment's CQs, starting from these domains for the fragment's head."""
        inner = self.fresh()
        for variable, node in zip(fragment.head, cq.head, strict=True):
            if isinstance(node, Variable):
                inner._restrict(node, self[variable], -1)
        return inner.add(cq.atoms)

    def individuals(self) -> Kinds:
        return self.summary.members(_INDIVIDUALS).some

    def _restrict(self, node: Node, kinds: Kinds, cause: int) -> None:
        before = self[node]
        after = before & kinds
        left = np.count_nonzero(after)
        if left == 0:
            self.empty = True
        elif left < np.count_nonzero(before):
            self._kinds[node] = after
            for number in self._watchers[node]:
                settled = number == cause or isinstance(self._constraints[number], ClassAtom)
                if not settled and number not in self._queued:
                    self._queued.add(number)
                    self._pending.append(number)

    def _allowed(self, constraint: Constraint | Triangle) -> list[tuple[Node, Kinds]]:
        summary = self.summary
        match constraint:
            case Fragment():
                return self._allowed_by_union(constraint)
            case ClassAtom() if is_summarised(constraint):
                kinds = summary.members(constraint.concepts).some
                if isinstance(constraint, KindAtom):
                    kinds = kinds | summary.kinds(constraint.kinds)
                return [(constraint.nodes[0], kinds)]
            case RoleAtom(roles, (first, second), reflexive) if is_summarised(constraint):
                links = summary.links(roles)
                live = self[first][links.source] & self[second][links.target]
                if first == second:
                    live &= links.source == links.target
                sources, targets = summary.kinds(links.source[live]), summary.kinds(links.target[live])
                if reflexive:
                    loops = self[first] & self[second] & self.individuals()
                    sources, targets = sources | loops, targets | loops
                return [(first, sources), (second, targets)]
            case Triangle(nodes, sides):
                domains = np.array([self[node] for node in nodes])
                # The summary has no triangles through literals.
                if not domains[:, :FIRST_KIND].any():
                    return list(zip(nodes, restrict_domains(summary.embeddings(sides), domains), strict=True))
            case LabelAtom(rows, nodes):
                return [(nodes[0], summary.members(frozenset(concept for concept, _ in rows)).some)]
        return []

    def _allowed_by_union(self, fragment: Fragment) -> list[tuple[Node, Kinds]]:
        allowed = [self.summary.kinds([]) for _ in fragment.head]
        alive = False
        for cq in fragment.cqs:
            inner = self.within(fragment, cq)
            if not inner.empty:
                alive = True
                # A constant in a head may occur only in the ontology, so it does not restrict the domain.
                for kinds, node in zip(allowed, cq.head, strict=True):
                    kinds |= inner[node] if isinstance(node, Variable) else True
        self.empty |= not alive
        return list(zip(fragment.head, allowed, strict=True))


def _triangles(constraints: Iterable[Constraint]) -> Iterator[Triangle]:
    """Yield the triangles among the role atoms, each when its last atom is reached."""
    edges = [c for c in constraints if isinstance(c, RoleAtom) and not c.reflexive]
    around: dict[Node, dict[Node, RoleAtom]] = defaultdict(dict)
    for atom in filter(is_summarised, edges) if len(edges) > 2 else ():
        x, y = atom.nodes
        if x != y:
            checkpoint()
            fewer, more = sorted((around[x], around[y]), key=len)
            for z in [z for z in fewer if z in more]:
                yield Triangle((x, y, z), (atom.roles, _leaving(y, around[y][z]), _leaving(z, around[x][z])))
            around[x][y] = around[y][x] = atom


def _leaving(node: Node, atom: RoleAtom) -> frozenset[Role]:
    return atom.roles if atom.nodes[0] == node else frozenset(role.inverted() for role in atom.roles)
