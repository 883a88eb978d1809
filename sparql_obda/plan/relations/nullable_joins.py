"""Hash joins on a variable that one side may leave unbound.

`a = b OR a IS NULL` makes a database compare every pair of rows. So each row of the side that always binds the variable
is offered twice: under its term, and under a blank key, which the rows with no term ask for.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sparql_obda.plan.forms.forms import Form, Id, is_bound
from sparql_obda.plan.relations.operators import Outputs, Relation
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.values import values
from sparql_obda.sql.values.values import Value


def offered_twice(
    relation: Relation, pairs: Mapping[Variable, tuple[Form, Form]], statement: Statement
) -> tuple[Relation, dict[Variable, str]]:
    """The relation, which has the second form of each pair, and the condition that now joins one of the variables.

    Nothing changes if both sides always bind some variable, for that one can be hashed. Otherwise the relation's forms
    are new, and the pairs have to be made again.
    """
    if relation.tables and all(a.nullable or b.nullable for a, b in pairs.values()):
        for variable, (a, b) in pairs.items():
            if not b.nullable and (keys := _keys(a, b, statement)):
                doubled, condition = _doubled(relation, is_bound(a), keys, statement)
                return doubled, {variable: condition}
    return relation, {}


def _doubled(
    relation: Relation, bound: str, keys: list[tuple[str, str, str]], statement: Statement
) -> tuple[Relation, str]:
    copies, alias = statement.fresh(), statement.fresh()
    outputs = Outputs(relation.bindings, relation.order)
    tests = [f"{bound} = {alias}.{outputs.add(f'{copies}.by_term', 'by_term')}"]
    for asked, offered, blank in keys:
        column = outputs.add(f"CASE WHEN {copies}.by_term THEN {offered} ELSE {blank} END", "key")
        tests.append(f"CASE WHEN {bound} THEN {asked} ELSE {blank} END = {alias}.{column}")
    rows = replace(relation, tables=f"{relation.tables}\nCROSS JOIN (VALUES (TRUE), (FALSE)) AS {copies}(by_term)")
    # Without the fence, DuckDB joins the two flags to the other side, and is left with a product.
    select = rows.select(outputs.listed()) + statement.dialect.fence
    return outputs.read(f"({select})", alias, relation.distinct), " AND ".join(tests)


def _keys(a: Form, b: Form, statement: Statement) -> list[tuple[str, str, str]]:
    """What has to be equal, each with a blank of its SQL type."""
    if a.types.isdisjoint(b.types):
        return []
    if isinstance(a, Id) and isinstance(b, Id):
        return [(a.sql, b.sql, "0")]
    if isinstance(a, Value) and isinstance(b, Value):
        parts = values.identifying(a, b, statement.dialect)
        return [(f"CAST({x} AS TEXT)", f"CAST({y} AS TEXT)", "''") for x, y in parts]
    return []
