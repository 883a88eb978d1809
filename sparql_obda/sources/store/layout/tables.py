"""The stored format: its tables, and what their numbers mean. Changing either needs a new FORMAT and a migration.

Facts are rows of dictionary ids. rdf:type has the table `members`, each large property a table of its own, and the
other properties share `edges`. They are plain tables, because adding a partition in PostgreSQL would block readers.

Each table of figures holds differences, to be summed by key, so that a change only ever appends to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from sparql_obda.backends.base import ColumnType, Session
from sparql_obda.plan.forms.forms import first_id
from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect, identifier
from sparql_obda.sql.expression import Column, Sql, TableName, call
from sparql_obda.sql.types import DOUBLE, TEXT
from sparql_obda.sql.values.values import dictionary_columns

FORMAT = 1

DEFAULT_GRAPH = 0
TYPE_ID = 1
FIRST_LITERAL = first_id(TermType.STRING)

# What rules derive from the graph g is stored under the graph -1 - g, and from all graphs together under this one.
UNION_DERIVED = -(2**62)

RIVAL = ":"
"""In `prefixes`, this follows a prefix in the row for its second namespace. No prefix itself has a colon."""


class Zone(IntEnum):
    """The groups of graphs by which facts are counted."""

    DEFAULT = 0
    NAMED = 1
    DERIVED_DEFAULT = 2
    DERIVED_NAMED = 3
    DERIVED_UNION = 4


ZONE_SQL = f"CASE WHEN g = 0 THEN 0 WHEN g > 0 THEN 1 WHEN g = -1 THEN 2 WHEN g > {UNION_DERIVED} THEN 3 ELSE 4 END"

FIGURES = {
    "counts": ("p", "class_id", "zone", "s_type", "o_type"),
    "kind_features": ("feature", "kind"),
    "kind_edges": ("p", "s_kind", "o_kind"),
    "kind_triangles": ("ab", "bc", "ac", "corner", "kind"),
}
"""These are the key columns of each table of count deltas. Its last column is `n`."""

TABLE_NAMES = "|".join(
    [
        "meta|prefixes|terms|term_hashes|members|edges(_[0-9]+)?|costs|partitions|graphs|nodes|kinds|completed_.+",
        *FIGURES,
    ]
)


class Table(NamedTuple):
    """A table of facts. One that holds a single property has no column for it."""

    name: TableName
    property: int | None

    def p(self, alias: str) -> Sql:
        return Column(alias, "p") if self.property is None else f"CAST({self.property} AS BIGINT)"


@dataclass(frozen=True, slots=True)
class Layout:
    dialect: Dialect
    schema: str | None

    def __getitem__(self, table: str) -> TableName:
        return TableName(table if self.schema is None else f"{identifier(self.schema)}.{table}")

    @property
    def shared(self) -> Table:
        return Table(self["edges"], None)

    def own(self, property_: int) -> Table:
        return Table(self["members" if property_ == TYPE_ID else f"edges_{property_}"], property_)

    def create(self, session: Session) -> None:
        values = [ColumnType(name, type_) for name, type_, _ in dictionary_columns(self.dialect)]
        text = call("indexed_text") if self.dialect.indexes else TEXT
        tables = {
            "meta": _required(name=TEXT, value="BIGINT"),
            "prefixes": _required(prefix=TEXT, iri=TEXT),
            "terms": _required(id="BIGINT", type="SMALLINT", lex=text, tag=text) + values,
            "edges": _numbers("s", "p", "o", "g"),
            "costs": _required(name=TEXT, microseconds=DOUBLE),
            "partitions": _numbers("p"),
            "graphs": _numbers("g"),
            "nodes": _required(id="BIGINT", kind="INTEGER"),
            "kinds": _numbers("kind", "signature"),
            **{name: _numbers(*key, "n") for name, key in FIGURES.items()},
        }
        if self.dialect.term_hashes:
            tables["term_hashes"] = _required(hash="UBIGINT", id="BIGINT")
        session.create({self[name]: columns for name, columns in tables.items()})
        self.create_own(session, TYPE_ID)

    def create_own(self, session: Session, property_: int) -> None:
        session.create({self.own(property_).name: _numbers("s", "o", "g")})
        session.insert(self["partitions"], f"SELECT {property_}")

    def create_indexes(self, session: Session) -> None:
        """Create the indexes. Doing so after the first load is several times faster than doing so before it."""
        session.index(self["terms"], "id")
        session.index(self["terms"], "lex", "equality")
        for table, *keys in ("edges", "p, s, o, g", "p, o, s, g"), ("nodes", "id, kind", "kind, id"), ("graphs", "g"):
            for columns in keys:
                session.index(self[table], columns)
        self.index_own(session, TYPE_ID)

    def index_own(self, session: Session, property_: int) -> None:
        for columns in ("s, o, g", "o, s, g"):
            session.index(self.own(property_).name, columns)


def _numbers(*columns: str) -> list[ColumnType]:
    return _required(**dict.fromkeys(columns, "BIGINT"))


def _required(**columns: Sql) -> list[ColumnType]:
    return [ColumnType(name, type_, nullable=False) for name, type_ in columns.items()]
