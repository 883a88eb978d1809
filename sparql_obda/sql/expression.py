"""SQL expressions as immutable trees, so that columns and parameters can be found and replaced without parsing.

    fill("abs({}) < {}", Column("t1", "o"), 10)     a template that every database reads alike
    call("strpos", Column("d2", "lex"), "'a'")      a function that each dialect spells in its own way

A plain `str` is SQL with no column, parameter or call in it, such as a keyword or a quoted constant.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from string import Formatter
from typing import Any, ClassVar, NoReturn, TypeAlias

# Traits are bits that say what an expression contains at any depth. They let a traversal skip whole subtrees.
COLUMNS = 1
PARAMETERS = 2
PLANS = 4
"""The expression contains a nested relational plan, as EXISTS does."""
PLACEHOLDERS = 8
"""The expression has an operand that `functions.sharing` has yet to inline or to name."""
SUBQUERY = 16
RAISES = 32
VOLATILE = 64
"""The expression is nondeterministic: evaluating it twice may give different values."""
NUMBERS_ROWS = 128
"""The expression numbers rows, in an order that may change from one evaluation to the next."""
FIRST_LOCAL = 256
"""This bit and the higher ones say which local variable names the expression binds."""

TableAlias = str | int | None
"""A mapping's conjunctive queries number their tables until they get aliases. None leaves a column unqualified."""


class Expression:
    """The base of every node. Its length estimates that of its SQL."""

    __slots__ = ()
    traits: ClassVar[int] = 0

    def __len__(self) -> int:
        return 12

    def __str__(self) -> NoReturn:
        raise TypeError(f"{self!r} is not text: compose it with `fill`, or print it with a dialect")


Sql: TypeAlias = str | Expression


class Column(Expression):
    __slots__ = ("_hash", "name", "table", "text")
    traits = COLUMNS

    def __init__(self, table: TableAlias, name: str) -> None:
        """Refer to a column. `name` is SQL text, and so includes its quotes if it needs any."""
        self.table = table
        self.name = name
        self.text = name if table is None else f"{table}.{name}"
        self._hash = hash(self.text)

    def __len__(self) -> int:
        return len(self.text)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Column) and self.text == other.text

    def __repr__(self) -> str:
        return f"Column({self.text})"


@dataclass(frozen=True, slots=True)
class TableName(Expression):
    """One of the store's tables. A session may know it under another name, as Spark does for each version."""

    sql: str


@dataclass(frozen=True, slots=True)
class Argument(Expression):
    """A value that a session sends apart from the statement's text, where its driver allows that."""

    value: int | str


class Local(Expression):
    """The variable of a lambda or a loop. `closed_over` names it once its scope is complete."""

    __slots__ = ("name",)

    def __init__(self) -> None:
        self.name = ""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Local) and self.name == other.name != "")


class Composite(Expression):
    """A call of the dialect's function `name` on the parts or, without a name, the parts one after another."""

    __slots__ = ("_hash", "_length", "_tables", "name", "parts", "traits")

    def __init__(self, name: str | None, parts: tuple[Sql, ...], traits: int) -> None:
        self.name = name
        self.parts = parts
        self.traits = traits  # type: ignore[misc]
        self._hash = self._length = 0
        self._tables: frozenset[TableAlias] | None = None

    def __len__(self) -> int:
        if not self._length:
            self._length = sum(map(len, self.parts)) + (len(self.name) + 2 if self.name else 0) or 1
        return self._length

    def __hash__(self) -> int:
        if not self._hash:
            self._hash = hash((self.name, self.parts))
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Composite) and self.name == other.name and self.parts == other.parts

    def __repr__(self) -> str:
        return f"{self.name or ''}{self.parts!r}"

    @property
    def tables(self) -> frozenset[TableAlias]:
        if self._tables is None:
            self._tables = _NO_TABLES.union(*map(tables_in, self.parts)) if self.traits & COLUMNS else _NO_TABLES
        return self._tables


_NO_TABLES: frozenset[TableAlias] = frozenset()


def fill(template: str, *operands: Sql | int, traits: int = 0) -> Sql:
    """Put the operands in the template's holes, which are written as for `str.format`."""
    given: list[Sql] = []
    is_text = not traits
    for operand in operands:
        if isinstance(operand, Expression):
            traits |= operand.traits
            is_text = False
        elif not isinstance(operand, str):
            operand = format(operand)
        given.append(operand)
    if is_text:
        return template.format(*given)
    return Composite(None, tuple([p if isinstance(p, str) else given[p] for p in parsed_template(template)]), traits)


def call(name: str, *operands: Sql, traits: int = 0) -> Sql:
    """Call the function that has this name in a dialect's `spellings`."""
    for operand in operands:
        if not isinstance(operand, str):
            traits |= operand.traits
    return Composite(name, operands, traits)


def separated(separator: str, items: Iterable[Sql]) -> Sql:
    """Join SQL expressions with a separator, as `str.join` does for strings."""
    parts: list[Sql] = []
    traits, is_text = 0, True
    for item in items:
        parts += (item, separator)
        if not isinstance(item, str):
            traits |= item.traits
            is_text = False
    if is_text:
        return "".join(parts[:-1])  # type: ignore[arg-type]
    return parts[0] if len(parts) == 2 else Composite(None, tuple(parts[:-1]), traits)


def commas(items: Iterable[Sql]) -> Sql:
    return separated(", ", items)


def equals(left: Sql, right: Sql | int) -> Sql:
    return fill("{} = {}", left, right)


def equated(condition: Sql) -> tuple[Sql, Sql] | None:
    """Return the two sides of a condition that `equals` made."""
    if isinstance(condition, Composite) and not condition.name and condition.parts[1::3] == (" = ",):
        return (condition.parts[0], condition.parts[2]) if len(condition.parts) == 3 else None
    return None


def closed_over(local: Local, scope: Sql) -> Sql:
    """Name the variable that `scope` binds. Inner ones are named first, so that none hides another."""
    number = 0
    while traits_of(scope) & FIRST_LOCAL << number:
        number += 1
    local.name = f"_l{number}"
    return fill("{}", scope, traits=FIRST_LOCAL << number)


def traits_of(sql: Sql) -> int:
    return 0 if isinstance(sql, str) else sql.traits


def tables_in(sql: Sql) -> frozenset[TableAlias]:
    """Return the tables that qualify the expression's columns, outside of nested plans."""
    if isinstance(sql, Column):
        return _NO_TABLES if sql.table is None else frozenset((sql.table,))
    return sql.tables if isinstance(sql, Composite) else _NO_TABLES


def leaves(sql: Sql, traits: int) -> Iterator[Expression]:
    """Yield each leaf that has one of the traits, as often as it occurs."""
    pending = [sql]
    while pending:
        part = pending.pop()
        if not isinstance(part, str) and part.traits & traits:
            if isinstance(part, Composite):
                pending += part.parts[::-1]
            else:
                yield part


def replaced(sql: Sql, traits: int, change: Callable[[Expression], Sql]) -> Sql:
    """Put `change(leaf)` in place of each leaf that has one of the traits."""
    if isinstance(sql, str) or not sql.traits & traits:
        return sql
    if not isinstance(sql, Composite):
        return change(sql)
    parts, found = [], sql.traits & ~traits
    for part in sql.parts:
        if not isinstance(part, str):
            part = replaced(part, traits, change)
            found |= traits_of(part)
        parts.append(part)
    return Composite(sql.name, tuple(parts), found)


def with_tables(sql: Sql, aliases: Mapping[Any, str | int]) -> Sql:
    """Move the columns of some tables to other tables."""

    def moved(leaf: Expression) -> Sql:
        if isinstance(leaf, Column) and leaf.table in aliases:
            return Column(aliases[leaf.table], leaf.name)
        return leaf

    return replaced(sql, COLUMNS, moved)


def described(sql: Sql, leaf: Callable[[Expression], str] = repr) -> str:
    """Write the expression in no particular dialect, for people and for sorting."""
    if isinstance(sql, str):
        return sql
    if isinstance(sql, Composite):
        parts = [described(part, leaf) for part in sql.parts]
        return "".join(parts) if not sql.name else f"{sql.name}({', '.join(parts)})" if parts else sql.name
    if isinstance(sql, Column):
        return sql.text
    return sql.name if isinstance(sql, Local) else sql.sql if isinstance(sql, TableName) else leaf(sql)


@lru_cache(4096)
def parsed_template(template: str) -> tuple[str | int, ...]:
    """Split a template into its texts and the positions of its operands."""
    parts: list[str | int] = []
    positions = itertools.count()
    for text, field, _, _ in Formatter().parse(template):
        parts += [text] if text else []
        parts += [] if field is None else [int(field or next(positions))]
    return tuple(parts)
