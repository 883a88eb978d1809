"""The minimal union of plain CQs: the baseline of the papers, and what other rewriters give."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL, equated
from sparql_obda.reasoning.rewriting.containment import Budget
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, Fragment, RoleAtom
from sparql_obda.reasoning.rewriting.minimal import remove_subsumed
from sparql_obda.reasoning.rewriting.setting import Setting
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.unfolding import Unfolding, extended
from sparql_obda.reasoning.rewriting.uscq import multiplied_out
from sparql_obda.sparql.algebra import TriplePattern


@dataclass(frozen=True, slots=True)
class Derivation:
    """A minimal UCQ, and the unfoldings on the way to it, from which that of a longer query can go on.

    `reused` counts the atoms that were unfolded already in the derivation that this one went on from.
    """

    ucq: Fragment
    unfoldings: tuple[Unfolding, ...]
    reused: int


def derive(
    triples: tuple[TriplePattern, ...],
    answer: tuple[Variable, ...],
    setting: Setting,
    *,
    existential: bool,
    asserted_helpers: Container[str] = (),
    earlier: Derivation | None = None,
) -> Derivation:
    """The minimal UCQ with the rows of `root_cover`. Each atom has one concept or one role.

    Helper classes are left out, but for `asserted_helpers`. The sizes in the literature assume that no object
    property has a literal object: say so with the setting's `literal_properties`.
    `earlier` must have had the same setting and helpers. It saves work, and never changes the result.
    """
    nothing = Unfolding()
    starts = [*sorted(earlier.unfoldings if earlier else (), key=lambda known: -len(known.source)), nothing]
    unfoldings: dict[frozenset[Atom], Unfolding] = {}
    branches = []
    reused = size = 0
    for branch in _branches(multiplied_out(triples, answer, setting, existential=existential), setting):
        atoms = frozenset(branch.atoms)
        unfolding = next(start for start in starts if start.source <= atoms)
        reused += len(unfolding.source)
        unfoldings[unfolding.source] = unfolding
        for atom in sorted(branch.atoms, key=_width):
            if atom not in unfolding.source:
                unfolding = unfoldings.get(unfolding.source | {atom}) or extended(
                    unfolding, atom, setting, asserted_helpers
                )
                unfoldings[unfolding.source] = unfolding
        branches.append((branch.head, unfolding))
        size += len(unfolding.bodies)
        setting.check_size(size)
    ucq = Fragment(answer, remove_subsumed(branches, setting))
    return Derivation(ucq, tuple(unfoldings.values()), reused)


def _width(atom: Atom) -> int:
    """Narrow atoms go first: they keep the unions on the way small, and most often make a wide one redundant."""
    return len(atom.concepts) if isinstance(atom, ClassAtom) else len(atom.roles) if isinstance(atom, RoleAtom) else 1


def _branches(uscq: Fragment, setting: Setting) -> Iterator[CQ]:
    """The same union without reflexive atoms: each is either an asserted edge or one individual."""
    pending = list(uscq.cqs)
    seen = set(pending)
    while pending:
        cq = pending.pop()
        loop = next((atom for atom in cq.atoms if isinstance(atom, RoleAtom) and atom.reflexive), None)
        if loop is None:
            yield cq
            continue
        rest = tuple(atom for atom in cq.atoms if atom is not loop)
        edge = CQ(cq.head, (*rest, replace(loop, reflexive=False)))
        same = equated(CQ(cq.head, (*rest, ClassAtom(ANY_INDIVIDUAL, (loop.nodes[0],)))), [loop.nodes])
        for case in filter(None, (edge, same)):
            if (simple := simplified(case, setting, Budget())) not in seen:
                seen.add(simple)
                pending.append(simple)
        setting.check_size(len(seen))
