"""Rows of constant terms as branches, in the shapes of the mapping, so that they too are joined on raw columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from sparql_obda.plan.forms.forms import Constant, Form
from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.plan.forms.template_terms import TemplateTerm, placed
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sources.mapping.unfolding.branches import Branch
from sparql_obda.sources.mapping.unfolding.tables import SqlTable, mark
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.inline import inline_table
from sparql_obda.sql.values.raw import TEXTS, sql_type


def constant_branches(
    variables: Sequence[Variable], rows: Collection[tuple[Term, ...]], shapes: Sequence[TermShape], dialect: Dialect
) -> list[Branch]:
    ordered = sorted(set(rows), key=lambda row: tuple(map(str, row)))
    places = [placed({row[n] for row in ordered}, shapes, dialect) for n in range(len(variables))]
    alike: dict[tuple[TermShape, ...], list[tuple[Term, ...]]] = defaultdict(list)
    for row in ordered:
        alike[tuple(place[term][0] for place, term in zip(places, row, strict=True))].append(row)
    branches = []
    for row_shapes, group in alike.items():
        bindings: dict[Variable, Form] = {}
        cells: list[tuple[str, ...]] = []
        key: list[str] = []
        for variable, place, shape, terms in zip(variables, places, row_shapes, zip(*group, strict=True), strict=True):
            if len(set(terms)) == 1:
                bindings[variable] = Constant(terms[0])
                continue
            columns = tuple(
                f"{mark(0)}.c{n}" if kind in TEXTS else f"CAST({mark(0)}.c{n} AS {sql_type(kind, dialect)})"
                for n, kind in enumerate(shape.kinds, len(cells))
            )
            cells += zip(*(place[term][1] for term in terms), strict=True)
            bindings[variable] = TemplateTerm((shape,), columns)
            key += columns
        tables = []
        if cells:
            sql = inline_table(list(zip(*cells, strict=True)), {f"c{n}": "TEXT" for n in range(len(cells))}, dialect)
            tables.append(SqlTable(f"({sql})", keys=(tuple(key),), not_null=frozenset(key), rows=len(group)))
        branches.append(Branch(tuple(tables), bindings=bindings))
    return branches
