"""The set functions of section 18.5.1. COUNT and SAMPLE skip errors and unbound inputs; the rest fail on them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from sparql_obda.errors import QueryError
from sparql_obda.rdf.encoding import ALL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.sparql.algebra import Aggregate
from sparql_obda.sql.functions import arithmetic
from sparql_obda.sql.functions.arithmetic import DECIMAL, DOUBLE, FLOAT, INTEGER
from sparql_obda.sql.functions.context import Context
from sparql_obda.sql.functions.ordering import order_keys
from sparql_obda.sql.primitives import TRUE, all_of, case, spell, struct, when
from sparql_obda.sql.values import exact, floating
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
from sparql_obda.sql.values.values import native_value, optional, with_columns
from sparql_obda.sql.values.views import VIEWS, decimal_of, double_of, float_of, integer_of, lex_of

Finish = Callable[[Mapping[str, str]], Value]

_WITH_TEXT = ALL_TYPES - {TermType.BLANK}
_IN_TEXT_ORDER = frozenset({TermType.IRI, TermType.BLANK, TermType.STRING})
_LONGEST_REPEATED = 200


def compile_aggregate(
    aggregate: Aggregate, argument: Value | None, context: Context, keys: Sequence[str], order: Sequence[str] = ()
) -> tuple[dict[str, str], Finish]:
    """The aggregates to select, by names that are local to this call, and how to make the value of their columns.

    `argument` is None for COUNT(*). `keys` are the SQL expressions of GROUP BY: DISTINCT, and except on DuckDB MIN, MAX
    and SAMPLE, may add a window over them to `context.lets`. `finish` takes the column that stands for each name.
    GROUP_CONCAT follows `order`, the sort keys of a subquery.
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
        finish = _total(group, aggregate)
    else:
        raise QueryError(f"unknown aggregate {aggregate.function}")
    return group.columns, finish


class _Group:
    """Collects the aggregates over one argument."""

    def __init__(self, context: Context, keys: Sequence[str], value: Value) -> None:
        self.dialect = context.dialect
        self.value = value
        self.columns: dict[str, str] = {}
        self._lets = context.lets
        self._keys = keys

    def add(self, name: str, call: str, condition: str = TRUE) -> None:
        self.columns[name] = call if condition == TRUE else f"{call} FILTER (WHERE {condition})"

    def require(self, condition: str) -> None:
        """Fails the groups that have a row of which this is not true."""
        if condition != TRUE:
            self.add("failures", "count(*)", f"{condition} IS NOT TRUE")

    def is_first(self, partition: Sequence[str] = (), order: Sequence[str] = ()) -> str:
        """A condition that holds of one row in each part of each group."""
        parts = [*self._keys, *map(self.sortable, partition)]
        window = f"PARTITION BY {', '.join(parts)}" if parts else ""
        window += f" ORDER BY {', '.join(order)}" if order else ""
        return f"({self._lets.name(f'row_number() OVER ({window})')} = 1)"

    def sortable(self, sql: str) -> str:
        """Sail cannot plan a window over an expression that it simplifies."""
        return self._lets.name(sql) if self.dialect.name == "spark" and "(" in sql else sql

    def identity(self) -> list[str]:
        """Columns that tell the argument's terms apart."""
        value = self.value
        if value.is_computed and not value.types & FLOATING_TYPES:
            return list(value.slots.values())
        slots = [Slot.LEX, *([Slot.TYPE] if len(value.types) > 1 else []), *({Slot.TAG} & value.slots.keys())]
        return [VIEWS[slot](value, self.dialect) for slot in slots]

    def counted(self, distinct: bool, order: Sequence[str] = ()) -> str:
        """The condition on the rows that take part."""
        if not distinct:
            return TRUE
        return self.is_first([] if self.value.term is not None else self.identity(), order)


def _succeeded(columns: Mapping[str, str], group: _Group) -> str:
    return f"({columns['failures']} = 0)" if "failures" in group.columns else TRUE


def _count(group: _Group, distinct: bool) -> Finish:
    parts = group.identity()
    if distinct and parts:
        term = f"CAST({parts[0]} AS TEXT)" if group.value.term is not None else f"({', '.join(parts)})"
        group.add("count", f"count(DISTINCT {term})", is_bound(group.value))
    else:
        group.add("count", "count(*)", is_bound(group.value))
    return lambda columns: native_value(INTEGER, columns["count"], False, group.dialect)


def _concatenation(group: _Group, aggregate: Aggregate, order: Sequence[str]) -> Finish:
    dialect, value = group.dialect, group.value
    group.require(has_type(value, _WITH_TEXT))
    ordered = f" ORDER BY {', '.join(order)}" if order else ""
    joined = f"string_agg(CAST({lex_of(value, dialect)} AS TEXT), {dialect.text(aggregate.separator)}{ordered})"
    group.add("text", joined, group.counted(aggregate.distinct, order))

    def finish(columns: Mapping[str, str]) -> Value:
        text = when(_succeeded(columns, group), f"COALESCE({columns['text']}, '')")
        return written(TermType.STRING, text, may_fail(value, _WITH_TEXT))

    return finish


def _pick(group: _Group, function: str) -> Finish:
    """One of the group's own terms."""
    dialect, value = group.dialect, optional(group.value)
    if not value.types:
        group.add("count", "count(*)")
        return lambda _: UNBOUND
    if function != "SAMPLE":
        group.require(is_bound(group.value))
    keys = () if function == "SAMPLE" else order_keys(group.value, dialect)
    names = [slot.value for slot in value.slots]
    greatest = function == "MAX"

    def extreme(sql: str, slot: Slot) -> str:
        if slot is Slot.BOOLEAN:
            return f"{'bool_or' if greatest else 'bool_and'}({sql})"
        is_text = slot in (Slot.LEX, Slot.TAG, Slot.SORT_KEY)
        return f"{'max' if greatest else 'min'}({spell(dialect, 'by_code_point', sql) if is_text else sql})"

    is_own_key = len(value.slots) == 1 and (value.is_computed or not keys or value.types <= _IN_TEXT_ORDER)
    is_struct = dialect.name == "duckdb" and not is_own_key
    if is_struct:
        row = struct(dict(zip(names, value.slots.values(), strict=True)))
        call = f"arg_{function.lower()}({row}, row({', '.join(keys)}))" if keys else f"any_value({row})"
        group.add("row", call, is_bound(group.value))
    else:
        order = [f"{group.sortable(key)} {'DESC' if greatest else 'ASC'}" for key in keys]
        if function == "SAMPLE" and group.value.nullable:
            order = [f"{group.sortable(is_bound(value))} DESC"]
        chosen = TRUE if is_own_key or group.value.term is not None else group.is_first(order=order)
        for slot, sql in value.slots.items():
            group.add(slot.value, extreme(sql, slot), chosen)

    def finish(columns: Mapping[str, str]) -> Value:
        parts = (f"struct_extract({columns['row']}, '{name}')" if is_struct else columns[name] for name in names)
        return with_columns(value, (when(_succeeded(columns, group), part) for part in parts))

    return finish


def _total(group: _Group, aggregate: Aggregate) -> Finish:
    """Each type's sum is taken over all rows, and the widest type among them says which one counts."""
    dialect, value = group.dialect, group.value
    types = sorted(value.types & NUMERIC_TYPES)
    counted = group.counted(aggregate.distinct)
    views = {INTEGER: integer_of, DECIMAL: decimal_of, FLOAT: float_of, DOUBLE: double_of}
    group.add("count", "count(*)", counted)
    sums = {}
    for type_ in types:
        name, number = type_.name.lower(), views[type_](value, dialect)
        within = all_of(counted, has_type(value, {t for t in types if t <= type_}))
        group.add(f"{name}_count", f"count({number})", within)
        if type_ is not types[0]:
            group.add(f"{name}_seen", "count(*)", has_type(value, {type_}))
        add = _floating_sum if type_ in FLOATING_TYPES else _exact_sum
        sums[type_] = add(group, name, number, within)

    def finish(columns: Mapping[str, str]) -> Value:
        count = columns["count"]
        totals = {}
        for type_ in types:
            name = type_.name.lower()
            seen = TRUE if type_ is types[0] else f"({columns[f'{name}_seen']} > 0)"
            total = sums[type_](columns)
            total = floating.to_single(dialect, total) if type_ is FLOAT else total
            totals[type_] = when(all_of(f"({columns[f'{name}_count']} = {count})", seen), total)
        result = computed(totals)
        if aggregate.function == "AVG":
            result = arithmetic.operate(dialect, "/", result, native_value(INTEGER, count, False, dialect))
        by_type = {type_: arithmetic.own_number(result, type_, dialect) for type_ in NUMERIC_TYPES}
        by_type[INTEGER] = case((f"{count} = 0", exact.exact_constant(dialect, 0)), otherwise=by_type[INTEGER])
        return computed(by_type)

    return finish


def _exact_sum(group: _Group, name: str, number: str, condition: str) -> Callable[[Mapping[str, str]], str]:
    dialect = group.dialect
    if dialect.name != "duckdb":
        group.add(name, f"{'try_sum' if dialect.name == 'spark' else 'sum'}({number})", condition)
        return lambda columns: exact.checked(dialect, columns[name])
    # DuckDB raises when a sum overflows, which that of a half cannot.
    mask = 2**64 - 1
    group.add(f"{name}_high", f"sum({number} >> 64)", condition)
    group.add(f"{name}_low", f"sum({number} & {mask})", condition)

    def total(columns: Mapping[str, str]) -> str:
        high, low = columns[f"{name}_high"], columns[f"{name}_low"]
        return exact.checked(dialect, f"({high} + ({low} >> 64)) * {2**64} + ({low} & {mask})")

    return total


def _floating_sum(group: _Group, name: str, number: str, condition: str) -> Callable[[Mapping[str, str]], str]:
    """PostgreSQL raises when a sum overflows, so very large numbers are added up apart, scaled down."""
    factor, zero = floating.double_constant(2.0**64), floating.double_constant(0.0)
    group.add(name, f"sum(CASE WHEN abs({number}) >= 1e280 THEN {zero} ELSE {number} END)", condition)
    group.add(
        f"{name}_large", f"sum(CASE WHEN abs({number}) >= 1e280 THEN {number} / {factor} ELSE {zero} END)", condition
    )

    def total(columns: Mapping[str, str]) -> str:
        small, large = columns[name], columns[f"{name}_large"]
        scaled = f"({large} + {floating.whole(group.dialect, 'trunc', small)} / {factor})"
        overflows = f"abs({scaled}) >= {floating.double_constant(2.0**960)}"
        return case(
            (f"{large} = 0", small), (overflows, f"{scaled} * {floating.INFINITY}"), otherwise=f"{scaled} * {factor}"
        )

    return total
