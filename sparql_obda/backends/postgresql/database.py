"""A PostgreSQL server: its connections and its transactions."""

from __future__ import annotations

import re
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from itertools import zip_longest
from typing import Any, NoReturn

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import PoolClosed

from sparql_obda.backends.base import Database, FallbackError, Session
from sparql_obda.backends.postgresql import prepared
from sparql_obda.backends.postgresql.pool import Pool
from sparql_obda.backends.postgresql.replication import give_identity, unidentified_tables
from sparql_obda.backends.postgresql.session import Connection, PostgresSession, failure_of
from sparql_obda.errors import Error, StoreError, UnavailableError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import identifier
from sparql_obda.sql.dialects.postgresql import POSTGRESQL

TEXT_FORMAT_SETTINGS = {
    "standard_conforming_strings": "on",
    "TimeZone": "UTC",
    "DateStyle": "ISO",
    "bytea_output": "hex",
    "extra_float_digits": "1",
}
_SETTINGS = TEXT_FORMAT_SETTINGS | {
    "client_min_messages": "error",
    # Compiling takes longer than it saves on statements with many branches.
    "jit": "off",
    "work_mem": "256MB",
    "maintenance_work_mem": "512MB",
    "random_page_cost": "1.1",
    # By the system's defaults, a writer whose machine has vanished would keep the writers' lock for two hours.
    "tcp_keepalives_idle": "60",
    "tcp_keepalives_interval": "10",
    "tcp_keepalives_count": "6",
}
_OPTIONAL_SETTINGS = {
    # A server session that has used a temporary table refuses this, and a pooler passes such sessions on.
    "temp_buffers": "256MB",
    # The statement of a process that was killed would keep the writers' lock. Not every server has the setting.
    "client_connection_check_interval": "500ms",
}
_BEGIN_WRITING = "BEGIN ISOLATION LEVEL READ COMMITTED"
# Where there are several hosts or addresses, psycopg's message has such a line for each.
_ATTEMPT = re.compile(r"^- host: .*?, hostaddr: \S+: (.*)", re.MULTILINE)


class PostgresDatabase(Database):
    dialect = POSTGRESQL
    schema: str

    def __init__(self, url: str, schema: str) -> None:
        try:
            parameters = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):
            parameters = {}
        # libpq's own message would quote the URL, and a stray @ or / leaves part of a password in another field.
        host, port, name = (str(parameters.get(key, "")) for key in ("host", "port", "dbname"))
        if "@" in host + name or (not parameters and url != "postgresql://") or port.strip("0123456789,"):
            raise StoreError("the PostgreSQL URL is malformed: percent-encode any @, /, % or space in its password")
        if not 0 < len(schema.encode()) < 64 or "\0" in schema:
            raise StoreError("the name of a PostgreSQL schema has 1 to 63 bytes")
        self.schema = schema
        self.label = f"postgresql://{_addresses(host, port)}/{name} (schema {schema})"
        self._connect = partial(_connect, parameters, self.label)
        self._pool = Pool(self._connect)
        # The pool's threads have to stop before the interpreter does, even if nobody calls `close`.
        self._close = weakref.finalize(self, self._pool.close)

    def reading(self) -> AbstractContextManager[Session]:
        return self._transaction("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    @contextmanager
    def writing(self) -> Iterator[Session]:
        # At this level, each statement after the lock sees all that the previous writer committed.
        with self._transaction(_BEGIN_WRITING) as session:
            [(replica, read_only, published)] = session.rows(
                "SELECT pg_is_in_recovery(), current_setting('transaction_read_only'), "
                "EXISTS (SELECT 1 FROM pg_publication)"
            )
            if read_only != "off":
                self._refuse_writing(session, replica)
            if published and (tables := unidentified_tables(session, self.schema, self.own_tables)):
                for table in tables:
                    give_identity(session, table)
                session.execute(f"ROLLBACK; {_BEGIN_WRITING}")
            key = zlib.crc32(f"sparql-obda {identifier(self.schema)}".encode())
            session.execute(f"SELECT pg_advisory_xact_lock({key})")
            yield session
            checkpoint()

    def look_up(
        self,
        text: str,
        values: Sequence[int | str],
        budget: float,
        check: tuple[str, int] | None = None,
        in_order: bool = False,
    ) -> list[tuple[Any, ...]]:
        try:
            with self._pool.connection() as (connection, _):
                return prepared.look_up(connection, text, values, budget, check, in_order)
        except PoolClosed as error:
            raise FallbackError("the connection is closed") from error

    def vacuum(self, tables: Sequence[str]) -> None:
        """Vacuums tables, as index-only scans need an up-to-date visibility map."""
        with suppress(psycopg.Error, Error), closing(self._connect()) as connection:
            connection.execute(f"VACUUM (SKIP_LOCKED, TRUNCATE false) {', '.join(tables)}".encode())

    def close(self) -> None:
        self._close()

    def _refuse_writing(self, session: PostgresSession, replica: bool) -> NoReturn:
        """Raises for a server that is read-only. Each write checks, as a fail-over changes the answer."""
        # A new connection may reach the new primary.
        session.disconnect()
        if replica:
            raise UnavailableError(
                f"{self.label} is a replica, which can only be read: writes and --update-token need the primary, "
                "which target_session_attrs=primary picks from several hosts"
            )
        raise UnavailableError(f"{self.label} can only be read: default_transaction_read_only is on")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[PostgresSession]:
        """Begins on a pooled connection. One that died while idle fails at BEGIN, so no health check is needed."""
        while self._close.alive:
            with suppress(PoolClosed), self._pool.connection() as (connection, is_new):
                try:
                    connection.execute(begin.encode())
                except psycopg.Error as error:
                    failure = failure_of(error, connection, self.label)
                    connection.close()
                    if is_new:
                        raise failure from error
                    continue
                yield PostgresSession(connection, self.schema, self.label)
                try:
                    connection.execute("COMMIT")
                except psycopg.Error as error:
                    raise failure_of(error, connection, self.label) from error
                return
        raise StoreError(f"the connection to {self.label} is closed")


def _connect(given: dict[str, Any], label: str) -> Connection:
    parameters = {"connect_timeout": 10, "application_name": "sparql-obda", **given, "client_encoding": "UTF8"}
    try:
        connection = psycopg.connect(autocommit=True, prepare_threshold=None, **parameters)
        connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in _SETTINGS.items()).encode())
    except psycopg.Error as error:
        attempts = _ATTEMPT.findall(str(error)) or [str(error).partition("\n")[0]]
        cause = "; ".join(dict.fromkeys(attempt.rpartition("failed: ")[2] for attempt in attempts))
        raise UnavailableError(f"cannot connect to {label}: {cause}") from None
    for name, value in _OPTIONAL_SETTINGS.items():
        with suppress(psycopg.Error):
            connection.execute(f"SET {name} = '{value}'".encode())
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        connection.close()
        raise StoreError(f"{label} has the encoding {encoding}; RDF needs a database in UTF8")
    return connection


def _addresses(hosts: str, ports: str) -> str:
    """Writes libpq's lists of hosts and ports as a URL has them. One port may serve for all hosts."""
    names, numbers = hosts.split(","), ports.split(",")
    pairs = zip_longest(names, numbers, fillvalue=ports if len(numbers) == 1 else "")
    return ",".join((f"[{host}]" if ":" in host else host) + (f":{port}" if port else "") for host, port in pairs)
