"""Nested loops for a database that has no LATERAL, but whose table functions may read the tables before them.

A lateral subquery gathers its rows in a JSON array, which such a function turns into rows again.
"""

from __future__ import annotations

from collections.abc import Mapping

from sparql_obda.plan import nodes
from sparql_obda.plan.parameters import Dictionary
from sparql_obda.plan.passes.nested_loops.building import Builder, Columns
from sparql_obda.plan.passes.nested_loops.ordering import Step
from sparql_obda.sql.expression import (
    Column,
    Composite,
    Sql,
    call,
    commas,
    equals,
    fill,
)
from sparql_obda.sql.primitives import is_null_constant

_ALWAYS_EXACT = ("id", "type", "tag")
_NOT_IN_JSON = ("as_double", "as_scaled")


class JsonBuilder(Builder):
    def _lateral(
        self, step: Step, query: nodes.Node, alias: str, known: Mapping[str, Sql], keeps_known: bool
    ) -> tuple[nodes.Node, Columns]:
        node = step.table.node
        assert isinstance(node, nodes.Subquery)
        inner = self._alias()
        names = [name for name in self._orderer.columns(node.input) if name not in known]
        packed = {name for name in names if not self._fits_json(node.input, name)}
        cells = [call("pack", Column(inner, name)) if name in packed else Column(inner, name) for name in names]
        row = call("json_row", commas(cells)) if len(cells) > 1 else cells[0] if cells else "1"
        rows = nodes.Project(nodes.Subquery(query, inner), (("gathered", call("json_rows", row)),))

        def column(name: str) -> Sql:
            value: Sql = Column(alias, "value")
            if name in known:
                matched = fill("CASE WHEN {} IS NOT NULL THEN {} END", Column(alias, "key"), known[name])
                return matched if keeps_known else known[name]
            value = call("json_cell", value, str(names.index(name))) if len(names) > 1 else value
            return call("unpack", value) if name in packed else value

        return nodes.Scan(call("lateral", nodes.Nested(rows)), alias), column

    def _decode(self, decode: nodes.Decode, id_: Sql) -> tuple[nodes.Node, Columns, list[Sql]]:
        alias, computes = self._alias(), decode.types is not None

        def column(name: str) -> Sql:
            sql: Sql = Column(alias, name)
            if computes and name not in _ALWAYS_EXACT:
                sql = call("exact_column", Column(alias, "odd"), sql)
            if not decode.constants:
                return sql
            absent = call("absent_column", id_, f"'{name}'", str(int(computes)))
            return fill("CASE WHEN {} IS NULL THEN {} ELSE {} END", Column(alias, "id"), absent, sql)

        return nodes.Scan(Dictionary(frozenset()), alias), column, [equals(Column(alias, "id"), id_)]

    def _fits_json(self, query: nodes.Node, name: str) -> bool:
        """Return True only if the column holds integers and texts. JSON would round a double, and refuse a blob."""
        match query:
            case nodes.Union(branches):
                return all(self._fits_json(b, self._orderer.in_branch(query, b)[name]) for b in branches)
            case nodes.Distinct(inner) | nodes.Slice(inner) | nodes.Barrier(inner) | nodes.Materialise(inner):
                return self._fits_json(inner, name)
            case nodes.Project(_, own) | nodes.Aggregate(_, own) if (sql := dict(own).get(name)) is not None:
                if not isinstance(sql, Column):
                    return _is_id(sql)
                block = self._orderer.block(query)
                column = block.normal(sql)
                assert isinstance(column, Column)
                match next((table.node for table in block.tables if table.alias == column.table), None):
                    case nodes.Subquery(inner) | nodes.Read(inner):
                        return self._fits_json(inner, column.name)
                    case nodes.Scan() | nodes.Decode():
                        return column.name not in _NOT_IN_JSON
        return isinstance(query, nodes.Values)


def _is_id(sql: Sql) -> bool:
    first, last = (sql.parts[0], sql.parts[-1]) if isinstance(sql, Composite) and sql.parts else (sql, sql)
    is_cast = isinstance(first, str) and isinstance(last, str) and first.startswith("CAST(")
    return is_null_constant(sql) or (is_cast and str(last).endswith(" AS BIGINT)"))
