"""From tree witnesses to unions of CQs: one CQ for each set of witnesses that share no atom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.rewriting.atoms import unified
from sparql_obda.reasoning.rewriting.containment import Budget, unsubsumed
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment, variables_of
from sparql_obda.reasoning.rewriting.masks import lowest, members
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.witnesses import Part, TreeWitness
from sparql_obda.runtime.deadline import checkpoint

# A union of up to this many CQs is cheaper than the fragments that it could be split into.
_SMALL_UNION = 32
# Each level of splitting takes a few frames of Python's stack.
_DEEPEST_SPLIT = 150

Choice = tuple[TreeWitness, ...]


class Group(NamedTuple):
    """A subset of a part's atoms, as a bit mask, with the tree witnesses that cover them."""

    atoms: int
    witnesses: Choice


def overlapping(witnesses: Sequence[TreeWitness]) -> list[Group]:
    """Partition the witnesses into the finest groups such that no two groups cover a common atom."""
    masks: list[int] = []
    for witness in witnesses:
        merged = witness.covered | sum(mask for mask in masks if mask & witness.covered)
        masks = [*(mask for mask in masks if not mask & merged), merged]
    return [
        Group(mask, tuple(witness for witness in witnesses if witness.covered & mask))
        for mask in sorted(masks, key=lowest)
    ]


def union(part: Part, group: Group, head: tuple[Variable, ...], context: RewriteContext) -> Fragment:
    return Fragment(head, minimised(_cqs(part, group, head, context), context))


def minimised(cqs: Sequence[CQ], context: RewriteContext) -> tuple[CQ, ...]:
    budget = Budget()
    simple = list(dict.fromkeys(simplified(cq, context, budget) for cq in cqs))
    return tuple(simple[position] for position in unsubsumed(simple, context, Budget()))


def joined(left: Fragment, right: Fragment, head: tuple[Variable, ...], context: RewriteContext) -> Fragment:
    """Distribute the join of two unions into one union. They may share only variables that are in both heads."""
    context.check_size(len(left.cqs) * len(right.cqs))
    shared = [variable for variable in left.head if variable in right.head]
    cqs: list[CQ] = []
    for first in left.cqs:
        context.check_size(len(cqs))
        ours = dict(zip(left.head, first.head, strict=True))
        for second in right.cqs:
            theirs = dict(zip(right.head, second.head, strict=True))
            values = theirs | ours
            both = CQ(tuple(values[variable] for variable in head), first.atoms + second.atoms)
            if (cq := unified(both, [(ours[variable], theirs[variable]) for variable in shared])) is not None:
                cqs.append(cq)
    return Fragment(head, tuple(cqs))


def split_union(
    part: Part, group: Group, head: tuple[Variable, ...], context: RewriteContext, depth: int = 0
) -> tuple[Fragment, ...]:
    """Return fragments whose join over `head` is the group's union: several, if a single one would be exponential.

    That happens when independent branches B₁…Bₙ hang from a variable y that may itself be unnamed. With U for the
    case that it is, and C for the atoms that lead to it, U ∨ ∃y (C ∧ B₁ ∧ … ∧ Bₙ) is ∃y ⋀ᵢ (U ∨ (C ∧ Bᵢ)),
    provided that U gives y the same stand-in value in each of the fragments.
    """
    found = _pivot(part, group, head) if depth < _DEEPEST_SPLIT and _is_large(group) else None
    if found is None:
        return (union(part, group, head, context),)
    pivot, branches = found
    unnamed = minimised(_cqs(part, group, head, context, pivot), context)
    hanging = sum(branch.atoms for branch in branches)
    stem = Group(
        group.atoms & ~hanging,
        tuple(witness for witness in group.witnesses if not (witness.interior & pivot or witness.covered & hanging)),
    )
    stem_head = tuple(dict.fromkeys(head + _shared(part, stem.atoms, hanging)))
    stem_union = union(part, stem, stem_head, context)
    fragments = []
    for branch in branches:
        branch_head = _shared(part, branch.atoms, group.atoms & ~branch.atoms)
        for fragment in split_union(part, branch, branch_head, context, depth + 1):
            wide = tuple(dict.fromkeys(stem_head + fragment.head))
            padded = tuple(CQ(cq.head + (_placeholder(cq),) * (len(wide) - len(head)), cq.atoms) for cq in unnamed)
            fragments.append(Fragment(wide, joined(stem_union, fragment, wide, context).cqs + padded))
        context.check_size(sum(len(fragment.cqs) for fragment in fragments))
    return tuple(fragments)


def _placeholder(cq: CQ) -> Node:
    return cq.head[0] if cq.head else cq.atoms[0].nodes[0]


def _shared(part: Part, atoms: int, others: int) -> tuple[Variable, ...]:
    outside = set(variables_of(part.atoms_in(others)))
    return tuple(variable for variable in variables_of(part.atoms_in(atoms)) if variable in outside)


def _is_large(group: Group) -> bool:
    def sets() -> Iterator[int]:
        pending = [(0, 0)]
        while pending:
            covered, start = pending.pop()
            yield covered
            for index in range(start, len(group.witnesses)):
                if not group.witnesses[index].covered & covered:
                    pending.append((covered | group.witnesses[index].covered, index + 1))

    return any(True for _ in islice(sets(), _SMALL_UNION, None))


def _pivot(part: Part, group: Group, head: Collection[Variable]) -> tuple[int, list[Group]] | None:
    """Return the first variable (as a mask) that, once named, leaves several head-free branches, and those."""
    interior = 0
    for witness in group.witnesses:
        interior |= witness.interior
    anchored = sum(
        1 << index for index in members(group.atoms) if any(node in head for node in part.atoms[index].nodes)
    )
    for variable in members(interior):
        pieces = overlapping([witness for witness in group.witnesses if not witness.interior >> variable & 1])
        branches = [piece for piece in pieces if not piece.atoms & anchored]
        if len(branches) > 1:
            return 1 << variable, branches
    return None


def _cqs(part: Part, group: Group, head: tuple[Variable, ...], context: RewriteContext, unnamed: int = 0) -> list[CQ]:
    """Return the group's CQs. With `unnamed`, return only those with that variable in the interior of a witness."""
    if not unnamed:
        choices = _choices(part, group, head, context)
    else:
        choices = []
        for witness in group.witnesses:
            if witness.interior & unnamed:
                rest = group.atoms & ~witness.covered
                others = tuple(other for other in group.witnesses if not other.covered & witness.covered)
                needed = head + _shared(part, rest, witness.covered)
                choices += [(witness, *choice) for choice in _choices(part, Group(rest, others), needed, context)]
                context.check_size(len(choices))
    return [cq for choice in choices if (cq := _cq(part, group.atoms, choice, head)) is not None]


def _choices(part: Part, group: Group, head: tuple[Variable, ...], context: RewriteContext) -> list[Choice]:
    """Return the sets of witnesses that share no atom, built atom by atom.

    Partial choices that cover the same atoms are compared as they are built, so that a subsumed one is not extended.
    """
    starting_at = defaultdict(list)
    for witness in group.witnesses:
        starting_at[lowest(witness.covered)].append(witness)
    by_settled: dict[int, list[Choice]] = {0: [()]}
    size = 1
    for position in members(group.atoms):
        for settled in [settled for settled in by_settled if not settled >> position & 1]:
            size -= len(by_settled[settled])
            choices = _unsubsumed_choices(part, group, settled, by_settled.pop(settled), head, context)
            by_settled.setdefault(settled | 1 << position, []).extend(choices)
            size += len(choices)
            for witness in starting_at[position]:
                if not witness.covered & settled:
                    size += len(choices)
                    context.check_size(size)
                    extended = by_settled.setdefault(settled | witness.covered, [])
                    extended.extend((*choice, witness) for choice in choices)
    return sorted(by_settled[group.atoms], key=len)


def _unsubsumed_choices(
    part: Part, group: Group, settled: int, choices: list[Choice], head: tuple[Variable, ...], context: RewriteContext
) -> list[Choice]:
    if not 1 < len(choices) <= 4 * _SMALL_UNION:
        return choices
    needed = {*head, *variables_of(part.atoms_in(group.atoms & ~settled))}
    border = tuple(variable for variable in variables_of(part.atoms_in(settled)) if variable in needed)
    possible = [
        (choice, cq) for choice in sorted(choices, key=len) if (cq := _cq(part, settled, choice, border)) is not None
    ]
    return [possible[index][0] for index in unsubsumed([cq for _, cq in possible], context, Budget())]


def _cq(part: Part, atoms: int, choice: Choice, head: tuple[Variable, ...]) -> CQ | None:
    checkpoint()
    for witness in choice:
        atoms &= ~witness.covered
    body: tuple[Atom, ...] = part.atoms_in(atoms) + tuple(witness.atom for witness in choice)
    return unified(CQ(head, body), [(witness.roots[0], root) for witness in choice for root in witness.roots[1:]])
