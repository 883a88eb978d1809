"""Prepare a rewriting for printing: abbreviate IRIs and hide helper classes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from sparql_obda.rdf.terms import BlankNode, Iri, Node
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.rewriting.cq import (
    CQ,
    JUCQ,
    Atom,
    ClassAtom,
    Fragment,
    LabelAtom,
    RoleAtom,
    TableAtom,
)

_LOCAL_NAME = re.compile(r"([A-Za-z0-9_]([A-Za-z0-9_.-]*[A-Za-z0-9_-])?)?")


class Names:
    """Abbreviates IRIs. `prefixes` maps each prefix, without its colon, to a namespace; `used` records those used."""

    def __init__(self, prefixes: Mapping[str, str] | None) -> None:
        self._prefixes = sorted((prefixes or {}).items(), key=lambda item: -len(item[1]))
        self.used: dict[str, str] = {}

    def iri(self, iri: str) -> str:
        for prefix, namespace in self._prefixes:
            if iri.startswith(namespace) and _LOCAL_NAME.fullmatch(iri, len(namespace)):
                self.used[prefix] = namespace
                return f"{prefix}:{iri[len(namespace) :]}"
        return f"<{iri}>"

    def node(self, node: Node) -> str:
        return self.iri(node.value) if isinstance(node, Iri) else str(node)


def is_shown(concept: Concept) -> bool:
    return not is_helper(concept.property if isinstance(concept, Role) else concept)


def concept_order(concept: Concept) -> tuple[bool, str, bool]:
    return (True, *concept) if isinstance(concept, Role) else (False, concept, False)


def shown_fragments(rewriting: JUCQ | Fragment) -> list[Fragment]:
    """Return the fragments without helper classes, and without the CQs that only a helper could satisfy."""
    fragments = rewriting.fragments if isinstance(rewriting, JUCQ) else (rewriting,)
    return [Fragment(fragment.head, tuple(filter(None, map(shown, fragment.cqs)))) for fragment in fragments]


def shown(cq: CQ) -> CQ | None:
    atoms = tuple(filter(None, map(_shown_atom, cq.atoms)))
    return CQ(cq.head, atoms) if len(atoms) == len(cq.atoms) else None


def _shown_atom(atom: Atom) -> Atom | None:
    match atom:
        case ClassAtom():
            concepts = frozenset(filter(is_shown, atom.concepts))
            return replace(atom, concepts=concepts) if concepts else None
        case RoleAtom():
            roles = frozenset(role for role in atom.roles if is_shown(role))
            return replace(atom, roles=roles) if roles else None
        case LabelAtom():
            labels = frozenset(row for row in atom.rows if is_shown(row[0]))
            return replace(atom, rows=labels) if labels else None
        case TableAtom():
            rows = frozenset(row for row in atom.rows if not any(isinstance(term, BlankNode) for term in row))
            return replace(atom, rows=rows) if rows else None
        case _:
            return atom
