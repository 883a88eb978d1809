"""Hierarchies unfolded into *plain* atoms, of one class or one role each.

An unfolding grows by one atom at a time, with the two operations of Venetis, Stoilos and Stamou (DL 2012): a CQ that
already contains a rewriting of the new atom is *merged*, that is, copied; any other is *joined* with each of them.
All variables count as distinguished here, so that no CQ is dropped that a later atom could need.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import chain

from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom
from sparql_obda.reasoning.rewriting.subsets import SetTrie
from sparql_obda.runtime.deadline import checkpoint


@dataclass(frozen=True, slots=True)
class Unfolding:
    """The union of `bodies` is equivalent to the conjunction of `source`, and no body implies another.

    A body is a set of positions in `plain`. `implied` has, for each of those, the other plain atoms that it implies.
    """

    source: frozenset[Atom] = frozenset()
    plain: tuple[Atom, ...] = ()
    implied: tuple[frozenset[int], ...] = ()
    bodies: tuple[frozenset[int], ...] = (frozenset(),)


def extended(unfolding: Unfolding, atom: Atom, context: RewriteContext, asserted_helpers: Container[str]) -> Unfolding:
    """Return the unfolding extended by one atom, which must not be reflexive, as that would unify two nodes."""
    positions = {plain: position for position, plain in enumerate(unfolding.plain)}
    implied = list(unfolding.implied)

    def position_of(plain: Atom) -> int:
        if plain not in positions:
            weaker = frozenset(map(position_of, _implied_by(plain, context)))
            positions[plain] = len(implied)
            implied.append(weaker)
        return positions[plain]

    def closure(body: frozenset[int]) -> frozenset[int]:
        return body.union(*(implied[member] for member in body))

    options = frozenset(map(position_of, _plain_atoms(atom, context, asserted_helpers)))
    merged, unmerged, bodies = SetTrie(), [], []
    for body in unfolding.bodies:
        checkpoint()
        if options.isdisjoint(closed := closure(body)):
            unmerged.append((body, closed))
        else:
            merged.add(body, 0)
            bodies.append(body)
    brought = {option: implied[option] | {option} for option in options}
    reach = frozenset().union(*brought.values())
    weaker = frozenset().union(*(implied[option] for option in options))
    joined: dict[int, set[frozenset[int]]] = {option: set() for option in options}
    # A joined body can imply another only if that one lost an atom to its option, or has the weaker of two options.
    rivals: dict[int, set[frozenset[int]]] = defaultdict(set)
    for body, closed in unmerged:
        is_near_merged = merged.has_subset_of(closed | reach)
        for option, own in brought.items():
            if not (is_near_merged and merged.has_subset_of(closed | own)):
                joined[option].add(longer := body - own | {option})
                if len(longer) <= len(body) or option in weaker:
                    rivals[option].add(longer)
        context.check_size(len(bodies) + sum(map(len, joined.values())))

    index, listed = SetTrie(), list(chain.from_iterable(rivals.values()))
    for number, body in enumerate(listed):
        index.add(body, number)

    def is_minimal(body: frozenset[int]) -> bool:
        checkpoint()
        return all(listed[other] == body for other in index.within(closure(body)))

    for option, own in brought.items():
        bodies += joined[option] if rivals.keys().isdisjoint(own) else filter(is_minimal, joined[option])
    return Unfolding(unfolding.source | {atom}, tuple(positions), tuple(implied), tuple(bodies))


def _plain_atoms(atom: Atom, context: RewriteContext, asserted_helpers: Container[str]) -> Iterator[Atom]:
    def has_facts(concept: Concept) -> bool:
        name = concept.property if isinstance(concept, Role) else concept
        return not is_helper(name) or name in asserted_helpers

    match atom:
        case ClassAtom(concepts, nodes):
            context.check_size(len(concepts))
            yield from (ClassAtom(frozenset({concept}), nodes) for concept in concepts if has_facts(concept))
        case RoleAtom(roles, (first, second)):
            for role in filter(has_facts, roles):
                if role.inverse and not context.has_literals(role.property):
                    yield RoleAtom(frozenset({role.inverted()}), (second, first))
                else:
                    yield RoleAtom(frozenset({role}), (first, second))
        case LabelAtom(rows, nodes):
            by_concept = defaultdict(list)
            for row in rows:
                by_concept[row[0]].append(row)
            yield from (LabelAtom(frozenset(own), nodes) for concept, own in by_concept.items() if has_facts(concept))
        case _:
            yield atom


def _implied_by(plain: Atom, context: RewriteContext) -> Iterator[Atom]:
    if isinstance(plain, ClassAtom):
        if plain.concepts != ANY_INDIVIDUAL and all(map(context.tbox.holds_individuals, plain.concepts)):
            yield ClassAtom(ANY_INDIVIDUAL, plain.nodes)
    elif isinstance(plain, RoleAtom):
        (role,), (first, second) = plain.roles, plain.nodes
        ends = [(role, first)]
        if role.inverse or not context.has_literals(role.property):
            ends.append((role.inverted(), second))
        if role.inverse:
            yield RoleAtom(frozenset({role.inverted()}), (second, first))
        for concept, node in ends:
            member = ClassAtom(frozenset({concept}), (node,))
            yield member
            yield from _implied_by(member, context)
