"""The outermost SELECT: terms are decoded last, after DISTINCT and LIMIT."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparql_obda.formats.results.padding import ResultColumn
from sparql_obda.plan.forms.forms import TYPE_SHIFT, Form, Id, constants_in
from sparql_obda.plan.forms.template_terms import TemplateTerm, value_of
from sparql_obda.plan.lowering.steps import Fetch
from sparql_obda.plan.nodes import Aggregate, Decode, Join, Materialise, Node, Plan, Project, Read, Slice, Subquery
from sparql_obda.plan.relations.operators import bounded, decoded, from_clause, numbered
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.encoding import ALL_TYPES
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.expression import Column, Sql, call, commas, equals, fill
from sparql_obda.sql.values.slots import USUAL_TAGS, Slot, Value
from sparql_obda.sql.values.values import term_columns, term_value

# With a join for each variable, the time to plan grows with the square of their number.
_MOST_DECODING_JOINS = 60
_LONGEST_TAG = 100


class Output(NamedTuple):
    plan: Plan
    places: tuple[ResultColumn, ...] = ()
    """For each term of a row, this has the type and tag that are known statically."""


def output(relation: Relation, variables: Sequence[Variable], builder: PlanBuilder) -> Output:
    """Select the terms of an answer. There is no column for a type or a tag that `restore_columns` can put back."""
    relation, terms = _decoded(relation, variables, builder)
    places = tuple(_described(relation.bindings.get(v), term) for v, term in zip(variables, terms, strict=True))
    select = _select(relation, terms, places, builder)
    if len(select.columns) > builder.dialect.most_columns:
        select = replace(select, columns=(("packed", call("packed", commas(sql for _, sql in select.columns))),))
    return Output(Plan(select), places)


def term_select(relation: Relation, variables: Sequence[Variable], builder: PlanBuilder) -> Node:
    """Select the columns type, lex and tag of each variable in turn, or one column if there are no variables."""
    return _select(*_decoded(relation, variables, builder), [ResultColumn()] * len(variables), builder)


def fetch(relation: Relation, variables: Sequence[Variable], most: int, builder: PlanBuilder) -> Fetch:
    return Fetch(Slice(term_select(relation, variables, builder), most), tuple(variables))


def _select(
    relation: Relation, terms: Sequence[Value], places: Sequence[ResultColumn], builder: PlanBuilder
) -> Project:
    columns = []
    for place, (term, known) in enumerate(zip(terms, places, strict=True)):
        parts = term_columns(term, builder.dialect)
        columns += [(f"{('type', 'lex', 'tag')[n]}{place}", parts[n]) for n in known.sent()]
    return relation.select(columns, ordered=True)


def _described(form: Form | None, term: Value) -> ResultColumn:
    tags: set[str | None] = {USUAL_TAGS.get(type_) if Slot.TAG not in term.slots else None for type_ in term.types}
    if isinstance(form, TemplateTerm):
        tags = {shape.tag for shape in form.shapes}
    tag = tags.pop() if len(tags) == 1 else None
    tag = tag if len(tag or "") <= _LONGEST_TAG else None
    if isinstance(form, TemplateTerm) and len(form.shapes) == 1:
        return ResultColumn(form.shapes[0].type, tag, term.nullable, non_finite=len(term.types) > 1)
    return ResultColumn(min(term.types) if len(term.types) == 1 else None, tag, term.nullable)


def _decoded(relation: Relation, variables: Sequence[Variable], builder: PlanBuilder) -> tuple[Relation, list[Value]]:
    dialect = builder.dialect
    relation = relation.project(set(variables))
    ids = {variable: form for variable, form in relation.bindings.items() if isinstance(form, Id)}
    if len(ids) > _MOST_DECODING_JOINS and dialect.arrays_of_rows:
        relation = _decoded_together(relation, ids, builder)
    else:
        for variable in ids:
            relation, value = decoded(bounded(relation, builder), variable, builder, last=True)
            written = term_value(*term_columns(value, dialect), value.types, value.nullable, dialect)
            relation = relation.binding(variable, written)
    return relation, [
        value_of(raw, dialect, typed=False)
        if isinstance(raw := relation.bindings.get(variable), TemplateTerm)
        else decoded(relation, variable, builder)[1]
        for variable in variables
    ]


def _decoded_together(relation: Relation, ids: Mapping[Variable, Id], builder: PlanBuilder) -> Relation:
    """Decode many ids with one join: unnest each row's ids, join the dictionary, and aggregate back into arrays."""
    # They are kept as one array, since DuckDB takes gigabytes to keep and join hundreds of columns.
    packed, array = builder.variable("ids"), Id(call("array", commas(form.sql for form in ids.values())), ALL_TYPES)
    shared, key = numbered(relation.project(relation.bindings.keys() - ids.keys()).binding(packed, array), builder)

    def columns(rows: Relation) -> list[Sql]:
        return [form.sql for variable in (key, packed) if isinstance(form := rows.bindings[variable], Id)]

    inner, result, alias = shared.read(builder), shared.read(builder), builder.fresh()
    number, cells = columns(inner)
    places = ", ".join(str(n + 1) for n in range(len(ids)))
    spread = inner.select([("n", number), ("id", fill("unnest({})", cells)), ("k", f"unnest(ARRAY[{places}])")])
    cell, term = builder.fresh(), builder.fresh("d")
    found = Decode(Subquery(spread, cell), Column(cell, "id"), term, True, constants_in(ids.values()), None)
    gathered = tuple(
        (name, fill("array_agg({} ORDER BY {})", Column(term, name), Column(cell, "k"))) for name in ("lex", "tag")
    )
    arrays = Materialise(Aggregate(found, (("n", Column(cell, "n")),), gathered), builder.fresh("decoded"))
    number, cells = columns(result)
    terms = {
        variable: term_value(
            fill("CAST({}[{}] >> {} AS SMALLINT)", cells, k, TYPE_SHIFT),
            fill("{}[{}]", Column(alias, "lex"), k),
            fill("{}[{}]", Column(alias, "tag"), k),
            form.types,
            form.nullable,
            builder.dialect,
        )
        for k, (variable, form) in enumerate(ids.items(), 1)
    }
    tables = Join(from_clause(result, builder), Read(arrays, alias), (equals(Column(alias, "n"), number),))
    return replace(result, tables=tables, bindings={**result.bindings, **terms})
