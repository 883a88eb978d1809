"""The pieces that all generated SQL is made of.

Two rules hold throughout this package. SQL text is self-delimiting, so that it can be an operand as it stands. And no
expression raises: the guard of a partial operation tests that operation's own operands, because PostgreSQL evaluates
the constants in any branch that it cannot rule out while planning.
"""

from __future__ import annotations

import itertools
import re
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence

from sparql_obda.sql.dialect import Dialect

TRUE = "TRUE"
FALSE = "FALSE"

# Stands in for text that is put in later. A query cannot spell it, and it never reaches a statement.
MARK = "\x01" + secrets.token_hex(8)

_SPELLINGS: dict[str, dict[str, str]] = {
    "duckdb": {
        "exact_type": "HUGEINT",
        "cast": "TRY_CAST({0} AS {1})",
        "by_code_point": "{0}",
        "quotient": "({0} // {1})",
        "search": "regexp_matches({0}, {1})",
        "substitute": "regexp_replace({0}, {1}, {2}, 'g')",
        "extract": "regexp_extract({0}, {1})",
        "split": "string_split({0}, {1})",
        "size": "len({0})",
        "is_ascii": "(strlen({0}) = length({0}))",
        "ascii_lower": "lower({0})",
        "ascii_upper": "upper({0})",
        "ends_with": "ends_with({0}, {1})",
        "uuid": "CAST(uuid() AS TEXT)",
    },
    "postgresql": {
        "exact_type": "NUMERIC",
        "cast": "CAST({0} AS {1})",
        "by_code_point": '({0} COLLATE "C")',
        "quotient": "({0} / {1})",
        "search": '({0} COLLATE "C" ~ {1})',
        "substitute": "regexp_replace({0} COLLATE \"C\", {1}, {2}, 'g')",
        "extract": "COALESCE(substring({0} FROM {1}), left({0}, 0))",
        "split": "string_to_array({0}, {1})",
        "size": "cardinality({0})",
        "is_ascii": "(octet_length({0}) = length({0}))",
        "ascii_lower": 'lower({0} COLLATE "C")',
        "ascii_upper": 'upper({0} COLLATE "C")',
        "ends_with": "(right({0}, length({1})) = {1})",
        "uuid": "CAST(gen_random_uuid() AS TEXT)",
    },
    "spark": {
        "exact_type": "DECIMAL(38, 0)",
        "cast": "TRY_CAST({0} AS {1})",
        "by_code_point": "{0}",
        "quotient": "({0} DIV {1})",
        "search": "regexp_like({0}, {1})",
        "substitute": "regexp_replace({0}, {1}, {2})",
        "extract": "regexp_extract({0}, {1}, 0)",
        "split": "split({0}, {1})",
        "size": "size({0})",
        "is_ascii": "(octet_length({0}) = length({0}))",
        "ascii_lower": "lower({0})",
        "ascii_upper": "upper({0})",
        "ends_with": "endswith({0}, {1})",
        "uuid": "uuid()",
    },
}

_NAME = re.compile(r'[\w."]+')
_NULL = re.compile(r"CAST\(NULL AS [A-Z ]+(?:\(38, 0\))?\)")
_LOCAL = re.compile(r"_l[0-9]+")
_REPEATABLE_LENGTH = 64
_placeholders = itertools.count()


def spell(dialect: Dialect, operation: str, *operands: str) -> str:
    return _SPELLINGS[dialect.name][operation].format(*operands)


def delimited(sql: str) -> str:
    """SQL from elsewhere, made fit to be an operand."""
    return sql if _NAME.fullmatch(sql) else f"({sql})"


def null(sql_type: str) -> str:
    return f"CAST(NULL AS {sql_type})"


UNKNOWN = null("BOOLEAN")


def is_null_constant(sql: str) -> bool:
    return _NULL.fullmatch(sql) is not None


def truth(holds: bool) -> str:
    return TRUE if holds else FALSE


def matches(dialect: Dialect, text: str, pattern: str) -> str:
    """Whether all of `text` matches a pattern that all the databases read alike."""
    return spell(dialect, "search", text, dialect.text(f"^(?:{pattern}){end_of_text(dialect)}"))


def end_of_text(dialect: Dialect) -> str:
    """In Java, `$` also matches before a last line break."""
    return r"\z" if dialect.name == "spark" else "$"


def by_regex_engine(java: str, rust: str) -> str:
    """SQL that depends on the Spark Connect server's regular expressions: Apache Spark's are Java's, Sail's Rust's."""
    return java if java == rust else f"CASE WHEN regexp_replace('a', 'a', '\\$') = '$' THEN {java} ELSE {rust} END"


def all_of(*conditions: str) -> str:
    return _connect("AND", conditions, unit=TRUE, zero=FALSE)


def any_of(*conditions: str) -> str:
    return _connect("OR", conditions, unit=FALSE, zero=TRUE)


def _connect(operator: str, conditions: Iterable[str], unit: str, zero: str) -> str:
    open_ones = [condition for condition in dict.fromkeys(conditions) if condition != unit]
    if zero in open_ones:
        return zero
    return chain(operator, open_ones) if open_ones else unit


def chain(operator: str, operands: Sequence[str]) -> str:
    """An associative operator over many operands, as a shallow tree: databases limit the depth of expressions."""
    width = 16
    while len(operands) > 1:
        groups = [operands[start : start + width] for start in range(0, len(operands), width)]
        operands = ["(" + f" {operator} ".join(group) + ")" for group in groups]
    return operands[0]


def negation(condition: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE, UNKNOWN: UNKNOWN}.get(condition) or f"(NOT {condition})"


def case(*branches: tuple[str, str], otherwise: str | None = None, sql_type: str = "BOOLEAN") -> str:
    """CASE without the branches that cannot be taken. `sql_type` is that of the null when none is left."""
    live = []
    for condition, result in branches:
        if condition == TRUE:
            otherwise = result
            break
        if condition not in (FALSE, UNKNOWN):
            live.append((condition, result))
    if otherwise is None or is_null_constant(otherwise):
        while live and is_null_constant(live[-1][1]):
            otherwise = live.pop()[1]
    if not live:
        return otherwise or null(sql_type)
    whens = " ".join(f"WHEN {condition} THEN {result}" for condition, result in live)
    return (
        f"CASE {whens} END"
        if otherwise is None or is_null_constant(otherwise)
        else f"CASE {whens} ELSE {otherwise} END"
    )


def when(condition: str, result: str, sql_type: str = "TEXT") -> str:
    return case((condition, result), sql_type=sql_type)


def coalesce(*options: str) -> str:
    live = [option for option in dict.fromkeys(options) if not is_null_constant(option)] or [options[0]]
    return live[0] if len(live) == 1 else f"COALESCE({', '.join(live)})"


def bind(dialect: Dialect, sql: str, body: Callable[[str], str]) -> str:
    """`body(sql)`, with `sql` written and evaluated once however often the body uses it."""
    if len(sql) <= _REPEATABLE_LENGTH:
        return body(sql)
    placeholder = _placeholder()
    name, text = _name_local(placeholder, body(placeholder))
    if dialect.name == "duckdb":
        return f"(list_transform([{sql}], lambda {name}: {text})[1])"
    if dialect.name == "spark":
        # For a subscript, Sail would write the array out several times.
        return f"array_max(transform(ARRAY[{sql}], {name} -> {text}))"
    return f"(SELECT {text} FROM (SELECT {sql} AS {name} OFFSET 0) AS {name}s)"


def map_tokens(dialect: Dialect, text: str, pattern: str, change: Callable[[str], str]) -> str:
    """`change` of each match of the pattern, joined. The pattern captures nothing, and `text` is repeated."""
    local = _placeholder()
    if dialect.name == "duckdb":
        tokens = f"regexp_extract_all({text}, {dialect.text('(?s)' + pattern)})"
        changed = f"list_transform({tokens}, lambda {local}: {change(local)})"
        joined = f"COALESCE(list_aggregate({changed}, 'string_agg', ''), left({text}, 0))"
    else:
        tokens = f"regexp_matches({text}, {dialect.text(pattern)}, 'g') WITH ORDINALITY AS {local}s({local}, {local}n)"
        changed = f"ARRAY(SELECT {change(f'({local}[1])')} FROM {tokens} ORDER BY {local}n)"
        joined = f"(array_to_string({changed}, '') || left({text}, 0))"
    return _name_local(local, joined)[1]


def substitute(dialect: Dialect, text: str, pattern: str, replacement: str) -> str:
    """Replaces each match of a pattern that all the databases read alike, and that has no bracket as a character."""
    if dialect.name == "spark":
        numbers = itertools.count(1)
        pattern = re.sub(r"[(](?![?])", lambda _: f"(?<g{next(numbers)}>", pattern).replace("$", end_of_text(dialect))
        replacement = re.sub(r"\\([0-9])", r"${g\1}", replacement)
    return spell(dialect, "substitute", text, dialect.text(pattern), dialect.text(replacement))


State = Mapping[str, str]


def iterate(
    dialect: Dialect, count: str, start: State, step: Callable[[str, State], State], result: Callable[[State], str]
) -> str:
    """A loop: `result` of the state that `step(i, state)` leaves for i from 1 to `count`. Fields keep their types."""
    loop = _placeholder()
    state = {field: f"{loop}.{field}" for field in start}
    if dialect.name == "duckdb":
        first, following = struct(start), struct(step(f"{loop}i", state))
        last = f"list_reduce(range(1, {count} + 1), lambda {loop}, {loop}i: {following}, {first})"
        text = f"(list_transform([{last}], lambda {loop}: {result(state)})[1])"
    elif dialect.name == "spark":
        first, following = (
            "named_struct(" + ", ".join(f"'{name}', {fields[name]}" for name in start) + ")"
            for fields in (start, step(f"{loop}i", state))
        )
        indices = f"sequence(1, {count})"
        text = f"aggregate({indices}, {first}, ({loop}, {loop}i) -> {following}, {loop} -> {result(state)})"
    else:
        stepped = step(f"({loop}.i + 1)", state)
        following = ", ".join(stepped[field] for field in start)
        text = (
            f"(WITH RECURSIVE {loop}(i, {', '.join(start)}) AS (SELECT 0, {', '.join(start.values())} UNION ALL "
            f"SELECT {loop}.i + 1, {following} FROM {loop} WHERE {loop}.i < {count}) "
            f"SELECT {result(state)} FROM {loop} WHERE {loop}.i = {count})"
        )
    return _name_local(loop, text)[1]


def struct(fields: Mapping[str, str]) -> str:
    """A DuckDB STRUCT."""
    return "{" + ", ".join(f"'{name}': {sql}" for name, sql in fields.items()) + "}"


def _placeholder() -> str:
    return f"{MARK}l{next(_placeholders)}\x02"


def _name_local(placeholder: str, text: str) -> tuple[str, str]:
    """Locals are named from the inside out, so that none hides another and equal expressions get equal text."""
    taken = set(_LOCAL.findall(text))
    name = next(name for number in itertools.count() if (name := f"_l{number}") not in taken)
    return name, text.replace(placeholder, name)
