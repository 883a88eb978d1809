"""What an expression is compiled against."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Expression
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.functions.sharing import Lets
from sparql_obda.sql.values.slots import Value


@dataclass(frozen=True, slots=True)
class ExpressionContext:
    dialect: Dialect
    lookup: Callable[[Variable], Value]
    """This returns a variable's value, or UNBOUND if it is not in scope."""
    lets: Lets
    special: Callable[[Expression], Value | None]
    """This is asked first about each Call and Exists, and must return a value for each Exists."""
    now: Value
    row_key: Callable[[], Sql]
    """This returns a string that is unique to the solution, and valid in a blank node's label."""
