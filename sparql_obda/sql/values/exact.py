"""Integers and decimals as 128-bit integers, a decimal being scaled by 10^18. A result that does not fit is null.

A dialect supplies the arithmetic. Those that have no wider type for intermediate results share the algorithms here.
"""

from __future__ import annotations

from collections.abc import Callable

from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.primitives import as_text, bind, left, null, unless_spelled
from sparql_obda.sql.types import DOUBLE

PLACES = 18
SCALE = 10**PLACES
LIMIT = 2**127


def scaled_value(numeral: str, places: int) -> int | None:
    """Return an integer or decimal numeral's value times 10^places, or None unless that is an integer in range."""
    whole, _, fraction = numeral.lstrip("+-").partition(".")
    whole, fraction = whole.lstrip("0"), fraction.rstrip("0")
    if len(fraction) > places or len(whole) > len(str(LIMIT)):
        return None
    magnitude = int("0" + whole + fraction.ljust(places, "0"))
    value = -magnitude if numeral.startswith("-") else magnitude
    return value if -LIMIT <= value < LIMIT else None


def exact_constant(dialect: Dialect, value: int | None, scaled: bool = False) -> Sql:
    if value is None or abs(value) > dialect.largest_exact:
        return null(dialect.scaled_type if scaled else dialect.exact_type)
    return dialect.exact_number(f"'{value}'", scaled)


def exact_of_term(dialect: Dialect, term: Literal, number: Callable[[str], int | None], scaled: bool) -> Sql:
    """Write the number that a constant's lexical form stands for."""
    if not observed(term, _fits, number, dialect.largest_exact):
        return exact_constant(dialect, None, scaled)
    return dialect.exact_number(derived(dialect, term, _digits, number), scaled)


def as_integer(numeral: str) -> int | None:
    return scaled_value(numeral, 0)


def as_decimal(numeral: str) -> int | None:
    return scaled_value(numeral, PLACES)


def as_cut_decimal(numeral: str) -> int | None:
    whole, point, fraction = numeral.partition(".")
    return as_decimal(whole + point + fraction[:PLACES])


def _fits(term: Literal, number: Callable[[str], int | None], largest: int) -> bool:
    return (value := number(term.lexical)) is not None and abs(value) <= largest


def _digits(term: Literal, number: Callable[[str], int | None]) -> str:
    return str(number(term.lexical))


@unless_spelled("parse_decimal")
def parse_decimal(dialect: Dialect, numeral: Sql) -> Sql:
    def shifted(text: Sql) -> Sql:
        fraction = fill("split_part({}, '.', 2)", text)
        digits = fill("split_part({}, '.', 1) || rpad({}, {}, '0')", text, fraction, PLACES)
        return fill("CASE WHEN length({}) <= {} THEN {} END", call("rtrim", fraction, "'0'"), PLACES, digits)

    return dialect.parse_integer(bind(dialect, numeral, shifted))


@unless_spelled("parse_decimal")
def parse_cut_decimal(dialect: Dialect, numeral: Sql) -> Sql:
    """Read a decimal of any number of places, and cut it off after the last that fits."""
    shifted = "(split_part({0}, '.', 1) || rpad(split_part({0}, '.', 2), {1}, '0'))"
    return dialect.parse_integer(bind(dialect, numeral, lambda text: fill(shifted, text, PLACES)))


def text_from_digits(dialect: Dialect, decimal: Sql) -> Sql:
    """Implement `Dialect.decimal_text` by putting a point among the digits."""

    def pointed(text: Sql) -> Sql:
        digits = call("ltrim", text, "'-'")
        whole = fill("COALESCE(NULLIF(left({0}, GREATEST(length({0}) - {1}, 0)), ''), '0')", digits, PLACES)
        fraction = fill("right('{}' || {}, {})", "0" * PLACES, digits, PLACES)
        return fill(
            "({} || {} || {})",
            sign_of(text),
            whole,
            call("rtrim", call("rtrim", fill("'.' || {}", fraction), "'0'"), "'.'"),
        )

    return bind(dialect, as_text(decimal), pointed)


def sign_of(numeral: Sql) -> Sql:
    return fill("CASE WHEN {} = '-' THEN '-' ELSE '' END", left(numeral, 1))


@unless_spelled("decimal_numeral")
def decimal_numeral(dialect: Dialect, decimal: Sql) -> Sql:
    """Write a decimal as a numeral with an exponent, which is cheaper than the canonical form."""
    return fill("({} || 'e-{}')", as_text(decimal), PLACES)


@unless_spelled("integer_to_decimal")
def integer_to_decimal(dialect: Dialect, integer: Sql) -> Sql:
    return dialect.operate_exact("*", integer, str(SCALE))


@unless_spelled("floor_decimal")
def floor_decimal(dialect: Dialect, decimal: Sql) -> Sql:
    return bind(dialect, decimal, lambda x: dialect.operate_exact("-", x, fill("({0} % {1} + {1}) % {1}", x, SCALE)))


def long_product(dialect: Dialect, a: Sql, b: Sql) -> Sql:
    """Multiply decimals by their whole and fractional parts. Both operands are repeated."""
    # The three terms have one sign, so none overflows unless their sum does.
    smallest = dialect.whole_part(fill("({0} % {1} * ({2} % {1}))", a, SCALE, b))
    return fill(
        "{0} * {1} + {2} % {3} * {4} + {5}", dialect.whole_part(a), b, a, SCALE, dialect.whole_part(b), smallest
    )


def long_quotient(dialect: Dialect, dividend: Sql, divisor: Sql, truncated: Callable[[Sql, Sql], Sql]) -> Sql:
    """Implement `Dialect.divide_exact` by `truncated`, which divides integers."""

    def quotient(a: Sql, b: Sql) -> Sql:
        wide = bind(dialect, fill("abs({} % {})", a, b), lambda r: _wide_fraction(dialect, r, fill("abs({})", b)))
        narrow = fill("{0} BETWEEN -{1} AND {1}", b, 10**38 // SCALE)
        sign = fill("CASE WHEN ({} < 0) = ({} < 0) THEN 1 ELSE -1 END", a, b)
        fraction = fill(
            "CASE WHEN {} THEN {} ELSE {} * {} END",
            narrow,
            truncated(fill("({} % {} * {})", a, b, SCALE), b),
            sign,
            wide,
        )
        total = dialect.operate_exact("+", integer_to_decimal(dialect, truncated(a, b)), fraction)
        return fill("CASE WHEN {} <> 0 THEN {} END", b, dialect.checked(total))

    return bind(dialect, dividend, lambda a: bind(dialect, divisor, lambda b: quotient(a, b)))


def ratio(dividend: Sql, divisor: Sql) -> Sql:
    return fill("CAST({0} AS {1}) / CAST({2} AS {1})", dividend, DOUBLE, divisor)


def _wide_fraction(dialect: Dialect, remainder: Sql, divisor: Sql) -> Sql:
    """Compute ⌊remainder × SCALE / divisor⌋ where the product needs more than 128 bits.

    A guess in floating point is corrected by its exact slack, which leaves it right or one too high.
    """

    def slack(guess: Sql) -> Sql:
        """Compute ⌊remainder − guess × divisor / SCALE⌋."""
        low = dialect.whole_part(fill("({} * ({} % {}) + {})", guess, divisor, SCALE, SCALE - 1))
        return fill("({} - {} * {} - {})", remainder, guess, dialect.whole_part(divisor), low)

    def units(amount: Sql) -> Sql:
        return fill("CAST({} * 1e{} AS {})", ratio(amount, divisor), PLACES, dialect.exact_type)

    nearest = bind(dialect, units(remainder), lambda guess: fill("({} + {})", guess, units(slack(guess))))
    return bind(dialect, nearest, lambda guess: fill("({} - CAST({} < 0 AS INTEGER))", guess, slack(guess)))
