"""Keeping SQL linear in the size of an expression, though most functions use an operand more than once.

While an expression is compiled, the SQL of each operand is a short token. At the end, a token is replaced by its text
or, if that would be repeated too much or nested too deeply, by the name of a column that a subquery computes.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.primitives import MARK
from sparql_obda.sql.values.slots import Value, map_slots

_TOKEN = re.compile(MARK + "n([0-9]+)\x02")
_WORD = re.compile(r"\w+")
_TOKEN_WORTHY_LENGTH = 48
_MOST_REPEATED_TEXT = 1500
_MOST_NESTED_TOKENS = 10


class Lets:
    """Named sub-expressions. Those of one layer use only the row's columns and the names of earlier layers.

    Each layer must be a fenced subquery: an optimiser that merges them puts the text back, in exponential time.
    """

    def __init__(self, fresh: Callable[[], str]) -> None:
        self.layers: list[dict[str, str]] = []
        self._fresh = fresh
        self._layer_of: dict[str, int] = {}
        self._name_of: dict[str, str] = {}

    def name(self, sql: str) -> str:
        """A column that holds `sql`, the same one for the same text."""
        if sql not in self._name_of:
            self._name_of[sql] = self.new(sql)
        return self._name_of[sql]

    def new(self, sql: str) -> str:
        """A column of its own, as each call of a volatile function needs."""
        layer = 1 + max((self._layer_of.get(word, -1) for word in _WORD.findall(sql)), default=-1)
        if layer == len(self.layers):
            self.layers.append({})
        name = self._fresh()
        self.layers[layer][name] = sql
        self._layer_of[name] = layer
        return name

    def over(self, tables: str, alias: str, fence: str) -> str:
        """A FROM item with the named columns too. All layers have one alias, so that the columns keep their names."""
        for layer in self.layers:
            columns = ", ".join(f"{sql} AS {name}" for name, sql in layer.items())
            tables = f"(SELECT *, {columns} FROM {tables}{fence}) AS {alias}"
        return tables


class Draft:
    """The tokens of one expression. A token's text has only tokens with lower numbers."""

    def __init__(self, lets: Lets) -> None:
        self._lets = lets
        self._texts: list[str] = []
        self._numbers: dict[str, int] = {}
        self._delicate: set[int] = set()
        self._named: set[int] = set()

    def share(self, sql: str) -> str:
        return sql if len(sql) < _TOKEN_WORTHY_LENGTH else _token(self._number(sql))

    def share_value(self, value: Value) -> Value:
        return value if value.term is not None else map_slots(value, self.share)

    def isolate(self, sql: str) -> str:
        """SQL that DuckDB and Spark accept inside TRY and lambdas, where a subquery or a call of `error` cannot be."""
        return self.column(sql) if self._is_delicate(sql) else sql

    def column(self, sql: str) -> str:
        """SQL that is computed in a subquery, however short it is."""
        number = self._number(sql)
        self._delicate.discard(number)
        self._named.add(number)
        return _token(number)

    def finish(self, roots: Sequence[str], repeats: int = 1) -> list[str]:
        """The roots without tokens, for a caller that may write each `repeats` times. Unused text is dropped."""
        uses = Counter(number for root in roots for number in _tokens(root) * repeats)
        for number in reversed(range(len(self._texts))):
            if uses[number]:
                uses.update(_tokens(self._texts[number]))
        final: dict[int, str] = {}
        depths: dict[int, int] = {}

        def expand(sql: str) -> str:
            return _TOKEN.sub(lambda match: final[int(match[1])], sql)

        for number in sorted(uses):
            checkpoint()
            sql = expand(self._texts[number])
            depth = 1 + max((depths[inner] for inner in _tokens(self._texts[number])), default=0)
            repeated = (uses[number] - 1) * len(sql)
            if number in self._named or repeated > _MOST_REPEATED_TEXT or depth > _MOST_NESTED_TOKENS:
                sql, depth = self._lets.name(sql), 0
            final[number], depths[number] = sql, depth
        return [expand(root) for root in roots]

    def _number(self, sql: str) -> int:
        if sql not in self._numbers:
            if self._is_delicate(sql):
                self._delicate.add(len(self._texts))
            self._numbers[sql] = len(self._texts)
            self._texts.append(sql)
        return self._numbers[sql]

    def _is_delicate(self, sql: str) -> bool:
        return "SELECT " in sql or "error(" in sql or not self._delicate.isdisjoint(_tokens(sql))


def _token(number: int) -> str:
    return f"{MARK}n{number}\x02"


def _tokens(sql: str) -> list[int]:
    return [int(number) for number in _TOKEN.findall(sql)]
