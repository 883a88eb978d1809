"""Finding the redundant CQs after an extension's join, with few tests between pairs.

The CQs of one unfolding share their variables, and differ only in the plain atom that stands for each atom of its
source. So a homomorphism is sought once, from a source to all CQs of an unfolding at a time, which are the bits of a
mask. A CQ that only the identity reaches is kept untested. One that is strictly below another is dropped. The few that
are left are equivalent to others or are not yet cores, and are minimised pair by pair.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, product
from operator import and_, or_

from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.rewriting.atoms import connected_parts
from sparql_obda.reasoning.rewriting.containment import Budget
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, RoleAtom
from sparql_obda.reasoning.rewriting.masks import flags, members
from sparql_obda.reasoning.rewriting.minimal import Head, order_of, remove_subsumed
from sparql_obda.reasoning.rewriting.unfolding import Unfolding

Images = dict[Node, int]
"""A homomorphism maps nodes to the numbers that a `_Union` gives to its own."""

_MOST_BITS = 50_000_000
_MOST_ATOMS = 100
_STEPS_FOR_EACH_CQ = 200


class _TooHardError(Exception):
    pass


def remove_redundant(branches: Sequence[tuple[Head, Unfolding]], context: RewriteContext) -> tuple[CQ, ...]:
    """Return exactly what `remove_subsumed` does."""
    if not all(_is_covered(unfolding, context) for _, unfolding in branches):
        return remove_subsumed(branches, context)
    unions = [_Union(*branch) for branch in branches]
    try:
        _classify(unions, Budget(_STEPS_FOR_EACH_CQ * sum(len(unfolding.bodies) for _, unfolding in branches)))
    except _TooHardError:
        return remove_subsumed(branches, context)
    rest = remove_subsumed([(union.head, union.only(union.suspect & ~union.dropped)) for union in unions], context)
    return _in_order([(union.head, union.only(union.all & ~union.suspect)) for union in unions], rest)


def _is_covered(unfolding: Unfolding, context: RewriteContext) -> bool:
    """Whether all atoms are about classes and properties, and no node can be a literal."""

    def is_plain(concept: Concept) -> bool:
        return not context.has_literals(concept.property) if isinstance(concept, Role) else concept != INDIVIDUAL

    return (
        len(unfolding.source) <= _MOST_ATOMS
        and len(unfolding.plain) * len(unfolding.bodies) <= _MOST_BITS
        and all(isinstance(atom, ClassAtom | RoleAtom) for atom in unfolding.source)
        and all(is_plain(concept) for atom in unfolding.source for concept in _predicates(atom))
    )


def _predicates(atom: Atom) -> frozenset[Concept]:
    assert isinstance(atom, ClassAtom | RoleAtom)
    return atom.concepts if isinstance(atom, ClassAtom) else atom.roles


class _Union:
    """The canonical databases of an unfolding's CQs. Each fact has the mask of the CQs that hold it."""

    def __init__(self, head: Head, unfolding: Unfolding) -> None:
        self.head, self.unfolding = head, unfolding
        self.all, self.dropped = (1 << len(unfolding.bodies)) - 1, 0
        self.columns = _columns(unfolding)
        self.numbers: Images = {}
        self._facts: dict[tuple[Concept, int], dict[tuple[int, ...], int]] = defaultdict(lambda: defaultdict(int))
        self._rows: dict[tuple[frozenset[Concept], int], dict[tuple[int, ...], int]] = {}
        used: dict[Node, int] = defaultdict(int)
        shared: dict[Node, int] = defaultdict(int)
        for position, mask in self.columns.items():
            atom = unfolding.plain[position]
            self._add(atom, mask, unnamed=-1 - position)
            for node in atom.nodes:
                shared[node] |= used[node] & mask
                used[node] |= mask
        # An edge to a variable that nothing else uses has yet to be simplified.
        unshared = (used[node] & ~shared[node] for node in used if isinstance(node, Variable) and node not in head)
        self.suspect = reduce(or_, unshared, 0)

    def number(self, node: Node) -> int:
        return self.numbers.setdefault(node, len(self.numbers))

    def rows(self, atom: Atom) -> Mapping[tuple[int, ...], int]:
        """Return the rows that the atom's nodes can map to, each with the CQs in which they can."""
        predicates, arity = key = _predicates(atom), len(atom.nodes)
        if (rows := self._rows.get(key)) is None:
            rows = self._rows[key] = defaultdict(int)
            for predicate in predicates:
                for row, mask in self._facts.get((predicate, arity), {}).items():
                    rows[row] |= mask
        return rows

    def only(self, mask: int) -> Unfolding:
        bodies = self.unfolding.bodies
        return replace(self.unfolding, bodies=tuple(b for b, flag in zip(bodies, flags(mask), strict=False) if flag))

    def _add(self, atom: Atom, mask: int, unnamed: int) -> None:
        (predicate,), nodes = _predicates(atom), [*map(self.number, atom.nodes), unnamed]
        self._facts[predicate, 1][nodes[0],] |= mask
        if isinstance(predicate, Role):
            inverse = predicate.inverted()
            self._facts[inverse, 1][nodes[1],] |= mask
            self._facts[predicate, 2][nodes[0], nodes[1]] |= mask
            self._facts[inverse, 2][nodes[1], nodes[0]] |= mask


def _columns(unfolding: Unfolding) -> dict[int, int]:
    """Return, for each plain atom that is used, the mask of the bodies that have it."""
    columns: dict[int, bytearray] = defaultdict(lambda: bytearray(len(unfolding.bodies) // 8 + 1))
    for number, body in enumerate(unfolding.bodies):
        byte, bit = number >> 3, 1 << (number & 7)
        for position in body:
            columns[position][byte] |= bit
    return {position: int.from_bytes(column, "little") for position, column in columns.items()}


def _classify(unions: Sequence[_Union], budget: Budget) -> None:
    """Mark the CQs that may be redundant as `suspect`, and those that another strictly subsumes as `dropped`."""
    starts = [0, *accumulate(len(union.unfolding.bodies) for union in unions)]
    below: dict[int, int] = {}  # These are the CQs that a CQ subsumes, with all unions in one numbering.
    for (general, first), (specific, shift) in product(zip(unions, starts, strict=False), repeat=2):
        for images, mask in _homomorphisms(general, specific, budget):
            if general is not specific or any(specific.number(node) != n for node, n in images.items()):
                specific.suspect |= mask
                for number, subsumed in _subsumed(general, specific, images, mask, budget):
                    below[first + number] = (below.get(first + number) or 1 << first + number) | subsumed << shift
                    if len(below) * starts[-1] > 8 * _MOST_BITS:
                        raise _TooHardError
    equivalent: dict[int, int] = defaultdict(int)
    for number, mask in below.items():
        equivalent[mask] |= 1 << number
    dropped = reduce(or_, (mask & ~own for mask, own in equivalent.items()), 0)
    for union, start in zip(unions, starts, strict=False):
        union.dropped = dropped >> start & union.all


def _homomorphisms(general: _Union, specific: _Union, budget: Budget) -> Iterator[tuple[Images, int]]:
    """Yield the mappings of `general`'s source, each with the CQs of `specific` that it maps into."""
    source = list(general.unfolding.source)
    nodes = {node for atom in source for node in atom.nodes}.union(general.head)
    fixed: Images = {node: specific.number(node) for node in nodes if not isinstance(node, Variable)}
    for node, image in zip(general.head, map(specific.number, specific.head), strict=True):
        if fixed.setdefault(node, image) != image:
            return
    atoms = [source[position] for part in connected_parts(source, nodes - fixed.keys()) for position in part]
    pending = [(0, fixed, specific.all)]
    while pending:
        done, images, mask = pending.pop()
        if done == len(atoms):
            yield images, mask
            continue
        own, rows = atoms[done].nodes, specific.rows(atoms[done])
        if all(node in images for node in own):
            row = tuple(images[node] for node in own)
            rows = {row: rows.get(row, 0)}
        if not budget.spend(len(rows)):
            raise _TooHardError
        first, last = images.get(own[0]), images.get(own[-1])
        for row, holders in rows.items():
            fits = first in (None, row[0]) and last in (None, row[-1]) and (row[0] == row[-1] or own[0] != own[-1])
            if fits and (both := mask & holders):
                pending.append((done + 1, images | dict(zip(own, row, strict=True)), both))


def _subsumed(
    general: _Union, specific: _Union, images: Images, mask: int, budget: Budget
) -> Iterator[tuple[int, int]]:
    """Yield the CQs of `general`, each with those CQs in `mask` into which the mapping takes it."""
    holders, usable = {}, general.all
    for position, column in general.columns.items():
        if column & usable:
            atom = general.unfolding.plain[position]
            holders[position] = mask & specific.rows(atom).get(tuple(images[node] for node in atom.nodes), 0)
            if not holders[position]:
                usable &= ~column
    if not budget.spend(len(holders) + usable.bit_count()):
        raise _TooHardError
    for number in members(usable):
        if subsumed := reduce(and_, map(holders.__getitem__, general.unfolding.bodies[number]), mask):
            yield number, subsumed


def _in_order(branches: Sequence[tuple[Head, Unfolding]], others: Sequence[CQ]) -> tuple[CQ, ...]:
    """Return the branches' CQs among the others, in the order of `remove_subsumed`."""
    found = {atom for _, unfolding in branches for atom in unfolding.plain}.union(*(cq.atoms for cq in others))
    atoms = sorted(found, key=order_of)
    ranks = {atom: rank for rank, atom in enumerate(atoms)}
    keyed = [(len(cq.atoms), " ".join(map(str, cq.head)), [ranks[atom] for atom in cq.atoms], cq.head) for cq in others]
    for head, unfolding in branches:
        head_order, rank_at = " ".join(map(str, head)), [ranks[atom] for atom in unfolding.plain].__getitem__
        keyed += [(len(body), head_order, sorted(map(rank_at, body)), head) for body in unfolding.bodies]
    return tuple([CQ(head, tuple(map(atoms.__getitem__, body))) for _, _, body, head in sorted(keyed)])
