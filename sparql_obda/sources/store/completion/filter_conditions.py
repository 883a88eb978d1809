"""The combined approach's filter as a condition. A path is an array: a node, its parent, and so on up to a root."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.lowering.covers import CoverLowering
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import as_id
from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.rewriting.cq import CQ
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.filtering import MAX_FILTER_STEPS, Filter, Step, Walk
from sparql_obda.sources.store.completion.model import CompletedRole, Direction
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, equals, fill, separated
from sparql_obda.sql.inline import one_of
from sparql_obda.sql.primitives import all_of, case


@dataclass(slots=True)
class CombinedLowering(CoverLowering):
    """Lowers a cover over the completed data, and drops its spurious matches."""

    filters: Sequence[Filter]

    def body(self, cq: CQ, scans: Sequence[Relation]) -> Relation:
        nodes = {node for atom in cq.atoms for node in atom.nodes}
        filter_ = next((f for f in self.filters if f.walks and f.unnamed[0] in nodes), None)
        if filter_ is None:
            parents = [p for atom in cq.atoms if isinstance(atom, CompletedRole) for p in atom.parents if p is not None]
            return self.conjunction(scans, (*cq.head, *parents))
        if (rows := self.conjunction(scans, (*cq.head, *filter_.nodes))).empty:
            return rows
        ids = {
            n: columns_of(rows.bindings[n] if isinstance(n, Variable) else as_id(self.parameters.get(n, n)))[0]
            for n in filter_.nodes
        }
        kept = {node for node in (*cq.head, self.scope.variable) if isinstance(node, Variable)}
        return rows.where(is_genuine(filter_, ids, self.builder.dialect)).project(kept)


def is_genuine(filter_: Filter, ids: Mapping[Node, Sql], dialect: Dialect) -> Sql:
    """Build the condition that a match is not spurious. `ids` has the SQL for each of the filter's nodes."""
    walks = [_passes(walk, ids, dialect) for walk in filter_.walks]
    if not walks or "TRUE" in walks:
        return "TRUE"
    # Most matches have no witness, and CASE spares them the arrays.
    all_named = separated(" AND ", [fill("{} > 0", ids[variable]) for variable in filter_.unnamed])
    return fill("CASE WHEN {} THEN TRUE ELSE {} END", all_named, separated(" OR ", walks))


def _passes(walk: Walk, ids: Mapping[Node, Sql], dialect: Dialect) -> Sql:
    paths = {root: fill("(ARRAY[{}])", ids[root]) for root in walk.roots}
    checks = []
    for step in walk.tree:
        checkpoint()
        down, up = _descends(step, ids, dialect), _descends(step.reversed(), ids, dialect)
        target, known = ids[step.target], paths[step.source]
        # Each path has the one before it only once, so that their text grows by a constant with each step.
        start = case((fill("{} > 0", target), str(MAX_FILTER_STEPS)), (down, "1"), (up, "3"), otherwise="2")
        paths[step.target] = fill("(ARRAY[{}] || {}[({}):])", target, known, start)
        checks.append(case((up, fill("{}[2] = {}", known, target)), otherwise="TRUE"))
    for step in walk.others:
        checkpoint()
        source, target = paths[step.source], paths[step.target]
        cases = [
            (_descends(step, ids, dialect), fill("{}[2:] = {}", target, source)),
            (_descends(step.reversed(), ids, dialect), fill("{}[2:] = {}", source, target)),
        ]
        if any(link.direction is Direction.LEVEL for link in step.inner):
            cases.append((fill("{} < 0", ids[step.source]), equals(source, target)))
        checks.append(case(*cases, otherwise="TRUE"))
    return all_of(*checks)


def _descends(step: Step, ids: Mapping[Node, Sql], dialect: Dialect) -> Sql:
    """Build the condition that the step's target is the child of its source."""
    source, target = ids[step.source], ids[step.target]
    if not step.may_descend:
        return "FALSE"
    if step.must_descend:
        return fill("{} < 0", target)
    inner = step.inner
    width = -min(end for link in inner for end in link.ends)
    pairs = [link.ends[0] * width + link.ends[1] for link in inner if link.direction is Direction.DOWN]
    if not pairs:
        return fill("({} < 0 AND {} > 0)", target, source)
    # A row may get here before the join that rules it out, and a named term's id would overflow.
    listed = one_of(fill("least({}, 0) * {} + least({}, 0)", source, width, target), pairs, dialect)
    return fill("({} < 0 AND ({} > 0 OR {}))", target, source, listed)
