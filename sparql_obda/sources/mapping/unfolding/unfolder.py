"""From the plan of a pattern to SQL over users' tables.

Each fragment is a union of branches, and the pattern a join of such *factors*. Three steps shrink it:

1. A branch goes if its terms can meet those of no branch in a factor that it is joined with.
2. Two factors are multiplied out if that saves scans, as where both read one table by its key.
3. What is left is joined as the cover says, without removing duplicates where keys show that there are none.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sparql_obda.plan.forms.forms import Constant, Form
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.covers import conjunction, with_parameters
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import Around, GraphScope, PlanBuilder
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.rewriting.cq import CQ, Fragment
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.unfolding.atoms import Atoms
from sparql_obda.sources.mapping.unfolding.branches import Branch, fitting, joined, may_equal
from sparql_obda.sources.mapping.unfolding.containment import collapsed, contains, core, is_set, minimal
from sparql_obda.sources.mapping.unfolding.rendering import branch_of, relation_of

_MOST_SCANS = 12
"""One branch has at most this many scans. Longer joins are left to `conjunction`, which cuts them into parts."""
_MOST_PAIRS = 20_000


@dataclass(frozen=True, slots=True, eq=False)
class Factor:
    branches: Sequence[Branch]
    """There is at least one branch, and all have the same variables."""
    block: int = 0

    @property
    def variables(self) -> Collection[Variable]:
        return self.branches[0].bindings.keys()

    @property
    def scans(self) -> int:
        return sum(max(len(branch.tables), 1) for branch in self.branches)


class _NoRowsError(Exception):
    """A factor has lost its last branch."""


class Unfolder:
    def __init__(self, atoms: Atoms, parameters: Mapping[Term, Term], scope: GraphScope, builder: PlanBuilder) -> None:
        self._atoms = atoms
        self._parameters = parameters
        self._scope = scope
        self._builder = builder
        self._dialect = builder.dialect
        self._graph = set() if scope.variable is None else {scope.variable}

    def plan(self, plan: CoverPlan, around: Around) -> Relation:
        head = {*plan.head, *self._graph}
        try:
            return self._covered(self._merged(self._factors(plan, around), head), head)
        except _NoRowsError:
            return EMPTY

    def implies(self, plan: CoverPlan, other: CoverPlan) -> bool:
        """Return True only if each row of the plan is part of a row of the other."""
        head = {*plan.head, *self._graph}
        try:
            given = self._as_sets(self._merged(self._factors(plan, {}), head), head)
        except _NoRowsError:
            return True
        try:
            wanted = self._as_sets(self._merged(self._factors(other, {}), head), head)
        except _NoRowsError:
            return False
        return all(any(_is_within(factor, goal) for factor in given) for goal in wanted)

    def _covered(self, factors: Sequence[Factor], head: set[Variable]) -> Relation:
        """Join the remaining factors block by block, as the cover says (step 3)."""
        blocks = []
        for number in sorted({factor.block for factor in factors}):
            inside = [factor for factor in factors if factor.block == number]
            needed = head.union(*(factor.variables for factor in factors if factor.block != number))
            blocks.append(distinct(self._joined(self._as_sets(inside, needed), needed), self._builder))
        return distinct(conjunction(_linked(blocks), head, self._builder), self._builder)

    def _factors(self, plan: CoverPlan, around: Around) -> list[Factor]:
        """Unfold each fragment to a factor. Unions of single atoms go first, so that their shapes prune the others."""
        fragments: dict[Fragment, int] = {}
        for number, block in enumerate(plan.blocks):
            for fragment in block.fragments:
                fragments.setdefault(fragment, number)
        factors: list[Factor] = []
        for fragment in sorted(fragments, key=lambda f: any(len(cq.atoms) > 1 for cq in f.cqs)):
            branches = [branch for cq in fragment.cqs for branch in self._cq(cq, fragment.head, factors)]
            if len(fragment.cqs) > 1:
                branches = collapsed(minimal(self._in_each_graph(branches)))
            factors.append(_factor(fitting(branches, around, self._dialect), fragments[fragment]))
        return sorted(self._reduced(factors), key=lambda factor: factor.block)

    def _cq(self, cq: CQ, names: Sequence[Variable], earlier: Sequence[Factor]) -> Sequence[Branch]:
        checkpoint()
        head = {node for node in cq.head if isinstance(node, Variable)} | self._graph
        try:
            atoms = (with_parameters(atom, self._parameters) for atom in cq.atoms)
            factors = [_factor(self._atoms.branches(atom, self._scope)) for atom in atoms] or [Factor([Branch()])]
            if len(factors) > 1:
                own = {name: node for name, node in zip(names, cq.head, strict=True) if isinstance(node, Variable)}
                factors = self._reduced([self._beside(factor, earlier, own) for factor in factors])
            factors = self._as_sets(self._merged(factors, head), head)
        except _NoRowsError:
            return []
        branches = factors[0].branches
        if len(factors) > 1:
            rows = self._joined(factors, head)
            branches = [] if rows.empty else [branch_of(rows)]
        nodes: dict[Variable, Node] = dict(zip(names, cq.head, strict=True))

        def form(branch: Branch, node: Node) -> Form:
            return branch.bindings[node] if isinstance(node, Variable) else Constant(self._parameters.get(node, node))

        nodes |= {variable: variable for variable in self._graph if branches and variable in branches[0].bindings}
        return [branch.binding({name: form(branch, node) for name, node in nodes.items()}) for branch in branches]

    def _in_each_graph(self, branches: Sequence[Branch]) -> Iterable[Branch]:
        for branch in branches:
            if self._graph <= branch.bindings.keys():
                yield branch
            else:
                yield from filter(None, (joined(branch, g, self._dialect) for g in self._atoms.graphs(self._scope)))

    def _reduced(self, factors: Sequence[Factor]) -> list[Factor]:
        """Drop the branches that cannot join with another factor, until nothing changes (step 1)."""
        factors = list(factors)
        users = defaultdict(list)
        for n, factor in enumerate(factors):
            for variable in factor.variables:
                users[variable].append(n)
        pending = [variable for variable in users if len(users[variable]) > 1]
        while pending:
            checkpoint()
            variable = pending.pop()
            kinds = [_kinds(factors[n], variable) for n in users[variable]]
            sides = list({frozenset(side): list(side.values()) for side in kinds}.values())
            for n, own in zip(users[variable], kinds, strict=True):
                if (kept := self._keeping(factors[n], variable, own, sides)) is not factors[n]:
                    factors[n] = kept
                    pending += [v for v in kept.variables if len(users[v]) > 1 and v not in pending]
        return factors

    def _beside(self, factor: Factor, earlier: Sequence[Factor], own: Mapping[Variable, Variable]) -> Factor:
        for name, variable in own.items():
            if variable in factor.variables:
                sides = [list(_kinds(other, name).values()) for other in earlier if name in other.variables]
                factor = self._keeping(factor, variable, _kinds(factor, variable), sides)
        return factor

    def _keeping(
        self, factor: Factor, variable: Variable, own: Mapping[Hashable, Form], sides: Sequence[Sequence[Form]]
    ) -> Factor:
        """Keep the branches in which the variable can equal some form of each side."""
        sides = sorted((side for side in sides if len(side) * len(own) <= _MOST_PAIRS), key=len)
        fit = {
            kind
            for kind, form in own.items()
            if all(any(may_equal(form, other, self._dialect) for other in side) for side in sides)
        }
        if len(fit) == len(own):
            return factor
        return _factor([b for b in factor.branches if _kind(b.bindings[variable]) in fit], factor.block)

    def _merged(self, factors: Sequence[Factor], head: Collection[Variable], slack: int = 0) -> list[Factor]:
        """Multiply factors out where that saves a scan (step 2). `slack` allows a product that many more scans."""
        uses = Counter([*head, *(variable for factor in factors for variable in factor.variables)])

        def trimmed(factor: Factor) -> Factor:
            kept = {variable for variable in factor.variables if uses[variable] > 1}
            if len(kept) == len(factor.variables):
                return factor
            return Factor(collapsed(minimal(branch.project(kept) for branch in factor.branches)), factor.block)

        done: list[Factor] = []
        for factor in map(trimmed, factors):
            n = 0
            while n < len(done):
                other, shared = done[n], [variable for variable in factor.variables if variable in done[n].variables]
                product = self._product(other, factor, slack) if shared else None
                if product is None:
                    n += 1
                else:
                    uses.subtract(shared)
                    factor, n = trimmed(product), 0
                    done.remove(other)
            done.append(factor)
        return self._reduced(done) if 1 < len(done) < len(factors) else done

    def _product(self, first: Factor, second: Factor, slack: int) -> Factor | None:
        if any(table.derived for factor in (first, second) for branch in factor.branches for table in branch.tables):
            return None
        if len(first.branches) * len(second.branches) > _MOST_PAIRS:
            return None
        block, left = min(first.block, second.block), first.scans + second.scans - 1 + slack
        if set(first.variables) < set(second.variables):
            first, second = second, first
        only_filters = set(second.variables) <= set(first.variables)
        branches = []
        for branch in first.branches:
            checkpoint()
            if only_filters and any(contains(other, branch) for other in second.branches):
                found = [branch]
            else:
                found = [core(b) for other in second.branches if (b := joined(branch, other, self._dialect))]
            branches += found
            left -= sum(max(len(b.tables), 1) for b in found)
            if left < 0 or any(len(b.tables) > _MOST_SCANS for b in found):
                return None
        return _factor(minimal(branches) if len(branches) > 1 else branches, block)

    def _as_sets(self, factors: Sequence[Factor], head: Collection[Variable]) -> list[Factor]:
        """Multiply duplicate-free factors out even at equal cost, since one branch exposes more keys than two."""
        sets = [factor for factor in factors if is_set(factor.branches, self._dialect)] if len(factors) > 1 else []
        others = [factor for factor in factors if factor not in sets]
        if len(sets) < 2:
            return list(factors)
        return [*self._merged(sets, set(head).union(*(factor.variables for factor in others)), slack=1), *others]

    def _joined(self, factors: Sequence[Factor], head: Collection[Variable]) -> Relation:
        parts = [relation_of(factor.branches, self._builder) for factor in factors]
        return conjunction(_linked(parts), head, self._builder)


def _factor(branches: Sequence[Branch], block: int = 0) -> Factor:
    if not branches:
        raise _NoRowsError
    return Factor(branches, block)


def _is_within(factor: Factor, other: Factor) -> bool:
    return (
        set(other.variables) <= set(factor.variables)
        and len(factor.branches) * len(other.branches) <= _MOST_PAIRS
        and all(any(contains(general, branch) for general in other.branches) for branch in factor.branches)
    )


def _kind(form: Form) -> Hashable:
    return form.shapes if isinstance(form, TemplateTerm) else form if isinstance(form, Constant) else form.types


def _kinds(factor: Factor, variable: Variable) -> dict[Hashable, Form]:
    """Return one representative form for each shape, constant or set of types that the variable has."""
    return {_kind(branch.bindings[variable]): branch.bindings[variable] for branch in factor.branches}


def _linked(parts: Sequence[Relation]) -> list[Relation]:
    """Keep the parts in order, except that each shares a variable with an earlier one if it can."""
    waiting, ordered = list(parts), []
    seen: set[Variable] = set()
    while waiting:
        ordered.append(waiting.pop(next((n for n, p in enumerate(waiting) if not seen.isdisjoint(p.bindings)), 0)))
        seen.update(ordered[-1].bindings)
    return ordered
