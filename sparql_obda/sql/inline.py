"""Constant tables and lists, and unions of SELECTs that are written by hand."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from sparql_obda.sql.dialect import Cell, Dialect
from sparql_obda.sql.expression import SUBQUERY, Sql, commas, fill, separated

_LARGE = 200
UNION_WIDTH = 200


def inline_table(rows: Sequence[Sequence[Cell]], columns: Mapping[str, Sql], dialect: Dialect) -> Sql:
    """Select the rows, under the names and SQL types of `columns`."""
    if len(rows) > _LARGE:
        return dialect.large_table(rows, columns)
    if not rows:
        return fill("SELECT {} LIMIT 0", commas(fill("CAST(NULL AS {}) AS {}", t, n) for n, t in columns.items()))
    values = ", ".join("(" + ", ".join(_cell(cell, dialect) for cell in row) + ")" for row in rows)
    return dialect.small_table(values, columns)


def one_of(column: Sql, numbers: Collection[int], dialect: Dialect) -> Sql:
    return fill("{} {}", column, among(numbers, dialect)) if numbers else "FALSE"


def among(numbers: Collection[int], dialect: Dialect) -> Sql:
    """Write what follows an operand to test that it is one of the numbers, of which there is at least one."""
    ordered = sorted(numbers)
    if len(ordered) == 1:
        return f"= {ordered[0]}"
    if ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"BETWEEN {ordered[0]} AND {ordered[-1]}"
    if len(ordered) <= dialect.longest_in_list:
        return f"IN ({', '.join(map(str, ordered))})"
    return fill("IN ({})", inline_table([(number,) for number in ordered], {"n": "BIGINT"}, dialect), traits=SUBQUERY)


def union_all(selects: Sequence[Sql]) -> Sql:
    """Build a UNION ALL, as a shallow tree if it is wide, since a database recurses once for each branch."""
    while len(selects) > UNION_WIDTH:
        starts = range(0, len(selects), UNION_WIDTH)
        selects = [fill("({})", separated(" UNION ALL ", selects[start : start + UNION_WIDTH])) for start in starts]
    return separated("\nUNION ALL ", selects)


def _cell(cell: Cell, dialect: Dialect) -> str:
    if cell is None:
        return "NULL"
    return dialect.text(cell) if isinstance(cell, str) else str(int(cell))
