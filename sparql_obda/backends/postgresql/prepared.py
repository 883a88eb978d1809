"""Look-ups as prepared statements with a generic plan, each run in one round trip.

Such a plan is made for the average constant. So it gets a time limit and a row limit, past which the caller has the
query planned for its own constants. The settings are local to the transaction, and a statement is named by the hash of
its text, so a pooler that swaps the server's session can cost only speed.
"""

from __future__ import annotations

import hashlib
import math
import weakref
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import psycopg

from sparql_obda.backends.base import FallbackError
from sparql_obda.backends.postgresql.session import IN_ORDER, JOIN_MEMORY, Connection, cancel
from sparql_obda.runtime.deadline import current_deadline
from sparql_obda.sql.dialects.postgresql import POSTGRESQL

MOST_ROWS = 2000
_MOST_STATEMENTS = 200
_PLANNING_SECONDS = 0.25
_BEGIN = (
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; "
    "SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL max_parallel_workers_per_gather = 0"
)
_statements: weakref.WeakKeyDictionary[Connection, OrderedDict[str, None]] = weakref.WeakKeyDictionary()


def look_up(
    connection: Connection,
    text: str,
    values: Sequence[int | str],
    budget: float,
    check: tuple[str, int] | None,
    in_order: bool,
) -> list[tuple[Any, ...]]:
    deadline = current_deadline()
    try:
        with deadline.interrupting(lambda: cancel(connection)):
            name, is_new = _prepared(connection, f"SELECT * FROM ({text}) AS t LIMIT {MOST_ROWS} -- {in_order}")
            limit = math.ceil(1000 * (budget + is_new * _PLANNING_SECONDS))
            listed = ", ".join(POSTGRESQL.text(value) if isinstance(value, str) else str(value) for value in values)
            script = [_BEGIN, JOIN_MEMORY, *[IN_ORDER] * in_order, f"SET LOCAL statement_timeout = {limit}"]
            script += [] if check is None else [f"EXECUTE {_prepared(connection, check[0])[0]}"]
            script += [f"EXECUTE {name}({listed})" if values else f"EXECUTE {name}", "COMMIT"]
            cursor = connection.execute("; ".join(script).encode())
    except psycopg.Error as error:
        _recover(connection, forget=not isinstance(error, psycopg.errors.QueryCanceled))
        deadline.check()
        raise FallbackError(str(error), costly=not connection.closed) from error
    if check is not None and cursor.set_result(-3).fetchall() != [(check[1],)]:
        raise FallbackError("the data has changed")
    if len(rows := cursor.set_result(-2).fetchall()) == MOST_ROWS:
        raise FallbackError("too many rows", costly=True)
    return rows


@lru_cache(1024)
def _name(text: str) -> str:
    return f"sparql_obda_{hashlib.sha256(text.encode()).hexdigest()[:32]}"


def _prepared(connection: Connection, text: str) -> tuple[str, bool]:
    """Return the statement's name, and whether it has yet to be planned."""
    name, known = _name(text), _statements.setdefault(connection, OrderedDict())
    if name in known:
        known.move_to_end(name)
        return name, False
    if len(known) >= _MOST_STATEMENTS:
        connection.execute(f"DEALLOCATE {known.popitem(last=False)[0]}".encode())
    with suppress(psycopg.errors.DuplicatePreparedStatement):
        connection.execute(f"PREPARE {name} AS {text}".encode())
    known[name] = None
    return name, True


def _recover(connection: Connection, forget: bool) -> None:
    """End the failed transaction. With `forget`, drop the statements too, as they may be stale or gone."""
    try:
        connection.execute("ROLLBACK; DEALLOCATE ALL" if forget else "ROLLBACK")
    except psycopg.Error:
        connection.close()
    if forget:
        _statements.pop(connection, None)
