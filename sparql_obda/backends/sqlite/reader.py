"""A connection that runs look-ups on SQLite, each within a budget."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sparql_obda.backends.base import FallbackError
from sparql_obda.backends.sqlite.functions import register
from sparql_obda.rdf.terms import Term
from sparql_obda.runtime.deadline import checkpoint, current_deadline
from sparql_obda.sql.dialects.sqlite import SQLITE

DIALECT = SQLITE
MOST_ROWS = 20_000
# A whole result is held in memory, so a long literal is left to the engine that streams.
_LONGEST_VALUE = 2**18
_STEPS_BETWEEN_CHECKS = 5000
_HARMLESS = {sqlite3.SQLITE_ERROR, sqlite3.SQLITE_INTERRUPT, sqlite3.SQLITE_TOOBIG, sqlite3.SQLITE_MISMATCH, None}


class DamageError(FallbackError):
    """The file cannot be read as what was written."""


@cache
def is_capable() -> bool:
    """Return whether Python's SQLite has MATERIALIZED and JSON, and a `lower` that changes only ASCII."""
    connection = sqlite3.connect(":memory:")
    try:
        sql = "WITH t AS MATERIALIZED (SELECT value FROM json_each('[\"É\"]')) SELECT lower(value) FROM t"
        return connection.execute(sql).fetchall() == [("É",)]
    except sqlite3.Error:
        return False
    finally:
        connection.close()


class Reader:
    """One thread uses it at a time."""

    def __init__(self, path: str) -> None:
        uri = f"{Path(path).as_uri()}?mode=ro"
        self.connection = sqlite3.connect(
            uri, 0.1, isolation_level=None, check_same_thread=False, cached_statements=256, uri=True
        )
        self._absent: Mapping[int, Term] = {}
        self._budget = self._end = 0.0
        try:
            self.connection.executescript(f"PRAGMA mmap_size = {2**40}; PRAGMA temp_store = MEMORY")
        except sqlite3.Error:
            self.close()
            raise
        self.connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
        self.connection.set_progress_handler(self._has_to_stop, _STEPS_BETWEEN_CHECKS)
        register(self.connection, lambda id_: self._absent[id_])

    def rows(
        self, text: str, values: Sequence[Any] = (), budget: float = 1.0, absent: Mapping[int, Term] | None = None
    ) -> list[tuple[Any, ...]]:
        """Run a query for at most `budget` seconds of its thread's processor time, which other work cannot use up."""
        self._absent, self._budget, self._end = absent or {}, budget, 0.0
        try:
            cursor = self.connection.execute(text, values)
            rows = cursor.fetchmany(MOST_ROWS)
        except sqlite3.Error as error:
            checkpoint()
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_BUSY or code in _HARMLESS:
                raise FallbackError(str(error), costly=code != sqlite3.SQLITE_BUSY) from error
            raise DamageError(str(error)) from error
        if len(rows) == MOST_ROWS:
            cursor.close()
            raise FallbackError("too many rows", costly=True)
        return rows

    def close(self) -> None:
        self.connection.close()

    def _has_to_stop(self) -> bool:
        now = time.thread_time()
        self._end = self._end or now + self._budget
        return now > self._end or current_deadline().reason() is not None
