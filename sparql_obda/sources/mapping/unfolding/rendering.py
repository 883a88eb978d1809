"""Converting branches to relations, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sparql_obda.plan.nodes import Join, Node, Scan, Subquery
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.unions import union
from sparql_obda.sources.mapping.unfolding.branches import Branch, changed
from sparql_obda.sources.mapping.unfolding.containment import is_set, tests_of
from sparql_obda.sources.mapping.unfolding.tables import SqlTable, scans_in
from sparql_obda.sql.expression import Sql, described, with_tables


def relation_of(branches: Sequence[Branch], builder: PlanBuilder) -> Relation:
    rows = union([joined_tables(branch, [builder.fresh() for _ in branch.tables]) for branch in branches], builder)
    return replace(rows, distinct=is_set(branches, builder.dialect))


def branch_of(relation: Relation) -> Branch:
    outputs = Outputs(relation.bindings)
    table = SqlTable(relation.select(outputs.columns), derived=True)
    return Branch((table,), bindings=outputs.of_table(None, 0).bindings)


def joined_tables(branch: Branch, aliases: Sequence[str]) -> Relation:
    named = partial(with_tables, aliases=dict(enumerate(aliases)))
    links: dict[int, list[Sql]] = defaultdict(list)
    conditions: list[Sql] = []
    for test in (*tests_of(branch, branch.groups), *sorted(branch.conditions, key=described)):
        scans = scans_in(test)
        (links[max(scans)] if len(scans) > 1 else conditions).append(named(test))
    tables: Node | None = None
    for n, (table, alias) in enumerate(zip(branch.tables, aliases, strict=True)):
        scan = table_node(table, alias)
        tables = scan if tables is None else Join(tables, scan, tuple(links[n]))
    conditions += map(named, sorted(branch.checks, key=described))
    bindings = {variable: changed(form, named) for variable, form in branch.bindings.items()}
    return Relation(tables, tuple(conditions), bindings, joins=len(aliases[1:]))


def table_node(table: SqlTable, alias: str) -> Node:
    if isinstance(table.source, Node):
        return Subquery(table.source, alias)
    return Scan(table.source, alias, table.keys, table.not_null)
