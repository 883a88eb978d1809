"""Containment of CQs, by homomorphisms.

The problem is NP-complete, so each search has a budget. A search that exhausts it finds no homomorphism: a redundant
atom or CQ is then kept, which never changes an answer.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.rewriting.atoms import connected_parts
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom
from sparql_obda.reasoning.rewriting.facts import Facts, Row
from sparql_obda.runtime.deadline import checkpoint

_BACKTRACK_COST = 40
_FEW_ROWS = 8

Relation = tuple[Row, list[Row]]
"""An atom's nodes, and the rows that they can be mapped to."""


class Budget:
    """A limit on the rows that a search may examine. The default corresponds to a few tenths of a second."""

    def __init__(self, rows: int = 1_000_000) -> None:
        self.rows = rows

    def spend(self, rows: int) -> bool:
        checkpoint()
        self.rows -= rows
        return self.rows >= 0


def subsumes(general: CQ, specific: CQ, facts: Facts, budget: Budget) -> bool:
    """Return whether every answer of `specific` is an answer of `general`. `facts` are those of `specific`."""
    fixed: dict[Node, Node] = {}
    for node, image in zip(general.head, specific.head, strict=True):
        if (fixed.setdefault(node, image) if isinstance(node, Variable) else node) != image:
            return False
    relations = _relations(general.atoms, fixed, facts, budget)
    return relations is not None and _homomorphism(relations, budget) is not None


def unsubsumed(cqs: Sequence[CQ], context: RewriteContext, budget: Budget) -> list[int]:
    """Return the positions of the CQs that no other subsumes. Among equivalent CQs, the first is kept."""
    kept = dict.fromkeys(range(len(cqs)))
    for position in reversed(range(len(cqs))):
        if len(kept) == 1 or not budget.spend(len(cqs[position].atoms)):
            break
        facts = Facts(cqs[position].atoms, context)
        if any(other != position and subsumes(cqs[other], cqs[position], facts, budget) for other in kept):
            del kept[position]
    return list(kept)


def folded(cq: CQ, context: RewriteContext, budget: Budget) -> CQ:
    """Fold variables onto other nodes, a step towards the CQ's core. Return the CQ itself if none can be folded."""
    fixed = {node: node for node in cq.head}
    hidden = [
        node
        for node in dict.fromkeys(node for atom in cq.atoms for node in atom.nodes)
        if isinstance(node, Variable) and node not in fixed
    ]
    if not hidden or budget.rows < 0:
        return cq
    relations = _relations(cq.atoms, fixed, Facts(cq.atoms, context), budget)
    if relations is None:
        return cq
    movable = {
        node
        for nodes, rows in relations
        for row in rows
        for node, image in zip(nodes, row, strict=True)
        if node != image
    }
    for variable in reversed(hidden):
        if variable not in movable or not budget.spend(len(cq.atoms)):
            continue
        rest = tuple(atom for atom in cq.atoms if variable not in atom.nodes)
        relations = _relations(cq.atoms, fixed, Facts(rest, context), budget)
        mapping = None if relations is None else _homomorphism(relations, budget)
        if mapping is not None:
            return CQ(cq.head, _image(cq, rest, set(mapping.values()), context, budget))
    return cq


def _image(
    cq: CQ, rest: tuple[Atom, ...], used: set[Node], context: RewriteContext, budget: Budget
) -> tuple[Atom, ...]:
    """Return the image's atoms. One with a single used node may be what proves it a resource or a class member."""
    inner = tuple(atom for atom in rest if used.issuperset(atom.nodes))
    touching = tuple(atom for atom in rest if not used.isdisjoint(atom.nodes))
    for atoms in inner, touching:
        if len(atoms) < len(rest) and subsumes(cq, cq, Facts(atoms, context), budget):
            return atoms
    return rest


def _relations(atoms: Sequence[Atom], fixed: dict[Node, Node], facts: Facts, budget: Budget) -> list[Relation] | None:
    """Return the atoms' relations, arc consistent and in connected order, so that a tree needs no backtracking."""
    if not all(map(facts.rows, atoms)):
        budget.spend(len(atoms))
        return None
    free = {node for atom in atoms for node in atom.nodes if isinstance(node, Variable) and node not in fixed}
    images = {node: fixed.get(node, node) for atom in atoms for node in atom.nodes if node not in free}
    relations: list[Relation] = []
    for atom in (atoms[position] for part in connected_parts(atoms, free) for position in part):
        nodes = atom.nodes
        known = [(column, images[node]) for column, node in enumerate(nodes) if node in images]
        rows = facts.rows(atom)
        if known and len(rows) > _FEW_ROWS:
            rows = facts.rows_with(atom, *known[0])
        if not budget.spend(len(rows) + 1):
            return None
        for column, image in known:
            rows = [row for row in rows if row[column] == image]
        for column, node in enumerate(nodes):
            if (first := nodes.index(node)) < column:
                rows = [row for row in rows if row[column] == row[first]]
        if not rows:
            return None
        if len(rows) == 1:
            # The next atoms find their rows by index, so a long chain from the head takes linear time.
            images.update(zip(nodes, rows[0], strict=True))
        relations.append((nodes, rows))
    return relations if _make_arc_consistent(relations, free, budget) else None


def _make_arc_consistent(relations: list[Relation], free: set[Variable], budget: Budget) -> bool:
    """Enforce arc consistency in place, in forward and backward sweeps. Return False if a relation becomes empty."""
    domains: dict[Node, set[Node]] = {}
    order = list(range(len(relations)))
    changed = True
    while changed:
        changed = False
        for position in order:
            nodes, rows = relations[position]
            if not budget.spend(len(rows)):
                return False
            columns = [(column, node) for column, node in enumerate(nodes) if node in free]
            for column, node in columns:
                if (domain := domains.get(node)) is not None:
                    rows = [row for row in rows if row[column] in domain]
            if not rows:
                return False
            relations[position] = nodes, rows
            for column, node in columns:
                domain, before = {row[column] for row in rows}, domains.get(node)
                changed = changed or (before is not None and len(domain) < len(before))
                domains[node] = domain
        order.reverse()
    return True


def _homomorphism(relations: list[Relation], budget: Budget) -> dict[Node, Node] | None:
    bound: set[Node] = set()
    levels = []
    for nodes, rows in relations:
        columns = [column for column, node in enumerate(nodes) if node in bound]
        index = defaultdict(list)
        for row in rows:
            index[tuple(row[column] for column in columns)].append(row)
        levels.append((nodes, [nodes[column] for column in columns], index))
        bound.update(nodes)

    mapping: dict[Node, Node] = {}
    choices: list[Iterator[Row]] = []
    while len(choices) < len(levels):
        _, known, index = levels[len(choices)]
        choices.append(iter(index.get(tuple(mapping[node] for node in known), ())))
        while (chosen := next(choices[-1], None)) is None:
            choices.pop()
            if not choices or not budget.spend(_BACKTRACK_COST):
                return None
        mapping.update(zip(levels[len(choices) - 1][0], chosen, strict=True))
    return mapping
