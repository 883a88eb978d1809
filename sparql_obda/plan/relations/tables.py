"""Rows of constant terms as a relation: VALUES, the answers of other endpoints, and what the ontology says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.forms.forms import TYPE_SHIFT, Constant, Form, Id
from sparql_obda.plan.forms.template_terms import TemplateTerm, layout, mixed, placed, places
from sparql_obda.plan.relations.operators import EMPTY, Relation
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.sql.inline import Cell, inline_table
from sparql_obda.sql.values.raw import filler, sql_type
from sparql_obda.sql.values.values import term_value


def constant_table(
    variables: Sequence[Variable], rows: Sequence[Sequence[Term | None]], statement: Statement, ordered: bool = False
) -> Relation:
    """None is unbound. With `ordered`, the rows keep their order."""
    if not rows:
        return EMPTY
    alias = statement.fresh()
    bindings: dict[Variable, Form] = {}
    types: dict[str, str] = {}
    columns: list[Sequence[Cell]] = []
    for n, variable in enumerate(variables):
        cells = [row[n] for row in rows]
        terms = [term for term in dict.fromkeys(cells) if term is not None]
        nullable = None in cells
        if len(terms) == 1 and not nullable:
            bindings[variable] = Constant(terms[0])
        elif terms and statement.source.dictionary is not None:
            statement.look_up(terms)
            kinds = frozenset(TermType(type_) for type_ in {statement.id_of(term) >> TYPE_SHIFT for term in terms})
            bindings[variable] = Id(f"{alias}.id{n}", kinds, nullable, any(map(statement.is_local, terms)))
            types[f"id{n}"] = "BIGINT"
            columns.append([None if term is None else statement.id_of(term) for term in cells])
        elif terms and (raw := _in_source_shapes(cells, statement)) is not None:
            form, values = raw
            texts = [f"raw{n}_{k}" for k in range(len(form.kinds))]
            typed = (
                f"CAST({alias}.{text} AS {sql_type(k, statement.dialect)})"
                for text, k in zip(texts, form.kinds, strict=True)
            )
            bindings[variable] = replace(form, columns=tuple(typed), nullable=nullable)
            types.update(dict.fromkeys(texts, "TEXT"))
            columns += zip(*values, strict=True)
        elif terms:
            encoded = {term: encode_term(term) for term in terms}
            kinds = frozenset(type_ for type_, _, _ in encoded.values())
            names = f"type{n}", f"lex{n}", f"tag{n}"
            type_sql, lex_sql, tag_sql = (f"{alias}.{name}" for name in names)
            bindings[variable] = term_value(type_sql, lex_sql, tag_sql, kinds, nullable, statement.dialect)
            types.update(zip(names, ("SMALLINT", "TEXT", "TEXT"), strict=True))
            columns += zip(*((None, None, None) if term is None else encoded[term] for term in cells), strict=True)
    distinct = len(set(map(tuple, rows))) == len(rows)
    if len(rows) == 1:
        return Relation(bindings=bindings, distinct=True)
    if ordered or not columns:
        types["place"] = "INTEGER"
        columns.append(range(len(rows)))
    table = inline_table(list(zip(*columns, strict=True)), types, statement.dialect)
    return Relation(f"({table}) AS {alias}", (), bindings, distinct, ((f"{alias}.place", False),) * ordered)


def _in_source_shapes(
    cells: Sequence[Term | None], statement: Statement
) -> tuple[TemplateTerm, list[Sequence[Cell]]] | None:
    """A form in which the terms join with a mapping's raw columns, and each row's cells for it."""
    if statement.unfolding is None:
        return None
    terms = placed(dict.fromkeys(filter(None, cells)), statement.unfolding.shapes(), statement.dialect)
    shapes = list(dict.fromkeys(shape for shape, _ in terms.values()))
    form = mixed(shapes, statement.number)
    if form is None or len({shape.skeleton for shape in shapes}) < len(shapes):
        return None
    fillers = {place: filler(place[0]) for place in layout(shapes)}
    rows: dict[Term | None, Sequence[Cell]] = {None: [None] * len(form.kinds)}
    for term, (shape, own) in terms.items():
        spread = fillers | dict(zip(places(shape), own, strict=True))
        rows[term] = (str(statement.number(shape)), *spread.values()) if form.numbers else own
    return form, [rows[cell] for cell in cells]


def matching_rows(nodes: Sequence[Node], rows: Sequence[Sequence[Term]], statement: Statement) -> Relation:
    """The rows that fit the nodes' constants and repeated variables."""
    first = {node: n for n, node in reversed(list(enumerate(nodes))) if isinstance(node, Variable)}
    fitting = {
        tuple(row[n] for n in first.values())
        for row in rows
        if all(row[n] == (row[first[node]] if isinstance(node, Variable) else node) for n, node in enumerate(nodes))
    }
    return constant_table(list(first), sorted(fitting, key=lambda row: tuple(map(str, row))), statement)
