"""Matching atoms in the tree of anonymous individuals that a generator creates in the canonical model.

A variable is mapped to an *element* of the tree. An adjacent node then maps to the element's parent, to a child or, by
a reflexive property, to the element itself. What can be matched below an element depends only on its generator, so each
subproblem is memoised. Sets of nodes and of atoms are bit masks over their positions.
"""

from __future__ import annotations

from collections import abc
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import Role, term_of
from sparql_obda.reasoning.ontology.tbox import Generator, is_helper
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.reasoning.rewriting.masks import lowest, mask_of, members

# A step of the search costs about as much as a tenth of a CQ.
_STEPS_PER_CQ = 10

Labels = frozenset[tuple[int, frozenset[Term]]]

_TYPE: frozenset[Term] = frozenset({Iri(RDF_TYPE)})


class Match(NamedTuple):
    done: int = 0
    """The atoms that are matched."""
    interior: int = 0
    """The variables at the element or below it."""
    pending: int = 0
    """The variables at the element itself that still have unmatched atoms."""
    roots: int = 0
    """The nodes at the element's parent."""
    named: int = 0
    """The nodes that stand for a class or a property."""
    labels: Labels = frozenset()
    """The classes or properties that each such node may be, in any combination, if it is used outside these atoms."""


class _Goal(NamedTuple):
    """Map `variable` to an element of `generator`, where the `beside` nodes are. Only `free` variables may join it."""

    generator: Generator
    variable: int
    free: int
    beside: int


_Search = abc.Generator[_Goal, list[Match], list[Match]]
"""A coroutine that yields subgoals and is sent their matches, so that a long chain cannot overflow Python's stack."""


class Matcher:
    """Finds tree matches. `fits` has the variables that may match in a tree, with the generators that each allows.

    The `local` variables are those that nothing outside these atoms uses.
    """

    def __init__(
        self,
        atoms: Sequence[Atom],
        fits: Mapping[Variable, frozenset[Generator]],
        local: Collection[Variable],
        context: RewriteContext,
    ) -> None:
        self.nodes = tuple(dict.fromkeys(node for atom in atoms for node in atom.nodes))
        position: dict[Node, int] = {node: index for index, node in enumerate(self.nodes)}
        self._atoms = atoms
        self._context = context
        self._positions = [[position[node] for node in atom.nodes] for atom in atoms]
        self._fits = {position[variable]: generators for variable, generators in fits.items()}
        self._free = mask_of(self._fits)
        self._local = mask_of(position[variable] for variable in local)
        self._atoms_at = [0] * len(self.nodes)
        self._neighbours = [0] * len(self.nodes)
        for index, positions in enumerate(self._positions):
            for node in positions:
                self._atoms_at[node] |= 1 << index
                self._neighbours[node] |= mask_of(positions)
        self._class_atoms = mask_of(index for index, atom in enumerate(atoms) if isinstance(atom, ClassAtom))
        self._solved: dict[_Goal, list[Match]] = {}
        self._classes: dict[Generator, frozenset[Term]] = {}
        self._steps = 0

    def matches(self) -> Iterator[tuple[Generator, Match]]:
        """Yield each match below the individual that the roots map to, or below any one if there are no roots."""
        goals: dict[_Goal, None] = {}
        for atom, positions in zip(self._atoms, self._positions, strict=True):
            if isinstance(atom, RoleAtom | TripleAtom) and positions[0] != positions[-1]:
                for root, variable, forward in (
                    (positions[0], positions[-1], True),
                    (positions[-1], positions[0], False),
                ):
                    if generators := self._entering(atom, forward, self._fits.get(variable, ())):
                        free, _ = self._component(variable, self._free & ~(1 << root))
                        goals.update((_Goal(generator, variable, free, 0), None) for generator in generators)
        if self._may_have_no_root():
            for variable, fitting in self._fits.items():
                goals.update((_Goal(generator, variable, self._free, 0), None) for generator in fitting)
        for goal in goals:
            for match in self._solve(goal):
                yield goal.generator, match

    def _may_have_no_root(self) -> bool:
        return self._free == (1 << len(self.nodes)) - 1 or any(
            isinstance(atom, TypeAtom | TripleAtom) for atom in self._atoms
        )

    def _solve(self, goal: _Goal) -> list[Match]:
        if goal in self._solved:
            return self._solved[goal]
        stack = [(goal, self._search(goal))]
        reply: list[Match] | None = None
        while stack:
            current, search = stack[-1]
            try:
                needed = next(search) if reply is None else search.send(reply)
            except StopIteration as finished:
                reply = self._solved[current] = finished.value
                stack.pop()
            else:
                reply = self._solved.get(needed)
                if reply is None:
                    stack.append((needed, self._search(needed)))
        return self._solved[goal]

    def _search(self, goal: _Goal) -> _Search:
        start = self._merged(goal, Match(), Match(pending=1 << goal.variable))
        states = [] if start is None else [start]
        seen, finished = set(states), []
        while states:
            state = states.pop()
            if not state.pending:
                finished.append(state)
                continue
            steps = yield from self._steps_from(goal, state)
            self._steps += 1 + len(steps)
            self._context.check_size(self._steps // _STEPS_PER_CQ)
            following = [merged for step in steps if (merged := self._merged(goal, state, step)) is not None]
            # A step that puts no new constraint on the rest of the query makes its alternatives redundant.
            dominant = [
                merged
                for merged in following
                if merged.roots == state.roots and not merged.pending & ~state.pending and merged.labels <= state.labels
            ]
            for merged in [max(dominant, key=lambda match: match[:-1])] if dominant else following:
                if merged not in seen:
                    seen.add(merged)
                    states.append(merged)
        return finished

    def _steps_from(self, goal: _Goal, state: Match) -> _Search:
        """Return the ways to match the next atom of a pending variable."""
        variable = lowest(state.pending)
        index = lowest(self._atoms_at[variable] & ~state.done)
        atom, positions, generator = self._atoms[index], self._positions[index], goal.generator
        forward = positions[0] == variable
        other = positions[-1] if forward else positions[0]
        steps = list(self._as_type(index, generator)) if forward else []
        if not isinstance(atom, RoleAtom | TripleAtom):
            return steps
        here = state.pending | goal.beside
        if here >> other & 1:
            return list(self._as_loop(index))
        steps += self._as_edge_to_parent(index, generator.role.inverted() if forward else generator.role, other)
        unplaced = goal.free & ~(state.interior | state.roots | state.named)
        if unplaced >> other & 1:
            free, border = self._component(other, unplaced)
            fitting = self._fits[other]
            for child in self._entering(atom, forward, self._context.tbox.generators_after(generator) & fitting):
                # What matches in a child that repeats the parent matches at the parent too. The child is still the
                # better place for a branch that needs no other node here.
                repeats = self._context.tbox.is_met_by_parent(child, generator)
                for below in (yield _Goal(child, other, free, 0)):
                    if not (repeats and (below.roots & ~here or below.labels)):
                        steps.append(below._replace(pending=below.roots, roots=0))
            if generator in fitting and any(self._as_loop(index)):
                steps += yield _Goal(generator, other, free, here & border)
        return steps

    def _as_type(self, index: int, generator: Generator) -> Iterator[Match]:
        atom, positions = self._atoms[index], self._positions[index]
        if isinstance(atom, RoleAtom):
            return
        if generator not in self._classes:
            names = frozenset[str]().union(*map(self._context.tbox.classes_over, generator.concepts()))
            self._classes[generator] = frozenset(map(term_of, names))
        predicate = [(positions[1], _TYPE)] if isinstance(atom, TripleAtom) else []
        if classes := self._classes[generator]:
            labels = frozenset([*predicate, (positions[-1], classes)])
            yield Match(1 << index, named=mask_of(positions[1:]), labels=labels)

    def _as_loop(self, index: int) -> Iterator[Match]:
        atom = self._atoms[index]
        if not isinstance(atom, RoleAtom):
            yield from self._by_properties(index, self._context.tbox.reflexive, 0)
        elif atom.reflexive:
            yield Match(1 << index)

    def _as_edge_to_parent(self, index: int, role: Role, root: int) -> Iterator[Match]:
        atom = self._atoms[index]
        if not isinstance(atom, RoleAtom):
            names = [over.property for over in self._context.tbox.roles_over(role) if not over.inverse]
            yield from self._by_properties(index, names, 1 << root)
        elif role in atom.roles:
            yield Match(1 << index, roots=1 << root)

    def _by_properties(self, index: int, names: Iterable[str], roots: int) -> Iterator[Match]:
        predicate = self._positions[index][1]
        if properties := frozenset[Term](Iri(name) for name in names if not is_helper(name)):
            yield Match(1 << index, roots=roots, named=1 << predicate, labels=frozenset({(predicate, properties)}))

    def _entering(self, atom: RoleAtom | TripleAtom, forward: bool, generators: Iterable[Generator]) -> list[Generator]:
        """Return the generators whose edge from parent to child can match the atom in the given direction."""
        if isinstance(atom, TripleAtom):
            return list(generators)
        roles = atom.roles if forward else self._context.role_set(atom.roles).inverted
        return [generator for generator in generators if generator.role in roles]

    def _merged(self, goal: _Goal, state: Match, step: Match) -> Match | None:
        """Apply a step to a state, or return None if they conflict. The step's `pending` nodes map to the element."""
        arrived = step.pending & ~(state.pending | goal.beside)
        if arrived & ~goal.free:
            return None
        done, pending = state.done | step.done, 0
        for variable in members(arrived):
            if goal.generator not in self._fits[variable]:
                return None
            done |= self._atoms_at[variable] & self._class_atoms
        for variable in members(state.pending | arrived):
            if self._atoms_at[variable] & ~done:
                pending |= 1 << variable
        interior = state.interior | step.interior | arrived
        roots, named = state.roots | step.roots, state.named | step.named
        if (roots | named) & (interior | goal.beside):
            return None
        labels = state.labels | step.labels
        if labels:
            common: dict[int, frozenset[Term]] = {}
            for node, terms in labels:
                common[node] = terms & common[node] if node in common else terms
            if not all(common.values()):
                return None
            private = self._local & ~roots
            labels = frozenset(
                (node, terms)
                for node, terms in common.items()
                if not private >> node & 1 or self._atoms_at[node] & ~done
            )
        return Match(done, interior, pending, roots, named, labels)

    def _component(self, variable: int, allowed: int) -> tuple[int, int]:
        """Return the variable's connected component within `allowed`, and the other nodes adjacent to it."""
        component = frontier = 1 << variable
        near = 0
        while frontier:
            for node in members(frontier):
                near |= self._neighbours[node]
            frontier = near & allowed & ~component
            component |= frontier
        return component, near & ~component
