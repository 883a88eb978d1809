"""Users' tables as unfolding sees them: columns that compare as their terms do, keys, and sizes.

SQL over scans is plain text in which one character, a *mark*, stands for each scan's alias. Marks are lone
surrogates, which no text that a database takes can hold, so `str.translate` renames scans safely.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from sparql_obda.rdf.vocabulary import XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER
from sparql_obda.sources.mapping.natural import XSD_HEX_BINARY, XSD_TIME, natural_datatype
from sparql_obda.sql.dialect import Dialect, identifier
from sparql_obda.sql.values.floating import BINARY64, DOUBLE, canonical_text
from sparql_obda.sql.values.raw import Raw

FIRST_MARK = 0xD800
_MARK = re.compile("[\ud800-\udfff]")
_PLAIN_TEXT = re.compile(r"(?:text|varchar|character varying)(?:\(\d+\))?")
_BY_CONCAT = "CASE WHEN num_nulls("
_PRECISION = re.compile(r"\((\d+), ?(\d+)\)")


def mark(scan: int) -> str:
    return chr(FIRST_MARK + scan)


def at(sql: str, scan: int) -> str:
    """From SQL over scan 0."""
    return sql.replace("\ud800", mark(scan))


@lru_cache(65_536)
def scans_in(sql: str) -> frozenset[int]:
    return frozenset(ord(found) - FIRST_MARK for found in _MARK.findall(sql))


class SqlColumn(NamedTuple):
    name: str
    type: str
    datatype: str
    """The natural one."""
    raw: str
    exact: str
    """A value of `kind`: the column itself, unless its own equality is not that of its texts."""
    kind: Raw
    double: str | None = None
    """The number, if it is one with a floating point."""

    @property
    def presence(self) -> str:
        """What IS NOT NULL may be asked of. PostgreSQL denies it of a record that has a null field."""
        return self.exact if _BY_CONCAT in self.exact and not has_text_equality(self) else self.raw

    def at(self, scan: int) -> SqlColumn:
        double = self.double and at(self.double, scan)
        return self._replace(raw=at(self.raw, scan), exact=at(self.exact, scan), double=double)


class ForeignKey(NamedTuple):
    columns: tuple[str, ...]
    parent: SqlTable
    parent_columns: tuple[str, ...]


@dataclass(eq=False)
class SqlTable:
    """A table, a view or a subquery. Its columns are written as over scan 0."""

    sql: str
    columns: list[SqlColumn] = field(default_factory=list)
    keys: tuple[tuple[str, ...], ...] = ()
    not_null: frozenset[str] = frozenset()
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    indexed: dict[str, str] = field(default_factory=dict)
    """For an exact column that no index can have, the raw one: where the first equals a text, so does the second."""
    rows: float = 1000
    values: dict[str, float] = field(default_factory=dict)
    """About how many different ones some columns have."""
    opaque: bool = False
    """Whether it may be a query with conditions that we do not know."""
    derived: bool = False
    """Whether it is SQL of ours, for one statement."""


def sql_column(name: str, type_: str, collated: bool, dialect: Dialect) -> SqlColumn:
    raw, datatype, spelt = f"{mark(0)}.{identifier(name)}", natural_datatype(type_), type_.lower()
    if datatype == XSD_DOUBLE:
        # A REAL is read as the numeral that it prints, as 0.1 and not 0.10000000149.
        single = spelt in ("real", "float", "float4")
        double = f"CAST(CAST({raw} AS TEXT) AS {DOUBLE})" if single else raw
        return SqlColumn(name, type_, datatype, raw, canonical_text(dialect, double, BINARY64), Raw.TEXT, double)
    typed = _typed(raw, spelt, datatype, dialect)
    if typed is None:
        typed = _text(raw, spelt, datatype, collated, dialect), Raw.TEXT
    return SqlColumn(name, type_, datatype, raw, *typed)


def has_text_equality(column: SqlColumn) -> bool:
    """Whether equal texts are sure to be equal in the raw column too, when compared with a string constant."""
    return bool(re.fullmatch(r"(?:text|varchar|character(?: varying)?|bpchar|citext)(?:\(\d+\))?", column.type.lower()))


def _typed(raw: str, type_: str, datatype: str, dialect: Dialect) -> tuple[str, Raw] | None:
    if datatype == XSD_DECIMAL:
        size = _PRECISION.search(type_)
        if size and int(size[2]) <= 18 and int(size[1]) - int(size[2]) <= 20:
            # DuckDB writes `.5` if the type has no digit before the point.
            bare = dialect.name == "duckdb" and size[1] == size[2]
            return f"CAST({raw} AS DECIMAL({int(size[1]) + 1}, {size[2]}))" if bare else raw, Raw.DECIMAL
        return (raw, Raw.NUMERIC) if dialect.name == "postgresql" else None
    if datatype == XSD_DATE_TIME and type_ != "timestamp_ns":
        zoned = "with time zone" in type_ or type_ == "timestamptz"
        return f"CAST({raw} AS TIMESTAMP)" if "_" in type_ else raw, Raw.TIMESTAMPTZ if zoned else Raw.TIMESTAMP
    kind = {XSD_INTEGER: Raw.INTEGER, XSD_BOOLEAN: Raw.BOOLEAN, XSD_DATE: Raw.DATE}.get(datatype)
    kind = Raw.UUID if type_ == "uuid" else kind
    return None if kind is None or type_.endswith("hugeint") else (raw, kind)


def _text(raw: str, type_: str, datatype: str, collated: bool, dialect: Dialect) -> str:
    duckdb, text = dialect.name == "duckdb", f"CAST({raw} AS TEXT)"
    if datatype == XSD_HEX_BINARY:
        return f"hex({raw})" if duckdb else f"upper(encode({raw}, 'hex'))"
    if datatype == XSD_TIME:
        zoned = "with time zone" in type_
        clock = f"CAST(CAST(timezone('UTC', {raw}) AS TIME) AS TEXT)" if zoned else text
        clock = f"replace({clock}, '24:00:00', '00:00:00')"
        return f"({clock} || 'Z')" if zoned else clock
    if datatype == XSD_DATE_TIME:
        return f"replace({text}, ' ', 'T')"
    if datatype == XSD_DECIMAL:
        padded = f"CASE WHEN contains({text}, '.') THEN rtrim(rtrim({text}, '0'), '.') ELSE {text} END"
        return f"regexp_replace({padded}, '^(-?)([.]|$)', '\\10\\2')"
    if _PLAIN_TEXT.fullmatch(type_):
        text = raw
    elif not duckdb:
        # Unlike a cast, concat gives a type's own text, and so keeps the padding of CHAR(n).
        text = f"{_BY_CONCAT}{raw}) = 0 THEN concat({raw}) END"
    if not collated:
        return text
    return f"decode(encode({text}))" if duckdb else f'({text} COLLATE "C")'
