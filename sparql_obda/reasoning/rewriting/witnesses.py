"""Tree witnesses (Kikot, Kontchakov and Zakharyaschev, KR 2012): the parts of a CQ that anonymous individuals match.

takes(x, c), Course(c)    has the witness    Student(x)    if Student ⊑ ∃takes.Course
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import product, repeat

from sparql_obda.errors import LimitError
from sparql_obda.rdf.terms import Literal, Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.ontology.tbox import Generator
from sparql_obda.reasoning.rewriting.atoms import ANY_INDIVIDUAL, absorbed, class_atom, connected_parts
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, ClassAtom, LabelAtom, RoleAtom, TableAtom, variables_of
from sparql_obda.reasoning.rewriting.masks import lowest, members
from sparql_obda.reasoning.rewriting.matching import Matcher
from sparql_obda.runtime.deadline import checkpoint

MOST_LABEL_ROWS = 2_000_000

_Matches = dict[tuple[frozenset[Term], ...], set[Generator]]
"""Maps the terms that each labelled node may be to the generators below which that is so."""


@dataclass(frozen=True, slots=True)
class TreeWitness:
    """If the `roots` are the same individual and `atom` holds, then the `covered` atoms of the part hold too.

    `covered` and `interior` are masks over the part's atoms and nodes. Without roots, any individual will do.
    """

    covered: int
    interior: int
    roots: tuple[Node, ...]
    atom: ClassAtom | LabelAtom | TableAtom


@dataclass(frozen=True, slots=True)
class Part:
    """Atoms connected by variables that may match anonymous individuals. No tree witness spans two parts."""

    atoms: tuple[Atom, ...]
    witnesses: tuple[TreeWitness, ...]

    def atoms_in(self, mask: int) -> tuple[Atom, ...]:
        return tuple(self.atoms[position] for position in members(mask))


def tree_witnesses(cq: CQ, context: RewriteContext) -> list[Part]:
    """Return the parts of the CQ that have tree witnesses, each with its witnesses."""
    fits = _fitting_generators(cq, context)
    if not fits:
        return []
    uses = Counter(node for atom in cq.atoms for node in atom.nodes)
    parts = []
    for positions in connected_parts(cq.atoms, fits):
        atoms = tuple(cq.atoms[position] for position in positions)
        own_fits = {variable: fits[variable] for variable in variables_of(atoms) if variable in fits}
        if own_fits:
            own_uses = Counter(node for atom in atoms for node in atom.nodes)
            local = tuple(node for node in variables_of(atoms) if own_uses[node] == uses[node] and node not in cq.head)
            key = atoms, tuple(own_fits), local
            parts.append(context.cached_step("witnesses", key, partial(_part, atoms, own_fits, local, context)))
    return [part for part in parts if part.witnesses]


def _fitting_generators(cq: CQ, context: RewriteContext) -> dict[Variable, frozenset[Generator]]:
    """Map each variable that may match an anonymous individual to the generators that no single atom rules out."""
    everything = context.generators
    fits = {variable: everything for variable in variables_of(cq.atoms) if everything and variable not in cq.head}
    for atom in cq.atoms:
        checkpoint()
        for column, node in enumerate(atom.nodes):
            if isinstance(node, Variable) and node in fits:
                fits[node] &= _allowed(atom, column, context)
                if not fits[node]:
                    del fits[node]
    return fits


def _allowed(atom: Atom, column: int, context: RewriteContext) -> frozenset[Generator]:
    tbox = context.tbox
    match atom, column:
        case ClassAtom(concepts), _:
            return tbox.generators_into(concepts)
        case RoleAtom(roles), 0:
            return tbox.generators_into(tbox.concepts_under_any(roles))
        case RoleAtom(roles), 1:
            objects = tbox.concepts_under_any(context.role_set(roles).inverted)
            return tbox.generators_into(objects) | tbox.generators_by(roles)
        case (TableAtom(), _) | (_, 1):
            return frozenset()
        case _, 0:
            return tbox.generators_into(ANY_INDIVIDUAL)
        case _:
            return tbox.generators


def _part(
    atoms: tuple[Atom, ...],
    fits: Mapping[Variable, frozenset[Generator]],
    local: tuple[Variable, ...],
    context: RewriteContext,
) -> Part:
    return Part(atoms, tuple(_witnesses(Matcher(atoms, fits, local, context), context)))


def _witnesses(matcher: Matcher, context: RewriteContext) -> Iterator[TreeWitness]:
    shapes: dict[tuple[int, int, int, tuple[int, ...]], _Matches] = {}
    for generator, match in matcher.matches():
        labels = dict(match.labels)
        labelled = tuple(sorted(labels))
        found = shapes.setdefault((match.done, match.interior, match.roots, labelled), defaultdict(set))
        found[tuple(labels[node] for node in labelled)].add(generator)
    leading_to = cache(context.tbox.concepts_leading_to)
    for (covered, interior, root_mask, labelled), found in sorted(shapes.items(), key=lambda item: item[0]):
        roots = tuple(matcher.nodes[node] for node in members(root_mask))
        constants = [root for root in roots if not isinstance(root, Variable)]
        if len(constants) > 1 or any(isinstance(constant, Literal) for constant in constants):
            continue
        concepts_for = context.tbox.concepts_triggering if roots else leading_to
        # A CQ that uses the witness loses its interior variables, so one of them can stand for "any individual".
        root = roots[0] if roots else matcher.nodes[lowest(interior)]
        if not labelled:
            yield TreeWitness(covered, interior, roots, class_atom(concepts_for(frozenset(found[()])), root))
            continue
        nodes = tuple(matcher.nodes[node] for node in labelled)
        known: set[tuple[Term, ...]] = set()
        if not roots:
            # Where an individual is certain to exist, its labels are answers whichever facts lead to it.
            for choices in [choices for choices in found if not context.certain_generators.isdisjoint(found[choices])]:
                known.update(_combinations(choices, len(known)))
                del found[choices]
        if known:
            yield TreeWitness(covered, interior, roots, TableAtom(frozenset(known), nodes))
        if rows := _label_rows(found, known, concepts_for, context):
            yield TreeWitness(covered, interior, roots, LabelAtom(rows, (root, *nodes)))


def _label_rows(
    found: _Matches,
    known: Container[tuple[Term, ...]],
    concepts_for: Callable[[frozenset[Generator]], frozenset[Concept]],
    context: RewriteContext,
) -> frozenset[tuple[Concept, tuple[Term, ...]]]:
    """Pair each combination of labels, unless it is `known`, with the concepts whose members have it."""
    by_terms: dict[tuple[Term, ...], set[Concept]] = defaultdict(set)
    size = 0
    for choices, generators in found.items():
        concepts = concepts_for(frozenset(generators))
        concepts = absorbed(concepts if context.population is None else context.population.among(concepts))
        for terms in _combinations(choices, size) if concepts else ():
            if terms not in known:
                before = len(own := by_terms[terms])
                own |= concepts
                _check_rows(size := size + len(own) - before)
    rows: set[tuple[Concept, tuple[Term, ...]]] = set()
    for terms, own in by_terms.items():
        checkpoint()
        rows.update(zip(absorbed(frozenset(own)), repeat(terms)))
    return frozenset(rows)


def _combinations(choices: tuple[frozenset[Term], ...], listed: int) -> Iterator[tuple[Term, ...]]:
    _check_rows(max(listed, math.prod(map(len, choices))))
    return product(*choices)


def _check_rows(count: int) -> None:
    checkpoint()
    if count > MOST_LABEL_ROWS:
        raise LimitError(
            "individuals with no name give the pattern's variable classes and properties more than the limit of "
            f"{MOST_LABEL_ROWS:,} combinations: name some of them, or use the reasoning `named`"
        )
