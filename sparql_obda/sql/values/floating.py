"""IEEE 754 numbers. An xsd:float is held as the double of the same value.

DuckDB follows the standard. PostgreSQL raises on overflow, underflow and division by zero, so those are foreseen,
by scaling with powers of two, which is exact. Spark differs only in giving null for a division by zero.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from decimal import Decimal

from sparql_obda.sql.dialect import POSTGRESQL, Dialect
from sparql_obda.sql.primitives import bind, case, spell
from sparql_obda.sql.values.exact import sign_of
from sparql_obda.sql.values.numerals import scientific

DOUBLE = "FLOAT8"


@dataclass(frozen=True, slots=True)
class Format:
    sql_type: str
    precision: int
    overflow: int
    """Every finite number is below 2^overflow."""
    underflow: int
    """Up to 2^-underflow, a number rounds to zero."""
    lengths: tuple[int, ...]
    """The numbers of digits to try for the shortest numeral: all that is shorter follows from the first."""


BINARY32 = Format("FLOAT4", 24, 128, 150, (6, 7, 8, 9))
BINARY64 = Format("FLOAT8", 53, 1024, 1075, (15, 16))


def double_constant(value: float) -> str:
    return f"CAST('{value!r}' AS {DOUBLE})"


INFINITY = double_constant(math.inf)
NAN = double_constant(math.nan)


def _power(exponent: int) -> str:
    return double_constant(2.0**exponent)


def is_finite(double: str) -> str:
    """All the databases put NaN above infinity."""
    return f"(abs({double}) < {INFINITY})"


def _sign(dialect: Dialect, double: str) -> str:
    """-1 or 1, for the two zeros too."""
    negative = f"starts_with(CAST({double} AS TEXT), '-')" if dialect.name == "spark" else f"atan2({double}, -1) < 0"
    return f"CASE WHEN {negative} THEN -1 ELSE 1 END"


def parse(dialect: Dialect, numeral: str, format_: Format) -> str:
    """The value of a valid lexical form of any numeric type."""

    def convert(text: str) -> str:
        return f"CAST({spell(dialect, 'cast', text, format_.sql_type)} AS {DOUBLE})"

    def guarded(text: str) -> str:
        ordinary = f"length({text}) < 24 AND {text} !~ '[eE][+-]?[0-9]{{2}}'"
        return f"CASE WHEN {ordinary} THEN {convert(text)} ELSE {convert(_in_range(dialect, text, format_))} END"

    return bind(dialect, numeral, guarded) if dialect.name == "postgresql" else convert(numeral)


def _in_range(dialect: Dialect, numeral: str, format_: Format) -> str:
    """The numeral, or that of the infinity or the zero that it rounds to."""
    two = "CAST(2 AS NUMERIC)"

    def rounded(size: str) -> str:
        halfway = f"{two} ^ {format_.overflow} - {two} ^ {format_.overflow - format_.precision - 1}"
        return case(
            (f"{size} >= {halfway}", f"{sign_of(numeral)} || 'inf'"),
            (f"{size} * {two} ^ {format_.underflow} <= 1", f"{sign_of(numeral)} || '0'"),
            otherwise=numeral,
        )

    def size(digits: str, exponent: str) -> str:
        # Neither bound has more than 800 digits, so one more can stand for all the rest.
        kept = f"left({digits}, 800) || CASE WHEN length({digits}) > 800 THEN '1' ELSE '0' END"
        return f"CAST('.' || {kept} || 'e' || CAST(LEAST(GREATEST({exponent} + 1, -400), 400) AS TEXT) AS NUMERIC)"

    short_exponent = f"regexp_replace(translate({numeral}, 'E', 'e'), '(e[+-]?)0*([1-9][0-9]{{11}})[0-9]+', '\\1\\2')"
    return bind(dialect, bind(dialect, short_exponent, lambda text: scientific(dialect, text, size)), rounded)


def to_single(dialect: Dialect, double: str) -> str:
    """The nearest xsd:float. Rounding a double result of + - * / gives what single precision would have."""
    largest = 2.0**128 - 2.0**104

    def rounded(x: str) -> str:
        return case(
            (f"abs({x}) >= {double_constant(largest + 2.0**103)}", f"{x} * {INFINITY}"),
            (f"abs({x}) <= {_power(-BINARY32.underflow)}", f"{x} * 0"),
            otherwise=f"CAST(CAST({x} AS FLOAT4) AS {DOUBLE})",
        )

    return bind(dialect, double, rounded)


def whole(dialect: Dialect, direction: str, double: str) -> str:
    """`direction` is floor, ceil or trunc. Spark's functions give a BIGINT, and so know no large number and no -0."""
    if dialect.name != "spark":
        return f"{direction}({double})"

    def rounded(x: str) -> str:
        size = f"abs(CAST({f'floor(abs({x}))' if direction == 'trunc' else f'{direction}({x})'} AS {DOUBLE}))"
        return case((f"abs({x}) < {_power(52)}", f"{size} * {_sign(dialect, x)}"), otherwise=x)

    return bind(dialect, double, rounded)


def operate(dialect: Dialect, operator: str, left: str, right: str) -> str:
    if dialect.name == "spark":
        result = _with_zeros(dialect, left, right) if operator == "/" else _natively(operator, left, right)
        # Sail takes a NaN whose sign bit is set for the least number.
        return f"nanvl({result}, {NAN})"
    if dialect.name == "duckdb":
        return _natively(operator, left, right)
    guarded = {"+": _add, "-": lambda a, b: _add(a, f"(-{b})"), "*": _multiply, "/": _divide}[operator]
    return bind(dialect, left, lambda a: bind(dialect, right, lambda b: guarded(a, b)))


def operate_singles(dialect: Dialect, operator: str, left: str, right: str) -> str:
    """No result of two floats is out of a double's range."""
    if dialect.name != "postgresql":
        return to_single(dialect, operate(dialect, operator, left, right))
    return to_single(
        dialect, _with_zeros(dialect, left, right) if operator == "/" else _natively(operator, left, right)
    )


def _with_zeros(dialect: Dialect, left: str, right: str) -> str:
    return bind(
        dialect, left, lambda a: bind(dialect, right, lambda b: case(_by_zero(dialect, a, b), otherwise=f"{a} / {b}"))
    )


def _natively(operator: str, left: str, right: str) -> str:
    # DuckDB computes expressions once if they differ only in the sign of a zero constant.
    if double_constant(-0.0) in (left, right):
        left, right = f"(-(-{left}))", f"(-(-{right}))"
    return f"({left} {operator} {right})"


def _add(a: str, b: str) -> str:
    half = f"({a} / 2 + {b} / 2)"
    return case(
        (f"abs({a}) < 1 OR abs({b}) < 1", f"{a} + {b}"),
        (f"abs({half}) < {_power(1023)}", f"{a} + {b}"),
        otherwise=f"{half} * {INFINITY}",
    )


def _multiply(a: str, b: str) -> str:
    overflows = f"abs({a} * {_power(-512)} * ({b} * {_power(-512)})) >= 1"
    underflows = f"abs({a} * {_power(537)} * ({b} * {_power(538)})) <= 1"
    tiny = f"abs({a}) < 1 AND abs({b}) < 1 AND LEAST(abs({a}), abs({b})) < 1e-150"
    return case(
        (f"abs({a}) > 1 AND abs({b}) > 1", case((overflows, f"{a} * {INFINITY} * {b}"), otherwise=f"{a} * {b}")),
        (tiny, case((underflows, f"{a} * 0 * {b}"), otherwise=f"{a} * {b}")),
        otherwise=f"{a} * {b}",
    )


def _divide(a: str, b: str) -> str:
    overflows = f"abs({a}) >= abs({b}) * {_power(512)} * {_power(512)}"
    underflows = f"abs({a}) * {_power(537)} * {_power(538)} <= abs({b})"
    return case(
        _by_zero(POSTGRESQL, a, b),
        (f"abs({b}) < 1", case((overflows, f"{a} * {INFINITY} / {b}"), otherwise=f"{a} / {b}")),
        (f"abs({a}) < {_power(-51)}", case((underflows, f"{a} * 0 / {b}"), otherwise=f"{a} / {b}")),
        otherwise=f"{a} / {b}",
    )


def _by_zero(dialect: Dialect, a: str, b: str) -> tuple[str, str]:
    return f"{b} = 0", f"{a} * {INFINITY} * {_sign(dialect, b)}"


def shortest(dialect: Dialect, double: str, format_: Format) -> str:
    """The shortest numeral that reads back as this finite number. `double` is repeated.

    The databases' own numerals can be longer: DuckDB's of a float, and PostgreSQL's of a large integer whose shortest
    numeral is halfway between two numbers, as 1e23 is.
    """
    number = f"CAST({double} AS {format_.sql_type})"
    printed = f"CAST({number} AS TEXT)"
    if dialect.name == "duckdb" and format_ is BINARY64:
        return printed
    if dialect.name == "spark":
        # Before version 19, Java prints too many digits of some large numbers. Sail's formatting is not exact.
        short = f"format_string('%.{format_.lengths[0] - 1}e', {double})"
        fits = f"abs({double}) >= {_power(format_.precision)} AND TRY_CAST({short} AS {format_.sql_type}) = {number}"
        return case((fits, short), otherwise=f"lower({printed})")
    candidates = [
        f"printf('%.{length - 1}e', {double})"
        if dialect.name == "duckdb"
        else f"ltrim(to_char({double}, '9.{'9' * (length - 1)}EEEE'))"
        for length in format_.lengths
    ]
    tried = case(*((f"CAST({text} AS {format_.sql_type}) = {number}", text) for text in candidates), otherwise=printed)
    low, high = (53, 1023) if format_ is BINARY64 else (-126, 128)
    return case((f"abs({double}) BETWEEN {_power(low)} AND {_power(high)}", tried), otherwise=printed)


def canonical_text(dialect: Dialect, double: str, format_: Format) -> str:
    """The canonical form of XSD, such as 1.5E3."""
    return _text(dialect, double, format_, plain=False)


def xpath_text(dialect: Dialect, double: str, format_: Format) -> str:
    """What a cast to xsd:string gives: no exponent from a millionth up to a million."""
    return _text(dialect, double, format_, plain=True)


def _text(dialect: Dialect, double: str, format_: Format, plain: bool) -> str:
    def with_exponent(digits: str, exponent: str) -> str:
        fraction = f"COALESCE(NULLIF(substr({digits}, 2), ''), '0')"
        return f"(left({digits}, 1) || '.' || {fraction} || 'E' || CAST({exponent} AS TEXT))"

    def as_fits(digits: str, exponent: str) -> str:
        whole = f"rpad({digits}, {exponent} + 1, '0') || rtrim('.' || substr({digits}, {exponent} + 2), '.')"
        return case(
            (f"{exponent} BETWEEN 0 AND 5", whole),
            (f"{exponent} BETWEEN -6 AND -1", f"'0.' || repeat('0', -1 - {exponent}) || {digits}"),
            otherwise=with_exponent(digits, exponent),
        )

    def unsigned(digits: str, exponent: str) -> str:
        if plain:
            return bind(dialect, f"CAST({exponent} AS INTEGER)", lambda e: as_fits(digits, e))
        return with_exponent(digits, exponent)

    def text(x: str) -> str:
        finite = bind(dialect, shortest(dialect, x, format_), lambda numeral: scientific(dialect, numeral, unsigned))
        size = case((f"{x} = 0", "'0'" if plain else "'0.0E0'"), (is_finite(x), finite), (f"{x} IS NOT NULL", "'INF'"))
        return case(
            (f"{x} = {NAN}", "'NaN'"), otherwise=f"CASE WHEN {_sign(dialect, x)} < 0 THEN '-' ELSE '' END || {size}"
        )

    return bind(dialect, double, text)


def nearest_single(double: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", double))[0])
    except OverflowError:
        return math.copysign(math.inf, double)


def constant_single(numeral: str) -> float:
    """The xsd:float nearest to a numeral."""
    double = float(numeral)
    could_tie = double != 0 and (math.frexp(double)[0] * 2 ** (BINARY32.precision + 1)).is_integer()
    if could_tie and (written := Decimal(numeral)) != Decimal(double):
        # Rounding to a double may have made a tie where there was none.
        double = math.nextafter(double, math.inf if written > Decimal(double) else -math.inf)
    return nearest_single(double)
