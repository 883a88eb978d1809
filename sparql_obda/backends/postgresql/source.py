"""Schema reflection and scans for a user's PostgreSQL database. It needs no privilege but to read the tables.

Rows come by COPY as text, so no value has to fit a Python type.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sparql_obda.backends.postgresql.database import TEXT_FORMAT_SETTINGS
from sparql_obda.backends.postgresql.session import PostgresSession
from sparql_obda.backends.schema import ForeignKey, TableSchema
from sparql_obda.backends.source import SessionSource
from sparql_obda.errors import StoreError
from sparql_obda.sql.dialect import identifier
from sparql_obda.sql.dialects.postgresql import POSTGRESQL

# When each kind of constraint is enforced. None binds the tables that inherit from its own, a unique index compares
# by its own collation, and row security can hide a parent row.
_ENFORCED = "(c.relkind = 'p' OR (c.relkind IN ('r', 'm') AND NOT c.relhassubclass))"
_ENFORCED_NOT_NULL = f"""{_ENFORCED} AND attnotnull AND NOT EXISTS (SELECT FROM pg_constraint
    WHERE conrelid = c.oid AND contype = 'n' AND NOT convalidated AND attnum = ANY(conkey))"""
_ENFORCED_KEY = f"""{_ENFORCED} AND NOT EXISTS (SELECT FROM generate_series(0, indnkeyatts - 1) AS k
    JOIN pg_attribute ON attrelid = c.oid AND attnum = indkey[k] WHERE attcollation <> indcollation[k])"""
_ENFORCED_FOREIGN_KEY = f"""{_ENFORCED} AND convalidated AND conparentid = 0 AND NOT p.relrowsecurity
    AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = f.oid AND tgenabled = 'D')"""


def begin_source(connection: Any, label: str) -> PostgresSource:
    """Takes a read-only snapshot on the psycopg connection underneath one of SQLAlchemy's."""
    session = PostgresSession(connection.connection.dbapi_connection, "", label)
    settings = "".join(f"SET {name} = '{value}'; " for name, value in TEXT_FORMAT_SETTINGS.items())
    session.execute(f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; {settings}SELECT 1")
    return PostgresSource(session, label)


class PostgresSource(SessionSource):
    lowers_case = True

    def tables(self, schema: str | None) -> list[TableSchema]:
        """Leaves out partitions, whose rows are their parents', and tables that are unreadable or an extension's."""
        name = "current_schema()" if schema is None else POSTGRESQL.text(schema)
        namespace = f"SELECT oid FROM pg_namespace WHERE nspname = {name}"
        if schema is not None and not self._session.rows(namespace):
            raise StoreError(f"{self.label} has no schema {schema}")
        found = self._reflect(
            f"""relnamespace = ({namespace}) AND relkind IN ('r', 'p', 'v', 'm', 'f')
            AND NOT relispartition AND relispopulated AND has_table_privilege(c.oid, 'SELECT')
            AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')""",
            not_null="attnotnull OR (SELECT typnotnull FROM pg_type WHERE oid = atttypid)",
            key="TRUE",
            foreign_key="p.relnamespace = c.relnamespace",
        )
        prefix = "" if schema is None else f"{identifier(schema)}."
        # The types are those that a scan sees, in which a domain is its base type.
        return [replace(table, columns=tuple(self.describe(prefix + identifier(table.name)))) for table in found]

    def table(self, sql: str, parts: Sequence[str]) -> TableSchema:
        columns = tuple(self.describe(sql))
        where = f"c.oid = to_regclass({POSTGRESQL.text(sql)})"
        found = self._reflect(where, _ENFORCED_NOT_NULL, _ENFORCED_KEY, _ENFORCED_FOREIGN_KEY)
        return replace(found[0], columns=columns) if found else TableSchema(parts[-1], columns)

    def keywords(self) -> set[str]:
        return {word for (word,) in self._session.rows("SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'")}

    def collated(self, sql: str, width: int) -> list[bool]:
        if not width:
            return []
        names = [f"c{n}" for n in range(width)]
        collations = ", ".join(f"pg_collation_for(CAST({name} AS TEXT))" for name in names)
        (row,) = self._session.rows(
            f"SELECT {collations} FROM (SELECT 1) AS one "
            f"LEFT JOIN (SELECT * FROM {sql} AS t LIMIT 0) AS t({', '.join(names)}) ON TRUE"
        )
        return [collation not in ('"default"', '"C"') for collation in row]

    def text_sort_key(self, name: str) -> str:
        return f"{identifier(name)}::text"

    def _reflect(self, where: str, not_null: str, key: str, foreign_key: str) -> list[TableSchema]:
        """Reflects the tables that meet a condition, without columns. The other conditions select constraints."""

        def names(table: str, numbers: str) -> str:
            return f"""(SELECT json_agg(attname ORDER BY place) FROM unnest({numbers}) WITH ORDINALITY AS k(n, place)
                JOIN pg_attribute ON attrelid = {table} AND attnum = n)"""

        found = self._session.rows(
            f"""SELECT relname, CASE WHEN relkind <> 'v' THEN c.oid END, CASE WHEN reltuples > 0 THEN reltuples END,
            ARRAY(SELECT attname::text FROM pg_attribute
                WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND ({not_null})),
            ARRAY(SELECT json_build_array(NOT indisprimary, {names("c.oid", "(indkey::int2[])[0:indnkeyatts - 1]")})
                FROM pg_index WHERE indrelid = c.oid AND indisunique AND indisvalid AND indpred IS NULL
                AND indexprs IS NULL AND {key}),
            ARRAY(SELECT json_build_array({names("c.oid", "conkey")}, p.relname, {names("confrelid", "confkey")},
                convalidated, confrelid::int8) FROM pg_constraint f JOIN pg_class p ON p.oid = confrelid
                WHERE conrelid = c.oid AND contype = 'f' AND {foreign_key} ORDER BY conname),
            (SELECT json_object_agg(attname, n_distinct) FROM pg_stats WHERE tablename = c.relname AND n_distinct <> 0
                AND schemaname = (SELECT nspname FROM pg_namespace WHERE oid = c.relnamespace))
            FROM pg_class c WHERE {where} ORDER BY relname"""
        )
        return [
            TableSchema(
                name,
                (),
                frozenset(required),
                tuple(dict.fromkeys(tuple(columns) for _, columns in sorted(keys))),
                tuple(ForeignKey(tuple(own), parent, tuple(theirs), *rest) for own, parent, theirs, *rest in foreign),
                oid,
                rows,
                distinct_values or {},
            )
            for name, oid, rows, required, keys, foreign, distinct_values in found
        ]
