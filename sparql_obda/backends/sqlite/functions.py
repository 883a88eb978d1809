"""The functions that the SQLite dialect calls. One that raises fails the statement, which DuckDB then runs."""

from __future__ import annotations

import hashlib
import math
import operator
import re
import sqlite3
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NoReturn
from urllib.parse import quote

import numpy as np

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.terms import Literal, Term
from sparql_obda.sql.dialects.sqlite import is_ordinary
from sparql_obda.sql.types import BINARY32
from sparql_obda.sql.values import exact, floating, instants, numerals
from sparql_obda.sql.values.slots import EXACT_TYPES, TIME_TYPES
from sparql_obda.sql.values.views import double_value

_OPERATORS: Mapping[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_DATE = re.compile(r"(-?[0-9]+)-([0-9]{2})-([0-9]{2})(?!T24)")


def inexact() -> NoReturn:
    raise ArithmeticError("the row index cannot hold this value")


def scaled(number: int | None) -> bytes:
    """Encode 10^18 times a decimal or an instant, so that the bytes sort as the numbers do."""
    if number is None or abs(number) >= exact.LIMIT:
        inexact()
    return (number + exact.LIMIT).to_bytes(16)


def _number(value: bytes | int) -> int:
    return value if isinstance(value, int) else int.from_bytes(value) - exact.LIMIT


def _integer(value: str | float) -> int:
    number = int(value)
    return number if abs(number) < 2**63 else inexact()


def _double(number: float) -> float:
    return number if is_ordinary(number) else inexact()


def _truncated(dividend: int, divisor: int) -> int:
    return abs(dividend) // abs(divisor) * (-1 if (dividend < 0) != (divisor < 0) else 1)


def _operate_scaled(symbol: str, left: bytes | int, right: bytes | int) -> bytes | None:
    a, b = _number(left), _number(right)
    if symbol == "/":
        return scaled(_truncated(a * exact.SCALE, b)) if b else None
    return scaled(_truncated(a * b, exact.SCALE) if symbol == "*" else _OPERATORS[symbol](a, b))


def _decimal_text(decimal: bytes) -> str:
    whole, fraction = divmod(abs(number := _number(decimal)), exact.SCALE)
    return f"{'-' * (number < 0)}{whole}.{fraction:0{exact.PLACES}}".rstrip("0").removesuffix(".")


def _shortest_numeral(number: float, precision: int) -> str:
    return np.format_float_scientific(np.float32(number)) if precision == BINARY32.precision else repr(number)


def _floating_text(number: float, precision: int, plain: int) -> str:
    if not _double(number):
        return "0" if plain else "0.0E0"
    decimal = Decimal(_shortest_numeral(number, precision)).normalize()
    if plain and -6 <= decimal.adjusted() <= 5:
        return f"{decimal:f}"
    first, *rest = map(str, decimal.as_tuple().digits)
    return f"{'-' * (number < 0)}{first}.{''.join(rest) or '0'}E{decimal.adjusted()}"


def _round_floating(direction: str, number: float) -> float:
    return _double(math.copysign(getattr(math, direction)(number), number))


def _parse_floating(numeral: str, precision: int) -> float:
    return _double(floating.constant_single(numeral) if precision == BINARY32.precision else float(numeral))


def _date_part(group: int, lexical: str) -> int:
    found = _DATE.match(lexical)
    return int(found[group]) if found else inexact()


@lru_cache(256)
def _compiled(pattern: str) -> tuple[Callable[[str], object], float]:
    limit = re.match(r"\(\?#([0-9]+)\)", pattern)
    return re.compile(pattern[limit.end() :] if limit else pattern).search, int(limit[1]) if limit else 1000


def _search(text: str, pattern: str) -> bool:
    search, longest = _compiled(pattern)
    return search(text) is not None if len(text) <= longest else inexact()


def _digest(algorithm: str, text: str) -> str:
    return hashlib.new(algorithm, text.encode(), usedforsecurity=False).hexdigest()


def _pack(value: Any) -> Any:
    """Make any value fit for JSON."""
    if isinstance(value, int):
        return value
    return f"s{value}" if isinstance(value, str) else f"{'b' if isinstance(value, bytes) else 'f'}{value.hex()}"


def _unpack(value: int | str) -> Any:
    if isinstance(value, int):
        return value
    return value[1:] if value[0] == "s" else (bytes if value[0] == "b" else float).fromhex(value[1:])


class _DecimalSum:
    total: int | None = None

    def step(self, decimal: Any) -> None:
        if decimal is not None:
            self.total = (self.total or 0) + _number(decimal)

    def finalize(self) -> Any:
        return None if self.total is None else scaled(self.total)


# Each gives null if an argument is null.
_STRICT: Mapping[str, Callable[..., Any]] = {
    "to_integer": _integer,
    "to_scaled": lambda digits: scaled(int(digits)),
    "parse_decimal": lambda numeral: scaled(exact.as_decimal(numeral)),
    "integer_to_decimal": lambda integer: scaled(integer * exact.SCALE),
    "operate_scaled": _operate_scaled,
    "scaled_abs": lambda decimal: scaled(abs(_number(decimal))),
    "floor_decimal": lambda decimal: scaled(_number(decimal) // exact.SCALE * exact.SCALE),
    "whole_part": lambda decimal: _integer(_truncated(_number(decimal), exact.SCALE)),
    "decimal_text": _decimal_text,
    "decimal_numeral": lambda decimal: f"{_number(decimal)}e-{exact.PLACES}",
    "sort_key": numerals.constant_sort_key,
    # NaN is only ever compared with. As text it is equal to no number and greater than all, as in the other databases.
    "to_double": lambda numeral: numeral if numeral == "nan" else float(numeral),
    "parse_floating": _parse_floating,
    "operate_floating": lambda symbol, left, right: _double(_OPERATORS[symbol](left, right)),
    "round_floating": _round_floating,
    "to_single": lambda number: _double(floating.nearest_single(number)),
    "shortest_numeral": _shortest_numeral,
    "floating_text": _floating_text,
    "instant": lambda lexical: scaled(instants.constant_instant(lexical)),
    **{name: partial(_date_part, group) for group, name in enumerate(("year", "month", "day"), 1)},
    "search": _search,
    "ends_with": str.endswith,
    "split_part": lambda text, separator, place: [*text.split(separator), *[""] * place][place - 1],
    "change_case": lambda text, upper: text.upper() if upper else text.lower(),
    "encode_for_uri": partial(quote, safe=""),
    "digest": _digest,
    "pack": _pack,
    "unpack": _unpack,
}


def register(connection: sqlite3.Connection, absent: Callable[[int], Term]) -> None:
    """`absent` gives the term for an id that the dictionary lacks."""

    def strict(function: Callable[..., Any], *arguments: Any) -> Any:
        return None if None in arguments else function(*arguments)

    for name, function in _STRICT.items():
        # SQLite evaluates a deterministic function of constants once for each run.
        connection.create_function(name, -1, partial(strict, function), deterministic=True)
    connection.create_function("inexact", 0, inexact)
    connection.create_function("absent_column", 3, partial(strict, lambda id_, *rest: _column(absent(id_), *rest)))
    connection.create_aggregate("decimal_sum", 1, _DecimalSum)


def _column(term: Term, name: str, computes: int) -> Any:
    """Compute a column of the dictionary for a term that it lacks."""
    type_, lex, tag = encode_term(term)
    if name in ("type", "lex", "tag"):
        return inexact() if computes and "\0" in lex else {"type": int(type_), "lex": lex, "tag": tag}[name]
    if name == "as_scaled" and type_ in EXACT_TYPES | TIME_TYPES:
        return scaled(exact.as_decimal(lex) if type_ in EXACT_TYPES else instants.constant_instant(lex))
    if name == "as_integer" and type_ is TermType.INTEGER:
        return _integer(lex)
    if name in ("as_double", "sort_key") and isinstance(term, Literal) and type_ in NUMERIC_TYPES:
        number = _double(double_value(term))
        return (
            number if name == "as_double" else numerals.constant_sort_key(lex if type_ in EXACT_TYPES else repr(number))
        )
    return None
