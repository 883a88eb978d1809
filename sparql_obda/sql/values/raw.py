"""The kinds of raw column, between their values in SQL and their canonical text.

Two columns of one kind are equal in SQL exactly when their texts are the same.
"""

from __future__ import annotations

import re
from enum import IntEnum

from sparql_obda.rdf.datatypes import LEXICAL_SPACES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.primitives import TRUE
from sparql_obda.sql.values import exact


class Raw(IntEnum):
    """Each kind of number holds those before it."""

    INTEGER = 0
    """Of at most 64 bits."""
    DECIMAL = 1
    """With at most 20 digits before the point and 18 after it. On DuckDB its type has at least one before."""
    NUMERIC = 2
    """PostgreSQL's, of any size."""
    BOOLEAN = 3
    DATE = 4
    TIMESTAMP = 5
    TIMESTAMPTZ = 6
    UUID = 7
    TEXT = 8
    VERBATIM = 9
    """Text that goes into an IRI as it is."""


DECIMALS = frozenset({Raw.DECIMAL, Raw.NUMERIC})
NUMBERS = DECIMALS | {Raw.INTEGER}
MOMENTS = frozenset({Raw.DATE, Raw.TIMESTAMP, Raw.TIMESTAMPTZ})
TEXTS = frozenset({Raw.TEXT, Raw.VERBATIM})

_DAY = r"(?:-?(?:[0-9]{4}|[1-9][0-9]{4,5})-[0-9]{2}-[0-9]{2})"
_CLOCK = r"T(?:[01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}(?:[.][0-9]{0,5}[1-9])?"
_CANONICAL = {
    Raw.INTEGER: r"0|-?[1-9][0-9]{0,19}",
    Raw.DECIMAL: r"(?!-0$)-?(?:0|[1-9][0-9]{0,19})(?:[.][0-9]{0,17}[1-9])?|NaN",
    Raw.NUMERIC: r"(?!-0$)-?(?:0|[1-9][0-9]{0,131071})(?:[.][0-9]{0,16382}[1-9])?|NaN|-?Infinity",
    Raw.BOOLEAN: "true|false",
    Raw.DATE: _DAY,
    Raw.TIMESTAMP: _DAY + _CLOCK,
    Raw.TIMESTAMPTZ: f"{_DAY}{_CLOCK}Z",
    Raw.UUID: "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
}
_YEARS = range(-4712, 294_000)
"""Those that both databases can hold in every kind of moment."""
_UNITS = ("1.0", "0.1", "0.01")
_FILLERS = {
    **dict.fromkeys(NUMBERS, "0"),
    **dict.fromkeys(MOMENTS, "2000-01-01"),
    **dict.fromkeys(TEXTS, ""),
    Raw.BOOLEAN: "false",
    Raw.UUID: "00000000-0000-0000-0000-000000000000",
}


def sql_type(kind: Raw, dialect: Dialect) -> str:
    """One that holds every value of the kind."""
    if kind is Raw.INTEGER:
        return "HUGEINT" if dialect.name == "duckdb" else "BIGINT"
    if kind in DECIMALS:
        return "DECIMAL(38, 18)" if dialect.name == "duckdb" else "NUMERIC"
    return "TEXT" if kind in TEXTS else kind.name


def text_of(kind: Raw, sql: str, dialect: Dialect) -> str:
    if kind in TEXTS:
        return sql
    if kind in DECIMALS:
        if dialect.name == "postgresql":
            return f"CAST(trim_scale({sql}) AS TEXT)"
        # Trimming is slow, so the usual scales go first.
        usual = (f"WHEN {sql} % {unit} = 0 THEN CAST(trunc({sql}, {n}) AS TEXT)" for n, unit in enumerate(_UNITS))
        return f"CASE {' '.join(usual)} ELSE rtrim(CAST({sql} AS TEXT), '0') END"
    text = f"CAST({sql} AS TEXT)"
    return moment_text(kind, sql) if kind in MOMENTS else text


def moment_text(kind: Raw, sql: str) -> str:
    """XML Schema counts 1 BC as the year 0."""
    text = f"CAST({sql} AS TEXT)"
    year = f"CAST(CAST(split_part({text}, '-', 1) AS INTEGER) - 1 AS TEXT)"
    rest = f"replace(replace(substr({text}, strpos({text}, '-')), ' (BC)', ''), ' BC', '')"
    early = f"replace('-' || lpad({year}, greatest(4, CAST(length({year}) AS INTEGER)), '0') || '.', '-0000.', '0000')"
    text = f"CASE WHEN {sql} < DATE '0001-01-01' AND isfinite({sql}) THEN rtrim({early}, '.') || {rest} ELSE {text} END"
    text = text if kind is Raw.DATE else f"replace({text}, ' ', 'T')"
    return f"replace({text}, '+00', 'Z')" if kind is Raw.TIMESTAMPTZ else text


def is_canonical(kind: Raw, text: str) -> bool:
    """Whether some value of the kind has this very text."""
    if kind in TEXTS or (kind in MOMENTS and text in ("infinity", "-infinity")):
        return True
    if not re.fullmatch(_CANONICAL[kind], text):
        return False
    if kind in MOMENTS:
        space = LEXICAL_SPACES[TermType.DATE if kind is Raw.DATE else TermType.DATE_TIME]
        return bool(re.fullmatch(space, text)) and _year(text) in _YEARS and not text.startswith("-0000")
    return True


def cell(kind: Raw, text: str, dialect: Dialect) -> str | None:
    """What the database reads as the value with this canonical text; None if it cannot hold that value."""
    duckdb = dialect.name == "duckdb"
    if kind is Raw.INTEGER:
        limit = 2**64 if duckdb else 2**63
        return text if -limit <= int(text) < limit else None
    if ("\0" in text and not dialect.holds_nul) or (kind in DECIMALS and duckdb and not text[-1].isdigit()):
        return None
    if kind in MOMENTS and not text.endswith("infinity") and (year := _year(text)) < 1:
        day, _, clock = text[text.index("-", 1) :].partition("T")
        return f"{1 - year:04}{day} (BC) {clock}".rstrip() if duckdb else f"{1 - year:04}{day} {clock} BC"
    return text


def constant(kind: Raw, value: str, dialect: Dialect) -> str:
    """From a `cell`. Equal values of one kind get the same SQL."""
    if kind in TEXTS:
        return dialect.text(value)
    return value if kind is Raw.INTEGER else f"CAST({dialect.text(value)} AS {sql_type(kind, dialect)})"


def filler(kind: Raw) -> str:
    """A cell for a column that a row does not use. It is not null, so that `=` compares such rows."""
    return _FILLERS[kind]


def widened(sql: str, kind: Raw, wider: Raw, dialect: Dialect) -> str:
    if kind is wider:
        return sql
    return text_of(kind, sql, dialect) if wider in TEXTS else f"CAST({sql} AS {sql_type(wider, dialect)})"


def is_ordinary(kind: Raw, sql: str, dialect: Dialect) -> str:
    """False for NaN and the infinities, which XML Schema's decimals and dates lack."""
    if kind in MOMENTS:
        return f"isfinite({sql})"
    if kind not in DECIMALS or dialect.name == "duckdb":
        return TRUE
    return f"({sql} <> 'NaN')" if kind is Raw.DECIMAL else f"({sql} NOT IN ('NaN', 'Infinity', '-Infinity'))"


def scaled(kind: Raw, sql: str, dialect: Dialect) -> str:
    """10^18 times an ordinary number, or times a moment's seconds since 1970; null if that is no exact integer."""
    if dialect.name == "postgresql":
        number = f"trunc({f'extract(epoch FROM {sql})' if kind in MOMENTS else sql} * 1e{exact.PLACES})"
        if kind is Raw.NUMERIC:
            return f"CASE WHEN {sql} = trunc({sql}, {exact.PLACES}) THEN {exact.checked(dialect, number)} END"
        return number
    if kind is Raw.DATE:
        return f"(CAST({sql} - DATE '1970-01-01' AS HUGEINT) * 86400 * {exact.SCALE})"
    if kind in MOMENTS:
        return f"(CAST(epoch_us({sql}) AS HUGEINT) * {exact.SCALE // 10**6})"
    return f"CAST(replace(CAST(CAST({sql} AS DECIMAL(38, 18)) AS TEXT), '.', '') AS HUGEINT)"


def _year(text: str) -> int:
    return int(text[: text.index("-", 1)])
