"""The table of the functions whose value depends on nothing but the values of their arguments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sparql_obda.rdf.encoding import LITERAL_TYPES, NUMERIC_TYPES, TermType
from sparql_obda.rdf.vocabulary import AFN, FN, MATH, OBDAF, OFN
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.functions import arithmetic, comparison, dates, hashes, iris, strings, terms
from sparql_obda.sql.functions.casts import CASTS
from sparql_obda.sql.functions.extensions import date_parts, mathematics, xpath
from sparql_obda.sql.functions.membership import is_member
from sparql_obda.sql.functions.temporal.arithmetic import adjust, minus
from sparql_obda.sql.functions.temporal.casts import to_duration, to_moment
from sparql_obda.sql.primitives import FALSE, TRUE, negation
from sparql_obda.sql.values import instants
from sparql_obda.sql.values.slots import Value, boolean_value, is_bound
from sparql_obda.sql.values.temporal import DAY_TIME, DURATION, MOMENTS, YEAR_MONTH
from sparql_obda.sql.values.values import choose, coalesce_values
from sparql_obda.sql.values.views import boolean_of

_JENA = (AFN, "http://jena.hpl.hp.com/ARQ/function#")


@dataclass(frozen=True, slots=True)
class Function:
    """A function, whose `apply` takes the dialect and the arguments. If it is strict, it propagates errors."""

    apply: Callable[..., Value]
    fewest: int = 1
    most: int | None = 1
    strict: bool = True
    shares: bool = False
    """Whether `apply` takes, after the dialect, a function that names SQL which it is going to repeat."""


def _relation(test: Callable[[Dialect, Value, Value], Sql]) -> Function:
    return Function(lambda dialect, a, b: boolean_value(test(dialect, a, b)), 2, 2)


def _if(dialect: Dialect, condition: Value, then: Value, otherwise: Value) -> Value:
    """Implement IF, whose condition has already been reduced to its effective boolean value."""
    test = boolean_of(condition, dialect)
    branches = [(test, then), (negation(test) if condition.nullable else TRUE, otherwise)]
    return choose(branches, condition.nullable or then.nullable or otherwise.nullable, dialect)


FUNCTIONS: dict[str, Function] = {
    "=": _relation(comparison.equal),
    "!=": _relation(lambda dialect, a, b: negation(comparison.equal(dialect, a, b))),
    "<": _relation(lambda dialect, a, b: comparison.less(dialect, "<", a, b)),
    ">": _relation(lambda dialect, a, b: comparison.less(dialect, "<", b, a)),
    "<=": _relation(lambda dialect, a, b: comparison.less(dialect, "<=", a, b)),
    ">=": _relation(lambda dialect, a, b: comparison.less(dialect, "<=", b, a)),
    "SAMETERM": _relation(comparison.identical),
    "IN": Function(lambda dialect, value, *members: boolean_value(is_member(dialect, value, members)), 1, None, False),
    "BOUND": Function(lambda _, value: boolean_value(is_bound(value), nullable=False), strict=False),
    "IF": Function(_if, 3, 3, strict=False),
    "COALESCE": Function(lambda dialect, *values: coalesce_values(values, dialect), 0, None, strict=False),
    # Terms
    "ISIRI": Function(partial(terms.is_of_type, {TermType.IRI})),
    "ISBLANK": Function(partial(terms.is_of_type, {TermType.BLANK})),
    "ISLITERAL": Function(partial(terms.is_of_type, LITERAL_TYPES)),
    "ISNUMERIC": Function(partial(terms.is_of_type, NUMERIC_TYPES)),
    "STR": Function(terms.lexical_form),
    "LANG": Function(terms.language),
    "DATATYPE": Function(terms.datatype),
    "IRI": Function(iris.to_iri, 1, 2),
    "STRDT": Function(terms.with_datatype, 2, 2),
    "STRLANG": Function(terms.with_language, 2, 2),
    # Strings
    "STRLEN": Function(strings.length),
    "SUBSTR": Function(strings.substring, 2, 3),
    "UCASE": Function(strings.upper_case),
    "LCASE": Function(strings.lower_case),
    "STRSTARTS": Function(strings.starts_with, 2, 2),
    "STRENDS": Function(strings.ends_with, 2, 2),
    "CONTAINS": Function(strings.contains, 2, 2),
    "STRBEFORE": Function(strings.before, 2, 2),
    "STRAFTER": Function(strings.after, 2, 2),
    "ENCODE_FOR_URI": Function(strings.encode_for_uri),
    "CONCAT": Function(strings.concatenate, 0, None),
    "LANGMATCHES": Function(strings.language_matches, 2, 2),
    **{name.upper(): Function(partial(hashes.digest, name)) for name in hashes.ALGORITHMS},
    # Numbers
    "POS": Function(arithmetic.plus),
    "NEG": Function(minus, shares=True),
    "ABS": Function(arithmetic.absolute),
    "ROUND": Function(arithmetic.rounded),
    "CEIL": Function(arithmetic.ceiling),
    "FLOOR": Function(arithmetic.floor),
    # Dates and times
    "YEAR": Function(partial(dates.day_part, instants.year)),
    "MONTH": Function(partial(dates.day_part, instants.month)),
    "DAY": Function(partial(dates.day_part, instants.day)),
    "HOURS": Function(partial(dates.time_part, instants.hour, 24)),
    "MINUTES": Function(partial(dates.time_part, instants.minute, 60)),
    "SECONDS": Function(dates.seconds),
    "TIMEZONE": Function(dates.zone_duration),
    "TZ": Function(dates.zone_text),
    "ADJUST": Function(adjust, 2, 2, shares=True),
    **{kind: Function(partial(to_moment, kind), shares=True) for kind in MOMENTS},
    **{iri: Function(partial(to_duration, iri), shares=True) for iri in (DURATION, YEAR_MONTH, DAY_TIME)},
    **{iri: Function(cast) for iri, cast in CASTS.items()},
    # Extensions. The parser knows those that are only other names for the functions above.
    FN + "true": Function(lambda _: boolean_value(TRUE, nullable=False), 0, 0),
    FN + "false": Function(lambda _: boolean_value(FALSE, nullable=False), 0, 0),
    FN + "boolean": Function(xpath.boolean),
    FN + "concat": Function(xpath.concatenate, 0, None, shares=True),
    FN + "substring": Function(xpath.substring, 2, 3, shares=True),
    FN + "normalize-space": Function(xpath.normalize_space),
    FN + "round": Function(xpath.rounded, 1, 2, shares=True),
    **{f"{FN}adjust-{name}-to-timezone": Function(adjust, 1, 2, shares=True) for name in ("dateTime", "date", "time")},
    **{MATH + name: Function(partial(mathematics.unary, name)) for name in mathematics.UNARY},
    MATH + "pi": Function(mathematics.pi, 0, 0),
    MATH + "exp10": Function(mathematics.power_of_ten),
    MATH + "pow": Function(mathematics.power, 2, 2),
    MATH + "atan2": Function(mathematics.angle, 2, 2),
    **{namespace + "localname": Function(xpath.local_name) for namespace in _JENA},
    **{namespace + "namespace": Function(xpath.namespace) for namespace in _JENA},
    **{
        OFN + name: Function(partial(date_parts.between, unit), 2, 2, shares=True)
        for name, unit in date_parts.DIFFERENCES.items()
    },
    **{f"{OBDAF}{name}-from-dateTime": Function(part, shares=True) for name, part in date_parts.PARTS.items()},
    OBDAF + "dateTrunc": Function(date_parts.truncated, 2, 2, shares=True),
}
