"""A second scan of a table that is joined on a key reads the row that the first has already.

people AS t1 LEFT JOIN people AS t2 ON t1.id = t2.id AND t2.age > 0   →   CASE WHEN t1.age > 0 THEN t1.… END
"""

from __future__ import annotations

import re
from dataclasses import replace

from sparql_obda.plan.forms.forms import columns_of, with_columns
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.relations.operators import Relation
from sparql_obda.plan.relations.statement import Statement

_QUOTED = r"'[^']*'|\"[^\"]*\""


def on_same_row(left: Relation, right: Relation, statement: Statement) -> Relation | None:
    """`right` with no table, over the columns of the row in `left` that alone can match it; None if there is none."""
    scan = statement.scans.get(right.tables.rpartition(" ")[2])
    if scan is None or right.tables != f"{scan.table} AS {scan.alias}" or right.order:
        return None
    equal: set[tuple[str, str]] = set()
    for variable, form in right.bindings.items():
        other = left.bindings.get(variable)
        if not isinstance(form, TemplateTerm) or not isinstance(other, TemplateTerm) or form.nullable or other.nullable:
            continue
        if form.shapes == other.shapes:
            for ours, theirs in zip(form.columns, other.columns, strict=True):
                equal.update((ours, column) for column in statement.equal_columns.get(theirs, (theirs,)))
    aliases = {alias for _, column in equal for alias in re.findall(r"\bt[0-9]+(?=\.)", column)}
    for first in (statement.scans[alias] for alias in sorted(aliases) if alias in statement.scans):
        if first.table != scan.table:
            continue
        keys = zip(scan.keys, first.keys, strict=True)
        if any(all(pair in equal for pair in zip(ours, theirs, strict=True)) for ours, theirs in keys):
            return _moved(right, scan.alias, first.alias, left)
    return None


def _moved(relation: Relation, old: str, new: str, left: Relation) -> Relation:
    pattern = re.compile(rf"({_QUOTED})|\b{old}\.")

    def moved(sql: str) -> str:
        return pattern.sub(lambda found: found[1] or f"{new}.", sql)

    bindings = {v: with_columns(form, list(map(moved, columns_of(form)))) for v, form in relation.bindings.items()}
    conditions = tuple(test for test in map(moved, relation.conditions) if test not in left.conditions)
    return replace(relation, tables="", conditions=conditions, bindings=bindings)
