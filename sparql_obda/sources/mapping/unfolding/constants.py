"""Rows of constant terms as branches, in the shapes of the mapping, so that they too are joined on raw columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from sparql_obda.plan.forms import template_terms
from sparql_obda.plan.forms.forms import Constant, Form
from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.plan.forms.template_terms import Numbering, TemplateTerm, layout, mixed, placed
from sparql_obda.plan.nodes import Values
from sparql_obda.plan.relations.source import EncodedColumn
from sparql_obda.rdf.datatypes import encode_term, term_type
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sources.mapping.unfolding.branches import Branch
from sparql_obda.sources.mapping.unfolding.tables import SqlTable
from sparql_obda.sql.dialect import Cell, Dialect
from sparql_obda.sql.expression import Column, Sql, fill
from sparql_obda.sql.types import TEXT, TEXTS, Raw
from sparql_obda.sql.values.raw import filler, sql_type
from sparql_obda.sql.values.values import term_value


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
        key: list[Sql] = []
        for variable, place, shape, terms in zip(variables, places, row_shapes, zip(*group, strict=True), strict=True):
            if len(set(terms)) == 1:
                bindings[variable] = Constant(terms[0])
                continue
            columns = tuple(_typed(Column(0, f"c{n}"), kind, dialect) for n, kind in enumerate(shape.kinds, len(cells)))
            cells += zip(*(place[term][1] for term in terms), strict=True)
            bindings[variable] = TemplateTerm((shape,), columns)
            key += columns
        tables = []
        if cells:
            values = Values(list(zip(*cells, strict=True)), {f"c{n}": TEXT for n in range(len(cells))})
            tables.append(SqlTable(values, keys=(tuple(key),), not_null=frozenset(key), rows=len(group)))
        branches.append(Branch(tuple(tables), bindings=bindings))
    return branches


def encoded_column(
    shapes: Sequence[TermShape],
    dialect: Dialect,
    number: Numbering,
    cells: Sequence[Term | None],
    alias: str,
    place: int,
) -> EncodedColumn:
    """Represent terms as raw columns in the mapping's shapes or, if two of those could give one term, as text."""
    nullable = None in cells
    terms = placed(dict.fromkeys(filter(None, cells)), shapes, dialect)
    used = list(dict.fromkeys(shape for shape, _ in terms.values()))
    form = mixed(used, number)
    rows: dict[Term | None, Sequence[Cell]]
    if form is None or len({shape.skeleton for shape in used}) < len(used):
        types: dict[str, Sql] = {f"type{place}": "SMALLINT", f"lex{place}": TEXT, f"tag{place}": TEXT}
        type_, lex, tag = (Column(alias, name) for name in types)
        rows = {None: (None, None, None), **{term: encode_term(term) for term in terms}}
        value = term_value(type_, lex, tag, {term_type(term) for term in terms}, nullable, dialect)
        return EncodedColumn(value, types, list(zip(*(rows[cell] for cell in cells), strict=True)))
    fillers = {spot: filler(spot[0]) for spot in layout(used)}
    rows = {None: [None] * len(form.kinds)}
    for term, (shape, own) in terms.items():
        spread = fillers | dict(zip(template_terms.places(shape), own, strict=True))
        rows[term] = (str(number(shape)), *spread.values()) if form.numbers else own
    types = {f"raw{place}_{n}": TEXT for n in range(len(form.kinds))}
    columns = tuple(_typed(Column(alias, name), kind, dialect) for name, kind in zip(types, form.kinds, strict=True))
    form = replace(form, columns=columns, nullable=nullable)
    return EncodedColumn(form, types, list(zip(*(rows[cell] for cell in cells), strict=True)))


def _typed(text: Sql, kind: Raw, dialect: Dialect) -> Sql:
    return text if kind in TEXTS else fill("CAST({} AS {})", text, sql_type(kind, dialect))
