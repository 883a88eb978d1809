"""Unions of relations, whose branches must first agree on the form of each variable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.plan.forms import template_terms as built
from sparql_obda.plan.forms.forms import Constant, Form, Id, columns_of
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.relations.operators import EMPTY, Outputs, Relation, decoded, share
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.inline import union_all
from sparql_obda.sql.values import values
from sparql_obda.sql.values.values import Value

_MOST_SPARSE = 32
_RARE = 8


def union(branches: Sequence[Relation], statement: Statement) -> Relation:
    branches = [branch for branch in branches if not branch.empty]
    if len(branches) <= 1:
        return branches[0] if branches else EMPTY
    if len(branches) > _MOST_SPARSE and len({v for branch in branches for v in branch.bindings}) > _MOST_SPARSE:
        if len(rare := _rare_ids(branches)) > _MOST_SPARSE:
            return _narrow_union(branches, rare, statement)
        # Each branch has a column for every variable. In two levels, far fewer of those are mere padding.
        size = math.isqrt(len(branches))
        branches = [union(branches[n : n + size], statement) for n in range(0, len(branches), size)]
    return _plain_union(branches, statement)


def _plain_union(branches: Sequence[Relation], statement: Statement) -> Relation:
    branches, forms = aligned(branches, statement)
    outputs = Outputs(forms[0])
    selects = [branches[0].select(outputs.listed())]
    for branch, bindings in zip(branches[1:], forms[1:], strict=True):
        selects.append(branch.select([sql for form in bindings.values() for sql in columns_of(form)]))
    return outputs.read(f"({union_all(selects)})", statement.fresh())


def _rare_ids(branches: Sequence[Relation]) -> dict[Variable, list[tuple[int, Id]]]:
    """The variables that few branches bind, all to ids: each with the numbers of those branches and its forms there."""
    uses: dict[Variable, list[tuple[int, Form]]] = {}
    for n, branch in enumerate(branches):
        for variable, form in branch.bindings.items():
            uses.setdefault(variable, []).append((n, form))
    ids = {variable: [(n, form) for n, form in forms if isinstance(form, Id)] for variable, forms in uses.items()}
    return {v: forms for v, forms in ids.items() if len(forms) == len(uses[v]) <= _RARE}


def _narrow_union(
    branches: Sequence[Relation], rare: dict[Variable, list[tuple[int, Id]]], statement: Statement
) -> Relation:
    """Rare variables take turns in a few columns, and the number of a row's branch says whose turn it is."""
    number = statement.variable("branch")
    columns: list[Variable] = []
    names: list[dict[Variable, Variable]] = []
    for branch in branches:
        own = [variable for variable in branch.bindings if variable in rare]
        columns += [statement.variable("turn") for _ in own[len(columns) :]]
        names.append(dict(zip(own, columns, strict=False)))
    tags = (Id(f"CAST({n} AS BIGINT)", frozenset({TermType.IRI})) for n in range(len(branches)))
    narrow = [b.renamed(own).binding(number, tag) for b, own, tag in zip(branches, names, tags, strict=True)]
    # DuckDB would otherwise set up whatever reads the wide rows once for each branch.
    rows = share(_plain_union(narrow, statement), statement).read(statement)
    sql = {variable: columns_of(rows.bindings[variable])[0] for variable in (number, *columns)}
    bindings = {variable: form for variable, form in rows.bindings.items() if variable not in sql}
    for variable, forms in rare.items():
        turns = " ".join(f"WHEN {n} THEN {sql[names[n][variable]]}" for n, _ in forms)
        types = frozenset().union(*(form.types for _, form in forms))
        bindings[variable] = Id(f"CASE {sql[number]} {turns} END", types, True, any(form.local for _, form in forms))
    return replace(rows, bindings=bindings)


def aligned(branches: Sequence[Relation], statement: Statement) -> tuple[list[Relation], list[dict[Variable, Form]]]:
    """The branches, and for each of them forms of all their variables that agree in everything but their SQL."""
    branches = list(branches)
    result: list[dict[Variable, Form]] = [{} for _ in branches]
    for variable in dict.fromkeys(variable for branch in branches for variable in branch.bindings):
        checkpoint()
        forms = [branch.bindings.get(variable) for branch in branches]
        common: Sequence[Form]
        if isinstance(forms[0], Constant) and all(form == forms[0] for form in forms):
            common = [forms[0]] * len(forms)
        elif _fit_ids(forms, statement):
            common = _aligned_ids(forms, statement)
        elif (raw := aligned_columns(forms, statement)) is not None:
            common = raw
        else:
            terms = []
            for n, branch in enumerate(branches):
                branches[n], value = decoded(branch, variable, statement)
                terms.append(value)
            common = values.align(terms, statement.dialect)
        for n, bindings in enumerate(result):
            bindings[variable] = common[n]
    return branches, result


def _fit_ids(forms: Sequence[Form | None], statement: Statement) -> bool:
    if any(isinstance(form, Value | TemplateTerm) for form in forms):
        return False
    return statement.source.dictionary is not None or not any(isinstance(form, Constant) for form in forms)


def _aligned_ids(forms: Sequence[Form | None], statement: Statement) -> list[Id]:
    if constants := [form.term for form in forms if isinstance(form, Constant)]:
        statement.look_up(constants)
    ids = [statement.as_id(form.term) if isinstance(form, Constant) else form for form in forms]
    present = [form for form in ids if isinstance(form, Id)]
    shape = Id(
        "CAST(NULL AS BIGINT)",
        frozenset().union(*(form.types for form in present)),
        len(present) < len(ids) or any(form.nullable for form in present),
        any(form.local for form in present),
    )
    return [Id(form.sql, shape.types, shape.nullable, shape.local) if isinstance(form, Id) else shape for form in ids]


def aligned_columns(forms: Sequence[Form | None], statement: Statement) -> list[TemplateTerm] | None:
    raw = [form.term if isinstance(form, Constant) else form for form in forms if not isinstance(form, Id | Value)]
    if len(raw) < len(forms) or not any(isinstance(form, TemplateTerm) for form in raw):
        return None
    return built.aligned(raw, statement.number, statement.dialect)
