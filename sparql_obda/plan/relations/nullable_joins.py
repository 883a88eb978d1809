"""Hash joins on a variable that one side may leave unbound.

`a = b OR a IS NULL` makes a database compare every pair of rows. So each row of the side that always binds the variable
is duplicated: once keyed by its term, and once by a dummy key, which the rows that leave it unbound join on.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sparql_obda.plan.forms.forms import Form, Id, is_bound
from sparql_obda.plan.nodes import Barrier, Join, Subquery, Values
from sparql_obda.plan.relations.operators import from_clause
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.expression import Column, Sql, equals, fill, separated
from sparql_obda.sql.primitives import as_text
from sparql_obda.sql.values import values
from sparql_obda.sql.values.slots import Value


def with_wildcard_rows(
    relation: Relation, pairs: Mapping[Variable, tuple[Form, Form]], builder: PlanBuilder
) -> tuple[Relation, dict[Variable, Sql]]:
    """Duplicate the rows of the side with each pair's second form, and return it with one variable's join condition.

    Nothing changes if both sides always bind some variable, for that one can be hashed. Otherwise the relation's forms
    are new, and the pairs have to be made again.
    """
    if (
        relation.tables
        and not builder.dialect.nested_loops
        and all(a.nullable or b.nullable for a, b in pairs.values())
    ):
        for variable, (a, b) in pairs.items():
            if not b.nullable and (keys := _keys(a, b, builder)):
                doubled, condition = _doubled(relation, is_bound(a), keys, builder)
                return doubled, {variable: condition}
    return relation, {}


def _doubled(
    relation: Relation, bound: Sql, keys: list[tuple[Sql, Sql, Sql]], builder: PlanBuilder
) -> tuple[Relation, Sql]:
    copies, alias = builder.fresh(), builder.fresh()
    outputs = Outputs(relation.bindings, relation.order)
    by_term = Column(copies, "by_term")
    tests = [equals(bound, Column(alias, outputs.add(by_term, "by_term")))]
    for asked, offered, blank in keys:
        column = Column(alias, outputs.add(fill("CASE WHEN {} THEN {} ELSE {} END", by_term, offered, blank), "key"))
        tests.append(fill("CASE WHEN {} THEN {} ELSE {} END = {}", bound, asked, blank, column))
    flags = Subquery(Values([(1,), (0,)], {"by_term": "BOOLEAN"}), copies)
    rows = replace(relation, tables=Join(from_clause(relation, builder), flags))
    # Without the barrier, DuckDB joins the two flags to the other side, and is left with a product.
    return outputs.read(Barrier(rows.select(outputs.columns)), alias, relation.distinct), separated(" AND ", tests)


def _keys(a: Form, b: Form, builder: PlanBuilder) -> list[tuple[Sql, Sql, Sql]]:
    """List the pairs of join keys that have to be equal, each with a dummy value of its SQL type."""
    if a.types.isdisjoint(b.types):
        return []
    if isinstance(a, Id) and isinstance(b, Id):
        return [(a.sql, b.sql, "0")]
    if isinstance(a, Value) and isinstance(b, Value):
        parts = values.identifying(a, b, builder.dialect)
        return [(as_text(x), as_text(y), "''") for x, y in parts]
    return []
