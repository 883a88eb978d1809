"""A store under a location that a Spark cluster can reach, and its transactions."""

from __future__ import annotations

import os
import re
import secrets
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sparql_obda.backends.base import Database, Session
from sparql_obda.backends.spark import log
from sparql_obda.backends.spark.connection import MALFORMED_URL, Connection
from sparql_obda.backends.spark.log import Version
from sparql_obda.backends.spark.session import KEPT_SECONDS, SparkSession
from sparql_obda.backends.spark.tables import Table
from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.runtime.deadline import checkpoint, current_deadline
from sparql_obda.sql.dialects.spark import SPARK


class SparkDatabase(Database):
    dialect = SPARK

    def __init__(self, url: str, location: str, schema: str) -> None:
        server = re.fullmatch(r"(sc://[\w.:\[\]-]+)(?:/(?:;[a-z0-9_.-]+=[ -:<-~]*)*)?", url)
        if server is None:
            raise StoreError(MALFORMED_URL)
        self._url = url
        self._root = _root(location, schema)
        # The URL's parameters may hold a token.
        self.label = f"{server[1]} ({self._root})"
        self._connection: Connection | None = None
        self._version = Version()
        self._lock = threading.Lock()
        self._writer = threading.Lock()
        self._closed = False

    @contextmanager
    def reading(self) -> Iterator[Session]:
        connection, version = self._latest()
        session = SparkSession(connection, version)
        session.frozen = version
        try:
            yield session
        finally:
            session.clear_scratch()

    @contextmanager
    def writing(self) -> Iterator[Session]:
        while not self._writer.acquire(timeout=0.1):
            checkpoint()
        try:
            connection, version = self._latest()
            with self._changing(connection, log.finish_offer(connection, version, current_deadline())) as session:
                yield session
        finally:
            self._writer.release()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._connection is not None:
                self._connection.close()
                self._connection = None

    @contextmanager
    def _changing(self, connection: Connection, old: Version) -> Iterator[Session]:
        session, now = SparkSession(connection, old), time.time
        kept: set[str] = set()
        try:
            yield session
            checkpoint()
            if session.stored == old.tables:
                return
            # From here on a commit may succeed even though it raises, so the files have to stay.
            kept = _folders(session.stored)
            retired = {folder: since for folder, since in old.retired.items() if now() - since < KEPT_SECONDS}
            retired |= dict.fromkeys(_folders(old.tables) - kept, now())
            new = Version(old.number + 1, secrets.token_hex(8), session.stored, retired)
            try:
                committed = log.commit(connection, new)
            except StoreError as error:
                raise StoreError(
                    f"the commit broke off, and may yet take effect with the next write: {error}"
                ) from error
            if not committed:
                kept = set()
                raise UnavailableError(f"another writer changed {self.label} first; nothing was changed, so try again")
            self._version = new
            for folder in old.retired.keys() - retired.keys():
                connection.clear(folder)
        finally:
            for folder in session.written - kept:
                if folder.startswith("tables/"):
                    connection.clear(folder)
            session.clear_scratch()

    def _latest(self) -> tuple[Connection, Version]:
        known = self._connection
        lost = known is not None and not known.is_open()
        with self._lock:
            if self._closed:
                raise StoreError(f"the connection to {self.label} is closed")
            if lost and known is not None and known is self._connection:
                known.close()
                self._connection = None
            connection = self._connection = self._connection or Connection(self._url, self._root, self.label)
        version = self._version = log.latest(connection, self._version, current_deadline())
        return connection, version


def _folders(tables: Mapping[str, Table]) -> set[str]:
    return {part.folder for table in tables.values() for part in table.parts}


def _root(location: str, schema: str) -> str:
    if re.search(r"://[^/@]*:.*@", location):
        raise StoreError("--location must not hold a password: give it to Spark in its own settings")
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location):
        location = os.path.abspath(os.path.expanduser(location))
    if special := re.search(r"[*?\[\]{}\\#\x00-\x1f]", location):
        raise StoreError(f"--location cannot have the character {special[0]!r}, which Spark takes for a pattern")
    if not re.fullmatch(r"[^\W_][\w.-]*", schema):
        raise StoreError("on Spark, --schema names a folder: start with a letter or a digit, and add only _ . or -")
    return f"{location.rstrip('/')}/{schema}"
