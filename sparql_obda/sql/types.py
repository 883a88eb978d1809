"""The SQL types that the compiler tells apart, whatever a dialect calls them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from sparql_obda.sql.expression import Sql, call

TEXT = call("text")
FLOAT = call("float")
DOUBLE = call("double")


@dataclass(frozen=True, slots=True)
class Format:
    """One of IEEE 754's binary formats."""

    sql_type: Sql
    precision: int
    overflow: int
    """Every finite number is below 2^overflow."""
    underflow: int
    """Up to 2^-underflow, a number rounds to zero."""
    lengths: tuple[int, ...]
    """These digit counts are tried for the shortest numeral. Shorter ones follow from the first by dropping zeros."""


BINARY32 = Format(FLOAT, 24, 128, 150, (6, 7, 8, 9))
BINARY64 = Format(DOUBLE, 53, 1024, 1075, (15, 16))


class Raw(IntEnum):
    """The kinds of column in a user's table. Each kind of number can hold the values of those before it."""

    INTEGER = 0
    """It has at most 64 bits."""
    DECIMAL = 1
    """It has at most 20 digits before the point and 18 after it. On DuckDB its type has at least one before."""
    NUMERIC = 2
    """This is PostgreSQL's type of that name, of any size."""
    BOOLEAN = 3
    DATE = 4
    TIMESTAMP = 5
    TIMESTAMPTZ = 6
    UUID = 7
    TEXT = 8
    VERBATIM = 9
    """This is text that goes into an IRI without percent-encoding."""


DECIMALS = frozenset({Raw.DECIMAL, Raw.NUMERIC})
NUMBERS = DECIMALS | {Raw.INTEGER}
MOMENTS = frozenset({Raw.DATE, Raw.TIMESTAMP, Raw.TIMESTAMPTZ})
TEXTS = frozenset({Raw.TEXT, Raw.VERBATIM})
