"""From branches to relations, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.relations.operators import Outputs, Relation
from sparql_obda.plan.relations.statement import Scan, Statement
from sparql_obda.plan.relations.unions import union
from sparql_obda.sources.mapping.unfolding.branches import Branch, changed
from sparql_obda.sources.mapping.unfolding.containment import is_set, tests_of
from sparql_obda.sources.mapping.unfolding.tables import FIRST_MARK, SqlTable, at, mark, scans_in


def relation_of(branches: Sequence[Branch], statement: Statement) -> Relation:
    rows = union([_scanned(branch, statement) for branch in branches], statement)
    return replace(rows, distinct=is_set(branches, statement.dialect))


def branch_of(relation: Relation) -> Branch:
    outputs = Outputs(relation.bindings)
    table = SqlTable(f"({relation.select(outputs.listed())})", derived=True)
    return Branch((table,), bindings=outputs.read(table.sql, mark(0)).bindings)


def joined_tables(branch: Branch, aliases: Sequence[str]) -> Relation:
    names = {FIRST_MARK + n: alias for n, alias in enumerate(aliases)}
    links: dict[int, list[str]] = defaultdict(list)
    conditions: list[str] = []
    for test in (*tests_of(branch, branch.groups), *sorted(branch.conditions)):
        scans = scans_in(test)
        (links[max(scans)] if len(scans) > 1 else conditions).append(test.translate(names))
    tables = []
    for n, (table, alias) in enumerate(zip(branch.tables, aliases, strict=True)):
        item = f"{table.sql} AS {alias}"
        tables.append(f"JOIN {item} ON {' AND '.join(links[n])}" if links[n] else f"CROSS JOIN {item}" if n else item)
    conditions += [check.translate(names) for check in sorted(branch.checks)]
    bindings = {v: changed(form, lambda sql: sql.translate(names)) for v, form in branch.bindings.items()}
    return Relation("\n".join(tables), tuple(conditions), bindings, joined=len(tables) > 1, joins=len(tables[1:]))


def _scanned(branch: Branch, statement: Statement) -> Relation:
    aliases = [statement.fresh() for _ in branch.tables]
    names = {FIRST_MARK + n: alias for n, alias in enumerate(aliases)}
    for n, (table, alias) in enumerate(zip(branch.tables, aliases, strict=True)):
        if table.keys:
            keys = tuple(tuple(at(sql, n).translate(names) for sql in key) for key in table.keys)
            statement.scans[alias] = Scan(table.sql, alias, keys)
    for group in branch.groups:
        columns = [sql.translate(names) for sql in group if scans_in(sql)]
        statement.equal_columns.update(dict.fromkeys(columns, columns))
    return joined_tables(branch, aliases)
