"""Joins of relations, by SPARQL's rule that an unbound variable is compatible with anything."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from sparql_obda.plan.forms import template_terms as built
from sparql_obda.plan.forms.forms import Constant, Form, Id, columns_of, is_bound, with_columns
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.relations.nullable_joins import offered_twice
from sparql_obda.plan.relations.operators import EMPTY, Relation, bounded, close, decoded, from_clause, share
from sparql_obda.plan.relations.self_join_elimination import on_same_row
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.plan.relations.unions import aligned_columns
from sparql_obda.rdf.terms import Variable
from sparql_obda.sql.primitives import all_of, when
from sparql_obda.sql.values import values
from sparql_obda.sql.values.values import Value

Pairs = dict[Variable, tuple[Form, Form]]
_LONGEST_COLUMN = 5000


def join(left: Relation, right: Relation, statement: Statement) -> Relation:
    if left.empty or right.empty:
        return EMPTY
    right = on_same_row(left, right, statement) or right
    if left.tables and right.tables:
        left, right = bounded(left, statement), bounded(right, statement)
    left, right, pairs = _comparable(left, right, statement)
    hashed: dict[Variable, str] = {}
    if left.tables and right.tables:
        right, hashed = offered_twice(right, pairs, statement)
        if not hashed:
            left, hashed = offered_twice(left, {variable: (b, a) for variable, (a, b) in pairs.items()}, statement)
        if hashed:
            left, right, pairs = _comparable(left, right, statement)
    conditions = _compatibility(pairs, statement, hashed)
    if "FALSE" in conditions:
        return EMPTY
    bindings = {**left.bindings, **right.bindings}
    for variable, pair in pairs.items():
        bindings[variable] = _merged(left.bindings[variable], right.bindings[variable], pair, statement)
    if left.tables and right.tables:
        nested = f"({right.tables})" if right.joined else right.tables
        link = f"JOIN {nested} ON {' AND '.join(conditions)}" if conditions else f"CROSS JOIN {nested}"
        tables, conditions, joined = f"{left.tables}\n{link}", [], True
    else:
        tables, joined = left.tables or right.tables, left.joined or right.joined
    distinct = left.distinct and right.distinct and not any(a.nullable or b.nullable for a, b in pairs.values())
    order = left.order if left.tables else right.order
    conditions = [*left.conditions, *right.conditions, *conditions]
    joins = left.joins + right.joins + bool(left.tables and right.tables)
    return Relation(tables, tuple(conditions), bindings, distinct, order, joined, joins)


def bind(relation: Relation, variable: Variable, form: Form, statement: Statement) -> Relation:
    """Give the variable a form made of the relation's own columns, or check it against the one that it has."""
    if variable not in relation.bindings:
        return relation.binding(variable, form)
    helper = statement.variable("bound")
    relation = relation.binding(helper, form)
    if {type(form), type(relation.bindings[variable])} == {Id, Value}:
        relation, _ = decoded(relation, helper, statement)
    other = Relation(bindings={variable: relation.bindings[helper]}, distinct=True)
    kept = {name: form for name, form in relation.bindings.items() if name != helper}
    return join(replace(relation, bindings=kept), other, statement)


def left_join(
    left: Relation, right: Relation, statement: Statement, condition: Callable[[Relation], str] | None = None
) -> Relation:
    """`condition` gets the bindings of a matching pair, and must not need more tables."""
    if left.empty or right.empty:
        return left
    if (beside := on_same_row(left, right, statement)) is not None:
        return _widened(left, beside, statement, condition)
    left, right, pairs = _comparable(bounded(left, statement), bounded(right, statement), statement)
    if "FALSE" in _compatibility(pairs, statement):
        return left
    right = close(replace(right, bindings=_with_columns(right, left, statement), order=()), statement)
    left, right, pairs = _comparable(left, right, statement)
    right, hashed = offered_twice(right, pairs, statement)
    if hashed:
        left, right, pairs = _comparable(left, right, statement)
    conditions = [*_compatibility(pairs, statement, hashed), *_of_pair(left, right, pairs, statement, condition)]
    nested = f"({right.tables})" if right.joined else right.tables
    tables = f"{from_clause(left, statement)}\nLEFT JOIN {nested} ON {' AND '.join(conditions) or 'TRUE'}"
    distinct = left.distinct and right.distinct and not any(a.nullable or b.nullable for a, b in pairs.values())
    bindings = _outer_bindings(left, right, pairs, statement)
    return Relation(tables, left.conditions, bindings, distinct, left.order, True, left.joins + right.joins + 1)


def _widened(
    left: Relation, right: Relation, statement: Statement, condition: Callable[[Relation], str] | None
) -> Relation:
    """The outer join with a relation over the left one's own columns."""
    left, right, pairs = _comparable(left, replace(right, bindings=_with_columns(right, left, statement)), statement)
    tests = [*right.conditions, *_compatibility(pairs, statement), *_of_pair(left, right, pairs, statement, condition)]
    if "FALSE" in tests:
        return left

    def if_matched(form: Form) -> Form:
        columns = columns_of(form)
        needed = [test for test in tests if len(columns) > 1 or test not in [f"{c} IS NOT NULL" for c in columns]]
        return with_columns(form, [when(all_of(*needed), column) for column in columns])

    right = replace(right, bindings={variable: if_matched(form) for variable, form in right.bindings.items()})
    bindings = _outer_bindings(left, right, {v: (a, if_matched(b)) for v, (a, b) in pairs.items()}, statement)
    distinct = left.distinct and not any(a.nullable for a, _ in pairs.values())
    result = replace(left, bindings=bindings, distinct=distinct)
    # A column may now name earlier ones several times, which must not compound.
    simple = all(len(sql) < _LONGEST_COLUMN for form in bindings.values() for sql in columns_of(form))
    return result if simple else close(result, statement, statement.dialect.fence)


def _of_pair(
    left: Relation, right: Relation, pairs: Pairs, statement: Statement, condition: Callable[[Relation], str] | None
) -> list[str]:
    if condition is None:
        return []
    matched = {**left.bindings, **right.bindings}
    for variable, pair in pairs.items():
        matched[variable] = _merged(left.bindings[variable], right.bindings[variable], pair, statement)
    return [condition(Relation(bindings=matched))]


def _outer_bindings(left: Relation, right: Relation, pairs: Pairs, statement: Statement) -> dict[Variable, Form]:
    bindings = dict(left.bindings)
    for variable, form in right.bindings.items():
        if variable not in pairs:
            bindings[variable] = _optional(form)
        elif left.bindings[variable].nullable:
            bindings[variable] = _coalesced(pairs[variable][0], _optional(pairs[variable][1]), statement)
    return bindings


def has_match(
    left: Relation, right: Relation, statement: Statement, on: Variable | None = None
) -> tuple[Relation, str]:
    """The condition that `right` has a row compatible with `left`'s, and `left` with the tables that it takes.

    The two rows must both bind the variable `on`.
    """
    if left.empty or right.empty:
        return left, "FALSE"
    left, right, pairs = _comparable(bounded(left, statement), bounded(right, statement), statement)
    if on is None:
        right, written = offered_twice(right, pairs, statement)
        if written:
            left, right, pairs = _comparable(left, right, statement)
    else:
        written = {on: all_of(_same(*pairs[on], statement), *map(is_bound, pairs[on]))}
    conditions = _compatibility(pairs, statement, written)
    if "FALSE" in conditions:
        return left, "FALSE"
    return replace(left, joins=left.joins + right.joins + 1), f"EXISTS ({right.where(*conditions).select(['1'])})"


def semi_join(left: Relation, right: Relation, statement: Statement) -> Relation:
    left, condition = has_match(left, right, statement)
    return left.where(condition)


def anti_join(
    left: Relation, right: Relation, statement: Statement, overlap: Collection[Variable] | None = None
) -> Relation:
    """With `overlap`, only a row that binds one of those variables too can remove a row."""
    ways: Sequence[Variable | None] = [None]
    if overlap is not None:
        shared = [variable for variable in right.bindings if variable in left.bindings and variable in overlap]
        if all(left.bindings[variable].nullable or right.bindings[variable].nullable for variable in shared):
            # One anti-join for each, since an OR of them could not be hashed.
            ways = shared
    rows = share(right, statement) if len(ways) > 1 and not left.empty else None
    for way in ways:
        left, condition = has_match(left, right if rows is None else rows.read(statement), statement, way)
        left = left if condition == "FALSE" else left.where(f"NOT {condition}")
    return left


def _comparable(left: Relation, right: Relation, statement: Statement) -> tuple[Relation, Relation, Pairs]:
    """For each shared variable, two forms of one class. Ids are decoded only to meet a computed value."""
    pairs: Pairs = {}
    for variable in [variable for variable in right.bindings if variable in left.bindings]:
        a, b = left.bindings[variable], right.bindings[variable]
        if (
            isinstance(a, TemplateTerm)
            and isinstance(b, TemplateTerm)
            and (a.shapes == b.shapes or built.are_apart(a, b))
        ):
            pass
        elif (
            isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm) and (raw := aligned_columns([a, b], statement))
        ):
            a, b = replace(raw[0], nullable=a.nullable), replace(raw[1], nullable=b.nullable)
        elif {type(a), type(b)} == {TemplateTerm, Constant}:
            pass
        elif isinstance(a, Value | TemplateTerm) or isinstance(b, Value | TemplateTerm):
            left, a = decoded(left, variable, statement)
            right, b = decoded(right, variable, statement)
        elif isinstance(a, Id) and isinstance(b, Constant):
            b = statement.as_id(b.term)
        elif isinstance(a, Constant) and isinstance(b, Id):
            a = statement.as_id(a.term)
        pairs[variable] = a, b
    return left, right, pairs


def _compatibility(pairs: Pairs, statement: Statement, written: Mapping[Variable, str] | None = None) -> list[str]:
    """`written` has the conditions of the variables that need no other."""
    conditions = []
    for variable, (a, b) in pairs.items():
        if written and variable in written:
            conditions.append(written[variable])
        elif (same := _same(a, b, statement)) != "TRUE":
            unbound = [f"NOT {is_bound(form)}" for form in (a, b) if form.nullable]
            conditions.append(f"({' OR '.join([same, *unbound])})" if unbound else same)
    return conditions


def _same(a: Form, b: Form, statement: Statement) -> str:
    if a.types.isdisjoint(b.types):
        return "FALSE"
    if isinstance(a, Id) and isinstance(b, Id):
        return f"{a.sql} = {b.sql}"
    if isinstance(a, Value) and isinstance(b, Value):
        return values.same_term(a, b, statement.dialect)
    if isinstance(a, TemplateTerm) or isinstance(b, TemplateTerm):
        return _same_columns(a, b, statement) if isinstance(a, TemplateTerm) else _same_columns(b, a, statement)
    return "TRUE" if a == b else "FALSE"


def _same_columns(a: Form, b: Form, statement: Statement) -> str:
    assert isinstance(a, TemplateTerm)
    if isinstance(b, Constant):
        return built.is_term(a, b.term, statement.dialect)
    assert isinstance(b, TemplateTerm)
    if a.shapes != b.shapes:
        return "FALSE"
    return " AND ".join(f"{x} = {y}" for x, y in zip(a.columns, b.columns, strict=True) if x != y) or "TRUE"


def _merged(left: Form, right: Form, pair: tuple[Form, Form], statement: Statement) -> Form:
    """The form of a variable in a pair of compatible rows."""
    if left.nullable and right.nullable:
        return _coalesced(*pair, statement)
    certain = [form for form in (left, right) if not form.nullable]
    if len(certain) == 2 and isinstance(left, Id) and isinstance(right, Id):
        return Id(left.sql, left.types & right.types, False, left.local and right.local, left.value or right.value)
    return min(certain, key=_generality)


def _generality(form: Form) -> float:
    if isinstance(form, TemplateTerm):
        return len(form.shapes)
    return math.inf if isinstance(form, Value) else isinstance(form, Id)


def _coalesced(a: Form, b: Form, statement: Statement) -> Form:
    if isinstance(a, Id) and isinstance(b, Id):
        both = [] if a.value is None or b.value is None else [a.value, b.value]
        value = values.coalesce_values(both, statement.dialect) if both else None
        return Id(f"coalesce({a.sql}, {b.sql})", a.types | b.types, True, a.local or b.local, value)
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        if a.shapes != b.shapes and (raw := aligned_columns([a, b], statement)):
            a, b = raw
        if a.shapes == b.shapes:
            return replace(a, columns=tuple(map("coalesce({}, {})".format, a.columns, b.columns)), nullable=True)
        a, b = built.value_of(a, statement.dialect), built.value_of(b, statement.dialect)
    assert isinstance(a, Value) and isinstance(b, Value)
    return values.coalesce_values([a, b], statement.dialect)


def _with_columns(right: Relation, left: Relation, statement: Statement) -> dict[Variable, Form]:
    """A constant needs a column on the side of an outer join that may be missing."""
    bindings = dict(right.bindings)
    for variable, form in right.bindings.items():
        other = left.bindings.get(variable)
        if other is not None and not other.nullable:
            continue
        if isinstance(form, Constant):
            value = replace(values.constant_value(form.term, statement.dialect), term=None)
            bindings[variable] = replace(statement.as_id(form.term), value=value) if isinstance(other, Id) else value
        elif isinstance(form, Value):
            bindings[variable] = replace(form, term=None)
    return bindings


def _optional(form: Form) -> Form:
    if isinstance(form, Id):
        return replace(form, nullable=True, value=None if form.value is None else values.optional(form.value))
    assert not isinstance(form, Constant)
    return values.optional(form) if isinstance(form, Value) else replace(form, nullable=True)
