"""Translate triple patterns into atoms, and rename, unify and group the atoms of CQs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace

from sparql_obda.rdf.terms import Literal, Node, Variable
from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, name_of
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, RoleAtom, TableAtom, TripleAtom, TypeAtom
from sparql_obda.sparql.algebra import TriplePattern

ANY_INDIVIDUAL: frozenset[Concept] = frozenset({INDIVIDUAL})


def atom_of(triple: TriplePattern, context: RewriteContext) -> Atom:
    """Return the atom that holds for named terms exactly when the triple is entailed."""
    subject, predicate, value = triple.nodes
    if isinstance(predicate, Variable | Literal):
        return TripleAtom(triple.nodes)
    name, tbox = name_of(predicate), context.tbox
    if context.schema is not None:
        rows = context.schema(
            name, None if isinstance(subject, Variable) else subject, None if isinstance(value, Variable) else value
        )
        if rows is not None:
            return TableAtom(rows, (subject, value))
    if name != RDF_TYPE:
        return RoleAtom(tbox.roles_under(Role(name)), (subject, value), name in tbox.reflexive)
    if isinstance(value, Variable | Literal):
        return TypeAtom((subject, value))
    name = name_of(value)
    return class_atom(ANY_INDIVIDUAL if name == OWL_THING else tbox.concepts_under(name), subject)


def class_atom(concepts: frozenset[Concept], node: Node) -> ClassAtom:
    return ClassAtom(absorbed(concepts), (node,))


def absorbed(concepts: frozenset[Concept]) -> frozenset[Concept]:
    """Simplify a union of concepts: INDIVIDUAL absorbs all the others."""
    return ANY_INDIVIDUAL if INDIVIDUAL in concepts else concepts


def renamed(atom: Atom, mapping: Mapping[Node, Node]) -> Atom:
    if not any(node in mapping for node in atom.nodes):
        return atom
    return replace(atom, nodes=tuple(mapping.get(node, node) for node in atom.nodes))  # type: ignore[arg-type]


def unified(cq: CQ, pairs: Iterable[tuple[Node, Node]]) -> CQ | None:
    """Return the CQ with the nodes of each pair unified, or None if that would unify two different constants."""
    mapping: dict[Node, Node] = {}

    def resolved(node: Node) -> Node:
        while node in mapping:
            node = mapping[node]
        return node

    for left, right in pairs:
        kept, dropped = resolved(left), resolved(right)
        if kept == dropped:
            continue
        if not isinstance(dropped, Variable) or (
            isinstance(kept, Variable) and kept not in cq.head and dropped in cq.head
        ):
            kept, dropped = dropped, kept
        if not isinstance(dropped, Variable):
            return None
        mapping[dropped] = kept
    if not mapping:
        return cq
    mapping = {node: resolved(node) for node in mapping}
    return CQ(tuple(mapping.get(node, node) for node in cq.head), tuple(renamed(atom, mapping) for atom in cq.atoms))


def connected_parts(atoms: Sequence[Atom], links: Container[Node]) -> list[list[int]]:
    """Return the positions of the atoms, grouped into components that are connected through the nodes in `links`.

    Each component is in depth-first order, starting if possible at an atom with a node outside `links`.
    """
    at: dict[Node, list[int]] = defaultdict(list)
    anchored, floating = [], []
    for position, atom in enumerate(atoms):
        linking = [node for node in atom.nodes if node in links]
        for node in linking:
            at[node].append(position)
        if len(linking) < len(atom.nodes):
            anchored.append(position)
        else:
            floating.append(position)
    parts = []
    seen: set[int] = set()
    for start in anchored + floating:
        if start in seen:
            continue
        part, pending = [], [start]
        seen.add(start)
        while pending:
            position = pending.pop()
            part.append(position)
            for node in atoms[position].nodes:
                fresh = [other for other in dict.fromkeys(at.pop(node, ())) if other not in seen]
                seen.update(fresh)
                pending.extend(reversed(fresh))
        parts.append(part)
    return parts
