"""XPath's math: functions. The databases raise where IEEE 754 has NaN or an infinity, so those cases come first."""

from __future__ import annotations

import math

from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.primitives import bind, case, null, when
from sparql_obda.sql.types import DOUBLE
from sparql_obda.sql.values.floating import INFINITY, NAN, double_constant, is_finite, sign
from sparql_obda.sql.values.slots import UNBOUND, Value, computed
from sparql_obda.sql.values.views import double_of

_ZERO, _ONE, _MINUS_INFINITY = double_constant(0.0), double_constant(1.0), double_constant(-math.inf)
# Between these bounds, a power of e is a double other than zero and infinity.
_LEAST_EXPONENT, _GREATEST_EXPONENT = "-7.45133219101e2", "7.09782712893e2"

_LOGARITHM = "{0} > 0", (("{0} = 0", _MINUS_INFINITY),)
_PERIODIC, _INVERSE = ("abs({0}) < {1}", ()), ("abs({0}) <= 1", ())
# For each function: its name in SQL, its domain there, and the results outside it that are not NaN.
UNARY: dict[str, tuple[str, str, tuple[tuple[str, Sql], ...]]] = {
    "sqrt": ("sqrt", "{0} >= 0", ()),
    "exp": (
        "exp",
        f"{{0}} BETWEEN {_LEAST_EXPONENT} AND {_GREATEST_EXPONENT}",
        (("{0} < 0", _ZERO), ("{0} <= {1}", INFINITY)),
    ),
    "log": ("ln", *_LOGARITHM),
    "log10": ("log10", *_LOGARITHM),
    **{name: (name, *_PERIODIC) for name in ("sin", "cos", "tan")},
    **{name: (name, *_INVERSE) for name in ("asin", "acos")},
    "atan": ("atan", "{0} <= {1}", ()),
}


def unary(name: str, dialect: Dialect, value: Value) -> Value:
    function, domain, special = UNARY[name]

    def result(x: Sql) -> Sql:
        inside = fill(domain, x, INFINITY)
        outside = ((fill(test, x, INFINITY), constant) for test, constant in special)
        return case((inside, fill("{}({})", function, when(inside, x))), *outside, (fill("{} IS NOT NULL", x), NAN))

    if not value.types & NUMERIC_TYPES:
        return UNBOUND
    return computed({TermType.DOUBLE: bind(dialect, double_of(value, dialect), result)})


def pi(dialect: Dialect) -> Value:
    return computed({TermType.DOUBLE: double_constant(math.pi)}, nullable=False)


def angle(dialect: Dialect, y: Value, x: Value) -> Value:
    if not (y.types & NUMERIC_TYPES and x.types & NUMERIC_TYPES):
        return UNBOUND
    return computed({TermType.DOUBLE: fill("atan2({}, {})", double_of(y, dialect), double_of(x, dialect))})


def power_of_ten(dialect: Dialect, exponent: Value) -> Value:
    return power(dialect, computed({TermType.DOUBLE: double_constant(10.0)}, nullable=False), exponent)


def power(dialect: Dialect, base: Value, exponent: Value) -> Value:
    def result(x: Sql, y: Sql) -> Sql:
        size, whole = fill("abs({})", x), dialect.round_floating("floor", y)
        is_odd = fill("{0} = {1} AND {2} * 2 <> {1}", whole, y, dialect.round_floating("floor", fill("{} / 2", whole)))
        own_sign = case((is_odd, sign(x)), otherwise="1")
        # Clamping keeps the product in range, and changes only an estimate that is far from both bounds.
        logarithm = fill("ln(LEAST(NULLIF({}, 0), 1.7976931348623157e308))", size)
        estimate = fill("{} * LEAST(GREATEST(abs({}), 1e-3), 1e300) * {}", logarithm, y, sign(y))
        ordinary = fill("{} > 0 AND {} AND {}", size, is_finite(x), is_finite(y))
        fits = fill("{} AND {} BETWEEN {} AND {}", ordinary, estimate, _LEAST_EXPONENT, _GREATEST_EXPONENT)
        return case(
            (fill("{} IS NULL OR {} IS NULL", x, y), null(DOUBLE)),
            (fill("{0} = 0 OR {1} = 1 OR {1} = -1 AND abs({0}) = {2}", y, x, INFINITY), _ONE),
            (fill("{0} = {2} OR {1} = {2} OR {0} < 0 AND {3} AND {4} <> {1}", x, y, NAN, ordinary, whole), NAN),
            (fits, fill("power({}, {}) * {}", when(fits, size), y, own_sign)),
            otherwise=fill(
                "{} * {}", case((fill("({} > 1) = ({} > 0)", size, y), INFINITY), otherwise=_ZERO), own_sign
            ),
        )

    if not (base.types & NUMERIC_TYPES and exponent.types & NUMERIC_TYPES):
        return UNBOUND
    x, y = double_of(base, dialect), double_of(exponent, dialect)
    return computed({TermType.DOUBLE: bind(dialect, x, lambda a: bind(dialect, y, lambda b: result(a, b)))})
