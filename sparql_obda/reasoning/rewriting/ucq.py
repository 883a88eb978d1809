"""The minimal union of plain CQs: the baseline of the papers, and what other rewriters give."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL, unified
from sparql_obda.reasoning.rewriting.containment import Budget
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, Fragment, RoleAtom
from sparql_obda.reasoning.rewriting.minimal import remove_subsumed
from sparql_obda.reasoning.rewriting.redundancy import remove_redundant
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.unfolding import Unfolding, extended
from sparql_obda.reasoning.rewriting.uscq import build_uscq
from sparql_obda.runtime.collector import collector_paused
from sparql_obda.sparql.algebra import TriplePattern


@dataclass(frozen=True, slots=True)
class Derivation:
    """A minimal UCQ with its intermediate unfoldings, from which the derivation for a longer query can resume.

    `reused` counts the atoms whose unfolding was taken from an earlier derivation.
    """

    ucq: Fragment
    unfoldings: tuple[Unfolding, ...]
    reused: int


@collector_paused()
def derive(
    triples: tuple[TriplePattern, ...],
    answer: tuple[Variable, ...],
    context: RewriteContext,
    *,
    existential: bool,
    asserted_helpers: Container[str] = (),
    earlier: Derivation | None = None,
) -> Derivation:
    """Derive the minimal UCQ that is equivalent to `root_cover`. Each atom has one concept or one role.

    Helper classes are left out, but for `asserted_helpers`. The sizes in the literature assume that no object
    property has a literal object: say so with the setting's `literal_properties`.
    `earlier` must have had the same setting and helpers. It saves work, and never changes the result.
    """
    nothing = Unfolding()
    starts = [*sorted(earlier.unfoldings if earlier else (), key=lambda known: -len(known.source)), nothing]
    unfoldings: dict[frozenset[Atom], Unfolding] = {}
    branches = []
    reused = size = 0
    for branch in _branches(build_uscq(triples, answer, context, existential=existential), context):
        atoms = frozenset(branch.atoms)
        unfolding = next(start for start in starts if start.source <= atoms)
        reused += len(unfolding.source)
        unfoldings[unfolding.source] = unfolding
        for atom in sorted(branch.atoms, key=_width):
            if atom not in unfolding.source:
                unfolding = unfoldings.get(unfolding.source | {atom}) or extended(
                    unfolding, atom, context, asserted_helpers
                )
                unfoldings[unfolding.source] = unfolding
        branches.append((branch.head, unfolding))
        size += len(unfolding.bodies)
        context.check_size(size)
    ucq = Fragment(answer, (remove_subsumed if earlier is None else remove_redundant)(branches, context))
    return Derivation(ucq, tuple(unfoldings.values()), reused)


def _width(atom: Atom) -> int:
    """Count the atom's alternatives. Narrow atoms go first: they keep unions small, and often imply a wide atom."""
    return len(atom.concepts) if isinstance(atom, ClassAtom) else len(atom.roles) if isinstance(atom, RoleAtom) else 1


def _branches(uscq: Fragment, context: RewriteContext) -> Iterator[CQ]:
    """Yield the union's CQs with each reflexive atom split into two cases: an asserted edge, or equal nodes."""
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
        same = unified(CQ(cq.head, (*rest, ClassAtom(ANY_INDIVIDUAL, (loop.nodes[0],)))), [loop.nodes])
        for case in filter(None, (edge, same)):
            if (simple := simplified(case, context, Budget())) not in seen:
                seen.add(simple)
                pending.append(simple)
        context.check_size(len(seen))
