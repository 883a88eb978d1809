"""Common subexpressions: keeping SQL linear in the size of an expression, though most functions repeat an operand.

While an expression is compiled, each long operand is a placeholder. At the end, a placeholder is replaced by its SQL
or, if that would be repeated too much or nested too deeply, by a column that a subquery computes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.expression import (
    COLUMNS,
    PLACEHOLDERS,
    RAISES,
    SUBQUERY,
    Column,
    Expression,
    Sql,
    leaves,
    replaced,
    traits_of,
)
from sparql_obda.sql.values.slots import Value, map_slots

_SHORTEST_SHARED = 48
_MOST_REPEATED_TEXT = 1500
_MOST_NESTED = 10


class Lets:
    """Named sub-expressions. Those of one layer use only the row's columns and the names of earlier layers.

    Each layer must be a subquery behind a barrier: an optimiser that merges them inlines them, in exponential time.
    """

    def __init__(self, fresh: Callable[[], str]) -> None:
        self.layers: list[dict[str, Sql]] = []
        self._fresh = fresh
        self._layer_of: dict[Expression, int] = {}
        self._column_of: dict[Sql, Column] = {}

    def name(self, sql: Sql) -> Sql:
        """Return a column that holds `sql`, the same one for equal expressions."""
        if sql not in self._column_of:
            self._column_of[sql] = self.new(sql)
        return self._column_of[sql]

    def new(self, sql: Sql) -> Column:
        """Return a column of its own, as each call of a volatile function needs."""
        layer = 1 + max((self._layer_of.get(column, -1) for column in leaves(sql, COLUMNS)), default=-1)
        if layer == len(self.layers):
            self.layers.append({})
        column = Column(None, self._fresh())
        self.layers[layer][column.name] = sql
        self._layer_of[column] = layer
        return column


@dataclass(frozen=True, slots=True)
class _Placeholder(Expression):
    traits = PLACEHOLDERS
    number: int

    def __len__(self) -> int:
        return 22


class SharedOperands:
    """The placeholders of one expression. The SQL behind each has only placeholders with lower numbers."""

    def __init__(self, lets: Lets) -> None:
        self._lets = lets
        self._operands: list[Sql] = []
        self._numbers: dict[Sql, int] = {}
        self._restricted: set[int] = set()
        self._named: set[int] = set()

    def share(self, sql: Sql) -> Sql:
        return sql if len(sql) < _SHORTEST_SHARED else _Placeholder(self._number(sql))

    def share_value(self, value: Value) -> Value:
        return value if value.term is not None else map_slots(value, self.share)

    def isolate(self, sql: Sql) -> Sql:
        """Move SQL to a column if it has a subquery or can raise, as neither is allowed inside TRY or a lambda."""
        return self.column(sql) if self._is_restricted(sql) else sql

    def column(self, sql: Sql) -> Sql:
        """Have the SQL computed in a subquery, however short it is."""
        number = self._number(sql)
        self._restricted.discard(number)
        self._named.add(number)
        return _Placeholder(number)

    def finish(self, roots: Sequence[Sql], repeats: int = 1) -> list[Sql]:
        """Resolve the placeholders, for a caller that may write each root `repeats` times."""
        uses = Counter(number for root in roots for number in _placeholders(root) * repeats)
        inner: dict[int, list[int]] = {}
        for number in reversed(range(len(self._operands))):
            if uses[number]:
                inner[number] = _placeholders(self._operands[number])
                uses.update(inner[number])
        final: dict[Expression, Sql] = {}
        depths: dict[int, int] = {}
        for number in sorted(uses):
            checkpoint()
            sql = replaced(self._operands[number], PLACEHOLDERS, final.__getitem__)
            depth = 1 + max((depths[other] for other in inner[number]), default=0)
            if number in self._named or (uses[number] - 1) * len(sql) > _MOST_REPEATED_TEXT or depth > _MOST_NESTED:
                sql, depth = self._lets.name(sql), 0
            final[_Placeholder(number)], depths[number] = sql, depth
        return [replaced(root, PLACEHOLDERS, final.__getitem__) for root in roots]

    def _number(self, sql: Sql) -> int:
        if sql not in self._numbers:
            if self._is_restricted(sql):
                self._restricted.add(len(self._operands))
            self._numbers[sql] = len(self._operands)
            self._operands.append(sql)
        return self._numbers[sql]

    def _is_restricted(self, sql: Sql) -> bool:
        if traits_of(sql) & (SUBQUERY | RAISES):
            return True
        return bool(self._restricted) and not self._restricted.isdisjoint(_placeholders(sql))


def _placeholders(sql: Sql) -> list[int]:
    return [leaf.number for leaf in leaves(sql, PLACEHOLDERS) if isinstance(leaf, _Placeholder)]
