"""Rewritings as readable text, and as data for JSON.

A `Fragment` is printed as a union, be it a UCQ or a USCQ, with one rule for each CQ:

    q(?x) ← (:Student(?x) ∨ :takes(?x, _)), :name(?x, ?n)
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sparql_obda.rdf.terms import Node
from sparql_obda.rdf.vocabulary import OWL_THING
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.rewriting.cq import (
    CQ,
    JUCQ,
    Atom,
    ClassAtom,
    Fragment,
    LabelAtom,
    RoleAtom,
    TableAtom,
    TripleAtom,
    TypeAtom,
)
from sparql_obda.reasoning.rewriting.printing.names import Names, concept_order, shown, shown_fragments
from sparql_obda.runtime.deadline import checkpoint


def as_text(rewriting: CQ | Fragment | JUCQ, prefixes: Mapping[str, str] | None = None, most: int | None = None) -> str:
    """Return the rewriting as rules. With `most`, each union or atom is truncated to that many alternatives."""
    text = _Text(Names(prefixes), most)
    if isinstance(rewriting, CQ):
        cq = shown(rewriting)
        return text.rule("q", rewriting.head, ["false"]) if cq is None else text.cq("q", cq)
    fragments = shown_fragments(rewriting)
    if isinstance(rewriting, Fragment):
        return "\n".join(text.union("q", fragments[0]))
    numbered = [(f"f{number}", fragment) for number, fragment in enumerate(fragments, 1)]
    lines = [text.rule("q", rewriting.head, [text.call(name, fragment.head) for name, fragment in numbered])]
    return "\n".join(lines + [line for name, fragment in numbered for line in text.union(name, fragment)])


def as_data(rewriting: Fragment | JUCQ, prefixes: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Return the rewriting as JSON data. `size` counts all CQs, and an atom is the list of its alternatives as text."""
    names = Names(prefixes)
    text = _Text(names, None)

    def union(fragment: Fragment) -> dict[str, Any]:
        cqs = [
            {"head": list(map(names.node, cq.head)), "atoms": list(map(text.alternatives, cq.atoms))}
            for cq in fragment.cqs
        ]
        return {"size": len(cqs), "head": list(map(str, fragment.head)), "cqs": cqs}

    unions = list(map(union, shown_fragments(rewriting)))
    if isinstance(rewriting, Fragment):
        return unions[0] | {"prefixes": names.used}
    size = sum(fragment["size"] for fragment in unions)
    return {"size": size, "head": list(map(str, rewriting.head)), "fragments": unions, "prefixes": names.used}


class _Text:
    def __init__(self, names: Names, most: int | None) -> None:
        self._names = names
        self._most = most

    def union(self, name: str, fragment: Fragment) -> list[str]:
        lines = [self.cq(name, cq) for cq in fragment.cqs[: self._most]]
        return [*lines, *self._rest(len(fragment.cqs))] or [self.rule(name, fragment.head, ["false"])]

    def cq(self, name: str, cq: CQ) -> str:
        body = []
        for alternatives in map(self.alternatives, cq.atoms):
            listed = " ∨ ".join([*alternatives[: self._most], *self._rest(len(alternatives))])
            body.append(f"({listed})" if len(alternatives) > 1 else listed)
        return self.rule(name, cq.head, body)

    def rule(self, name: str, head: Iterable[Node], body: Sequence[str]) -> str:
        return f"{self.call(name, head)} ← {', '.join(body) or 'true'}"

    def call(self, name: str, nodes: Iterable[Node | None]) -> str:
        return f"{name}({', '.join('_' if node is None else self._names.node(node) for node in nodes)})"

    def alternatives(self, atom: Atom) -> list[str]:
        checkpoint()
        match atom:
            case ClassAtom(concepts, (node,)):
                return [self._member(concept, node) for concept in sorted(concepts, key=concept_order)]
            case RoleAtom(roles, (first, second), reflexive):
                edges = [self._edge(role, first, second) for role in sorted(roles)]
                return [*edges, self._equal([first], [second])] if reflexive else edges
            case LabelAtom(rows, (node, *labels)):
                return sorted(f"{self._member(concept, node)} ∧ {self._equal(labels, row)}" for concept, row in rows)
            case TableAtom():
                return sorted(self._equal(atom.nodes, row) for row in atom.rows)
            case TypeAtom():
                return [self.call("type", atom.nodes)]
            case _:
                assert isinstance(atom, TripleAtom)
                return [self.call("triple", atom.nodes)]

    def _member(self, concept: Concept, node: Node) -> str:
        if isinstance(concept, Role):
            return self._edge(concept, node, None)
        return self.call(self._names.iri(OWL_THING if concept == INDIVIDUAL else concept), [node])

    def _edge(self, role: Role, first: Node, second: Node | None) -> str:
        return self.call(self._names.iri(role.property), [second, first] if role.inverse else [first, second])

    def _equal(self, nodes: Iterable[Node], values: Iterable[Node]) -> str:
        pairs = zip(nodes, values, strict=True)
        return " ∧ ".join(f"{self._names.node(node)} = {self._names.node(value)}" for node, value in pairs)

    def _rest(self, count: int) -> list[str]:
        return [f"… {count - self._most:,} more"] if self._most is not None and count > self._most else []
