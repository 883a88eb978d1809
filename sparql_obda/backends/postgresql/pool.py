"""psycopg_pool, sized by demand and made to fail at once.

By itself it has a fixed limit, and retries a failed connection in the background until the request times out. Here it
connects only while a request waits, and that request gets the error.
"""

from __future__ import annotations

import logging
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import psycopg
from psycopg_pool import ConnectionPool, PoolTimeout

from sparql_obda.backends.postgresql.session import Connection
from sparql_obda.runtime.deadline import checkpoint

_POLL_SECONDS = 0.02
_NAME = "sparql-obda-pool"
_opened_at: weakref.WeakKeyDictionary[Connection, float] = weakref.WeakKeyDictionary()
_pools: weakref.WeakSet[Pool] = weakref.WeakSet()


def _is_about_another_pool(record: logging.LogRecord) -> bool:
    """Filters the library's log, since the failures that it warns of are raised here."""
    ours = (a in _opened_at if isinstance(a, psycopg.Connection) else _NAME in str(a) for a in record.args or ())
    return not any(ours)


logging.getLogger("psycopg.pool").addFilter(_is_about_another_pool)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: list(map(Pool.reset, _pools)))


class Pool:
    most_idle = 16
    """How many connections stay open while idle. A worker of the endpoint lowers this to its share."""

    def __init__(self, open_connection: Callable[[], Connection]) -> None:
        self._open_connection = open_connection
        self.reset()
        _pools.add(self)

    def reset(self) -> None:
        """Start with no connections. A forked child must: it has no worker threads, and its parent owns the sockets."""
        self._lock = threading.Lock()
        self._borrowers = 0
        # For each thread that waits, the failures of the attempts to connect that began meanwhile.
        self._waiting: dict[int, list[Exception]] = {}
        self._pool: ConnectionPool[Connection] = ConnectionPool(
            connection_class=cast(Any, self), name=_NAME, open=False, min_size=0, max_size=1, reconnect_timeout=0
        )

    @contextmanager
    def connection(self) -> Iterator[tuple[Connection, bool]]:
        """Lends a connection, and tells whether it is new. A transaction that is left open is rolled back."""
        start = time.monotonic()
        connection = self._borrow()
        try:
            yield connection, _opened_at[connection] >= start
        finally:
            self._pool.putconn(connection)
            self._resize(-1)

    def connect(self, _conninfo: str) -> Connection:
        """Opens a connection for the library's worker threads, to which this object is the class of connections."""
        waiting = [failures for failures in self._waiting.copy().values() if not failures]
        if not waiting:
            raise PoolTimeout("no request waits for a connection")
        try:
            connection = self._open_connection()
        except Exception as error:
            for failures in waiting:
                failures.append(error)
            raise
        _opened_at[connection] = time.monotonic()
        return connection

    def close(self) -> None:
        self._pool.close(timeout=0)

    def _borrow(self) -> Connection:
        self._pool.open()
        failures = self._waiting[threading.get_ident()] = []
        try:
            self._resize(+1)
            while not failures:
                with suppress(PoolTimeout):
                    return self._pool.getconn(_POLL_SECONDS)
                checkpoint()
                self._resize(0)
            raise failures[0]
        except Exception:
            # A KeyboardInterrupt in `getconn` leaks one of the library's connections, so that borrower stays counted.
            self._resize(-1)
            raise
        finally:
            del self._waiting[threading.get_ident()]

    def _resize(self, change: int) -> None:
        """Keeps a connection for each borrower. The library closes any beyond the maximum when they are returned."""
        with self._lock:
            self._borrowers += change
            self._pool.resize(self._borrowers, max(self._borrowers, min(self._pool.max_size, self.most_idle)))
