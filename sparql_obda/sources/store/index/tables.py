"""The index's tables, and copying a store's rows into them.

They have the names and the ids of the store's own. But no property has a table to itself, apart from rdf:type, so that
all the facts of a subject lie together, and one search finds them whatever their properties are.
"""

from __future__ import annotations

import hashlib
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.plan.forms.forms import first_id
from sparql_obda.rdf.encoding import TermType
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.tables import TYPE_ID, Layout, Table
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import one_of, union_all

LABEL = "sparql-obda row index 1"
"""An index with another label is built anew, so this changes whenever the tables do."""

_TABLES = (
    "CREATE TABLE edges (s INTEGER, p INTEGER, o INTEGER, g INTEGER, PRIMARY KEY (s, p, o, g)) WITHOUT ROWID",
    "CREATE TABLE members (s INTEGER, o INTEGER, g INTEGER, PRIMARY KEY (s, o, g)) WITHOUT ROWID",
    "CREATE TABLE graphs (g INTEGER PRIMARY KEY)",
    "CREATE TABLE terms (id INTEGER PRIMARY KEY, odd INTEGER, type INTEGER, as_integer INTEGER, as_scaled BLOB, "
    "as_double, sort_key TEXT, tag TEXT, lex TEXT)",
    "CREATE TABLE term_hashes (hash INTEGER, id INTEGER, PRIMARY KEY (hash, id)) WITHOUT ROWID",
)
_INDEXES = ("CREATE INDEX edges_pos ON edges (p, o, s, g)", "CREATE INDEX members_os ON members (o, s, g)")
# The joins come ordered. These made-up statistics only tell SQLite that a subject has few facts and a class has many.
_STATISTICS = (
    ("edges", "edges", "1000000000 8 1 1 1"),
    ("edges", "edges_pos", "1000000000 1000000 10 1 1"),
    ("members", "members", "1000000000 2 1 1"),
    ("members", "members_os", "1000000000 10000 1 1"),
    ("terms", None, "1000000000"),
)
FIND_ID = (
    "SELECT t.id FROM term_hashes AS h CROSS JOIN terms AS t "
    "WHERE h.hash = ? AND t.id = h.id AND t.type = ? AND t.lex = ? AND t.tag = ?"
)

_HASH = "CAST({} >> 1 AS BIGINT)"
_FITS = f"as_integer BETWEEN {1 - 2**63} AND {2**63 - 1}"
# Each column of `terms`, as DuckDB computes it. Only numbers and times have the later ones.
_TERM_COLUMNS = {
    "id": ("id", pa.int64()),
    "odd": (
        f"CAST(CASE WHEN type = {TermType.INTEGER} THEN ({_FITS}) IS NOT TRUE "
        f"WHEN type IN ({TermType.FLOAT}, {TermType.DOUBLE}) "
        "THEN (isfinite(as_double) AND (as_double <> 0 OR NOT signbit(as_double))) IS NOT TRUE "
        f"WHEN type IN ({TermType.DECIMAL}, {TermType.DATE_TIME}, {TermType.DATE}) THEN as_scaled IS NULL "
        "ELSE contains(lex, chr(0)) END AS BIGINT)",
        pa.int64(),
    ),
    "type": ("type", pa.int16()),
    "tag": ("tag", pa.string()),
    "lex": ("lex", pa.string()),
    "as_integer": (f"CAST(CASE WHEN {_FITS} THEN as_integer END AS BIGINT)", pa.int64()),
    "as_scaled": (
        f"unhex(lpad(hex(CAST((as_scaled >> 64) + {2**63} AS UBIGINT)), 16, '0') "
        f"|| lpad(hex(CAST(as_scaled & {2**64 - 1} AS UBIGINT)), 16, '0'))",
        pa.binary(),
    ),
    "as_double": ("as_double", pa.float64()),
    "sort_key": ("sort_key", pa.string()),
}
_TEXT_COLUMNS = 5
_ROWS_IN_STATEMENT = 1000


class Placement:
    partitions = frozenset({TYPE_ID})

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def table_of(self, property_: int) -> Table:
        return self._layout.own(TYPE_ID) if property_ == TYPE_ID else self._layout.shared


def hash_of(lex: str) -> int:
    """Return the upper 63 bits of DuckDB's md5_number_lower, which the store has for each term."""
    return int.from_bytes(hashlib.md5(lex.encode(), usedforsecurity=False).digest()[8:], "little") >> 1


def copy_store(session: Session, catalog: Catalog, index: sqlite3.Connection) -> None:
    """Fill a new index. Rows arrive in the order of their keys, so each is appended to its tree."""
    layout = catalog.layout
    for statement in _TABLES:
        index.execute(statement)
    others = (table for table in catalog.tables() if table.property != TYPE_ID)
    edges = union_all([fill("SELECT s, {} AS p, o, g FROM {} AS e", table.p("e"), table.name) for table in others])
    hashes = fill("SELECT {} AS hash, id FROM {}", _HASH.format("hash"), layout["term_hashes"])
    for table, columns, select in (
        ("edges", "s, p, o, g", edges),
        ("members", "s, o, g", fill("SELECT s, o, g FROM {}", layout.own(TYPE_ID).name)),
        ("graphs", "g", fill("SELECT g FROM {}", layout["graphs"])),
        ("term_hashes", "hash, id", hashes),
    ):
        schema = pa.schema([(name, pa.int64()) for name in columns.split(", ")])
        _copy(session, fill("SELECT * FROM ({}) AS t ORDER BY {}", select, columns), schema, index, table)
    ends = [0, first_id(TermType.INTEGER), first_id(TermType.OTHER), first_id(len(TermType))]
    for low, high, width in zip(ends, ends[1:], (_TEXT_COLUMNS, None, _TEXT_COLUMNS), strict=False):
        columns_ = list(_TERM_COLUMNS.items())[:width]
        listed = ", ".join(sql for _, (sql, _) in columns_)
        select = fill("SELECT {} FROM {} WHERE id >= {} AND id < {} ORDER BY id", listed, layout["terms"], low, high)
        _copy(session, select, pa.schema([(name, type_) for name, (_, type_) in columns_]), index, "terms")


def add_indexes(index: sqlite3.Connection) -> None:
    for statement in (*_INDEXES, "ANALYZE graphs", "DELETE FROM sqlite_stat1"):
        index.execute(statement)
    index.executemany("INSERT INTO sqlite_stat1 VALUES (?, ?, ?)", _STATISTICS)


def fetch_terms(session: Session, layout: Layout, ids: Collection[int]) -> list[tuple[Any, ...]]:
    if not ids:
        return []
    listed = ", ".join(sql for sql, _ in _TERM_COLUMNS.values())
    return session.rows(fill("SELECT {} FROM {} WHERE {}", listed, layout["terms"], one_of("id", ids, layout.dialect)))


def add_terms(index: sqlite3.Connection, rows: Sequence[tuple[Any, ...]]) -> None:
    """Add those of the rows from `fetch_terms` that the index lacks."""
    markers, lex = ", ".join("?" * len(_TERM_COLUMNS)), list(_TERM_COLUMNS).index("lex")
    index.executemany(f"INSERT OR IGNORE INTO terms ({', '.join(_TERM_COLUMNS)}) VALUES ({markers})", rows)
    index.executemany("INSERT OR IGNORE INTO term_hashes VALUES (?, ?)", [(hash_of(row[lex]), row[0]) for row in rows])


def change_facts(index: sqlite3.Connection, adds: bool, quads: Collection[tuple[int, int, int, int]]) -> None:
    edges, members = [q for q in quads if q[1] != TYPE_ID], [(s, o, g) for s, p, o, g in quads if p == TYPE_ID]
    if adds:
        index.executemany("INSERT INTO edges VALUES (?, ?, ?, ?)", edges)
        index.executemany("INSERT INTO members VALUES (?, ?, ?)", members)
    else:
        index.executemany("DELETE FROM edges WHERE s = ? AND p = ? AND o = ? AND g = ?", edges)
        index.executemany("DELETE FROM members WHERE s = ? AND o = ? AND g = ?", members)


def change_graphs(index: sqlite3.Connection, adds: bool, graphs: Iterable[tuple[int]]) -> None:
    index.executemany("INSERT INTO graphs VALUES (?)" if adds else "DELETE FROM graphs WHERE g = ?", graphs)


def _copy(session: Session, select: Sql, schema: pa.Schema, index: sqlite3.Connection, table: str) -> None:
    """A statement of many rows is several times faster than one for each."""
    width = len(schema)
    start, row = f"INSERT INTO {table} ({', '.join(schema.names)}) VALUES ", f"({', '.join('?' * width)})"
    with closing(session.batches(select, schema)) as batches:
        for batch in batches:
            for values in _flat(batch):
                checkpoint()
                index.execute(start + ", ".join([row] * (len(values) // width)), values)


def _flat(batch: pa.RecordBatch) -> Iterator[list[Any]]:
    columns = [
        np.array(column.to_pylist(), object) if column.null_count else column.to_numpy(zero_copy_only=False)
        for column in batch.columns
    ]
    cells = np.empty(
        (batch.num_rows, len(columns)), np.int64 if {c.dtype for c in columns} == {np.dtype(np.int64)} else object
    )
    for n, column in enumerate(columns):
        cells[:, n] = column
    for start in range(0, batch.num_rows, _ROWS_IN_STATEMENT):
        yield cells[start : start + _ROWS_IN_STATEMENT].ravel().tolist()
