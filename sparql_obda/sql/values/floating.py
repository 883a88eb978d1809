"""IEEE 754 numbers. An xsd:float is held as the double of the same value. A dialect supplies the arithmetic."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from decimal import Decimal

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, equals, fill
from sparql_obda.sql.primitives import as_text, bind, case, unless_spelled
from sparql_obda.sql.types import BINARY32, BINARY64, DOUBLE, FLOAT, Format
from sparql_obda.sql.values.numerals import scientific


def to_double(numeral: Sql) -> Sql:
    """Read a numeral that is in range, as Python writes them."""
    return call("to_double", numeral, DOUBLE)


def double_constant(value: float) -> Sql:
    return to_double(f"'{value!r}'")


INFINITY = double_constant(math.inf)
NAN = double_constant(math.nan)


def power(exponent: int) -> Sql:
    return double_constant(2.0**exponent)


def is_finite(double: Sql) -> Sql:
    """Test that a double is finite. One comparison is enough, as all the databases sort NaN above infinity."""
    return fill("(abs({}) < {})", double, INFINITY)


def sign(double: Sql) -> Sql:
    """Give the sign of a double as -1 or 1, also for the two zeros."""
    return fill("CASE WHEN {} THEN -1 ELSE 1 END", call("is_negative", double))


@unless_spelled("to_single")
def to_single(dialect: Dialect, double: Sql) -> Sql:
    """Round to the nearest xsd:float. For a double result of + - * /, this equals single-precision arithmetic."""
    largest = 2.0**128 - 2.0**104

    def rounded(x: Sql) -> Sql:
        if "single_or_null" in dialect.spellings:
            return fill("COALESCE({}, {} * {})", call("single_or_null", x), x, INFINITY)
        return case(
            (fill("abs({}) >= {}", x, double_constant(largest + 2.0**103)), fill("{} * {}", x, INFINITY)),
            (fill("abs({}) <= {}", x, power(-BINARY32.underflow)), fill("{} * 0", x)),
            otherwise=to_single_in_range(dialect, x),
        )

    return bind(dialect, double, rounded)


def to_single_in_range(dialect: Dialect, double: Sql) -> Sql:
    """Round a number that is known neither to overflow nor to underflow."""
    if "to_single" in dialect.spellings:
        return call("to_single", double)
    return fill("CAST(CAST({} AS {}) AS {})", double, FLOAT, DOUBLE)


def operate_with_zeros(dialect: Dialect, operator: str, left: Sql, right: Sql) -> Sql:
    """Apply the operator on a database that follows IEEE 754 in all but a division by zero."""
    if operator != "/":
        return operate_natively(operator, left, right)
    return bind(
        dialect, left, lambda a: bind(dialect, right, lambda b: case(by_zero(a, b), otherwise=fill("{} / {}", a, b)))
    )


def operate_natively(operator: str, left: Sql, right: Sql) -> Sql:
    # DuckDB computes expressions once if they differ only in the sign of a zero constant.
    if double_constant(-0.0) in (left, right):
        left, right = fill("(-(-{}))", left), fill("(-(-{}))", right)
    return fill("({} {} {})", left, operator, right)


def by_zero(a: Sql, b: Sql) -> tuple[Sql, Sql]:
    return fill("{} = 0", b), fill("{} * {} * {}", a, INFINITY, sign(b))


def shortest_by_trial(double: Sql, format_: Format, numeral: Callable[[int], Sql]) -> Sql:
    """Implement `Dialect.shortest_numeral` by trying `numeral(places)`, which has so many digits after its point."""
    number = fill("CAST({} AS {})", double, format_.sql_type)
    printed, candidates = as_text(number), [numeral(length - 1) for length in format_.lengths]
    tried = case(
        *((fill("CAST({} AS {}) = {}", text, format_.sql_type, number), text) for text in candidates), otherwise=printed
    )
    low, high = (53, 1023) if format_ is BINARY64 else (-126, 128)
    return case((fill("abs({}) BETWEEN {} AND {}", double, power(low), power(high)), tried), otherwise=printed)


def canonical_text(dialect: Dialect, double: Sql, format_: Format) -> Sql:
    """Write a double or a float in the canonical form of XSD, such as 1.5E3."""
    return _text(dialect, double, format_, plain=False)


def xpath_text(dialect: Dialect, double: Sql, format_: Format) -> Sql:
    """Write a number as a cast to xsd:string does: with no exponent from a millionth up to a million."""
    return _text(dialect, double, format_, plain=True)


def _text(dialect: Dialect, double: Sql, format_: Format, plain: bool) -> Sql:
    if "floating_text" in dialect.spellings:
        return call("floating_text", double, str(format_.precision), str(int(plain)))

    def with_exponent(digits: Sql, exponent: Sql) -> Sql:
        fraction = fill("COALESCE(NULLIF(substr({}, 2), ''), '0')", digits)
        return fill("(left({}, 1) || '.' || {} || 'E' || {})", digits, fraction, as_text(exponent))

    def as_fits(digits: Sql, exponent: Sql) -> Sql:
        whole = fill(
            "rpad({}, {} + 1, '0') || {}",
            digits,
            exponent,
            call("rtrim", fill("'.' || substr({}, {} + 2)", digits, exponent), "'.'"),
        )
        return case(
            (fill("{} BETWEEN 0 AND 5", exponent), whole),
            (fill("{} BETWEEN -6 AND -1", exponent), fill("'0.' || repeat('0', -1 - {}) || {}", exponent, digits)),
            otherwise=with_exponent(digits, exponent),
        )

    def unsigned(digits: Sql, exponent: Sql) -> Sql:
        if plain:
            return bind(dialect, fill("CAST({} AS INTEGER)", exponent), lambda e: as_fits(digits, e))
        return with_exponent(digits, exponent)

    def text(x: Sql) -> Sql:
        finite = bind(
            dialect, dialect.shortest_numeral(x, format_), lambda numeral: scientific(dialect, numeral, unsigned)
        )
        size = case(
            (fill("{} = 0", x), "'0'" if plain else "'0.0E0'"),
            (is_finite(x), finite),
            (fill("{} IS NOT NULL", x), "'INF'"),
        )
        return case(
            (equals(x, NAN), "'NaN'"), otherwise=fill("CASE WHEN {} < 0 THEN '-' ELSE '' END || {}", sign(x), size)
        )

    return bind(dialect, double, text)


def nearest_single(double: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", double))[0])
    except OverflowError:
        return math.copysign(math.inf, double)


def constant_single(numeral: str) -> float:
    """Return the xsd:float that is nearest to a numeral."""
    double = float(numeral)
    could_tie = double != 0 and (math.frexp(double)[0] * 2 ** (BINARY32.precision + 1)).is_integer()
    if could_tie and (written := Decimal(numeral)) != Decimal(double):
        # Rounding to a double may have made a tie where there was none.
        double = math.nextafter(double, math.inf if written > Decimal(double) else -math.inf)
    return nearest_single(double)
