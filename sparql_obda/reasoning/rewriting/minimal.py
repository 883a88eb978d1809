"""Removing the subsumed CQs from a large union of plain CQs, whose atoms have one class or role each.

A homomorphism is looked for only where one CQ offers all the *features* that the other needs. A feature is a concept,
with the head position or the constant that is in it, if any.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.rewriting.containment import Budget, subsumes
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, LabelAtom, RoleAtom, TableAtom
from sparql_obda.reasoning.rewriting.facts import Facts
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.subsets import SetTrie
from sparql_obda.reasoning.rewriting.unfolding import Unfolding
from sparql_obda.runtime.deadline import checkpoint

Head = tuple[Node, ...]


class _Entry(NamedTuple):
    """A plain atom under a given head, with properties that are computed once for the many CQs that contain it."""

    order: str
    atom: Atom
    needs: frozenset[int]
    offers: frozenset[int]
    stars: tuple[tuple[str, list[int]], ...]
    """For each node, the features of its concept together with the node's neighbour."""
    property: str | None
    ends: tuple[str, ...]
    """The property's subject and object, with "" for the unnamed end of ∃R."""
    hidden: tuple[str, ...]
    literals: bool


def remove_subsumed(branches: Iterable[tuple[Head, Unfolding]], context: RewriteContext) -> tuple[CQ, ...]:
    """Return the minimised CQs that no other subsumes. The result and its order depend only on the set of input CQs."""
    entries = _Entries(context)
    found: dict[tuple[int, str, tuple[str, ...]], tuple[CQ, list[_Entry]]] = {}
    for head, unfolding in branches:
        head_order = " ".join(map(str, head))
        known = [entries.of(atom, head) for atom in unfolding.plain]
        for positions in unfolding.bodies:
            context.check_size(len(found))
            body = sorted([known[position] for position in positions])
            if not _is_simple(body):
                cq = simplified(CQ(head, tuple(entry.atom for entry in body)), context, Budget())
                body = sorted(entries.of(atom, head) for atom in cq.atoms)
            key = len(body), head_order, tuple(entry.order for entry in body)
            found[key] = CQ(head, tuple(entry.atom for entry in body)), body
    context.check_size(len(found))

    candidates = [found[key] for key in sorted(found)]
    index = SetTrie()
    for number, (_, body) in enumerate(candidates):
        index.add(frozenset().union(*(entry.needs for entry in body)), number)
    kept = {number: cq for number, (cq, _) in enumerate(candidates)}
    for number in reversed(range(len(candidates))):
        checkpoint()
        cq, body = candidates[number]
        offers = frozenset().union(*(entry.offers for entry in body))
        others = [other for other in index.within(offers) if other != number and other in kept]
        if others and (others := [other for other in others if _stars_fit(candidates[other][1], body)]):
            facts = Facts(cq.atoms, context)
            if any(subsumes(kept[other], cq, facts, Budget()) for other in sorted(others)):
                del kept[number]
    return tuple(kept.values())


def _stars_fit(general: list[_Entry], specific: list[_Entry]) -> bool:
    """Prefilter a containment test: each node of `general` needs a node of `specific` with all its features."""
    needed, offered = defaultdict(set), defaultdict(set)
    for entry in general:
        for node, features in entry.stars:
            needed[node].add(features[0])
    for entry in specific:
        for node, features in entry.stars:
            offered[node].update(features)
    return all(any(map(star.issubset, offered.values())) for star in needed.values())


def _is_simple(body: list[_Entry]) -> bool:
    """Check cheaply that `simplified` would change nothing: each existential variable joins and maps only to itself."""
    properties = [entry.property for entry in body]
    if any(entry.literals and (properties.count(entry.property) > 1 or INDIVIDUAL in properties) for entry in body):
        return False
    uses = [variable for entry in body for variable in entry.hidden]
    movable = set(uses)
    if any(uses.count(variable) == 1 for variable in movable):
        return False
    while movable:
        rigid = [
            entry for entry in body if not movable.isdisjoint(entry.hidden) and _is_rigid_edge(entry, body, movable)
        ]
        if not rigid:
            return False
        movable.difference_update(*(entry.hidden for entry in rigid))
    return True


def _is_rigid_edge(entry: _Entry, body: list[_Entry], movable: set[str]) -> bool:
    """Return whether the atom is an edge that maps to no other atom if only the `movable` variables are remapped."""
    return isinstance(entry.atom, RoleAtom) and not any(
        other.property == entry.property
        and other is not entry
        and all(end in movable or end == image for end, image in zip(entry.ends, other.ends, strict=True))
        for other in body
    )


class _Entries:
    def __init__(self, context: RewriteContext) -> None:
        self._context = context
        self._entries: dict[tuple[Atom, Head], _Entry] = {}
        self._features: dict[Hashable, int] = {}

    def of(self, atom: Atom, head: Head) -> _Entry:
        entry = self._entries.get((atom, head))
        if entry is None:
            entry = self._entries[atom, head] = self._entry(atom, head)
        return entry

    def _entry(self, atom: Atom, head: Head) -> _Entry:
        own, stars = [], []
        name, ends = None, ["", ""]
        for concept, node, neighbour in _memberships(atom):
            if concept == INDIVIDUAL:
                name = INDIVIDUAL
                continue
            if isinstance(concept, Role):
                name = concept.property
                ends[concept.inverse] = "" if node is None else str(node)
            own.append(self._anchored(concept, node, head))
            stars.append((order_of(atom) if node is None else str(node), self._anchored(concept, neighbour, head)))
        return _Entry(
            order_of(atom),
            atom,
            needs=frozenset(features[0] for features in own),
            offers=frozenset().union(*own),
            stars=tuple(stars),
            property=name,
            ends=tuple(ends),
            hidden=tuple(str(node) for node in atom.nodes if isinstance(node, Variable) and node not in head),
            literals=isinstance(atom, RoleAtom) and name is not None and self._context.has_literals(name),
        )

    def _anchored(self, concept: Concept, node: Node | None, head: Head) -> list[int]:
        """Return the features of the concept combined with the node, the most selective first."""
        anchors: list[Hashable] = [node] if node is not None and not isinstance(node, Variable) else []
        anchors += [position for position, other in enumerate(head) if other == node]
        return [self._features.setdefault((concept, anchor), len(self._features)) for anchor in (*anchors, None)]


def _memberships(atom: Atom) -> Iterator[tuple[Concept, Node | None, Node | None]]:
    """Yield (concept, member, role's other end). Literals count as members, as a feature is only a necessary test."""
    if isinstance(atom, ClassAtom):
        (concept,) = atom.concepts
        yield concept, atom.nodes[0], None
        if isinstance(concept, Role):
            yield concept.inverted(), None, atom.nodes[0]
    elif isinstance(atom, RoleAtom):
        (role,), (first, second) = atom.roles, atom.nodes
        yield role, first, second
        yield role.inverted(), second, first
    elif isinstance(atom, LabelAtom):
        yield next(iter(atom.rows))[0], atom.nodes[0], None


def order_of(atom: Atom) -> str:
    """Return a sort key that identifies the atom and orders atoms by their nodes."""
    content: Iterable[object] = ()
    match atom:
        case ClassAtom():
            content = atom.concepts
        case RoleAtom():
            content = atom.roles
        case LabelAtom() | TableAtom():
            content = atom.rows
    return " ".join([*map(str, atom.nodes), " ", type(atom).__name__, *sorted(map(repr, content))])
