"""What DuckDB's errors mean. Most kinds can be told apart only by their text."""

from __future__ import annotations

import re

import duckdb

from sparql_obda.errors import Error, LimitError, StoreError, UnavailableError

# Windows words the cause in the user's language, and DuckDB adds who has the file open if it can find out.
_LOCKED = re.compile(r"Could not set lock|File is already open in|used by another process")
_NO_ROOM = re.compile(r"No space left|not enough space on the disk|quota exceeded|File too large", re.IGNORECASE)


def is_locked(error: Exception) -> bool:
    """Whether a file could not be opened because another process has it."""
    return _LOCKED.search(str(error)) is not None


def invalidates(error: Exception) -> bool:
    """Whether the database now refuses every statement until it is opened again, as after a failed checkpoint."""
    return isinstance(error, duckdb.FatalException) or (
        isinstance(error, duckdb.IOException | duckdb.TransactionException) and "has been invalidated" in str(error)
    )


def is_committed(error: Exception) -> bool:
    """Whether a COMMIT that raised this has made its change all the same."""
    return "COMMIT succeeded and is durable" in str(error)


def failure_of(error: Exception, doing: str = "DuckDB") -> Error:
    message = str(error).partition("\n")[0][:500]
    if invalidates(error):
        cause = message.rpartition("Original error: ")[2]
        return UnavailableError(f"{doing}: the database has to be opened again, which the next request does: {cause}")
    if "Out of Memory" in message:
        return LimitError(f"DuckDB reached its memory limit, which --memory raises: {message}")
    return (UnavailableError if _NO_ROOM.search(message) else StoreError)(f"{doing}: {message}")


def open_failure(path: str, error: Exception) -> Error:
    if not is_locked(error):
        return failure_of(error, f"cannot open the store {path}")
    holder = re.search(r"PID (\d+)", str(error))
    return UnavailableError(
        f"the store {path} is locked by another process" + (f" (PID {holder[1]})" if holder else "")
    )
