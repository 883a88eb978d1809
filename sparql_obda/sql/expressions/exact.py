"""Integers and decimals as 128-bit integers, a decimal being scaled by 10^18. A result that does not fit is null.

PostgreSQL could hold more, but is kept to DuckDB's range so that both give the same answers.
"""

from __future__ import annotations

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expressions.primitives import bind, null, spell

PLACES = 18
SCALE = 10**PLACES
LIMIT = 2**127


def exact_type(dialect: Dialect) -> str:
    return spell(dialect, "exact_type")


def scaled_value(numeral: str, places: int) -> int | None:
    """The number that an integer or decimal numeral stands for, times 10^places, if that is an integer in range."""
    whole, _, fraction = numeral.lstrip("+-").partition(".")
    whole, fraction = whole.lstrip("0"), fraction.rstrip("0")
    if len(fraction) > places or len(whole) > len(str(LIMIT)):
        return None
    magnitude = int("0" + whole + fraction.ljust(places, "0"))
    value = -magnitude if numeral.startswith("-") else magnitude
    return value if -LIMIT <= value < LIMIT else None


def exact_constant(dialect: Dialect, value: int | None) -> str:
    return null(exact_type(dialect)) if value is None else f"CAST('{value}' AS {exact_type(dialect)})"


def checked(dialect: Dialect, sql: str) -> str:
    """Null where `sql` overflows."""
    if dialect.name == "duckdb":
        return f"TRY({sql})"
    # Clamping names `sql` once. GREATEST turns a null into the lower bound, which then becomes null again.
    low, high = -LIMIT - 1, LIMIT
    return f"NULLIF(NULLIF(LEAST(GREATEST({sql}, {low}), {high}), {low}), {high})"


def parse_integer(dialect: Dialect, numeral: str) -> str:
    if dialect.name == "duckdb":
        return f"TRY_CAST({numeral} AS HUGEINT)"
    short = bind(dialect, numeral, lambda n: f"CASE WHEN length(ltrim({n}, '+-0')) < 40 THEN {n} END")
    return checked(dialect, f"CAST({short} AS NUMERIC)")


def parse_decimal(dialect: Dialect, numeral: str) -> str:
    def shifted(text: str) -> str:
        fraction = f"split_part({text}, '.', 2)"
        digits = f"split_part({text}, '.', 1) || rpad({fraction}, {PLACES}, '0')"
        return f"CASE WHEN length(rtrim({fraction}, '0')) <= {PLACES} THEN {digits} END"

    return parse_integer(dialect, bind(dialect, numeral, shifted))


def decimal_text(dialect: Dialect, decimal: str) -> str:
    """The canonical form of XSD 1.1, in which a whole number has no point."""
    if dialect.name == "postgresql":
        return f"CAST(trim_scale({decimal} * 1e-{PLACES}) AS TEXT)"

    def pointed(text: str) -> str:
        digits = f"ltrim({text}, '-')"
        whole = f"COALESCE(NULLIF(left({digits}, -{PLACES}), ''), '0')"
        fraction = f"right('{'0' * PLACES}' || {digits}, {PLACES})"
        return f"({sign_of(text)} || {whole} || rtrim(rtrim('.' || {fraction}, '0'), '.'))"

    return bind(dialect, f"CAST({decimal} AS TEXT)", pointed)


def sign_of(numeral: str) -> str:
    return f"CASE WHEN left({numeral}, 1) = '-' THEN '-' ELSE '' END"


def decimal_numeral(decimal: str) -> str:
    """A numeral with an exponent, which is cheaper than the canonical form."""
    return f"(CAST({decimal} AS TEXT) || 'e-{PLACES}')"


def integer_to_decimal(dialect: Dialect, integer: str) -> str:
    return checked(dialect, f"{integer} * {SCALE}")


def whole_part(dialect: Dialect, decimal: str) -> str:
    """The integer that is left when the fraction is cut off."""
    return f"({decimal} // {SCALE})" if dialect.name == "duckdb" else f"div({decimal}, {SCALE})"


def floor_decimal(dialect: Dialect, decimal: str) -> str:
    return bind(dialect, decimal, lambda x: checked(dialect, f"{x} - ({x} % {SCALE} + {SCALE}) % {SCALE}"))


def multiply_decimals(dialect: Dialect, left: str, right: str) -> str:
    """The product, cut off after the last place."""
    if dialect.name == "postgresql":
        return checked(dialect, f"div({left} * {right}, {SCALE})")

    def product(a: str, b: str) -> str:
        # The three terms have one sign, so none overflows unless their sum does.
        return (
            f"TRY({a} // {SCALE} * {b} + {a} % {SCALE} * ({b} // {SCALE}) + {a} % {SCALE} * ({b} % {SCALE}) // {SCALE})"
        )

    return bind(dialect, left, lambda a: bind(dialect, right, lambda b: product(a, b)))


def divide(dialect: Dialect, dividend: str, divisor: str) -> str:
    """The quotient of two integers, or of two decimals, as a decimal cut off after the last place."""
    if dialect.name == "postgresql":
        # DuckDB cannot divide by the one number whose magnitude is out of range.
        return checked(dialect, f"div({dividend} * {SCALE}, NULLIF(NULLIF({divisor}, 0), {-LIMIT}))")

    def quotient(a: str, b: str) -> str:
        wide = bind(dialect, f"abs({a} % {b})", lambda r: _wide_fraction(dialect, r, f"abs({b})"))
        narrow = f"{b} BETWEEN -{LIMIT // SCALE} AND {LIMIT // SCALE}"
        fraction = f"CASE WHEN {narrow} THEN {a} % {b} * {SCALE} // {b} ELSE sign({a}) * sign({b}) * {wide} END"
        return f"CASE WHEN {b} <> 0 THEN TRY({a} // {b} * {SCALE} + {fraction}) END"

    return bind(dialect, dividend, lambda a: bind(dialect, divisor, lambda b: quotient(a, b)))


def _wide_fraction(dialect: Dialect, remainder: str, divisor: str) -> str:
    """⌊remainder × SCALE / divisor⌋ where the product needs more than 128 bits.

    A guess in floating point is corrected by its exact slack, which leaves it right or one too high.
    """

    def slack(guess: str) -> str:
        """⌊remainder − guess × divisor / SCALE⌋"""
        low = f"({guess} * ({divisor} % {SCALE}) + {SCALE - 1}) // {SCALE}"
        return f"({remainder} - {guess} * ({divisor} // {SCALE}) - {low})"

    def units(amount: str) -> str:
        return f"CAST({amount} / {divisor} * 1e{PLACES} AS HUGEINT)"

    nearest = bind(dialect, units(remainder), lambda guess: f"({guess} + {units(slack(guess))})")
    return bind(dialect, nearest, lambda guess: f"({guess} - CAST({slack(guess)} < 0 AS INTEGER))")
