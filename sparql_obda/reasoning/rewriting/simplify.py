"""Simplify a CQ into an equivalent one with fewer or cheaper atoms.

q(x) ← Person(x), takes(x, c), takes(x, d)    becomes    q(x) ← ∃takes(x)    if ∃takes ⊑ Person
"""

from __future__ import annotations

from collections import Counter

from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL, class_atom
from sparql_obda.reasoning.rewriting.containment import Budget, folded
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, RoleAtom
from sparql_obda.reasoning.rewriting.facts import Facts
from sparql_obda.runtime.deadline import checkpoint


def simplified(cq: CQ, context: RewriteContext, budget: Budget, *, existential: bool = False) -> CQ:
    """Return the simplified CQ. With `existential`, variables outside the head may match anonymous individuals."""
    atoms = tuple(dict.fromkeys(cq.atoms))
    while True:
        checkpoint()
        facts = Facts(atoms, context)
        simpler = _without_implied(atoms, facts)
        simpler = _without_unshared_variables(simpler, cq.head, facts, context, existential)
        if simpler == atoms and _may_fold(atoms, cq.head, facts):
            simpler = folded(CQ(cq.head, atoms), context, budget).atoms
        if simpler == atoms:
            return CQ(cq.head, atoms)
        atoms = tuple(dict.fromkeys(simpler))


def _without_implied(atoms: tuple[Atom, ...], facts: Facts) -> tuple[Atom, ...]:
    """Drop implied atoms. A class atom that only a literal could fail, such as a range, becomes a non-literal test."""
    kept: list[Atom] = []
    for position in reversed(range(len(atoms))):
        checkpoint()
        atom = atoms[position]
        facts.ignored.add(position)
        if isinstance(atom, RoleAtom) and facts.is_linked(atom.nodes, atom):
            continue
        if isinstance(atom, ClassAtom) and facts.is_member_if_resource(node := atom.nodes[0], atom.concepts):
            if facts.is_resource(node):
                continue
            if facts.is_member_if_resource(node, ANY_INDIVIDUAL):
                atom = ClassAtom(ANY_INDIVIDUAL, atom.nodes)
        facts.ignored.remove(position)
        kept.append(atom)
    return tuple(reversed(kept))


def _without_unshared_variables(
    atoms: tuple[Atom, ...], head: tuple[Node, ...], facts: Facts, context: RewriteContext, existential: bool
) -> tuple[Atom, ...]:
    uses = Counter(node for atom in atoms for node in atom.nodes)
    unshared = {node for node, count in uses.items() if count == 1 and isinstance(node, Variable)}.difference(head)
    if not unshared:
        return atoms

    def converted(atom: RoleAtom) -> Atom:
        first, second = atom.nodes
        concepts: frozenset[Concept]
        if second in unshared:
            node, concepts = first, atom.roles
        elif first in unshared and facts.is_resource(second) and not context.role_set(atom.roles).literal_first:
            node, concepts = second, context.role_set(atom.roles).inverted
        else:
            return atom
        if atom.reflexive:
            return class_atom(ANY_INDIVIDUAL, node)
        return class_atom(context.tbox.concepts_under_any(concepts) if existential else concepts, node)

    return tuple(converted(atom) if isinstance(atom, RoleAtom) else atom for atom in atoms)


def _may_fold(atoms: tuple[Atom, ...], head: tuple[Node, ...], facts: Facts) -> bool:
    """Rule out folding cheaply, as for most CQs: a variable is fixed if one of its atoms can map only to itself."""
    hidden = {node for atom in atoms for node in atom.nodes if isinstance(node, Variable)}.difference(head)
    for atom in atoms:
        if len(atom.nodes) > 1 and not hidden.isdisjoint(atom.nodes) and len(facts.rows(atom)) == 1:
            hidden.difference_update(atom.nodes)
    return bool(hidden)
