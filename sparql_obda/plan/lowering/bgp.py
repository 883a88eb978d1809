"""From the plan of a basic graph pattern to a relation."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sparql_obda.plan.forms.forms import Constant, columns_of
from sparql_obda.plan.relations.joins import join, left_join, semi_join
from sparql_obda.plan.relations.operators import (
    EMPTY,
    MOST_JOINS,
    UNIT,
    Relation,
    close,
    distinct,
    share,
    with_row_estimate,
)
from sparql_obda.plan.relations.source import Around, GraphScope
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.plan.relations.tables import matching_rows
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.patterns import Derivation, PatternPlan
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment, TableAtom
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.filter_conditions import is_genuine
from sparql_obda.sources.store.completion.filtering import Filter
from sparql_obda.sources.store.completion.model import CompletedRole

_FEW_ROWS = 20
"""A block of no more rows does little harm if PostgreSQL takes it for one."""


def compile_bgp(plan: PatternPlan, scope: GraphScope, statement: Statement, around: Around | None = None) -> Relation:
    unfolding = statement.unfolding
    visible = {variable: around[variable] for variable in plan.visible if around and variable in around}

    def compiled(derivation: Derivation) -> Relation:
        if unfolding is not None and derivation.plan is not None:
            return unfolding.unfold(derivation.plan, plan.parameters, scope, statement, visible)
        filters = () if derivation.combined is None else derivation.combined.filters
        return _Compiler(scope, statement, plan.parameters, filters).plan(derivation.plan)

    if plan.matches is None:
        assert plan.answers is not None
        return compiled(plan.answers)
    matches = compiled(plan.matches).project(_with_graph(plan.visible, scope))
    if plan.answers is None:
        return matches
    certain, named = plan.answers.plan, plan.matches.plan
    if unfolding is not None and certain and named and unfolding.implies(certain, named, plan.parameters, scope):
        return matches
    # Each answer once for each of its matches among named terms, or once if it has none.
    answers = in_each_graph(compiled(plan.answers), scope, statement)
    return left_join(with_row_estimate(answers, statement), with_row_estimate(matches, statement), statement)


def compile_plan(plan: CoverPlan, scope: GraphScope, statement: Statement, parameters: Mapping[Term, Term]) -> Relation:
    if statement.unfolding is not None:
        return statement.unfolding.unfold(plan, parameters, scope, statement, {})
    return _Compiler(scope, statement, parameters, ()).plan(plan)


def compile_fragment(
    fragment: Fragment, scope: GraphScope, statement: Statement, parameters: Mapping[Term, Term]
) -> Relation:
    """With its duplicates."""
    return _Compiler(scope, statement, parameters, ()).fragment(fragment)


def in_each_graph(relation: Relation, scope: GraphScope, statement: Statement) -> Relation:
    """Rows that do not depend on the graph hold in every one of them."""
    if scope.variable is None or scope.variable in relation.bindings:
        return relation
    return join(relation, statement.source.graphs(scope, statement), statement)


def with_parameters(atom: Atom, parameters: Mapping[Term, Term]) -> Atom:
    nodes: Any = tuple(node if isinstance(node, Variable) else parameters.get(node, node) for node in atom.nodes)
    return replace(atom, nodes=nodes) if parameters else atom


def _with_graph(variables: Collection[Variable], scope: GraphScope) -> set[Variable]:
    return {*variables} if scope.variable is None else {*variables, scope.variable}


class _Compiler:
    def __init__(
        self, scope: GraphScope, statement: Statement, parameters: Mapping[Term, Term], filters: Sequence[Filter]
    ) -> None:
        self._filters: dict[Node, Filter] = {filter_.unnamed[0]: filter_ for filter_ in filters if filter_.walks}
        self._parameters = parameters
        self._scope = scope
        self._statement = statement

    def plan(self, plan: CoverPlan | None) -> Relation:
        if plan is None:
            return EMPTY
        blocks = []
        for block, rows, affordable in zip(plan.blocks, plan.sizes, plan.affordable, strict=True):
            joined = self._conjunction([self.fragment(fragment) for fragment in block.fragments], block.head)
            relation = distinct(joined, self._statement)
            nested = len(plan.blocks) > 1 and len(block.fragments) > 1
            told = nested and affordable and rows > _FEW_ROWS
            blocks.append(with_row_estimate(relation, self._statement, rows) if told else relation)
        return distinct(self._conjunction(blocks, plan.head), self._statement)

    def fragment(self, fragment: Fragment) -> Relation:
        branches = [self._cq(cq, fragment.head) for cq in fragment.cqs]
        if len(branches) > 1:
            branches = [in_each_graph(branch, self._scope, self._statement) for branch in branches]
        return union(branches, self._statement)

    def _cq(self, cq: CQ, names: tuple[Variable, ...]) -> Relation:
        checkpoint()
        atoms = []
        for atom in cq.atoms:
            atoms.append(self._atom(atom))
            if atoms[-1].empty:
                return EMPTY
        filter_ = next((self._filters[n] for atom in cq.atoms for n in atom.nodes if n in self._filters), None)
        parents = [parent for atom in cq.atoms if isinstance(atom, CompletedRole) for parent in atom.parents]
        needed = (*cq.head, *(parents if filter_ is None else filter_.nodes))
        relation = self._conjunction(atoms, [node for node in needed if isinstance(node, Variable)])
        if relation.empty:
            return EMPTY
        if filter_ is not None:
            relation = self._filtered(relation, filter_).project(_with_graph(names, self._scope))
        bindings = {v: form for v, form in relation.bindings.items() if v == self._scope.variable or v in parents}
        for name, node in zip(names, cq.head, strict=True):
            bindings[name] = relation.bindings[node] if isinstance(node, Variable) else Constant(self._term(node))
        return replace(relation, bindings=bindings)

    def _filtered(self, relation: Relation, filter_: Filter) -> Relation:
        ids = {
            node: columns_of(
                relation.bindings[node] if isinstance(node, Variable) else self._statement.as_id(self._term(node))
            )[0]
            for node in filter_.nodes
        }
        return relation.where(is_genuine(filter_, ids, self._statement.dialect))

    def _atom(self, atom: Atom) -> Relation:
        if isinstance(atom, TableAtom):
            return matching_rows(atom.nodes, list(atom.rows), self._statement)
        return self._statement.source.scan(with_parameters(atom, self._parameters), self._scope, self._statement)

    def _term(self, term: Term) -> Term:
        return self._parameters.get(term, term)

    def _conjunction(self, parts: Sequence[Relation], head: Collection[Variable]) -> Relation:
        return conjunction(parts, _with_graph(head, self._scope), self._statement)


def conjunction(parts: Sequence[Relation], kept: Collection[Variable], statement: Statement) -> Relation:
    """The join of the parts in their order, up to duplicates."""
    if any(part.empty for part in parts):
        return EMPTY
    last_use = {variable: n for n, part in enumerate(parts) for variable in part.bindings}
    result = UNIT
    for n, part in enumerate(parts):
        new = [variable for variable in part.bindings if variable not in result.bindings]
        filters = n > 0 and not any(variable in kept or last_use[variable] > n for variable in new)
        if filters and (new or not part.distinct):
            result = semi_join(result, part, statement)
            if (
                n + 1 < len(parts)
                and statement.dialect.name == "postgresql"
                and statement.source.dictionary is not None
            ):
                # It would otherwise count as written after all the joins.
                result = close(result, statement)
        else:
            result = join(result, part, statement)
        if result.joins >= MOST_JOINS:
            # A long chain must not carry every way that leads to each of its rows.
            live = [variable for variable in result.bindings if variable in kept or last_use[variable] > n]
            result = share(distinct(result.project(live), statement), statement).read(statement)
    return result.project(kept)
