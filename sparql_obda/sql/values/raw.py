"""Converting between the SQL values of users' columns and their canonical text.

Two columns of one kind are equal in SQL exactly when their texts are the same.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable

from sparql_obda.rdf.datatypes import LEXICAL_SPACES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import TRUE
from sparql_obda.sql.types import DECIMALS, MOMENTS, NUMBERS, TEXT, TEXTS, Raw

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
"""Both databases can hold these years in every date and timestamp type."""
_FILLERS = {
    **dict.fromkeys(NUMBERS, "0"),
    **dict.fromkeys(MOMENTS, "2000-01-01"),
    **dict.fromkeys(TEXTS, ""),
    Raw.BOOLEAN: "false",
    Raw.UUID: "00000000-0000-0000-0000-000000000000",
}


def sql_type(kind: Raw, dialect: Dialect) -> Sql:
    """Return an SQL type that holds every value of this kind of column."""
    return dialect.raw_types.get(kind) or (TEXT if kind in TEXTS else kind.name)


def text_of(kind: Raw, sql: Sql) -> Sql:
    if kind in TEXTS:
        return sql
    if kind in DECIMALS:
        return call("raw_decimal_text", sql)
    text = fill("CAST({} AS TEXT)", sql)
    return moment_text(kind, sql) if kind in MOMENTS else text


def moment_text(kind: Raw, sql: Sql) -> Sql:
    """Write a date or timestamp in XML Schema's form, which counts 1 BC as the year 0."""
    text = fill("CAST({} AS TEXT)", sql)
    year = fill("CAST(CAST(split_part({}, '-', 1) AS INTEGER) - 1 AS TEXT)", text)
    rest = fill("replace(replace(substr({0}, strpos({0}, '-')), ' (BC)', ''), ' BC', '')", text)
    early = fill(
        "replace('-' || lpad({0}, greatest(4, CAST(length({0}) AS INTEGER)), '0') || '.', '-0000.', '0000')", year
    )
    text = fill(
        "CASE WHEN {0} < DATE '0001-01-01' AND isfinite({0}) THEN rtrim({1}, '.') || {2} ELSE {3} END",
        sql,
        early,
        rest,
        text,
    )
    text = text if kind is Raw.DATE else fill("replace({}, ' ', 'T')", text)
    return fill("replace({}, '+00', 'Z')", text) if kind is Raw.TIMESTAMPTZ else text


def is_canonical(kind: Raw, text: str) -> bool:
    """Whether the text is the canonical form of some value of this kind of column."""
    if kind in TEXTS or (kind in MOMENTS and text in ("infinity", "-infinity")):
        return True
    if not re.fullmatch(_CANONICAL[kind], text):
        return False
    if kind in MOMENTS:
        space = LEXICAL_SPACES[TermType.DATE if kind is Raw.DATE else TermType.DATE_TIME]
        return bool(re.fullmatch(space, text)) and _year(text) in _YEARS and not text.startswith("-0000")
    return True


def cell(kind: Raw, text: str, dialect: Dialect) -> str | None:
    """Convert a canonical text to the database's input syntax, or return None if it cannot hold that value."""
    if kind is Raw.INTEGER:
        limit = dialect.largest_raw_integer
        return text if -limit <= int(text) < limit else None
    if kind in DECIMALS and not dialect.unbounded_decimals and not text[-1].isdigit():
        return None
    if "\0" in text and not dialect.holds_nul:
        return None
    if kind in MOMENTS and not text.endswith("infinity") and (year := _year(text)) < 1:
        day, _, clock = text[text.index("-", 1) :].partition("T")
        return dialect.before_christ.format(day=f"{1 - year:04}{day}", clock=clock).rstrip()
    return text


def constant(kind: Raw, value: str, dialect: Dialect) -> Sql:
    """Write a result of `cell` as an SQL constant. Equal values of one kind get the same SQL."""
    if kind in TEXTS:
        return dialect.text(value)
    return value if kind is Raw.INTEGER else fill("CAST({} AS {})", dialect.text(value), sql_type(kind, dialect))


def raw_constant(kind: Raw, term: Term, dialect: Dialect, cell_of: Callable[..., str], *arguments: Hashable) -> Sql:
    """Write the `constant` for a cell that is a function of a term, which may be a parameter."""
    if kind is Raw.INTEGER:
        return derived(dialect, term, _integer, cell_of, *arguments)
    text = derived(dialect, term, cell_of, *arguments)
    return text if kind in TEXTS else fill("CAST({} AS {})", text, sql_type(kind, dialect))


def _integer(term: Term, cell_of: Callable[..., str], *arguments: Hashable) -> int:
    return int(cell_of(term, *arguments))


def filler(kind: Raw) -> str:
    """Return a dummy cell for a column that a row does not use. It is not null, so that `=` compares such rows."""
    return _FILLERS[kind]


def widened(sql: Sql, kind: Raw, wider: Raw, dialect: Dialect) -> Sql:
    if kind is wider:
        return sql
    return text_of(kind, sql) if wider in TEXTS else fill("CAST({} AS {})", sql, sql_type(wider, dialect))


def is_finite_raw(kind: Raw, sql: Sql, dialect: Dialect) -> Sql:
    """Test that a column's value is neither NaN nor infinite, which XML Schema's decimals and dates cannot be."""
    if kind in MOMENTS:
        return fill("isfinite({})", sql)
    if kind not in DECIMALS or not dialect.unbounded_decimals:
        return TRUE
    return (
        fill("({} <> 'NaN')", sql) if kind is Raw.DECIMAL else fill("({} NOT IN ('NaN', 'Infinity', '-Infinity'))", sql)
    )


def _year(text: str) -> int:
    return int(text[: text.index("-", 1)])
