"""Logical replication. PostgreSQL refuses to delete from a published table that has no replica identity.

The store's tables have no primary keys, so the whole row identifies a row. That costs nothing unless `wal_level` is
`logical`.
"""

from __future__ import annotations

import time

import psycopg

from sparql_obda.backends.base import Session
from sparql_obda.errors import StoreError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.expression import Argument, Sql, fill

# Readers queue behind a statement that waits for an exclusive lock, so it gives way often.
_LOCK_MILLISECONDS = 50
_PAUSE_SECONDS = 0.2


def identity_statement(table: Sql) -> Sql:
    return fill("ALTER TABLE {} REPLICA IDENTITY FULL", table)


def unidentified_tables(session: Session, schema: str, names: str) -> list[str]:
    """List the tables that are published and have no replica identity, among those that match a regular expression."""
    listed = fill(
        "SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relreplident = 'd' AND relname ~ {1} "
        "AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = {0}) "
        "AND relname IN (SELECT tablename FROM pg_publication_tables WHERE schemaname = {0}) ORDER BY relname",
        Argument(schema),
        Argument(f"^({names})$"),
    )
    return [name for (name,) in session.rows(listed)]


def give_identity(session: Session, table: str) -> None:
    """Set a table's replica identity and commit at once, since that locks readers out."""
    while True:
        session.execute(f"ROLLBACK; BEGIN; SET LOCAL lock_timeout = {_LOCK_MILLISECONDS}")
        try:
            session.execute(fill("{}; COMMIT; BEGIN", identity_statement(table)))
            return
        except StoreError as error:
            if isinstance(error.__cause__, psycopg.errors.InsufficientPrivilege):
                raise StoreError(
                    f"{table} is in a publication and has no replica identity, so it cannot be changed: "
                    f"have its owner run one write, or `{identity_statement(table)}` for each table of the store"
                ) from error
            if not isinstance(error.__cause__, psycopg.errors.LockNotAvailable):
                raise
        checkpoint()
        time.sleep(_PAUSE_SECONDS)
