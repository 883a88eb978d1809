"""Unions of relations, whose branches must first agree on the form of each variable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.forms import template_terms
from sparql_obda.plan.forms.forms import Constant, Form, Id, columns_of, constants_in
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.nodes import Union
from sparql_obda.plan.relations.operators import decoded, share
from sparql_obda.plan.relations.relation import EMPTY, Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.expression import fill, separated
from sparql_obda.sql.primitives import null
from sparql_obda.sql.values import values
from sparql_obda.sql.values.slots import Value

_MOST_SPARSE = 32
_RARE = 8


def union(branches: Sequence[Relation], builder: PlanBuilder) -> Relation:
    branches = [branch for branch in branches if not branch.empty]
    if len(branches) <= 1:
        return branches[0] if branches else EMPTY
    if len(branches) > _MOST_SPARSE and len({v for branch in branches for v in branch.bindings}) > _MOST_SPARSE:
        if len(rare := _rare_ids(branches)) > _MOST_SPARSE:
            return _narrow_union(branches, rare, builder)
        # Each branch has a column for every variable. In two levels, far fewer of those are mere padding.
        size = math.isqrt(len(branches))
        branches = [union(branches[n : n + size], builder) for n in range(0, len(branches), size)]
    return _plain_union(branches, builder)


def _plain_union(branches: Sequence[Relation], builder: PlanBuilder) -> Relation:
    branches, forms = aligned(branches, builder)
    outputs = Outputs(forms[0])
    names = [name for name, _ in outputs.columns]
    selects = [
        branch.select(zip(names, [sql for form in bindings.values() for sql in columns_of(form)], strict=True))
        for branch, bindings in zip(branches, forms, strict=True)
    ]
    return outputs.read(Union(tuple(selects)), builder.fresh())


def _rare_ids(branches: Sequence[Relation]) -> dict[Variable, list[tuple[int, Id]]]:
    """Find the variables that few branches bind, all to ids, and list each one's branch numbers and forms."""
    uses: dict[Variable, list[tuple[int, Form]]] = {}
    for n, branch in enumerate(branches):
        for variable, form in branch.bindings.items():
            uses.setdefault(variable, []).append((n, form))
    ids = {variable: [(n, form) for n, form in forms if isinstance(form, Id)] for variable, forms in uses.items()}
    return {v: forms for v, forms in ids.items() if len(forms) == len(uses[v]) <= _RARE}


def _narrow_union(
    branches: Sequence[Relation], rare: dict[Variable, list[tuple[int, Id]]], builder: PlanBuilder
) -> Relation:
    """Let rare variables share a few columns. The number of a row's branch says which variable a column holds."""
    number = builder.variable("branch")
    columns: list[Variable] = []
    names: list[dict[Variable, Variable]] = []
    for branch in branches:
        own = [variable for variable in branch.bindings if variable in rare]
        columns += [builder.variable("slot") for _ in own[len(columns) :]]
        names.append(dict(zip(own, columns, strict=False)))
    tags = (Id(f"CAST({n} AS BIGINT)", frozenset({TermType.IRI})) for n in range(len(branches)))
    narrow = [b.renamed(own).binding(number, tag) for b, own, tag in zip(branches, names, tags, strict=True)]
    # DuckDB would otherwise set up whatever reads the wide rows once for each branch.
    rows = share(_plain_union(narrow, builder), builder).read(builder)
    sql = {variable: columns_of(rows.bindings[variable])[0] for variable in (number, *columns)}
    bindings = {variable: form for variable, form in rows.bindings.items() if variable not in sql}
    for variable, forms in rare.items():
        cases = separated(" ", (fill("WHEN {} THEN {}", n, sql[names[n][variable]]) for n, _ in forms))
        types = frozenset().union(*(form.types for _, form in forms))
        bindings[variable] = Id(
            fill("CASE {} {} END", sql[number], cases), types, True, constants_in(form for _, form in forms)
        )
    return replace(rows, bindings=bindings)


def aligned(branches: Sequence[Relation], builder: PlanBuilder) -> tuple[list[Relation], list[dict[Variable, Form]]]:
    """Return the branches, and for each one forms of all the variables, which differ between them only in SQL."""
    branches = list(branches)
    result: list[dict[Variable, Form]] = [{} for _ in branches]
    for variable in dict.fromkeys(variable for branch in branches for variable in branch.bindings):
        checkpoint()
        forms = [branch.bindings.get(variable) for branch in branches]
        common: Sequence[Form]
        if isinstance(forms[0], Constant) and all(form == forms[0] for form in forms):
            common = [forms[0]] * len(forms)
        elif (ids := _aligned_ids(forms, builder)) is not None:
            common = ids
        elif (raw := aligned_columns(forms, builder)) is not None:
            common = raw
        else:
            terms = []
            for n, branch in enumerate(branches):
                branches[n], value = decoded(branch, variable, builder)
                terms.append(value)
            common = values.align(terms, builder.dialect)
        for n, bindings in enumerate(result):
            bindings[variable] = common[n]
    return branches, result


def _aligned_ids(forms: Sequence[Form | None], builder: PlanBuilder) -> list[Id] | None:
    if any(isinstance(form, Value | TemplateTerm) for form in forms):
        return None
    ids = [builder.source.id_of(form.term) if isinstance(form, Constant) else form for form in forms]
    present = [form for form in ids if isinstance(form, Id)]
    if len(present) < sum(form is not None for form in forms):
        return None
    types, constants = frozenset().union(*(form.types for form in present)), constants_in(present)
    nullable = len(present) < len(ids) or any(form.nullable for form in present)
    return [Id(form.sql if isinstance(form, Id) else null("BIGINT"), types, nullable, constants) for form in ids]


def aligned_columns(forms: Sequence[Form | None], builder: PlanBuilder) -> list[TemplateTerm] | None:
    raw = [form.term if isinstance(form, Constant) else form for form in forms if not isinstance(form, Id | Value)]
    if len(raw) < len(forms) or not any(isinstance(form, TemplateTerm) for form in raw):
        return None
    return template_terms.aligned(raw, builder.number, builder.dialect)
