"""Rows of constant terms as a relation: VALUES, the answers of other endpoints, and what the ontology says."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sparql_obda.plan.forms.forms import Constant, Form, Id, constants_in
from sparql_obda.plan.nodes import Subquery, Values
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import EncodedColumn, PlanBuilder
from sparql_obda.rdf.parameters import Rows, RowsParameter, observed, pinned
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.sql.dialect import Cell
from sparql_obda.sql.expression import Column, Sql

_FEW_ROWS = 128
_MANY_ROWS = 2048


def constant_table(
    variables: Sequence[Variable], rows: Sequence[Sequence[Term | None]], builder: PlanBuilder, ordered: bool = False
) -> Relation:
    """Build a relation of constant rows, in which None is unbound. With `ordered`, the rows keep their order."""
    if isinstance(rows, RowsParameter) and observed(rows, _has_every_variable, len(variables)):
        return _parameter_table(variables, rows, builder)
    if not (rows := pinned(rows)):
        return EMPTY
    alias = builder.fresh()
    bindings: dict[Variable, Form] = {}
    types: dict[str, Sql] = {}
    columns: list[Sequence[Cell | Term]] = []
    for n, variable in enumerate(variables):
        cells = [row[n] for row in rows]
        if cells[0] is not None and cells.count(cells[0]) == len(cells):
            bindings[variable] = Constant(cells[0])
        elif any(cell is not None for cell in cells):
            encoded = builder.source.encoder(builder)(cells, alias, n)
            bindings[variable] = encoded.form
            types |= encoded.types
            columns += encoded.cells
    if len(rows) == 1:
        return Relation(bindings=bindings, distinct=True)
    if ordered or not columns:
        types["place"] = "INTEGER"
        columns.append(range(len(rows)))
    terms = constants_in(form for form in bindings.values() if isinstance(form, Id))
    table = Subquery(Values(list(zip(*columns, strict=True)), types, terms), alias)
    distinct = len(set(map(tuple, rows))) == len(rows)
    return Relation(table, (), bindings, distinct, ((Column(alias, "place"), False),) * ordered)


def _has_every_variable(rows: Rows, width: int) -> bool:
    return width > 0 and all(any(row[n] is not None for row in rows) for n in range(width))


def _parameter_table(variables: Sequence[Variable], rows: RowsParameter, builder: PlanBuilder) -> Relation:
    """Build a table for any rows of the same kinds of term, and of roughly the same number."""
    encode, alias = builder.source.encoder(builder), builder.fresh()

    def columns(given: Rows) -> list[EncodedColumn]:
        return [encode(column, alias, n) for n, column in enumerate(zip(*given, strict=True))]

    def layout(given: Rows) -> tuple[int, list[tuple[Form, Mapping[str, Sql]]]]:
        forms = [(replace(f, constants=frozenset()) if isinstance(f, Id) else f, t) for f, t, _ in columns(given)]
        return (len(given) > _FEW_ROWS) + (len(given) > _MANY_ROWS), forms

    def cells(given: Rows) -> list[tuple[Cell | Term, ...]]:
        return list(zip(*(cells for column in columns(given) for cells in column.cells), strict=True))

    encoded = observed(rows, layout)[1]
    forms = [replace(f, constants=frozenset({rows})) if isinstance(f, Id) else f for f, _ in encoded]
    types = {name: type_ for _, own in encoded for name, type_ in own.items()}
    terms = constants_in(form for form in forms if isinstance(form, Id))
    table = Subquery(Values(cells(rows.sample), types, terms, (rows, cells)), alias)
    return Relation(table, (), dict(zip(variables, forms, strict=True)))


def matching_rows(nodes: Sequence[Node], rows: Sequence[Sequence[Term]], builder: PlanBuilder) -> Relation:
    """Build a constant table of the rows that match the nodes' constants and repeated variables."""
    first = {node: n for n, node in reversed(list(enumerate(nodes))) if isinstance(node, Variable)}
    fitting = {
        tuple(row[n] for n in first.values())
        for row in rows
        if all(row[n] == (row[first[node]] if isinstance(node, Variable) else node) for n, node in enumerate(nodes))
    }
    table = constant_table(list(first), sorted(fitting, key=lambda row: tuple(map(str, row))), builder)
    forms = table.bindings.items()
    return table.with_bindings({v: replace(f, only_constants=True) if isinstance(f, Id) else f for v, f in forms})
