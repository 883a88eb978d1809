"""SQL constants that are computed from a query's constants, which may be parameters."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from sparql_obda.rdf.parameters import QueryParameter
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import PARAMETERS, Expression, Sql, described


@dataclass(frozen=True, slots=True, eq=False)
class Derived(Expression):
    """A text or a 64-bit integer that each request computes from the value of one parameter."""

    traits = PARAMETERS
    parameter: QueryParameter
    function: Callable[..., str | int]
    arguments: tuple[Hashable, ...]

    def __hash__(self) -> int:
        return hash((id(self.parameter), self.function, self.arguments))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Derived) or other.parameter is not self.parameter:
            return False
        return (self.function, self.arguments) == (other.function, other.arguments)

    def __repr__(self) -> str:
        return f"{self.function.__name__}({self.parameter!r})"


def derived(dialect: Dialect, constant: Any, function: Callable[..., str | int], *arguments: Hashable) -> Sql:
    """Write the result of a pure function of the constant."""
    if isinstance(constant, QueryParameter):
        return Derived(constant, function, arguments)
    value = function(constant, *arguments)
    return dialect.text(value) if isinstance(value, str) else str(value)


def values_in(sql: Sql) -> str:
    """Describe a constant so that equal values read the same. Its parameters are pinned."""

    def value(leaf: Expression) -> str:
        if not isinstance(leaf, Derived):
            return repr(leaf)
        found = leaf.function(leaf.parameter.pin(), *leaf.arguments)
        return "'" + found.replace("'", "''") + "'" if isinstance(found, str) else str(found)

    return described(sql, value)
