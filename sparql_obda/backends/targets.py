"""From a TARGET, as users write it, to its database."""

from __future__ import annotations

import os
import re

from sparql_obda.backends.base import Database
from sparql_obda.errors import StoreError

DEFAULT_SCHEMA = "sparql_obda"
# Taken for a path, its password would show in messages, or in the name of a new file.
_CONNECTION_STRING = re.compile(r"(?i)^jdbc:|\b(?:password|pwd|token)\s*=|^[^/\\]+:[^/\\]*@")


def open_database(
    target: str, *, schema: str = DEFAULT_SCHEMA, memory: str | None = None, location: str | None = None
) -> Database:
    url = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", target)
    if url is None:
        if _CONNECTION_STRING.search(target) and not os.path.exists(target):
            raise StoreError("the target is neither a file nor a URL such as postgresql://user@host/database")
        from sparql_obda.backends.duckdb.database import DuckDBDatabase

        return DuckDBDatabase(target, memory)
    if url[1].lower().partition("+")[0] in ("postgresql", "postgres"):
        from sparql_obda.backends.postgresql.database import PostgresDatabase

        return PostgresDatabase("postgresql://" + target[url.end() :], schema)
    if url[1].lower() == "sc":
        return _on_spark("sc://" + target[url.end() :], schema, location or os.environ.get("SPARQL_OBDA_LOCATION"))
    raise StoreError(f"a target is a file path, a postgresql:// URL or an sc:// URL; {url[1]}:// is not supported")


def _on_spark(url: str, schema: str, location: str | None) -> Database:
    if not location:
        raise StoreError("a store on Spark needs a place for its files: give --location or SPARQL_OBDA_LOCATION")
    try:
        from sparql_obda.backends.spark.database import SparkDatabase
    except ImportError as error:
        raise StoreError(
            f"an sc:// target needs the extra `spark`: pip install '.[spark]' in the clone ({error})"
        ) from None
    return SparkDatabase(url, location, schema)
