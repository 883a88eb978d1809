"""Inlining the SQL queries of a mapping, so that the keys of their base tables can be used.

SELECT p.id, d.name AS dept FROM people p JOIN depts d ON p.dept = d.id WHERE p.age > 17

is two scans, an equality and a condition. A query that does more stays as its author wrote it, in parentheses.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sqlglot
from sqlglot import exp

from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.sources.mapping.model import Identifier, Table
from sparql_obda.sources.mapping.unfolding.branches import Branch
from sparql_obda.sources.mapping.unfolding.catalog import MappedTables, compare_exactly
from sparql_obda.sources.mapping.unfolding.logical import Logical, whole
from sparql_obda.sources.mapping.unfolding.tables import SqlColumn, SqlTable
from sparql_obda.sql.expression import Sql, separated
from sparql_obda.sql.types import Raw
from sparql_obda.sql.values.raw import is_canonical

_CLAUSES = {"expressions", "from_", "joins", "where", "distinct", "order"}
# sqlglot writes these back with the meaning that they were read with.
_PLAIN = {
    *(exp.And, exp.Or, exp.Not, exp.Paren, exp.Is, exp.In, exp.Between, exp.Like, exp.ILike, exp.Neg),
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE),
    *(exp.Column, exp.Identifier, exp.Literal, exp.Null, exp.Boolean),
}
# None of these gives several rows for one, or one for several.
_SCALAR = _PLAIN | {
    *(exp.Alias, exp.Star, exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Mod, exp.DPipe, exp.Concat, exp.ConcatWs),
    *(exp.Case, exp.If, exp.Coalesce, exp.Nullif, exp.Cast, exp.DataType, exp.DataTypeParam, exp.Extract, exp.Var),
    *(exp.Lower, exp.Upper, exp.Trim, exp.Substring, exp.Replace, exp.Length, exp.Round, exp.Abs),
}


class _OpaqueError(Exception):
    """The query is too complex to inline."""


def view_of(sql: str, described: Sequence[tuple[str, str]], catalog: MappedTables) -> Logical:
    """Turn a valid SQL query, whose result columns are `described`, into a logical table, inlining it if possible."""
    select = _parsed(sql, catalog)
    if select is not None:
        with suppress(_OpaqueError):
            return _Reader(select, catalog).logical(described)
    table = catalog.query(sql, described)
    if select is not None:
        with suppress(_OpaqueError):
            _Reader(select, catalog).pass_keys(table)
    return whole(table)


def _parsed(sql: str, catalog: MappedTables) -> exp.Select | None:
    if not re.match(r"(?i)select\b", sql):
        return None
    try:
        select = sqlglot.parse_one(sql, read=catalog.dialect.sqlglot_name)
    except (sqlglot.errors.SqlglotError, RecursionError):
        return None
    return select if isinstance(select, exp.Select) and _given(select) <= _CLAUSES else None


def _given(node: exp.Expr) -> set[Sql]:
    return {name for name, value in node.args.items() if value}


class _Reader:
    def __init__(self, select: exp.Select, catalog: MappedTables) -> None:
        self._select = select
        self._catalog = catalog
        self._tables: list[SqlTable] = []
        self._aliases: list[Sql] = []
        joins = select.args.get("joins") or []
        if not select.args.get("from_") or any(
            not _given(join) <= {"this", "on", "kind"} or join.kind not in ("", "INNER", "CROSS") for join in joins
        ):
            raise _OpaqueError
        for clause in (select.args["from_"], *joins):
            self._add(clause.this)
        where = select.args.get("where")
        self._tests = [test for test in (*(join.args.get("on") for join in joins), where and where.this) if test]

    def logical(self, described: Sequence[tuple[str, str]]) -> Logical:
        """Inline the query. Triples are a set, so ORDER BY goes, as does DISTINCT unless it merges different texts."""
        columns = [column for column in self._selected() if column is not None]
        if [column.type for column in columns] != [type_ for _, type_ in described]:
            raise _OpaqueError
        distinct = self._select.args.get("distinct")
        if distinct and (_given(distinct) or any(column.exact != column.raw for column in columns)):
            raise _OpaqueError
        groups, conditions = set(), set()
        for test in (part for whole_test in self._tests for part in _conjuncts(whole_test)):
            if group := self._group(test):
                groups.add(group)
            else:
                conditions.add(self._condition(test))
        body = Branch(tuple(self._tables), frozenset(groups), frozenset(conditions))
        return Logical(body, [name for name, _ in described], columns)

    def pass_keys(self, view: SqlTable) -> None:
        """Give the view its base table's keys, if the query only filters one table and computes columns."""
        scalar = all(type(node) in _SCALAR for item in self._select.expressions for node in item.walk())
        selected = list(self._selected())
        if len(self._tables) > 1 or not scalar or self._select.args.get("order") or len(selected) != len(view.columns):
            raise _OpaqueError
        (table,) = self._tables
        outer = {inner.exact: column for inner, column in zip(selected, view.columns, strict=True) if inner}
        view.keys = tuple(tuple(outer[sql].exact for sql in key) for key in table.keys if outer.keys() >= set(key))
        view.not_null = frozenset(column.presence for sql, column in outer.items() if sql in table.not_null)
        view.rows = table.rows

    def _add(self, source: exp.Expr) -> None:
        if not isinstance(source, exp.Table) or not _given(source) <= {"this", "db", "catalog", "alias"}:
            raise _OpaqueError
        alias = source.args.get("alias")
        parts = [part for part in source.parts if isinstance(part, exp.Identifier)]
        if len(parts) < len(source.parts) or (alias and alias.columns):
            raise _OpaqueError
        try:
            self._tables.append(self._catalog.table(Table(tuple(Identifier(p.name, p.quoted) for p in parts))))
        except UnavailableError:
            raise
        except StoreError:
            # The user may have the privilege to read only some of the table's columns.
            raise _OpaqueError from None
        self._aliases.append(self._folded(alias.this if alias else parts[-1]))

    def _selected(self) -> Iterator[SqlColumn | None]:
        """Yield the base column behind each output column, or None for a computed one."""
        for item in self._select.expressions:
            item = item.unalias()
            star = item.this if isinstance(item, exp.Column) else item
            if not isinstance(star, exp.Star):
                yield self._column(item) if isinstance(item, exp.Column) else None
            elif _given(star):
                raise _OpaqueError
            else:
                yield from (column.at(n) for n in self._scans(item) for column in self._tables[n].columns)

    def _scans(self, node: exp.Expr) -> list[int]:
        table = node.args.get("table")
        return [n for n, alias in enumerate(self._aliases) if not table or alias == self._folded(table)]

    def _column(self, node: exp.Expr) -> SqlColumn:
        if not isinstance(node.this, exp.Identifier) or not _given(node) <= {"this", "table"}:
            raise _OpaqueError
        name, any_case = self._folded(node.this), self._catalog.dialect.ignores_case
        found = [
            column.at(n)
            for n in self._scans(node)
            for column in self._tables[n].columns
            if (column.name.lower() if any_case else column.name) == name
        ]
        if len(found) != 1:
            raise _OpaqueError
        return found[0]

    def _folded(self, name: exp.Identifier) -> Sql:
        return name.name if name.quoted and not self._catalog.dialect.ignores_case else name.name.lower()

    def _group(self, test: exp.Expr) -> frozenset[Sql] | None:
        negated = isinstance(test, exp.Not)
        inner = test.this if negated else test
        if isinstance(inner, exp.Is) and isinstance(inner.this, exp.Column) and isinstance(inner.expression, exp.Null):
            return frozenset({self._column(inner.this).raw}) if negated != bool(inner.args.get("negate")) else None
        if not isinstance(test, exp.EQ):
            return None
        first, second = (test.right, test.left) if isinstance(test.left, exp.Literal) else (test.left, test.right)
        if not isinstance(first, exp.Column) or (column := self._column(first)).exact != column.raw:
            return None
        if isinstance(second, exp.Column) and compare_exactly(column, other := self._column(second)):
            return frozenset({column.raw, other.raw})
        if isinstance(second, exp.Literal) and second.is_string and column.kind is Raw.TEXT:
            return frozenset({column.raw, self._catalog.dialect.text(second.name)})
        if isinstance(second, exp.Literal) and column.kind is Raw.INTEGER and is_canonical(Raw.INTEGER, second.name):
            return frozenset({column.raw, second.name})
        return None

    def _condition(self, test: exp.Expr) -> Sql:
        if not all(type(node) in _PLAIN for node in test.walk()):
            raise _OpaqueError
        columns: list[Sql] = []

        def hole(node: exp.Expr) -> exp.Expr:
            if not isinstance(node, exp.Column):
                return node
            columns.append(self._column(node).raw)
            return exp.Var(this=f"\0{len(columns) - 1}\0")

        # The user's condition becomes a template. A mapping's SQL cannot hold NUL, which here sets off each hole.
        pieces = test.transform(hole).sql(self._catalog.dialect.sqlglot_name, copy=False, comments=False).split("\0")
        return separated("", ["(", *(columns[int(p)] if n % 2 else p for n, p in enumerate(pieces)), ")"])


def _conjuncts(test: exp.Expr) -> list[exp.Expr]:
    test = test.unnest()
    return list(test.flatten()) if isinstance(test, exp.And) else [test]
