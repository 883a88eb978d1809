"""Nested loops for a database that would choose its own joins. Each table becomes a lateral subquery."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from sparql_obda.plan import nodes
from sparql_obda.plan.parameters import Dictionary
from sparql_obda.plan.passes.nested_loops.building import Builder, Columns, simplified
from sparql_obda.plan.passes.nested_loops.ordering import Step
from sparql_obda.sql.expression import (
    Column,
    Sql,
    equals,
)
from sparql_obda.sql.inline import one_of


class LateralBuilder(Builder):
    def _lateral(
        self, step: Step, query: nodes.Node, alias: str, known: Mapping[str, Sql], keeps_known: bool
    ) -> tuple[nodes.Node, Columns]:
        query = query if isinstance(query, nodes.Barrier) else nodes.Barrier(query)
        return nodes.Subquery(query, alias, lateral=True), partial(Column, alias)

    def _decode(self, decode: nodes.Decode, id_: Sql) -> tuple[nodes.Node, Columns, list[Sql]]:
        alias = self._alias()
        on = [equals(Column(alias, "id"), id_)]
        on += [] if decode.types is None else [one_of(Column(alias, "type"), decode.types, self._orderer.dialect)]
        return nodes.Scan(Dictionary(decode.constants), alias), partial(Column, alias), on

    def _entered(self, table: nodes.Node, on: list[Sql]) -> tuple[nodes.Node, list[Sql]]:
        if not isinstance(table, nodes.Scan) or not (tests := simplified(on)):
            return table, on
        rows = nodes.Project(nodes.Filter(table, tests), extends=True)
        return nodes.Subquery(nodes.Barrier(rows), table.alias, lateral=True), []
