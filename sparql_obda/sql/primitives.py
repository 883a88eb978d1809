"""The pieces that all generated SQL is made of.

Two rules hold for all scalar SQL. It is self-delimiting, so that it can be an operand as it stands. And no expression
raises: the guard of a partial operation tests that operation's own operands, because PostgreSQL evaluates the
constants in any branch that it cannot rule out while planning.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import wraps

from sparql_obda.sql.dialect import Dialect, LoopResult, LoopStep, State
from sparql_obda.sql.expression import (
    NUMBERS_ROWS,
    Column,
    Composite,
    Local,
    Sql,
    call,
    closed_over,
    commas,
    fill,
    separated,
)
from sparql_obda.sql.types import TEXT

TRUE = "TRUE"
FALSE = "FALSE"
ROW_KEY = call("row_key", traits=NUMBERS_ROWS)
"""This expression gives each row a unique number."""

Builder = Callable[..., Sql]

_NULL = "CAST(NULL AS "
_REPEATABLE_LENGTH = 64


def unless_spelled(name: str) -> Callable[[Builder], Builder]:
    """Decorate a function that builds long SQL from operands. A dialect that has this spelling calls it instead."""

    def decorate(build: Builder) -> Builder:
        @wraps(build)
        def choose(dialect: Dialect, *operands: Sql) -> Sql:
            return call(name, *operands) if name in dialect.spellings else build(dialect, *operands)

        return choose

    return decorate


def delimited(sql: Sql) -> Sql:
    """Parenthesise SQL from elsewhere, if necessary, so that it can be an operand."""
    return sql if isinstance(sql, Column) or sql in (TRUE, FALSE) else fill("({})", sql)


def null(sql_type: Sql) -> Sql:
    return Composite(None, (_NULL, sql_type, ")"), 0)


UNKNOWN = null("BOOLEAN")


def is_null_constant(sql: Sql) -> bool:
    return isinstance(sql, Composite) and len(sql.parts) == 3 and sql.parts[0] is _NULL


def truth(holds: bool) -> str:
    return TRUE if holds else FALSE


def unchanged(sql: Sql) -> Sql:
    return sql


def as_text(sql: Sql) -> Sql:
    return fill("CAST({} AS {})", sql, TEXT)


def left(text: Sql, count: Sql | int) -> Sql:
    """Give the first characters. `count` is not negative."""
    return call("left", text, fill("{}", count) if isinstance(count, int) else count)


def right(text: Sql, count: int) -> Sql:
    return call("right", text, str(count))


def is_not_null(sql: Sql) -> Sql:
    return fill("{} IS NOT NULL", sql)


def matches(dialect: Dialect, text: Sql, pattern: str) -> Sql:
    """Test whether all of `text` matches a pattern that all the databases read alike."""
    return call("search", text, dialect.text(f"^(?:{pattern}){dialect.regex.end_of_text}"))


def all_of(*conditions: Sql) -> Sql:
    return _connect("AND", conditions, unit=TRUE, zero=FALSE)


def any_of(*conditions: Sql) -> Sql:
    return _connect("OR", conditions, unit=FALSE, zero=TRUE)


def _connect(operator: str, conditions: Iterable[Sql], unit: str, zero: str) -> Sql:
    distinct = dict.fromkeys(conditions)
    distinct.pop(unit, None)
    return zero if zero in distinct else chain(operator, list(distinct)) if distinct else unit


def chain(operator: str, operands: Sequence[Sql]) -> Sql:
    """Apply an associative operator to many operands as a shallow tree: databases limit the depth of expressions."""
    width, separator = 16, f" {operator} "
    while len(operands) > 1:
        operands = [fill("({})", separated(separator, operands[n : n + width])) for n in range(0, len(operands), width)]
    return operands[0]


def negation(condition: Sql) -> Sql:
    if condition in (TRUE, FALSE):
        return truth(condition == FALSE)
    return condition if is_null_constant(condition) else fill("(NOT {})", condition)


def case(*branches: tuple[Sql, Sql], otherwise: Sql | None = None, sql_type: Sql = "BOOLEAN") -> Sql:
    """Write CASE without the branches that cannot be taken. `sql_type` is that of the null when none is left."""
    live: list[tuple[Sql, Sql]] = []
    for condition, result in branches:
        if isinstance(condition, str):
            if condition == TRUE:
                otherwise = result
                break
            if condition != FALSE:
                live.append((condition, result))
        elif not is_null_constant(condition):
            live.append((condition, result))
    ends_null = otherwise is None or is_null_constant(otherwise)
    while ends_null and live and is_null_constant(live[-1][1]):
        otherwise = live.pop()[1]
    if not live:
        return null(sql_type) if otherwise is None else otherwise
    parts: list[Sql] = ["CASE"]
    for condition, result in live:
        parts += ("WHEN", condition, "THEN", result)
    return separated(" ", [*parts, "END"] if ends_null or otherwise is None else [*parts, "ELSE", otherwise, "END"])


def when(condition: Sql, result: Sql, sql_type: Sql = TEXT) -> Sql:
    return case((condition, result), sql_type=sql_type)


def coalesce(*options: Sql) -> Sql:
    live = [option for option in dict.fromkeys(options) if not is_null_constant(option)] or [options[0]]
    return live[0] if len(live) == 1 else fill("COALESCE({})", commas(live))


def row_number(partition: Sequence[Sql] = (), order: Sequence[Sql] = (), traits: int = 0) -> Sql:
    """Number the rows of each partition from 1. Each key of `order` has its direction."""
    parts = fill("PARTITION BY {}", commas(partition)) if partition else ""
    keys = fill(" ORDER BY {}", commas(order)) if order else call("any_order")
    return fill("row_number() OVER ({}{})", parts, keys, traits=NUMBERS_ROWS | traits)


def bind(dialect: Dialect, sql: Sql, body: Callable[[Sql], Sql]) -> Sql:
    """Give `body(sql)`, with `sql` written and evaluated once however often the body uses it."""
    if len(sql) <= _REPEATABLE_LENGTH:
        return body(sql)
    local = Local()
    return dialect.let(local, sql, closed_over(local, body(local)))


def map_tokens(dialect: Dialect, text: Sql, pattern: str, change: Callable[[Sql], Sql]) -> Sql:
    """Concatenate `change` of each match of the pattern. The pattern captures nothing, and `text` is repeated."""
    local = Local()
    return closed_over(local, dialect.map_matches(local, text, pattern, change))


def iterate(dialect: Dialect, count: Sql, start: State, step: LoopStep, result: LoopResult) -> Sql:
    """Give `result` of the state that `step(i, state)` leaves for i from 1 to `count`. Fields keep their types."""
    local = Local()
    return closed_over(local, dialect.loop(local, count, start, step, result))


def percent_encoded(dialect: Dialect, text: Sql, safe: str, sign: str = "%") -> Sql:
    """Write each character outside the class `safe` as its UTF-8 octets, each after the sign. `text` is repeated."""

    def token(run: Sql) -> Sql:
        octets = dialect.substitute(call("utf8_hex", run), "..", sign + dialect.regex.whole_match)
        return case((matches(dialect, run, f"[{safe}]+"), run), otherwise=octets)

    return map_tokens(dialect, text, f"[{safe}]+|[^{safe}]+", token)


def struct(fields: State) -> Sql:
    """Write a struct in DuckDB's notation."""
    named = commas(fill("'{}': {}", name, sql) for name, sql in fields.items())
    return fill("{{{}}}", named)
