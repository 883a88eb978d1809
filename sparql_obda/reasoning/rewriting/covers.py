"""The root cover: the finest split of a query into fragments that can be rewritten apart and then joined.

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
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, variables_of
from sparql_obda.reasoning.rewriting.facts import Facts
from sparql_obda.reasoning.rewriting.masks import members
from sparql_obda.reasoning.rewriting.setting import Setting
from sparql_obda.reasoning.rewriting.simplify import simplified
from sparql_obda.reasoning.rewriting.unions import Group, overlapping, split_union, union
from sparql_obda.reasoning.rewriting.witnesses import Part, tree_witnesses
from sparql_obda.sparql.algebra import TriplePattern

# The query itself is worth more effort than any one CQ of its rewriting: each atom less can halve a union.
_QUERY_BUDGET = 5_000_000


def root_cover(
    triples: tuple[TriplePattern, ...],
    answer: tuple[Variable, ...],
    setting: Setting,
    *,
    existential: bool,
    split: bool = True,
) -> JUCQ:
    """The JUCQ whose rows over the asserted facts are the certain answers over `answer`, all variables of the triples.

    Without `existential`, they are the answers in which every variable binds to a term of the data.
    Without `split`, overlapping witnesses give one fragment however large, and no two share a local variable.
    """
    cq = CQ(answer, tuple(atom_of(triple, setting) for triple in triples))
    cq = simplified(cq, setting, Budget(_QUERY_BUDGET), existential=existential)
    parts = tree_witnesses(cq, setting) if existential else []
    while (shorter := _without_entailed_witnesses(cq, parts, setting)) is not None:
        cq = simplified(shorter, setting, Budget(), existential=True)
        parts = tree_witnesses(cq, setting)

    groups = [(part, group) for part in parts for group in overlapping(part.witnesses)]
    bodies = [part.atoms_in(group.atoms) for part, group in groups]
    replaced: dict[Atom, tuple[Atom, ...]] = {atom: () for body in bodies for atom in body}
    heads = _heads(bodies + [(atom,) for atom in cq.atoms if atom not in replaced], answer)
    unions: list[Fragment] = []
    for (part, group), body, head in zip(groups, bodies, heads, strict=False):
        rewrite = partial(_fragments, part, group, head, setting, split)
        fragments = setting.remembered("fragments", (part, group, head, split), rewrite)
        match fragments:
            case [Fragment(_, [only])] if only.head == head:
                replaced.update((atom, (atom,)) for atom in only.atoms if atom in body)
                replaced[body[0]] += tuple(atom for atom in only.atoms if atom not in body)
            case _:
                unions += fragments
        setting.check_size(sum(len(fragment.cqs) for fragment in unions))

    needed = answer + tuple(variable for fragment in unions for variable in fragment.head)
    atoms = tuple(new for atom in cq.atoms for new in replaced.get(atom, (atom,)))
    if groups:
        atoms = simplified(CQ(needed, atoms), setting, Budget()).atoms
    singles = [(atom,) for atom in atoms]
    alone = [Fragment(head, (CQ(head, body),)) for body, head in zip(singles, _heads(singles, needed), strict=True)]
    return JUCQ(answer, (*alone, *unions))


def _fragments(
    part: Part, group: Group, head: tuple[Variable, ...], setting: Setting, split: bool
) -> tuple[Fragment, ...]:
    return split_union(part, group, head, setting) if split else (union(part, group, head, setting),)


def _heads(bodies: Sequence[tuple[Atom, ...]], needed: tuple[Variable, ...]) -> list[tuple[Variable, ...]]:
    """For each body, its variables that are needed or that another body has too."""
    variables = [variables_of(body) for body in bodies]
    uses = Counter(variable for own in (*variables, needed) for variable in own)
    return [tuple(variable for variable in own if uses[variable] > 1) for own in variables]


def _without_entailed_witnesses(cq: CQ, parts: list[Part], setting: Setting) -> CQ | None:
    """Drop the atoms of each witness that the rest of the query already calls for. None if there is no such witness.

    Student(x), takes(x, c), Course(c)    becomes    Student(x)    if Student ⊑ ∃takes.Course
    """
    if not parts:
        return None
    facts = Facts(cq.atoms, setting)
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
