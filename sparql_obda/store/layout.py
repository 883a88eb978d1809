"""The stored format: its tables, and what their numbers mean. Changing either needs a new FORMAT and a migration.

Facts are rows of dictionary ids. rdf:type has the table `members`, each large property a table of its own, and the
other properties share `edges`. They are plain tables, because adding a partition in PostgreSQL would block readers.

Each table of figures holds differences, to be summed by key, so that a change only ever appends to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from sparql_obda.backends.base import Session
from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect, identifier
from sparql_obda.sql.expressions.values import dictionary_columns
from sparql_obda.sql.forms import first_id

FORMAT = 1

DEFAULT_GRAPH = 0
TYPE_ID = 1
"""The id of rdf:type."""
FIRST_LITERAL = first_id(TermType.STRING)

# What rules derive from the graph g is stored under the graph -1 - g, and from all graphs together under this one.
UNION_DERIVED = -(2**62)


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
}
"""The key columns of each table of figures. Its last column is `n`."""


@dataclass(frozen=True, slots=True)
class Table:
    """A table of facts. One that holds a single property has no column for it."""

    name: str
    property: int | None

    def p(self, alias: str) -> str:
        return f"{alias}.p" if self.property is None else f"CAST({self.property} AS BIGINT)"


@dataclass(frozen=True, slots=True)
class Layout:
    dialect: Dialect
    schema: str | None

    def __getitem__(self, table: str) -> str:
        return table if self.schema is None else f"{identifier(self.schema)}.{table}"

    @property
    def indexed(self) -> bool:
        """DuckDB finds rows by the order in which they were written; PostgreSQL needs indexes."""
        return self.dialect.name == "postgresql"

    @property
    def shared(self) -> Table:
        return Table(self["edges"], None)

    def own(self, property_: int) -> Table:
        return Table(self["members" if property_ == TYPE_ID else f"edges_{property_}"], property_)

    def create(self, session: Session) -> None:
        values = "".join(f", {name} {type_}" for name, type_, _ in dictionary_columns(self.dialect))
        text = 'TEXT COLLATE "C"' if self.indexed else "TEXT"
        tables = {
            "meta": "name TEXT NOT NULL, value BIGINT NOT NULL",
            "prefixes": "prefix TEXT NOT NULL, iri TEXT NOT NULL",
            "terms": f"id BIGINT NOT NULL, type SMALLINT NOT NULL, lex {text} NOT NULL, tag {text} NOT NULL{values}",
            "edges": _numbers("s", "p", "o", "g"),
            "costs": "name TEXT NOT NULL, microseconds DOUBLE PRECISION NOT NULL",
            "partitions": _numbers("p"),
            "graphs": _numbers("g"),
            "nodes": "id BIGINT NOT NULL, kind INTEGER NOT NULL",
            "kinds": _numbers("kind", "signature"),
            **{name: _numbers(*key, "n") for name, key in FIGURES.items()},
        }
        if not self.indexed:
            tables["term_hashes"] = "hash UBIGINT NOT NULL, id BIGINT NOT NULL"
        if self.schema is not None and not session.rows(
            f"SELECT 1 FROM pg_namespace WHERE nspname = {self.dialect.text(self.schema)}"
        ):
            session.execute(f"CREATE SCHEMA {identifier(self.schema)}")
        session.execute("; ".join(f"CREATE TABLE {self[name]} ({columns})" for name, columns in tables.items()))
        self.create_own(session, TYPE_ID)

    def create_own(self, session: Session, property_: int) -> None:
        session.execute(f"CREATE TABLE {self.own(property_).name} ({_numbers('s', 'o', 'g')})")
        session.execute(f"INSERT INTO {self['partitions']} VALUES ({property_})")

    def create_indexes(self, session: Session) -> None:
        """Indexes are built after a table's first rows, which is several times faster than before them."""
        if self.indexed:
            for table, columns in (
                ("terms", "(id)"),
                ("terms", "USING hash (lex)"),
                ("edges", "(p, s, o, g)"),
                ("edges", "(p, o, s, g)"),
                ("nodes", "(id, kind)"),
                ("nodes", "(kind, id)"),
                ("graphs", "(g)"),
            ):
                session.execute(f"CREATE INDEX ON {self[table]} {columns}")
            self.index_own(session, TYPE_ID)

    def index_own(self, session: Session, property_: int) -> None:
        if self.indexed:
            for columns in ("(s, o, g)", "(o, s, g)"):
                session.execute(f"CREATE INDEX ON {self.own(property_).name} {columns}")


def _numbers(*columns: str) -> str:
    return ", ".join(f"{column} BIGINT NOT NULL" for column in columns)
