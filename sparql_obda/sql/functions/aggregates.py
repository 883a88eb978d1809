"""The set functions of section 18.5.1. COUNT, SAMPLE and MAX skip errors and unbound inputs; the rest fail on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from sparql_obda.errors import QueryError
from sparql_obda.rdf.encoding import ALL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.sparql.algebra import Aggregate
from sparql_obda.sql.expression import Composite, Sql, call, commas, equals, fill
from sparql_obda.sql.functions import arithmetic
from sparql_obda.sql.functions.arithmetic import DECIMAL, DOUBLE, FLOAT, INTEGER
from sparql_obda.sql.functions.context import ExpressionContext
from sparql_obda.sql.functions.ordering import order_keys
from sparql_obda.sql.functions.temporal.results import datatypes_like, duration_value, is_within
from sparql_obda.sql.primitives import (
    FALSE,
    TRUE,
    all_of,
    as_text,
    case,
    is_not_null,
    row_number,
    struct,
    unchanged,
    when,
)
from sparql_obda.sql.types import BINARY64
from sparql_obda.sql.types import DOUBLE as SQL_DOUBLE
from sparql_obda.sql.values import calendar, exact, floating
from sparql_obda.sql.values.durations import MOST_MONTHS, NO_MONTHS
from sparql_obda.sql.values.slots import (
    FLOATING_TYPES,
    UNBOUND,
    Slot,
    Value,
    computed,
    has_type,
    is_bound,
    map_slots,
    may_fail,
    written,
)
from sparql_obda.sql.values.temporal import DURATIONS, kinds_of, months_of, seconds_of
from sparql_obda.sql.values.values import coalesce_values, native_value, optional, with_columns
from sparql_obda.sql.values.views import VIEWS, decimal_operand, double_of, float_of, integer_of, lex_of

Finish = Callable[[Mapping[str, Sql]], Value]

_WITH_TEXT = ALL_TYPES - {TermType.BLANK}
_IN_TEXT_ORDER = frozenset({TermType.IRI, TermType.BLANK, TermType.STRING})
_LONGEST_REPEATED = 120


def compile_aggregate(
    aggregate: Aggregate,
    argument: Value | None,
    context: ExpressionContext,
    keys: Sequence[Sql],
    order: Sequence[Sql] = (),
    may_be_empty: bool = True,
) -> tuple[dict[str, Sql], Finish]:
    """Return the SQL aggregates to select, by local names, and a function that builds the value from their columns.

    `argument` is None for COUNT(*). `keys` are the SQL expressions of GROUP BY: DISTINCT, and without `arg_min` MIN,
    MAX and SAMPLE, may add a window over them to `context.lets`. `finish` takes the column that stands for each name.
    GROUP_CONCAT follows `order`, the sort keys of a subquery. Only a query without GROUP BY has a group that is empty.
    """
    dialect = context.dialect
    if argument is None:
        return {"count": "count(*)"}, lambda columns: native_value(INTEGER, columns["count"], False, dialect)
    if argument.term is None:
        argument = map_slots(argument, lambda sql: context.lets.name(sql) if len(sql) > _LONGEST_REPEATED else sql)
    group = _Group(context, keys, argument)
    if aggregate.function in ("MIN", "MAX", "SAMPLE"):
        finish = _pick(group, aggregate.function)
    elif aggregate.function == "COUNT":
        finish = _count(group, aggregate.distinct)
    elif aggregate.function == "GROUP_CONCAT":
        finish = _concatenation(group, aggregate, order)
    elif aggregate.function in ("SUM", "AVG"):
        finish = _total(group, aggregate, may_be_empty)
    elif aggregate.function in ("VAR_SAMP", "VAR_POP", "STDDEV_SAMP", "STDDEV_POP"):
        finish = _spread(group, aggregate)
    else:
        raise QueryError(f"unknown aggregate {aggregate.function}")
    return group.columns, finish


class _Group:
    """Collects the aggregates over one argument."""

    def __init__(self, context: ExpressionContext, keys: Sequence[Sql], value: Value) -> None:
        self.dialect = context.dialect
        self.value = value
        self.columns: dict[str, Sql] = {}
        self._lets = context.lets
        self._keys = keys

    def add(self, name: str, aggregate: Sql, condition: Sql = TRUE) -> None:
        self.columns[name] = aggregate if condition == TRUE else fill("{} FILTER (WHERE {})", aggregate, condition)

    def name(self, sql: Sql) -> Sql:
        return self._lets.name(sql) if len(sql) > _LONGEST_REPEATED else sql

    def require(self, condition: Sql) -> None:
        """Make the aggregate an error for each group that has a row where the condition is not true."""
        if condition != TRUE:
            self.add("failures", "count(*)", fill("{} IS NOT TRUE", condition))

    def is_first(self, partition: Sequence[Sql] = (), order: Sequence[Sql] = ()) -> Sql:
        """Build a condition that holds for exactly one row in each partition of each group."""
        return fill("({} = 1)", self._lets.name(row_number([*self._keys, *map(self.sortable, partition)], order)))

    def sortable(self, sql: Sql) -> Sql:
        """Return SQL that a window can be partitioned or ordered by."""
        return sql if self.dialect.windows_over_expressions or not isinstance(sql, Composite) else self._lets.name(sql)

    def identity(self) -> list[Sql]:
        """Return columns that are equal exactly when the argument's terms are the same."""
        value = self.value
        if value.is_computed and not value.types & FLOATING_TYPES:
            return list(value.slots.values())
        slots = [Slot.LEX, *([Slot.TYPE] if len(value.types) > 1 else []), *({Slot.TAG} & value.slots.keys())]
        return [VIEWS[slot](value, self.dialect) for slot in slots]

    def counted(self, distinct: bool, order: Sequence[Sql] = ()) -> Sql:
        """Build the condition that selects the rows to aggregate: all of them, or with DISTINCT one per term."""
        if not distinct:
            return TRUE
        return self.is_first([] if self.value.term is not None else self.identity(), order)


def _succeeded(columns: Mapping[str, Sql], group: _Group) -> Sql:
    return fill("({} = 0)", columns["failures"]) if "failures" in group.columns else TRUE


def _count(group: _Group, distinct: bool) -> Finish:
    parts = group.identity()
    if distinct and parts:
        term = as_text(parts[0]) if group.value.term is not None else fill("({})", commas(parts))
        group.add("count", fill("count(DISTINCT {})", term), is_bound(group.value))
    else:
        group.add("count", "count(*)", is_bound(group.value))
    return lambda columns: native_value(INTEGER, columns["count"], False, group.dialect)


def _concatenation(group: _Group, aggregate: Aggregate, order: Sequence[Sql]) -> Finish:
    dialect, value = group.dialect, group.value
    group.require(has_type(value, _WITH_TEXT))
    operands = as_text(lex_of(value, dialect)), dialect.text(aggregate.separator)
    joined = call("ordered_string_agg", *operands, commas(order)) if order else call("string_agg", *operands)
    group.add("text", joined, group.counted(aggregate.distinct, order))

    def finish(columns: Mapping[str, Sql]) -> Value:
        text = when(_succeeded(columns, group), fill("COALESCE({}, '')", columns["text"]))
        return written(TermType.STRING, text, may_fail(value, _WITH_TEXT))

    return finish


def _pick(group: _Group, function: str) -> Finish:
    """Compile MIN, MAX or SAMPLE, each of which picks one of the group's own terms."""
    dialect, value = group.dialect, optional(group.value)
    if not value.types:
        group.add("count", "count(*)")
        return lambda _: UNBOUND
    if function == "MIN":  # Unbound is the lowest in ORDER BY's order.
        group.require(is_bound(group.value))
    keys = () if function == "SAMPLE" else order_keys(group.value, dialect)
    names = [slot.value for slot in value.slots]
    greatest = function == "MAX"

    def extreme(sql: Sql, slot: Slot) -> Sql:
        if slot is Slot.BOOLEAN:
            return fill("{}({})", "bool_or" if greatest else "bool_and", sql)
        is_text = slot in (Slot.LEX, Slot.TAG, Slot.SORT_KEY)
        return fill("{}({})", "max" if greatest else "min", call("by_code_point", sql) if is_text else sql)

    is_own_key = len(value.slots) == 1 and (value.is_computed or not keys or value.types <= _IN_TEXT_ORDER)
    is_struct = dialect.arg_min and not is_own_key
    if is_struct:
        row = struct(dict(zip(names, value.slots.values(), strict=True)))
        picked = (
            fill("arg_{}({}, row({}))", function.lower(), row, commas(keys)) if keys else fill("any_value({})", row)
        )
        group.add("row", picked, is_bound(group.value))
    else:
        order = [
            fill("{} {}", group.sortable(key), "DESC NULLS LAST" if greatest else "ASC NULLS FIRST") for key in keys
        ]
        if function == "SAMPLE" and group.value.nullable:
            order = [fill("{} DESC", group.sortable(is_bound(value)))]
        chosen = TRUE if is_own_key or group.value.term is not None else group.is_first(order=order)
        for slot, sql in value.slots.items():
            group.add(slot.value, extreme(sql, slot), chosen)

    def finish(columns: Mapping[str, Sql]) -> Value:
        parts = (
            fill("struct_extract({}, '{}')", columns["row"], name) if is_struct else columns[name] for name in names
        )
        return with_columns(value, (when(_succeeded(columns, group), part) for part in parts))

    return finish


def _total(group: _Group, aggregate: Aggregate, may_be_empty: bool) -> Finish:
    """Compile SUM or AVG. A sum is taken in each numeric type, and the widest type present picks the result."""
    dialect, value = group.dialect, group.value
    types = sorted(value.types & NUMERIC_TYPES)
    counted = group.counted(aggregate.distinct)
    views = {INTEGER: integer_of, DECIMAL: decimal_operand, FLOAT: float_of, DOUBLE: double_of}
    group.add("count", "count(*)", counted)
    sums = {}
    for type_ in types:
        name, number = type_.name.lower(), views[type_](value, dialect)
        within = all_of(counted, has_type(value, {t for t in types if t <= type_}))
        # Nulls count for nothing, so the only type needs no test.
        within = counted if value.is_computed and len(value.types) == 1 else within
        group.add(f"{name}_count", fill("count({})", number), within)
        if type_ is not types[0]:
            group.add(f"{name}_seen", "count(*)", has_type(value, {type_}))
        add = {FLOAT: _float_sum, DOUBLE: _double_sum}.get(type_, _exact_sum)
        sums[type_] = add(group, name, number, within)
    of_durations = _duration_total(group, counted, aggregate.function == "AVG")

    def finish(columns: Mapping[str, Sql]) -> Value:
        count = columns["count"]
        totals = {}
        for type_ in types:
            name = type_.name.lower()
            seen = TRUE if type_ is types[0] else fill("({} > 0)", columns[f"{name}_seen"])
            total = sums[type_](columns)
            total = floating.to_single(dialect, total) if type_ is FLOAT else total
            totals[type_] = when(all_of(fill("({} = {})", columns[f"{name}_count"], count), seen), total)
        result = computed(totals)
        if aggregate.function == "AVG":
            result = arithmetic.operate(dialect, "/", result, native_value(INTEGER, count, False, dialect))
        by_type = {type_: arithmetic.own_number(result, type_, dialect) for type_ in NUMERIC_TYPES}
        if may_be_empty:
            zero = exact.exact_constant(dialect, 0)
            by_type[INTEGER] = case((fill("{} = 0", count), zero), otherwise=by_type[INTEGER])
        numbers = computed(by_type)
        return numbers if of_durations is None else coalesce_values([numbers, of_durations(columns)], dialect)

    return finish


def _duration_total(group: _Group, counted: Sql, is_average: bool) -> Finish | None:
    """Compile the sum or the average of a group that has only durations, if there can be one."""
    dialect, value = group.dialect, group.value
    if not kinds_of(value, DURATIONS):
        return None
    seconds, months = group.name(seconds_of(value, DURATIONS, dialect)), months_of(value, dialect)
    group.add("duration_count", fill("count({})", seconds), counted)
    total_seconds = _exact_sum(group, "seconds", seconds, counted)
    if months != NO_MONTHS:
        group.add("months", fill("sum({})", fill("CAST({} AS {})", months, dialect.exact_type)), counted)
    datatypes = list(datatypes_like(dialect, value).items())
    for n, (_, test) in enumerate(datatypes):
        if test not in (TRUE, FALSE):
            group.add(f"datatype{n}", fill("bool_and({})", test))

    def finish(columns: Mapping[str, Sql]) -> Value:
        count = columns["count"]
        own: Sql = NO_MONTHS
        choice = {
            d: test if test in (TRUE, FALSE) else columns[f"datatype{n}"] for n, (d, test) in enumerate(datatypes)
        }
        if months != NO_MONTHS:
            fits = is_within(dialect, columns["months"], MOST_MONTHS)
            own = fill("CAST({} AS BIGINT)", when(fits, columns["months"]))
        total = when(equals(columns["duration_count"], count), total_seconds(columns))
        if is_average:
            if own != NO_MONTHS:
                own = calendar.floor_quotient(fill("({} * 2 + {})", own, count), fill("NULLIF({} * 2, 0)", count))
            total = dialect.divide_exact(total, calendar.scaled(dialect, count, exact.SCALE))
        return duration_value(dialect, unchanged, choice, own, total)

    return finish


def _spread(group: _Group, aggregate: Aggregate) -> Finish:
    """Compile a variance or a standard deviation. The databases raise on overflow, so large numbers are scaled down."""
    dialect, name, counted = group.dialect, aggregate.function.lower(), group.counted(aggregate.distinct)
    group.require(has_type(group.value, NUMERIC_TYPES))
    number = group.name(double_of(group.value, dialect))
    size, zero, factor = fill("abs({})", number), floating.double_constant(0.0), floating.power(600)
    large = when(fill("{} > 1 AND {}", size, floating.is_finite(number)), number, SQL_DOUBLE)
    group.add("largest", fill("max({})", size))
    group.add("spread", call(name, when(fill("{} < 1e130", size), number, SQL_DOUBLE)), counted)
    group.add("scaled", call(name, fill("COALESCE({} / {}, {})", large, factor, zero)), counted)

    def finish(columns: Mapping[str, Sql]) -> Value:
        restored = columns["scaled"]
        for _ in range(2 if name.startswith("var") else 1):
            restored = dialect.operate_floating("*", restored, factor, BINARY64)
        result = case(
            (fill("{} < 1e130", columns["largest"]), columns["spread"]),
            (floating.is_finite(columns["largest"]), restored),
            (is_not_null(columns["scaled"]), floating.NAN),
        )
        return computed({DOUBLE: when(_succeeded(columns, group), result)})

    return finish


def _exact_sum(group: _Group, name: str, number: Sql, condition: Sql) -> Callable[[Mapping[str, Sql]], Sql]:
    dialect = group.dialect
    if not dialect.sum_raises_on_overflow:
        group.add(name, call(f"{name}_sum" if f"{name}_sum" in dialect.spellings else "exact_sum", number), condition)
        return lambda columns: dialect.checked(columns[name])
    # The high and low 64 bits are summed separately, so that neither sum can overflow.
    mask = 2**64 - 1
    group.add(f"{name}_high", fill("sum({} >> 64)", number), condition)
    group.add(f"{name}_low", fill("sum({} & {})", number, mask), condition)

    def total(columns: Mapping[str, Sql]) -> Sql:
        high, low = columns[f"{name}_high"], columns[f"{name}_low"]
        return dialect.checked(fill("({0} + ({1} >> 64)) * {2} + ({1} & {3})", high, low, 2**64, mask))

    return total


def _float_sum(group: _Group, name: str, number: Sql, condition: Sql) -> Callable[[Mapping[str, Sql]], Sql]:
    """Floats are summed as doubles, which no number of them can overflow."""
    group.add(name, fill("sum({})", number), condition)
    return lambda columns: columns[name]


def _double_sum(group: _Group, name: str, number: Sql, condition: Sql) -> Callable[[Mapping[str, Sql]], Sql]:
    """Sum doubles. PostgreSQL raises on overflow, so very large numbers are scaled down and summed separately."""
    factor, zero = floating.double_constant(2.0**64), floating.double_constant(0.0)
    group.add(name, fill("sum(CASE WHEN abs({0}) >= 1e280 THEN {1} ELSE {0} END)", number, zero), condition)
    group.add(
        f"{name}_large",
        fill("sum(CASE WHEN abs({0}) >= 1e280 THEN {0} / {1} ELSE {2} END)", number, factor, zero),
        condition,
    )

    def total(columns: Mapping[str, Sql]) -> Sql:
        small, large = columns[name], columns[f"{name}_large"]
        scaled = fill("({} + {} / {})", large, group.dialect.round_floating("trunc", small), factor)
        overflows = fill("abs({}) >= {}", scaled, floating.double_constant(2.0**960))
        return case(
            (fill("{} = 0", large), small),
            (overflows, fill("{} * {}", scaled, floating.INFINITY)),
            otherwise=fill("{} * {}", scaled, factor),
        )

    return total
