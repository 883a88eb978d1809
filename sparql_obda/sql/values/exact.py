"""Integers and decimals as 128-bit integers, a decimal being scaled by 10^18. A result that does not fit is null.

PostgreSQL could hold more, but is kept to DuckDB's range so that both give the same answers. Spark has 38 digits.
"""

from __future__ import annotations

from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.primitives import State, bind, iterate, null, spell

PLACES = 18
SCALE = 10**PLACES
LIMIT = 2**127
# Below 10^38 by more than the doubles that foresee an overflow can be off.
_SPARK_LIMIT = "9.99999999999999e37"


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
    if value is None or (dialect.name == "spark" and abs(value) >= 10**38):
        return null(exact_type(dialect))
    return f"CAST('{value}' AS {exact_type(dialect)})"


def operate(dialect: Dialect, operator: str, left: str, right: str) -> str:
    """A sum, a difference or a product."""
    if dialect.name != "spark":
        return checked(dialect, f"{left} {operator} {right}")

    def guarded(a: str, b: str) -> str:
        fits = f"abs(CAST({a} AS FLOAT8) {operator} CAST({b} AS FLOAT8)) < {_SPARK_LIMIT}"
        return f"CASE WHEN {fits} THEN {a} {operator} {b} END"

    return bind(dialect, left, lambda a: bind(dialect, right, lambda b: guarded(a, b)))


def checked(dialect: Dialect, sql: str) -> str:
    """Null where `sql` overflows. On Spark it is only for a change of sign, which cannot."""
    if dialect.name == "spark":
        return f"({sql})"
    if dialect.name == "duckdb":
        return f"TRY({sql})"
    # Clamping names `sql` once. GREATEST turns a null into the lower bound, which then becomes null again.
    low, high = -LIMIT - 1, LIMIT
    return f"NULLIF(NULLIF(LEAST(GREATEST({sql}, {low}), {high}), {low}), {high})"


def parse_integer(dialect: Dialect, numeral: str) -> str:
    if dialect.name != "postgresql":
        return spell(dialect, "cast", numeral, exact_type(dialect))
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
        whole = f"COALESCE(NULLIF(left({digits}, GREATEST(length({digits}) - {PLACES}, 0)), ''), '0')"
        fraction = f"right('{'0' * PLACES}' || {digits}, {PLACES})"
        return f"({sign_of(text)} || {whole} || rtrim(rtrim('.' || {fraction}, '0'), '.'))"

    return bind(dialect, f"CAST({decimal} AS TEXT)", pointed)


def sign_of(numeral: str) -> str:
    return f"CASE WHEN left({numeral}, 1) = '-' THEN '-' ELSE '' END"


def decimal_numeral(decimal: str) -> str:
    """A numeral with an exponent, which is cheaper than the canonical form."""
    return f"(CAST({decimal} AS TEXT) || 'e-{PLACES}')"


def integer_to_decimal(dialect: Dialect, integer: str) -> str:
    return operate(dialect, "*", integer, str(SCALE))


def whole_part(dialect: Dialect, decimal: str) -> str:
    """The integer that is left when the fraction is cut off."""
    if dialect.name == "spark":
        unit = f"CAST('0.{'1'.zfill(PLACES)}' AS DECIMAL({PLACES}, {PLACES}))"
        return bind(dialect, decimal, lambda x: f"CAST(({x} - {x} % {SCALE}) * {unit} AS {exact_type(dialect)})")
    return f"({decimal} // {SCALE})" if dialect.name == "duckdb" else f"div({decimal}, {SCALE})"


def floor_decimal(dialect: Dialect, decimal: str) -> str:
    return bind(dialect, decimal, lambda x: operate(dialect, "-", x, f"({x} % {SCALE} + {SCALE}) % {SCALE}"))


def multiply_decimals(dialect: Dialect, left: str, right: str) -> str:
    """The product, cut off after the last place."""
    if dialect.name == "postgresql":
        return checked(dialect, f"div({left} * {right}, {SCALE})")

    def product(a: str, b: str) -> str:
        # The three terms have one sign, so none overflows unless their sum does.
        smallest = whole_part(dialect, f"({a} % {SCALE} * ({b} % {SCALE}))")
        total = f"{whole_part(dialect, a)} * {b} + {a} % {SCALE} * {whole_part(dialect, b)} + {smallest}"
        if dialect.name == "duckdb":
            return checked(dialect, total)
        return (
            f"CASE WHEN abs(CAST({a} AS FLOAT8) * CAST({b} AS FLOAT8)) / 1e{PLACES} < {_SPARK_LIMIT} THEN {total} END"
        )

    return bind(dialect, left, lambda a: bind(dialect, right, lambda b: product(a, b)))


def divide(dialect: Dialect, dividend: str, divisor: str) -> str:
    """The quotient of two integers, or of two decimals, as a decimal cut off after the last place."""
    if dialect.name == "postgresql":
        # DuckDB cannot divide by the one number whose magnitude is out of range.
        return checked(dialect, f"div({dividend} * {SCALE}, NULLIF(NULLIF({divisor}, 0), {-LIMIT}))")

    def quotient(a: str, b: str) -> str:
        wide = bind(dialect, f"abs({a} % {b})", lambda r: _wide_fraction(dialect, r, f"abs({b})"))
        narrow = f"{b} BETWEEN -{10**38 // SCALE} AND {10**38 // SCALE}"
        sign = f"CASE WHEN ({a} < 0) = ({b} < 0) THEN 1 ELSE -1 END"
        fraction = (
            f"CASE WHEN {narrow} THEN {_truncated(dialect, f'({a} % {b} * {SCALE})', b)} ELSE {sign} * {wide} END"
        )
        total = operate(dialect, "+", integer_to_decimal(dialect, _truncated(dialect, a, b)), fraction)
        return f"CASE WHEN {b} <> 0 THEN {checked(dialect, total)} END"

    return bind(dialect, dividend, lambda a: bind(dialect, divisor, lambda b: quotient(a, b)))


def _truncated(dialect: Dialect, dividend: str, divisor: str) -> str:
    """Spark divides no integer past 64 bits. There, each step takes 13 digits from doubles, and errs towards zero."""
    if dialect.name == "duckdb":
        return f"({dividend} // {divisor})"

    def step(_: str, state: State) -> State:
        digits = f"CAST({_ratio(state['rest'], divisor)} * 9.9999999999999e-1 AS {exact_type(dialect)})"
        return {"rest": f"{state['rest']} - {digits} * {divisor}", "quotient": f"{state['quotient']} + {digits}"}

    multiple = f"CAST({dividend} - {dividend} % {divisor} AS {exact_type(dialect)})"
    start = {"rest": multiple, "quotient": exact_constant(dialect, 0)}
    return iterate(dialect, "3", start, step, lambda state: state["quotient"])


def _ratio(dividend: str, divisor: str) -> str:
    return f"CAST({dividend} AS FLOAT8) / CAST({divisor} AS FLOAT8)"


def _wide_fraction(dialect: Dialect, remainder: str, divisor: str) -> str:
    """⌊remainder × SCALE / divisor⌋ where the product needs more than 128 bits.

    A guess in floating point is corrected by its exact slack, which leaves it right or one too high.
    """

    def slack(guess: str) -> str:
        """⌊remainder − guess × divisor / SCALE⌋"""
        low = whole_part(dialect, f"({guess} * ({divisor} % {SCALE}) + {SCALE - 1})")
        return f"({remainder} - {guess} * {whole_part(dialect, divisor)} - {low})"

    def units(amount: str) -> str:
        return f"CAST({_ratio(amount, divisor)} * 1e{PLACES} AS {exact_type(dialect)})"

    nearest = bind(dialect, units(remainder), lambda guess: f"({guess} + {units(slack(guess))})")
    return bind(dialect, nearest, lambda guess: f"({guess} - CAST({slack(guess)} < 0 AS INTEGER))")
