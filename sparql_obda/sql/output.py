"""The outermost SELECT: terms are decoded last, after DISTINCT and LIMIT."""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.expressions.values import term_columns
from sparql_obda.sql.relations import Relation, decoded, order_by
from sparql_obda.sql.statement import Statement


def term_select(relation: Relation, variables: Sequence[Variable], statement: Statement) -> str:
    """The columns type, lex and tag of each variable in turn. With no variables there is one column, to count rows."""
    columns = []
    for n, variable in enumerate(variables):
        relation, value = decoded(relation, variable, statement)
        parts = zip(term_columns(value, statement.dialect), ("type", "lex", "tag"), strict=True)
        columns += [f"{sql} AS {part}{n}" for sql, part in parts]
    return f"{relation.select(columns)}\n{order_by(relation.order)}".rstrip()
