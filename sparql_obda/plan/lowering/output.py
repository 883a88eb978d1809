"""The outermost SELECT: terms are decoded last, after DISTINCT and LIMIT."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparql_obda.formats.results.padding import Known
from sparql_obda.plan.forms.forms import TYPE_SHIFT, Form, Id
from sparql_obda.plan.forms.template_terms import TemplateTerm, value_of
from sparql_obda.plan.lowering.context import numbered
from sparql_obda.plan.relations.operators import Relation, bounded, decoded, order_by
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.encoding import ALL_TYPES, decode_term
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sql.values.slots import USUAL_TAGS, Slot
from sparql_obda.sql.values.values import Value, term_columns, term_value

# With a join for each variable, the time to plan grows with the square of their number.
_MOST_DECODING_JOINS = 60
_LONGEST_TAG = 100
_FACTS_PER_LOOK_UP = 25


class Output(NamedTuple):
    sql: str
    places: tuple[Known, ...] = ()
    """For each term of a row."""


def output(relation: Relation, variables: Sequence[Variable], statement: Statement, rows: float = math.inf) -> Output:
    """The whole statement for an answer. It has no column for a type or a tag that `padded` can put back.

    `rows` is how many are expected, if that is known.
    """
    if statement.dialect.name == "postgresql" and statement.source.dictionary is not None:
        # Left to itself, it soon hashes the whole dictionary for each variable.
        statement.looks_terms_up = rows * _FACTS_PER_LOOK_UP < statement.source.fewest_matches(None, GraphScope())
    relation, terms = _spelled(relation, variables, statement)
    places = tuple(_known(relation.bindings.get(v), term) for v, term in zip(variables, terms, strict=True))
    return Output(statement.render(_select(relation, terms, places, statement)), places)


def term_select(relation: Relation, variables: Sequence[Variable], statement: Statement) -> str:
    """The columns type, lex and tag of each variable in turn. With no variables there is one column, to count rows."""
    return _select(*_spelled(relation, variables, statement), [Known()] * len(variables), statement)


def fetched(
    relation: Relation, variables: Sequence[Variable], most: int, statement: Statement
) -> list[tuple[Term | None, ...]]:
    """Some rows now, by a statement of their own. None is unbound."""
    found = statement.source.rows(statement.render(f"{term_select(relation, variables, statement)} LIMIT {most}"))
    starts = range(0, 3 * len(variables), 3)
    return [tuple(None if row[n] is None else decode_term(*row[n : n + 3]) for n in starts) for row in found]


def _select(relation: Relation, terms: Sequence[Value], places: Sequence[Known], statement: Statement) -> str:
    columns = []
    for place, (term, known) in enumerate(zip(terms, places, strict=True)):
        parts = term_columns(term, statement.dialect)
        columns += [f"{parts[n]} AS {('type', 'lex', 'tag')[n]}{place}" for n in known.sent()]
    return f"{relation.select(columns)}\n{order_by(relation.order)}".rstrip()


def _known(form: Form | None, term: Value) -> Known:
    tags: set[str | None] = {USUAL_TAGS.get(type_) if Slot.TAG not in term.slots else None for type_ in term.types}
    if isinstance(form, TemplateTerm):
        tags = {shape.tag for shape in form.shapes}
    tag = tags.pop() if len(tags) == 1 else None
    tag = tag if len(tag or "") <= _LONGEST_TAG else None
    if isinstance(form, TemplateTerm) and len(form.shapes) == 1:
        return Known(form.shapes[0].type, tag, term.nullable, non_finite=len(term.types) > 1)
    return Known(min(term.types) if len(term.types) == 1 else None, tag, term.nullable)


def _spelled(relation: Relation, variables: Sequence[Variable], statement: Statement) -> tuple[Relation, list[Value]]:
    dialect = statement.dialect
    relation = relation.project(set(variables))
    ids = {variable: form for variable, form in relation.bindings.items() if isinstance(form, Id)}
    if len(ids) > _MOST_DECODING_JOINS and dialect.name != "spark":
        relation = _decoded_together(relation, ids, statement)
    else:
        for variable in ids:
            relation, value = decoded(bounded(relation, statement), variable, statement, last=True)
            written = term_value(*term_columns(value, dialect), value.types, value.nullable, dialect)
            relation = relation.binding(variable, written)
    return relation, [
        value_of(raw, dialect, typed=False)
        if isinstance(raw := relation.bindings.get(variable), TemplateTerm)
        else decoded(relation, variable, statement)[1]
        for variable in variables
    ]


def _decoded_together(relation: Relation, ids: Mapping[Variable, Id], statement: Statement) -> Relation:
    """Each row's ids become rows, meet the dictionary in one join, and come back as arrays."""
    # They are kept as one array, since DuckDB takes gigabytes to keep and join hundreds of columns.
    packed, array = statement.variable("ids"), Id(f"ARRAY[{', '.join(form.sql for form in ids.values())}]", ALL_TYPES)
    shared, key = numbered(relation.project(relation.bindings.keys() - ids.keys()).binding(packed, array), statement)

    def columns(rows: Relation) -> list[str]:
        return [form.sql for variable in (key, packed) if isinstance(form := rows.bindings[variable], Id)]

    inner, result, alias = shared.read(statement), shared.read(statement), statement.fresh()
    number, cells = columns(inner)
    places = ", ".join(str(n + 1) for n in range(len(ids)))
    spread = inner.select([f"{number} AS n", f"unnest({cells}) AS id", f"unnest(ARRAY[{places}]) AS k"])
    name = statement.fresh("decoded")
    statement.define(
        name,
        f"SELECT n, array_agg(d.lex ORDER BY k) AS lexes, array_agg(d.tag ORDER BY k) AS tags FROM ({spread}) AS c "
        f"LEFT JOIN {statement.terms(any(form.local for form in ids.values()))} AS d ON d.id = c.id GROUP BY n",
    )
    number, cells = columns(result)
    terms = {
        variable: term_value(
            f"CAST({cells}[{k}] >> {TYPE_SHIFT} AS SMALLINT)",
            f"{alias}.lexes[{k}]",
            f"{alias}.tags[{k}]",
            form.types,
            form.nullable,
            statement.dialect,
        )
        for k, (variable, form) in enumerate(ids.items(), 1)
    }
    tables = f"{result.tables} JOIN {name} AS {alias} ON {alias}.n = {number}"
    return replace(result, tables=tables, bindings={**result.bindings, **terms}, joined=True)
