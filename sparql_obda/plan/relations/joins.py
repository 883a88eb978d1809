"""Joins of relations, by SPARQL's rule that an unbound variable is compatible with anything."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from sparql_obda.plan.forms import template_terms
from sparql_obda.plan.forms.forms import Constant, Form, Id, constants_in_both, is_bound, non_nullable
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.nodes import Join, Nested
from sparql_obda.plan.passes.self_join_elimination import self_join
from sparql_obda.plan.relations.nullable_joins import with_wildcard_rows
from sparql_obda.plan.relations.operators import bounded, close, decoded, from_clause, share
from sparql_obda.plan.relations.relation import EMPTY, UNIT, Relation
from sparql_obda.plan.relations.source import PlanBuilder, as_id
from sparql_obda.plan.relations.unions import aligned_columns, union
from sparql_obda.rdf.terms import Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.expression import Sql, equals, fill, separated
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, truth
from sparql_obda.sql.values import values
from sparql_obda.sql.values.slots import Value

Pairs = dict[Variable, tuple[Form, Form]]
_MOST_SPLITS = 2


def join(left: Relation, right: Relation, builder: PlanBuilder) -> Relation:
    if left.empty or right.empty:
        return EMPTY
    if left is UNIT:
        return right
    checkpoint()
    if left.tables and right.tables:
        left, right = _operands(left, right, builder)
    left, right, pairs = _comparable(left, right, builder)
    hashed: dict[Variable, Sql] = {}
    if left.tables and right.tables:
        right, hashed = with_wildcard_rows(right, pairs, builder)
        if not hashed:
            left, hashed = with_wildcard_rows(left, {variable: (b, a) for variable, (a, b) in pairs.items()}, builder)
        if hashed:
            left, right, pairs = _comparable(left, right, builder)
        elif _splits(pairs, builder) and not left.order:
            return _by_boundness(left, right, next(iter(pairs)), builder)
    conditions = _compatibility(pairs, builder, hashed)
    if "FALSE" in conditions:
        return EMPTY
    bindings = {**left.bindings, **right.bindings}
    for variable, pair in pairs.items():
        bindings[variable] = _merged(left.bindings[variable], right.bindings[variable], pair, builder)
    tables, joins = left.tables or right.tables, left.joins + right.joins
    if left.tables and right.tables:
        tables, conditions = Join(left.tables, right.tables, tuple(conditions)), []
        joins += self_join(tables) is None
    distinct = left.distinct and right.distinct and not any(a.nullable or b.nullable for a, b in pairs.values())
    order = left.order if left.tables else right.order
    conditions = [*left.conditions, *right.conditions, *conditions]
    return Relation(tables, tuple(conditions), bindings, distinct, order, joins)


def _operands(left: Relation, right: Relation, builder: PlanBuilder) -> tuple[Relation, Relation]:
    """Bound each side's joins, and compute first a value that may fail and is all that the two are joined on.

    A database would otherwise compute it for every term in the dictionary, and pair the failures with all other rows.
    """
    shared = [variable for variable in right.bindings if variable in left.bindings]
    loose = all(left.bindings[variable].nullable or right.bindings[variable].nullable for variable in shared)

    def prepared(side: Relation) -> Relation:
        forms = (side.bindings[variable] for variable in shared)
        if loose and side.tables and any(isinstance(form, Value) and form.nullable for form in forms):
            side = side if builder.dialect.nested_loops else close(side, builder, barrier=True)
        return bounded(side, builder)

    return prepared(left), prepared(right)


def _splits(pairs: Pairs, builder: PlanBuilder) -> bool:
    """Whether each shared variable may be unbound on both sides, and a join for each case could be hashed."""
    loose = (a.nullable and b.nullable and not isinstance(a, TemplateTerm) for a, b in pairs.values())
    return bool(pairs) and all(loose) and len(pairs) <= _MOST_SPLITS and not builder.dialect.nested_loops


def _by_boundness(left: Relation, right: Relation, variable: Variable, builder: PlanBuilder) -> Relation:
    """Join apart the right rows that bind the variable, and those that do not."""
    lefts, rights = share(left, builder), share(replace(right, order=()), builder)
    bound, unbound = rights.read(builder), rights.read(builder)
    bound = bound.where(is_bound(bound.bindings[variable])).binding(variable, non_nullable(bound.bindings[variable]))
    unbound = unbound.where(fill("({}) IS NOT TRUE", is_bound(unbound.bindings[variable])))
    parts = bound, unbound.project(unbound.bindings.keys() - {variable})
    return union([join(lefts.read(builder), part, builder) for part in parts], builder)


def compares_all_pairs(left: Relation, right: Relation, builder: PlanBuilder) -> bool:
    """Whether a left join would have no key to hash on, as the right side may leave each shared variable unbound."""
    shared = [form for variable, form in right.bindings.items() if variable in left.bindings]
    hashes = left.tables is not None and right.tables is not None and not builder.dialect.nested_loops
    return hashes and bool(shared) and all(form.nullable and not isinstance(form, TemplateTerm) for form in shared)


def bind(relation: Relation, variable: Variable, form: Form, builder: PlanBuilder) -> Relation:
    """Bind a variable to a form over the relation's own columns or, if it is bound already, require compatibility."""
    if variable not in relation.bindings:
        return relation.binding(variable, form)
    helper = builder.variable("bound")
    relation = relation.binding(helper, form)
    if {type(form), type(relation.bindings[variable])} == {Id, Value}:
        relation, _ = decoded(relation, helper, builder)
    other = Relation(bindings={variable: relation.bindings[helper]}, distinct=True)
    kept = {name: form for name, form in relation.bindings.items() if name != helper}
    return join(replace(relation, bindings=kept), other, builder)


def left_join(
    left: Relation, right: Relation, builder: PlanBuilder, condition: Callable[[Relation], Sql] | None = None
) -> Relation:
    """Build a left outer join. `condition` gets the bindings of a matching pair, and must not need more tables."""
    if left.empty or right.empty:
        return left
    left, right, pairs = _comparable(*_operands(left, right, builder), builder)
    if "FALSE" in _compatibility(pairs, builder):
        return left
    right = close(replace(right, bindings=_with_columns(right, left, builder), order=()), builder)
    left, right, pairs = _comparable(left, right, builder)
    right, hashed = with_wildcard_rows(right, pairs, builder)
    if hashed:
        left, right, pairs = _comparable(left, right, builder)
    conditions = [*_compatibility(pairs, builder, hashed), *_of_pair(left, right, pairs, builder, condition)]
    assert right.tables is not None
    tables = Join(from_clause(left, builder), right.tables, tuple(conditions), outer=True)
    plain = not any(a.nullable or b.nullable for a, b in pairs.values())
    # A self-join that a pass will eliminate matches at most one row. With a plain condition, the pass always does so.
    same_row = plain and self_join(tables) is not None
    distinct = left.distinct and plain and (right.distinct or same_row)
    joins = left.joins + right.joins + (not same_row or condition is not None)
    return Relation(tables, left.conditions, _outer_bindings(left, right, pairs, builder), distinct, left.order, joins)


def _of_pair(
    left: Relation, right: Relation, pairs: Pairs, builder: PlanBuilder, condition: Callable[[Relation], Sql] | None
) -> list[Sql]:
    if condition is None:
        return []
    matched = {**left.bindings, **right.bindings}
    for variable, pair in pairs.items():
        matched[variable] = _merged(left.bindings[variable], right.bindings[variable], pair, builder)
    return [condition(Relation(bindings=matched))]


def _outer_bindings(left: Relation, right: Relation, pairs: Pairs, builder: PlanBuilder) -> dict[Variable, Form]:
    bindings = dict(left.bindings)
    for variable, form in right.bindings.items():
        if variable not in pairs:
            bindings[variable] = _optional(form)
        elif left.bindings[variable].nullable:
            bindings[variable] = _coalesced(pairs[variable][0], _optional(pairs[variable][1]), builder)
    return bindings


def has_match(
    left: Relation, right: Relation, builder: PlanBuilder, on: Variable | None = None
) -> tuple[Relation, Sql]:
    """Return `left`, with any decoding that this needs, and the condition that `right` has a compatible row.

    The two rows must both bind the variable `on`.
    """
    if left.empty or right.empty:
        return left, "FALSE"
    left, right, pairs = _comparable(*_operands(left, right, builder), builder)
    if on is None:
        right, written = with_wildcard_rows(right, pairs, builder)
        if written:
            left, right, pairs = _comparable(left, right, builder)
    else:
        written = {on: all_of(*_same(*pairs[on], builder), *map(is_bound, pairs[on]))}
    conditions = _compatibility(pairs, builder, written)
    if "FALSE" in conditions:
        return left, "FALSE"
    return replace(left, joins=left.joins + right.joins + 1), fill(
        "EXISTS ({})", Nested(right.where(*conditions).select())
    )


def semi_join(left: Relation, right: Relation, builder: PlanBuilder) -> Relation:
    left, condition = has_match(left, right, builder)
    return left.where(condition)


def anti_join(
    left: Relation, right: Relation, builder: PlanBuilder, overlap: Collection[Variable] | None = None
) -> Relation:
    """Keep the left rows with no compatible right row. With `overlap`, both must bind one of those variables."""
    ways: Sequence[Variable | None] = [None]
    if overlap is not None:
        shared = [variable for variable in right.bindings if variable in left.bindings and variable in overlap]
        if all(left.bindings[variable].nullable or right.bindings[variable].nullable for variable in shared):
            # One anti-join for each, since an OR of them could not be hashed.
            ways = shared
    rows = share(right, builder) if len(ways) > 1 and not left.empty else None
    for way in ways:
        left, condition = has_match(left, right if rows is None else rows.read(builder), builder, way)
        left = left if condition == "FALSE" else left.where(fill("NOT {}", condition))
    return left


def _comparable(left: Relation, right: Relation, builder: PlanBuilder) -> tuple[Relation, Relation, Pairs]:
    """Convert both forms of each shared variable so that they compare. Ids are decoded only to meet a non-id term."""
    pairs: Pairs = {}
    for variable in [variable for variable in right.bindings if variable in left.bindings]:
        a, b = left.bindings[variable], right.bindings[variable]
        if (
            isinstance(a, TemplateTerm)
            and isinstance(b, TemplateTerm)
            and (a.shapes == b.shapes or template_terms.are_disjoint(a, b))
        ):
            pass
        elif isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm) and (raw := aligned_columns([a, b], builder)):
            a, b = replace(raw[0], nullable=a.nullable), replace(raw[1], nullable=b.nullable)
        elif {type(a), type(b)} == {TemplateTerm, Constant}:
            pass
        elif isinstance(a, Value | TemplateTerm) or isinstance(b, Value | TemplateTerm):
            left, a = decoded(left, variable, builder)
            right, b = decoded(right, variable, builder)
        elif isinstance(a, Id) and isinstance(b, Constant):
            b = as_id(b.term)
        elif isinstance(a, Constant) and isinstance(b, Id):
            a = as_id(a.term)
        pairs[variable] = a, b
    return left, right, pairs


def _compatibility(pairs: Pairs, builder: PlanBuilder, written: Mapping[Variable, Sql] | None = None) -> list[Sql]:
    """Build the conditions that each pair is compatible. `written` has ready-made conditions for some variables."""
    conditions = []
    for variable, (a, b) in pairs.items():
        if written and variable in written:
            conditions.append(written[variable])
        elif (same := _same(a, b, builder)) and (a.nullable or b.nullable):
            unbound = [fill("NOT {}", is_bound(form)) for form in (a, b) if form.nullable]
            conditions.append(fill("({})", separated(" OR ", [separated(" AND ", same), *unbound])))
        else:
            conditions += same
    return conditions


def _same(a: Form, b: Form, builder: PlanBuilder) -> list[Sql]:
    """Return the conditions under which two bound forms are the same term."""
    if isinstance(b, TemplateTerm):
        a, b = (a, b) if isinstance(a, TemplateTerm) else (b, a)
    test: Sql = FALSE
    if a.types.isdisjoint(b.types):
        pass
    elif isinstance(a, Constant) and isinstance(b, Constant):
        test = truth(a == b)
    elif isinstance(a, Id) and isinstance(b, Id):
        test = equals(a.sql, b.sql)
    elif isinstance(a, Value) and isinstance(b, Value):
        test = values.same_term(a, b, builder.dialect)
    elif isinstance(a, TemplateTerm) and isinstance(b, Constant):
        test = template_terms.is_term(a, b.term, builder.dialect)
    elif isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm) and a.shapes == b.shapes:
        return [equals(x, y) for x, y in zip(a.columns, b.columns, strict=True) if x != y]
    return [] if test == TRUE else [test]


def _merged(left: Form, right: Form, pair: tuple[Form, Form], builder: PlanBuilder) -> Form:
    """Choose the form of a shared variable in the join of two compatible rows."""
    if left.nullable and right.nullable:
        return _coalesced(*pair, builder)
    certain = [form for form in (left, right) if not form.nullable]
    if len(certain) == 2 and isinstance(left, Id) and isinstance(right, Id):
        constants = constants_in_both(left.constants, right.constants)
        return Id(left.sql, left.types & right.types, False, constants, left.value or right.value)
    return min(certain, key=_generality)


def _generality(form: Form) -> float:
    if isinstance(form, TemplateTerm):
        return len(form.shapes)
    return math.inf if isinstance(form, Value) else isinstance(form, Id)


def _coalesced(a: Form, b: Form, builder: PlanBuilder) -> Form:
    if isinstance(a, Id) and isinstance(b, Id):
        both = [] if a.value is None or b.value is None else [a.value, b.value]
        value = values.coalesce_values(both, builder.dialect) if both else None
        return Id(fill("coalesce({}, {})", a.sql, b.sql), a.types | b.types, True, a.constants | b.constants, value)
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        if a.shapes != b.shapes and (raw := aligned_columns([a, b], builder)):
            a, b = raw
        if a.shapes == b.shapes:
            return replace(
                a, columns=tuple(map(partial(fill, "coalesce({}, {})"), a.columns, b.columns)), nullable=True
            )
        a, b = template_terms.value_of(a, builder.dialect), template_terms.value_of(b, builder.dialect)
    assert isinstance(a, Value) and isinstance(b, Value)
    return values.coalesce_values([a, b], builder.dialect)


def _with_columns(right: Relation, left: Relation, builder: PlanBuilder) -> dict[Variable, Form]:
    """Give constants real columns on the nullable side of an outer join, so that they can be unbound."""
    bindings = dict(right.bindings)
    for variable, form in right.bindings.items():
        other = left.bindings.get(variable)
        if other is not None and not other.nullable:
            continue
        if isinstance(form, Constant):
            value = replace(values.constant_value(form.term, builder.dialect), term=None)
            bindings[variable] = replace(as_id(form.term), value=value) if isinstance(other, Id) else value
        elif isinstance(form, Value):
            bindings[variable] = replace(form, term=None)
    return bindings


def _optional(form: Form) -> Form:
    if isinstance(form, Id):
        return replace(form, nullable=True, value=None if form.value is None else values.optional(form.value))
    assert not isinstance(form, Constant)
    return values.optional(form) if isinstance(form, Value) else replace(form, nullable=True)
