"""Users' tables as unfolding sees them: columns that compare as their terms do, keys, and sizes.

In a branch, a column names its scan by number. Scans get their aliases when the branch becomes a plan.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from sparql_obda.plan.nodes import Node
from sparql_obda.rdf.vocabulary import (
    XSD_BOOLEAN,
    XSD_DATE,
    XSD_DATE_TIME,
    XSD_DECIMAL,
    XSD_DOUBLE,
    XSD_INTEGER,
    XSD_STRING,
)
from sparql_obda.sources.mapping.natural import XSD_HEX_BINARY, XSD_TIME, natural_datatype
from sparql_obda.sql.dialect import Dialect, identifier
from sparql_obda.sql.expression import Column, Sql, call, fill, tables_in, with_tables
from sparql_obda.sql.primitives import as_text
from sparql_obda.sql.types import BINARY64, DOUBLE, Raw
from sparql_obda.sql.values.floating import canonical_text

_PLAIN_TEXT = re.compile(r"(?:text|varchar|character varying)(?:\(\d+\))?")
_ANY_TEXT = re.compile(r"(?:text|varchar|character(?: varying)?|bpchar|citext)(?:\(\d+\))?")
_PRECISION = re.compile(r"\((\d+), ?(\d+)\)")


@lru_cache(65_536)
def at(sql: Sql, scan: int) -> Sql:
    """Move SQL over scan 0 to another scan."""
    return with_tables(sql, {0: scan}) if scan else sql


def scans_in(sql: Sql) -> frozenset[int]:
    return tables_in(sql)  # type: ignore[return-value]


class SqlColumn(NamedTuple):
    name: str
    type: str
    datatype: str
    """This is the column's natural RDF datatype, as R2RML defines it."""
    raw: Sql
    exact: Sql
    """This is a value of `kind` that compares as its text does: the column itself, if that already does."""
    kind: Raw
    double: Sql | None = None
    """This is the number, if the column has a floating-point type."""
    is_record: bool = False
    """Whether it may be of a composite type."""

    @property
    def presence(self) -> Sql:
        """Return the expression to test with IS NOT NULL, which on PostgreSQL fails for a record with a null field."""
        return self.exact if self.is_record else self.raw

    def at(self, scan: int) -> SqlColumn:
        double = self.double and at(self.double, scan)
        return self._replace(raw=at(self.raw, scan), exact=at(self.exact, scan), double=double)


class ForeignKey(NamedTuple):
    columns: tuple[Sql, ...]
    parent: SqlTable
    parent_columns: tuple[Sql, ...]


@dataclass(eq=False)
class SqlTable:
    """A table, a view or a subquery. Its columns are written as over scan 0."""

    source: Sql | Node
    """This is the table's name or query as the user wrote it, or else a plan of ours."""
    columns: list[SqlColumn] = field(default_factory=list)
    keys: tuple[tuple[Sql, ...], ...] = ()
    not_null: frozenset[Sql] = frozenset()
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    indexed: dict[Sql, Sql] = field(default_factory=dict)
    """This maps an unindexable exact column to its raw one. If the first equals a text, so does the second."""
    rows: float = 1000
    values: dict[Sql, float] = field(default_factory=dict)
    """These are the estimated numbers of distinct values of some columns."""
    opaque: bool = False
    """Whether it may be a query with conditions that we do not know."""
    derived: bool = False
    """Whether it is a join that we made for one query."""


def sql_column(name: str, type_: str, collated: bool, dialect: Dialect) -> SqlColumn:
    raw, datatype, type_name = Column(0, identifier(name)), natural_datatype(type_), type_.lower()
    if datatype == XSD_DOUBLE:
        # A REAL is read as the numeral that it prints, as 0.1 and not 0.10000000149.
        single = type_name in ("real", "float", "float4")
        double = fill("CAST(CAST({} AS TEXT) AS {})", raw, DOUBLE) if single else raw
        return SqlColumn(name, type_, datatype, raw, canonical_text(dialect, double, BINARY64), Raw.TEXT, double)
    typed = _typed(raw, type_name, datatype, dialect)
    if typed is None:
        exact = _text(raw, type_name, datatype, collated, dialect)
        is_record = dialect.records_hide_nulls and datatype == XSD_STRING and not _ANY_TEXT.fullmatch(type_name)
        return SqlColumn(name, type_, datatype, raw, exact, Raw.TEXT, is_record=is_record)
    return SqlColumn(name, type_, datatype, raw, *typed)


def has_text_equality(column: SqlColumn) -> bool:
    """Whether a column whose text equals a string constant also equals that constant as a raw column."""
    return bool(_ANY_TEXT.fullmatch(column.type.lower()))


def _typed(raw: Sql, type_: str, datatype: str, dialect: Dialect) -> tuple[Sql, Raw] | None:
    if datatype == XSD_DECIMAL:
        size = _PRECISION.search(type_)
        if size and int(size[2]) <= 18 and int(size[1]) - int(size[2]) <= 20:
            bare = not dialect.leading_zero and size[1] == size[2]
            return fill("CAST({} AS DECIMAL({}, {}))", raw, int(size[1]) + 1, size[2]) if bare else raw, Raw.DECIMAL
        return (raw, Raw.NUMERIC) if dialect.unbounded_decimals else None
    if datatype == XSD_DATE_TIME and type_ != "timestamp_ns":
        zoned = "with time zone" in type_ or type_ == "timestamptz"
        return fill("CAST({} AS TIMESTAMP)", raw) if "_" in type_ else raw, Raw.TIMESTAMPTZ if zoned else Raw.TIMESTAMP
    kind = {XSD_INTEGER: Raw.INTEGER, XSD_BOOLEAN: Raw.BOOLEAN, XSD_DATE: Raw.DATE}.get(datatype)
    kind = Raw.UUID if type_ == "uuid" else kind
    return None if kind is None or type_.endswith("hugeint") else (raw, kind)


def _text(raw: Sql, type_: str, datatype: str, collated: bool, dialect: Dialect) -> Sql:
    text = as_text(raw)
    if datatype == XSD_HEX_BINARY:
        return call("binary_hex", raw)
    if datatype == XSD_TIME:
        zoned = "with time zone" in type_
        clock = fill("CAST(CAST(timezone('UTC', {}) AS TIME) AS TEXT)", raw) if zoned else text
        clock = fill("replace({}, '24:00:00', '00:00:00')", clock)
        return fill("({} || 'Z')", clock) if zoned else clock
    if datatype == XSD_DATE_TIME:
        return fill("replace({}, ' ', 'T')", text)
    if datatype == XSD_DECIMAL:
        padded = fill("CASE WHEN contains({0}, '.') THEN rtrim(rtrim({0}, '0'), '.') ELSE {0} END", text)
        return fill("regexp_replace({}, '^(-?)([.]|$)', '\\10\\2')", padded)
    text = raw if _PLAIN_TEXT.fullmatch(type_) else call("own_text", raw)
    return call("without_collation", text) if collated else text
