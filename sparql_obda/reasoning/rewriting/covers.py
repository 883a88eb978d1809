"""The root cover: the finest split of a query into fragments that can be rewritten separately and then joined.

An atom stands for its whole hierarchy and is a fragment of its own, unless a tree witness covers it. Only the atoms
of overlapping witnesses share a fragment.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL, atom_of
from sparql_obda.reasoning.rewriting.containment import Budget
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, variables_of
from sparql_obda.reasoning.rewriting.facts import Facts
from sparql_obda.reasoning.rewriting.masks import members
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.unions import Group, overlapping, split_union, union
from sparql_obda.reasoning.rewriting.witnesses import Part, tree_witnesses
from sparql_obda.sparql.algebra import TriplePattern

# The input query gets a larger budget than any one CQ of its rewriting: each atom removed can halve a union.
_QUERY_BUDGET = 5_000_000


def root_cover(
    triples: tuple[TriplePattern, ...],
    answer: tuple[Variable, ...],
    context: RewriteContext,
    *,
    existential: bool,
    split: bool = True,
) -> JUCQ:
    """Return the JUCQ whose rows over the asserted facts are the certain answers. `answer` must occur in the triples.

    Without `existential`, they are the answers in which every variable binds to a term of the data.
    Without `split`, overlapping witnesses give one fragment however large, and no two share a local variable.
    """
    cq = CQ(answer, tuple(atom_of(triple, context) for triple in triples))
    cq = simplified(cq, context, Budget(_QUERY_BUDGET), existential=existential)
    parts = tree_witnesses(cq, context) if existential else []
    while (shorter := _without_entailed_witnesses(cq, parts, context)) is not None:
        cq = simplified(shorter, context, Budget(), existential=True)
        parts = tree_witnesses(cq, context)

    groups = [(part, group) for part in parts for group in overlapping(part.witnesses)]
    bodies = [part.atoms_in(group.atoms) for part, group in groups]
    replaced: dict[Atom, tuple[Atom, ...]] = {atom: () for body in bodies for atom in body}
    heads = _heads(bodies + [(atom,) for atom in cq.atoms if atom not in replaced], answer)
    unions: list[Fragment] = []
    for (part, group), body, head in zip(groups, bodies, heads, strict=False):
        rewrite = partial(_fragments, part, group, head, context, split)
        fragments = context.cached_step("fragments", (part, group, head, split), rewrite)
        match fragments:
            case [Fragment(_, [only])] if only.head == head:
                replaced.update((atom, (atom,)) for atom in only.atoms if atom in body)
                replaced[body[0]] += tuple(atom for atom in only.atoms if atom not in body)
            case _:
                unions += fragments
        context.check_size(sum(len(fragment.cqs) for fragment in unions))

    needed = answer + tuple(variable for fragment in unions for variable in fragment.head)
    atoms = tuple(new for atom in cq.atoms for new in replaced.get(atom, (atom,)))
    if groups:
        atoms = simplified(CQ(needed, atoms), context, Budget()).atoms
    singles = [(atom,) for atom in atoms]
    alone = [Fragment(head, (CQ(head, body),)) for body, head in zip(singles, _heads(singles, needed), strict=True)]
    return JUCQ(answer, (*alone, *unions))


def _fragments(
    part: Part, group: Group, head: tuple[Variable, ...], context: RewriteContext, split: bool
) -> tuple[Fragment, ...]:
    return split_union(part, group, head, context) if split else (union(part, group, head, context),)


def _heads(bodies: Sequence[tuple[Atom, ...]], needed: tuple[Variable, ...]) -> list[tuple[Variable, ...]]:
    """Return each body's head: its variables that are in `needed` or are shared with another body."""
    variables = [variables_of(body) for body in bodies]
    uses = Counter(variable for own in (*variables, needed) for variable in own)
    return [tuple(variable for variable in own if uses[variable] > 1) for own in variables]


def _without_entailed_witnesses(cq: CQ, parts: list[Part], context: RewriteContext) -> CQ | None:
    """Drop the atoms of each tree witness that the rest of the query entails. Return None if there is no such witness.

    Student(x), takes(x, c), Course(c)    becomes    Student(x)    if Student ⊑ ∃takes.Course
    """
    if not parts:
        return None
    facts = Facts(cq.atoms, context)
    position = {atom: index for index, atom in enumerate(cq.atoms)}
    guards = []
    for part in parts:
        positions = [position[atom] for atom in part.atoms]
        for witness in sorted(part.witnesses, key=lambda witness: -witness.covered.bit_count()):
            if len(witness.roots) != 1 or not isinstance(witness.atom, ClassAtom):
                continue
            root, concepts = witness.roots[0], witness.atom.concepts
            if not (facts.is_member_if_resource(root, concepts) and facts.is_resource(root)):
                continue
            covered = {positions[index] for index in members(witness.covered)}
            if not covered.isdisjoint(facts.ignored):
                continue
            facts.ignored |= covered
            if facts.is_member(root, concepts):
                continue
            if facts.is_member_if_resource(root, concepts) and facts.is_member_if_resource(root, ANY_INDIVIDUAL):
                guards.append(ClassAtom(ANY_INDIVIDUAL, (root,)))
            else:
                facts.ignored -= covered
    if not facts.ignored:
        return None
    return CQ(cq.head, (*(atom for atom in cq.atoms if position[atom] not in facts.ignored), *guards))
