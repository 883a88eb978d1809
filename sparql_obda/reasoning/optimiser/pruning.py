"""Pruning a JUCQ by the summary, keeping its answers on this data (El Husseini et al., WWW 2024).

    Student(x) ∧ (takes | attends)(x, c) ∧ Course(c)   →   takes(x, c)

when the data has no `attends` edge, every object of `takes` is a course, and every subject of `takes` is a student.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.optimiser.domains import Constraint, Domains, Triangle, is_summarised
from sparql_obda.reasoning.optimiser.summary import FIRST_KIND, KindAtom, Kinds, Members, Summary
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, RoleAtom, variables_of

C = TypeVar("C", bound=Constraint)

# Scanning the nodes' kinds costs about as much as this many rows per node in a union that needs DISTINCT.
_KIND_SCAN_SHARE = 0.05
_ROUNDS = 3


@dataclass(frozen=True, slots=True)
class Removal:
    reason: Literal["no answer", "implied", "subsumed", "narrowed"]
    part: CQ | Atom | JUCQ
    replacement: Atom | None = None
    cause: Constraint | Triangle | None = None
    """The constraint that had no match in combination with the others."""


@dataclass(frozen=True, slots=True)
class Pruned:
    jucq: JUCQ
    removals: tuple[Removal, ...] = ()


class Pruning(NamedTuple):
    """What a summary made of a rewriting. A plan that rests on it is right for any summary that makes the same."""

    rewriting: JUCQ
    kinds: Mapping[Term, int]
    by_kind: bool
    result: JUCQ

    def holds(self, summary: Summary) -> bool:
        if max(self.kinds.values(), default=0) >= summary.size:
            return False
        return prune(self.rewriting, summary, self.kinds, self.by_kind).jucq == self.result


def is_empty(jucq: JUCQ) -> bool:
    return any(not fragment.cqs for fragment in jucq.fragments)


def constants_of(jucq: JUCQ) -> set[Term]:
    atoms = (atom for fragment in jucq.fragments for cq in fragment.cqs for atom in cq.atoms)
    return {node for atom in atoms for node in atom.nodes if not isinstance(node, Variable)}


def prune(jucq: JUCQ, summary: Summary, constants: Mapping[Term, int], by_kind: bool = True) -> Pruned:
    """Prune the JUCQ with the summary. `constants` maps the query's constants to their kinds.

    With `by_kind`, a wide union of classes may become a scan of the nodes of some kinds.
    """
    pruner = _Pruner(Domains(summary, constants), by_kind)
    for _ in range(_ROUNDS):
        domains = pruner.blank.fresh().add(_constraints(jucq))
        if domains.empty:
            removal = Removal("no answer", jucq, cause=domains.cause)
            return Pruned(JUCQ(jucq.head, (Fragment(jucq.head, ()),)), (removal,))
        fragments = [pruner.without_dead_branches(fragment, domains) for fragment in jucq.fragments]
        fragments = pruner.without_implied(_split(jucq.head, fragments))
        before, jucq = jucq, _with_needed_heads(JUCQ(jucq.head, tuple(fragments)))
        simpler = tuple(pruner.without_unshared_variables(fragment) for fragment in jucq.fragments)
        settled, jucq = simpler == jucq.fragments, JUCQ(jucq.head, simpler)
        if settled or jucq == before:
            break
    # Class atoms are narrowed to the fewest scans last, because a wide atom is more likely to be found implied.
    return Pruned(JUCQ(jucq.head, tuple(pruner.narrowed(f, domains) for f in jucq.fragments)), tuple(pruner.removals))


class _Pruner:
    def __init__(self, blank: Domains, by_kind: bool) -> None:
        self._by_kind = by_kind
        self.blank = blank
        self.summary = blank.summary
        self.removals: list[Removal] = []

    def without_dead_branches(self, fragment: Fragment, domains: Domains) -> Fragment:
        alive = []
        for cq in fragment.cqs:
            inner = domains if _is_flat(fragment) else domains.within(fragment, cq)
            if inner.empty:
                self.removals.append(Removal("no answer", cq, cause=inner.cause))
            else:
                alive.append((cq, inner))
        kept: list[CQ] = []
        covered = self.summary.kinds([])  # The kinds whose nodes are all returned by some CQ of a single class atom.
        for cq, inner in sorted(alive, key=lambda pair: _sole_class_atom(pair[0]) is None):
            if len(cq.head) == 1 and isinstance(cq.head[0], Variable) and _within(inner[cq.head[0]], covered):
                self.removals.append(Removal("subsumed", cq))
                continue
            atom = _sole_class_atom(cq)
            if atom is not None and cq.head == atom.nodes and isinstance(cq.head[0], Variable):
                covered |= self.summary.members(atom.concepts).every
            atoms = [self._with_live_roles(atom, inner) for atom in cq.atoms]
            kept.append(CQ(cq.head, tuple(self.without_implied(atoms) if len(atoms) > 1 else atoms)))
        return Fragment(fragment.head, tuple(kept))

    def without_implied(self, parts: list[C]) -> list[C]:
        """Drop each class atom that holds for every kind that the parts kept before it allow."""
        candidates = {n: atom for n, part in enumerate(parts) if (atom := _as_class_atom(part)) is not None}
        if not candidates:
            return parts
        others = [part for n, part in enumerate(parts) if n not in candidates]
        domains = self.blank.fresh().add(c for part in others for c in _flattened(part))
        dropped = set()
        for n in sorted(candidates, key=lambda n: self._population(self.summary.members(candidates[n].concepts).some)):
            atom = candidates[n]
            if _within(domains[atom.nodes[0]], self.summary.members(atom.concepts).every):
                self.removals.append(Removal("implied", atom))
                dropped.add(n)
            else:
                domains.add([atom])
        return [part for n, part in enumerate(parts) if n not in dropped]

    def without_unshared_variables(self, fragment: Fragment) -> Fragment:
        """Turn each edge to an otherwise unused variable into a class atom, which may then prove to be implied."""
        cqs = []
        for cq in fragment.cqs:
            uses = Counter([*cq.head, *(node for atom in cq.atoms for node in atom.nodes)])
            cqs.append(CQ(cq.head, tuple(self._projected(atom, uses) for atom in cq.atoms)))
        return Fragment(fragment.head, tuple(cqs))

    def narrowed(self, fragment: Fragment, domains: Domains) -> Fragment:
        cqs = []
        for cq in fragment.cqs:
            if any(isinstance(atom, ClassAtom) for atom in cq.atoms):
                inner = domains if len(cq.atoms) == 1 and _is_flat(fragment) else domains.within(fragment, cq)
                cq = CQ(cq.head, tuple(self._with_fewest_scans(atom, inner) for atom in cq.atoms))
            cqs.append(cq)
        return Fragment(fragment.head, tuple(cqs))

    def _projected(self, atom: Atom, uses: Counter[Node]) -> Atom:
        if not isinstance(atom, RoleAtom) or atom.reflexive or not is_summarised(atom):
            return atom
        first, second = atom.nodes
        if isinstance(second, Variable) and uses[second] == 1:
            return ClassAtom(frozenset(atom.roles), (first,))
        if isinstance(first, Variable) and uses[first] == 1:
            # A concept has no literals as members, and ∃P would let in subjects whose objects are all literals.
            forwards = self.summary.links(frozenset(role._replace(inverse=False) for role in atom.roles))
            if (forwards.target >= FIRST_KIND).all():
                return ClassAtom(frozenset(role.inverted() for role in atom.roles), (second,))
        return atom

    def _with_live_roles(self, atom: Atom, domains: Domains) -> Atom:
        if not isinstance(atom, RoleAtom) or len(atom.roles) == 1 or not is_summarised(atom):
            return atom
        links = self.summary.links(atom.roles)
        live = domains[atom.nodes[0]][links.source] & domains[atom.nodes[1]][links.target]
        roles = frozenset(links.roles[n] for n in np.flatnonzero(np.bincount(links.role[live])))
        return self._replaced(atom, replace(atom, roles=roles))

    def _with_fewest_scans(self, atom: Atom, domains: Domains) -> Atom:
        if not isinstance(atom, ClassAtom) or not is_summarised(atom) or domains.empty:
            return atom
        members = self.summary.members(atom.concepts)
        needed = domains[atom.nodes[0]] & members.some
        concepts, rows = _cover(members, needed)
        by_kind = needed & members.every
        one_class = len(concepts) == 1 and isinstance(next(iter(concepts)), str)
        reading_kinds = _KIND_SCAN_SHARE * self.summary.population.sum()
        if self._by_kind and not one_class and by_kind.any() and rows >= reading_kinds:
            rest, rows_left = _cover(members, needed & ~by_kind)
            if rows - rows_left >= reading_kinds:
                return self._replaced(atom, KindAtom(rest, atom.nodes, frozenset(np.flatnonzero(by_kind).tolist())))
        return self._replaced(atom, ClassAtom(concepts, atom.nodes))

    def _replaced(self, atom: Atom, replacement: Atom) -> Atom:
        if replacement != atom:
            self.removals.append(Removal("narrowed", atom, replacement))
        return replacement

    def _population(self, kinds: Kinds) -> int:
        return int(self.summary.population[kinds].sum())


def _cover(members: Members, needed: Kinds) -> tuple[frozenset[Concept], int]:
    """Greedily choose few concepts that cover all members of the needed kinds. Return them and their scan cost."""
    count = len(members.concepts)
    sizes = np.bincount(members.concept, members.nodes, count)
    # If no single concept has all the nodes of a kind, then every concept that has some is needed.
    chosen = np.bincount(members.concept[(needed & ~members.every)[members.kind]], minlength=count) > 0
    left = needed & members.every
    left[members.kind[members.complete & chosen[members.concept]]] = False
    # Scanning a property returns a node once per edge, so a class is cheaper.
    costs = sizes * np.array([1 if isinstance(concept, str) else 3 for concept in members.concepts])
    for _ in range(min(count, 32)):
        useful = members.complete & left[members.kind]
        if not useful.any():
            break
        gains = np.bincount(members.concept[useful], members.nodes[useful], count)
        best = int(np.argmax(gains / (costs + 1000)))
        chosen[best] = True
        left[members.kind[members.complete & (members.concept == best)]] = False
    chosen[members.concept[members.complete & left[members.kind]]] = True
    return frozenset(members.concepts[n] for n in np.flatnonzero(chosen)), int(costs[chosen].sum())


def _within(kinds: Kinds, others: Kinds) -> bool:
    return not (kinds & ~others).any()


def _sole_class_atom(cq: CQ) -> ClassAtom | None:
    atom = cq.atoms[0] if len(cq.atoms) == 1 else None
    return atom if isinstance(atom, ClassAtom) and is_summarised(atom) else None


def _as_class_atom(part: Constraint) -> ClassAtom | None:
    if not isinstance(part, Fragment):
        return part if isinstance(part, ClassAtom) and is_summarised(part) else None
    atom = _sole_class_atom(part.cqs[0]) if len(part.cqs) == 1 and part.cqs[0].head == part.head else None
    return atom if atom is not None and _is_flat(part) else None


def _is_flat(fragment: Fragment) -> bool:
    """Return whether the fragment is a single CQ without local variables, so that its atoms can replace it."""
    if len(fragment.cqs) != 1 or fragment.cqs[0].head != fragment.head:
        return False
    nodes = (node for atom in fragment.cqs[0].atoms for node in atom.nodes)
    return all(node in fragment.head for node in nodes if isinstance(node, Variable))


def _flattened(part: Constraint) -> tuple[Constraint, ...]:
    return part.cqs[0].atoms if isinstance(part, Fragment) and _is_flat(part) else (part,)


def _constraints(jucq: JUCQ) -> list[Constraint]:
    return [constraint for fragment in jucq.fragments for constraint in _flattened(fragment)]


def _split(answer: tuple[Variable, ...], fragments: list[Fragment]) -> list[Fragment]:
    """Split each fragment that has only one CQ left into one fragment per atom."""
    taken = {*answer, *(variable for fragment in fragments for variable in fragment.head)}
    result = []
    for fragment in fragments:
        cq = fragment.cqs[0]
        if len(fragment.cqs) > 1 or len(cq.atoms) < 2 or cq.head != fragment.head:
            result.append(fragment)
            continue
        names: dict[Node, Node] = {}
        for local in variables_of(cq.atoms):
            if local not in fragment.head:
                name = local
                while name in taken:
                    name = Variable(name.name + "'")
                names[local] = name
                taken.add(name)
        for atom in cq.atoms:
            nodes: Any = tuple(names.get(node, node) for node in atom.nodes)
            renamed = (replace(atom, nodes=nodes),)
            result.append(Fragment(variables_of(renamed), (CQ(variables_of(renamed), renamed),)))
    return result


def _with_needed_heads(jucq: JUCQ) -> JUCQ:
    uses = Counter([*jucq.head, *(variable for fragment in jucq.fragments for variable in fragment.head)])
    fragments = []
    for fragment in jucq.fragments:
        places = [n for n, variable in enumerate(fragment.head) if uses[variable] > 1]
        cqs = tuple(CQ(tuple(cq.head[n] for n in places), cq.atoms) for cq in fragment.cqs)
        fragments.append(Fragment(tuple(fragment.head[n] for n in places), cqs))
    return JUCQ(jucq.head, tuple(fragments))
