"""The numeric operators and functions, with promotion from integer through decimal and float to double."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.sql.dialect import Dialect, State
from sparql_obda.sql.expression import Sql, call, commas, fill
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, any_of, as_text, bind, case, iterate, unchanged, when
from sparql_obda.sql.types import BINARY32, BINARY64
from sparql_obda.sql.values import exact, floating
from sparql_obda.sql.values.slots import (
    COMPUTED_SLOTS,
    UNBOUND,
    Slot,
    Unparsed,
    Value,
    computed,
    has_type,
    null_slot,
    slot_type,
)
from sparql_obda.sql.values.values import choose
from sparql_obda.sql.values.views import VIEWS, decimal_operand, double_of, float_of, integer_of

OPERATORS = frozenset("+-*/")
INTEGER, DECIMAL, FLOAT, DOUBLE = sorted(NUMERIC_TYPES)


def promoted_types(a: Value, b: Value) -> set[TermType]:
    return {max(s, t) for s in a.types & NUMERIC_TYPES for t in b.types & NUMERIC_TYPES}


def promotes_to(type_: TermType, a: Value, b: Value) -> Sql:
    """Test whether two numbers are promoted to this type. The test may also hold if one of them is not a number."""
    possible = promoted_types(a, b)
    if type_ not in possible:
        return FALSE
    reached = TRUE if type_ == min(possible) else any_of(has_type(a, {type_}), has_type(b, {type_}))
    below = {t for t in NUMERIC_TYPES if t <= type_}
    return all_of(reached, *(has_type(v, below) for v in (a, b) if not v.types & NUMERIC_TYPES <= below))


def operate(dialect: Dialect, operator: str, a: Value, b: Value) -> Value:
    types = promoted_types(a, b)
    results = {}
    if operator == "/":
        if types & {INTEGER, DECIMAL}:
            results[DECIMAL] = _exact_quotient(dialect, a, b)
    else:
        if INTEGER in types:
            results[INTEGER] = dialect.operate_exact(operator, integer_of(a, dialect), integer_of(b, dialect))
        if DECIMAL in types:
            x, y = decimal_operand(a, dialect), decimal_operand(b, dialect)
            result = dialect.multiply_decimals(x, y) if operator == "*" else dialect.operate_scaled(operator, x, y)
            results[DECIMAL] = when(promotes_to(DECIMAL, a, b) if INTEGER in types else TRUE, result)
    if FLOAT in types:
        result = floating.to_single(
            dialect, dialect.operate_floating(operator, float_of(a, dialect), float_of(b, dialect), BINARY32)
        )
        results[FLOAT] = when(promotes_to(FLOAT, a, b), result)
    if DOUBLE in types:
        result = dialect.operate_floating(operator, double_of(a, dialect), double_of(b, dialect), BINARY64)
        results[DOUBLE] = when(promotes_to(DOUBLE, a, b), result)
    return computed(results)


def _exact_quotient(dialect: Dialect, a: Value, b: Value) -> Sql:
    # Two integers are divided unscaled, as they may be too large for decimals.
    types = promoted_types(a, b)
    integers = promotes_to(INTEGER, a, b) if DECIMAL in types else TRUE
    x, y = (case((integers, integer_of(v, dialect)), otherwise=decimal_operand(v, dialect)) for v in (a, b))
    return dialect.divide_exact(x, y)


def operate_in_loop(
    dialect: Dialect, first: Value, steps: Sequence[tuple[str, Value]], share: Callable[[Sql], Sql]
) -> Value:
    """Evaluate a long chain of operators after a computed `first` as an SQL loop, so each operator is written once."""
    if not first.types or not all(operand.types & NUMERIC_TYPES for _, operand in steps):
        return UNBOUND
    operators = sorted({operator for operator, _ in steps})
    operand_types = NUMERIC_TYPES & frozenset().union(*(operand.types for _, operand in steps))
    types = sorted(first.types | operand_types | ({DECIMAL} if "/" in operators else set()))
    slots = [COMPUTED_SLOTS[type_] for type_ in types]
    needed = [Slot.TYPE, Slot.INTEGER]
    needed += [Slot.DECIMAL] if DECIMAL in types else []
    needed += [Slot.DOUBLE] if max(types) >= FLOAT else []
    views = VIEWS | {Slot.DECIMAL: decimal_operand}
    arrays = [call("array", commas(views[slot](operand, dialect) for _, operand in steps)) for slot in needed]
    written = dialect.text("".join(operator for operator, _ in steps))

    def typed(value: Value) -> State:
        return {
            f"n_{slot.value}": fill("CAST({} AS {})", value.slots.get(slot, "NULL"), slot_type(slot, dialect))
            for slot in slots
        }

    def loop(names: Sequence[Sql]) -> Sql:
        if len(names) < len(arrays):
            return bind(dialect, arrays[len(names)], lambda name: loop([*names, name]))

        def step(index: Sql, state: State) -> State:
            elements = {slot: null_slot(slot, dialect) for slot in (Slot.LEX, Slot.DECIMAL, Slot.DOUBLE)}
            elements |= {slot: call("element", name, index) for slot, name in zip(needed, names, strict=True)}
            operand = Value(operand_types | {TermType.OTHER}, True, elements, unparsed=Unparsed())
            total = computed(dict(zip(types, state.values(), strict=True)))
            tests = [fill("substr({}, {}, 1) = '{}'", written, index, operator) for operator in operators[:-1]] + [TRUE]
            results = [operate(dialect, operator, total, operand) for operator in operators]
            return typed(choose(list(zip(tests, results, strict=True)), True, dialect))

        def as_texts(state: State) -> Sql:
            return call("array", commas(map(as_text, state.values())))

        return iterate(dialect, str(len(steps)), typed(first), step, as_texts)

    texts = share(loop([]))
    casts = (
        fill("CAST({} AS {})", call("element", texts, str(index)), slot_type(slot, dialect))
        for index, slot in enumerate(slots, 1)
    )
    return computed(dict(zip(types, casts, strict=True)))


def own_number(value: Value, type_: TermType, dialect: Dialect) -> Sql:
    """Return the value's number if it has exactly this type, and otherwise null."""
    slot = COMPUTED_SLOTS[type_]
    if type_ not in value.types:
        return null_slot(slot, dialect)
    if value.is_computed:
        return value.slots[slot]
    if type_ is INTEGER:
        return integer_of(value, dialect)
    view, others = (decimal_operand, {INTEGER}) if type_ is DECIMAL else (double_of, NUMERIC_TYPES - {type_})
    return when(has_type(value, {type_}) if value.types & others else TRUE, view(value, dialect))


Change = Callable[[Sql], Sql]


def _unary(dialect: Dialect, value: Value, integer: Change, decimal: Change, inexact: Change) -> Value:
    changes = {INTEGER: integer, DECIMAL: decimal, FLOAT: inexact, DOUBLE: inexact}
    return computed({t: changes[t](own_number(value, t, dialect)) for t in value.types & NUMERIC_TYPES})


def plus(dialect: Dialect, value: Value) -> Value:
    return _unary(dialect, value, unchanged, unchanged, unchanged)


def minus(dialect: Dialect, value: Value) -> Value:
    def negated(x: Sql) -> Sql:
        return dialect.checked(fill("0 - {}", x))

    decimal = partial(dialect.operate_scaled, "-", exact.exact_constant(dialect, 0, scaled=True))
    return _unary(dialect, value, negated, decimal, partial(call, "negate"))


def absolute(dialect: Dialect, value: Value) -> Value:
    def size(x: Sql) -> Sql:
        return dialect.checked(fill("abs({})", x))

    decimal = partial(call, "scaled_abs") if "scaled_abs" in dialect.spellings else size
    return _unary(dialect, value, size, decimal, partial(fill, "abs({})"))


def _floor_after(dialect: Dialect, addend: int) -> Change:
    constant = exact.exact_constant(dialect, addend, scaled=True)
    return lambda x: exact.floor_decimal(dialect, dialect.operate_scaled("+", x, constant))


def floor(dialect: Dialect, value: Value) -> Value:
    return _unary(
        dialect, value, unchanged, lambda x: exact.floor_decimal(dialect, x), partial(dialect.round_floating, "floor")
    )


def ceiling(dialect: Dialect, value: Value) -> Value:
    return _unary(
        dialect, value, unchanged, _floor_after(dialect, exact.SCALE - 1), partial(dialect.round_floating, "ceil")
    )


def rounded(dialect: Dialect, value: Value) -> Value:
    """Implement ROUND, which rounds a half towards positive infinity."""

    def nearest(x: Sql) -> Sql:
        down, up = (dialect.round_floating(direction, x) for direction in ("floor", "ceil"))
        return fill("CASE WHEN {0} - {1} >= 5e-1 THEN {2} ELSE {1} END", x, down, up)

    return _unary(
        dialect, value, unchanged, _floor_after(dialect, exact.SCALE // 2), lambda x: bind(dialect, x, nearest)
    )
