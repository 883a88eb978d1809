"""From a cover to joins and unions of the source's scans, one for each atom."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sparql_obda.plan.forms.forms import Constant
from sparql_obda.plan.relations.joins import join, semi_join
from sparql_obda.plan.relations.operators import MOST_JOINS, close, distinct, share, with_row_estimate
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Relation
from sparql_obda.plan.relations.source import Around, GraphScope, PlanBuilder
from sparql_obda.plan.relations.tables import matching_rows
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment, LabelAtom, TableAtom, TypeAtom
from sparql_obda.runtime.deadline import checkpoint

_FEW_ROWS = 20
"""If a block has at most this many rows, it does little harm that the database estimates one row."""
_MOST_CARRIED = 32
"""A stage of a long join is set aside once it has more variables than this that no later join needs."""
_STAGES_PER_JOIN = 6


@dataclass(slots=True)
class CoverLowering:
    scope: GraphScope
    builder: PlanBuilder
    parameters: Mapping[Term, Term]
    around: Around | None = field(default=None, kw_only=True)

    def plan(self, plan: CoverPlan, as_set: bool = False) -> Relation:
        blocks = []
        for block, rows, cheap_in_full in zip(plan.blocks, plan.sizes, plan.cheap_in_full, strict=True):
            parts = [self.fragment(fragment) for fragment in block.fragments]
            joined = self.conjunction(parts, block.head, [_lists_classes([fragment]) for fragment in block.fragments])
            relation = distinct(joined, self.builder)
            nested = len(plan.blocks) > 1 and len(block.fragments) > 1
            estimated = nested and cheap_in_full and rows > _FEW_ROWS
            blocks.append(with_row_estimate(relation, self.builder, rows) if estimated else relation)
        listing = [_lists_classes(block.fragments) for block in plan.blocks]
        joined = self.conjunction(blocks, plan.head, listing)
        # Nested loops do better if the filters and joins around the pattern can be mixed with its own.
        if as_set and self.builder.dialect.nested_loops:
            return joined
        joined = distinct(joined, self.builder)
        # A database has no statistics on entailed classes, and might list them again for each row around the pattern.
        return with_row_estimate(joined, self.builder, plan.rows) if any(listing) and plan.rows > _FEW_ROWS else joined

    def fragment(self, fragment: Fragment) -> Relation:
        """Lower a union of CQs, with its duplicates."""
        branches = [self._cq(cq, fragment.head) for cq in fragment.cqs]
        if len(branches) > 1:
            branches = [in_each_graph(branch, self.scope, self.builder) for branch in branches]
        return union(branches, self.builder)

    def body(self, cq: CQ, scans: Sequence[Relation]) -> Relation:
        """Join the scans of a CQ's atoms. Variables that are left beside those of the head are passed on."""
        return self.conjunction(scans, cq.head, [isinstance(atom, TypeAtom | LabelAtom) for atom in cq.atoms])

    def conjunction(self, parts: Sequence[Relation], head: Collection[Node], fan_out: Sequence[bool] = ()) -> Relation:
        kept = {node for node in (*head, self.scope.variable) if isinstance(node, Variable)}
        dialect = self.builder.dialect
        multiplying = {n for n, many in enumerate(fan_out) if many and not dialect.nested_loops}
        return conjunction(parts, kept, self.builder, dialect.obeys_join_order, multiplying)

    def _cq(self, cq: CQ, names: tuple[Variable, ...]) -> Relation:
        checkpoint()
        scans = []
        around = {
            name: form for name, form in (self.around or {}).items() if (name, name) in zip(names, cq.head, strict=True)
        }
        for atom in cq.atoms:
            if isinstance(atom, TableAtom):
                scans.append(matching_rows(atom.nodes, list(atom.rows), self.builder))
            else:
                filled = with_parameters(atom, self.parameters)
                scans.append(self.builder.source.scan(filled, self.scope, self.builder, around))
            if scans[-1].empty:
                return EMPTY
        if (relation := self.body(cq, scans)).empty:
            return EMPTY
        found = relation.bindings
        bindings = {v: form for v, form in found.items() if v not in cq.head}
        for name, node in zip(names, cq.head, strict=True):
            bindings[name] = found[node] if isinstance(node, Variable) else Constant(self.parameters.get(node, node))
        return relation.with_bindings(bindings)


def conjunction(
    parts: Sequence[Relation],
    kept: Collection[Variable],
    builder: PlanBuilder,
    keep_order: bool = False,
    multiplying: Collection[int] = (),
) -> Relation:
    """Join the parts in their order, up to duplicates. With `keep_order`, semi-joins stay in their places too.

    A long join is cut into materialised stages. Carrying every column through each of them would take quadratic time,
    so a wide stage is set aside: the next one starts from its join keys alone, and the stages are joined at the end.

    Before the parts at the positions in `multiplying`, the variables that are needed no more are projected away.
    """
    if any(part.empty for part in parts):
        return EMPTY
    last_use = {variable: n for n, part in enumerate(parts) for variable in part.bindings}
    may_set_aside = builder.dialect.materialises and not builder.dialect.nested_loops
    stages: list[Relation] = []
    result, wanted = UNIT, set(kept)
    for n, part in enumerate(parts):
        checkpoint()
        new = [variable for variable in part.bindings if variable not in result.bindings]
        filters = n > 0 and not any(variable in wanted or last_use[variable] > n for variable in new)
        if filters and (new or not part.distinct):
            result = semi_join(result, part, builder)
            if keep_order and n + 1 < len(parts):
                # It would otherwise count as written after all the joins.
                result = close(result, builder)
        else:
            if n in multiplying:
                live = {variable for variable in result.bindings if variable in wanted or last_use[variable] >= n}
                result = distinct(result.project(live), builder) if len(live) < len(result.bindings) else result
            result = join(result, part, builder)
        if result.empty:
            return EMPTY
        if result.joins >= MOST_JOINS:
            keys = {variable for variable in result.bindings if last_use[variable] > n}
            live = keys | wanted.intersection(result.bindings)
            # Removing duplicates keeps a long chain of joins from multiplying its intermediate rows.
            stage = share(distinct(result.project(live), builder), builder)
            result = stage.read(builder)
            if may_set_aside and len(live) - len(keys) > _MOST_CARRIED and n + 1 < len(parts):
                stages.append(stage.read(builder))
                wanted |= keys
                result = distinct(result.project(keys), builder)
    return _rejoined([*stages, result.project(wanted)], builder).project(wanted.intersection(kept))


def _rejoined(stages: Sequence[Relation], builder: PlanBuilder) -> Relation:
    """Join the stages as a balanced tree. Each row of a stage extends a row of the one before, so none is wasted."""
    if len(stages) == 1:
        return stages[0]
    size = math.ceil(len(stages) / _STAGES_PER_JOIN)
    result = UNIT
    for start in reversed(range(0, len(stages), size)):
        checkpoint()
        rows = _rejoined(stages[start : start + size], builder)
        result = join(result, with_row_estimate(rows, builder), builder)
    return result if result.empty else share(result, builder).read(builder)


def _lists_classes(fragments: Iterable[Fragment]) -> bool:
    """Whether a node may match once for each of its classes, of which a hierarchy gives it many."""
    return any(isinstance(atom, TypeAtom | LabelAtom) for f in fragments for cq in f.cqs for atom in cq.atoms)


def in_each_graph(relation: Relation, scope: GraphScope, builder: PlanBuilder) -> Relation:
    """Bind the scope's variable in rows that do not depend on the graph, and so hold in every one."""
    if scope.variable is None or scope.variable in relation.bindings:
        return relation
    return join(relation, builder.source.graphs(scope, builder), builder)


def with_parameters(atom: Atom, parameters: Mapping[Term, Term]) -> Atom:
    nodes: Any = tuple(node if isinstance(node, Variable) else parameters.get(node, node) for node in atom.nodes)
    return atom if nodes == atom.nodes else replace(atom, nodes=nodes)
