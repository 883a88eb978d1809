"""From a TARGET, as users write it, to its database."""

from __future__ import annotations

import os
import re

from sparql_obda.backends.base import Database
from sparql_obda.errors import StoreError

DEFAULT_SCHEMA = "sparql_obda"
# Taken for a path, its password would show in messages, or in the name of a new file.
_CONNECTION_STRING = re.compile(r"(?i)^jdbc:|\b(?:password|pwd)\s*=|^[^/\\]+:[^/\\]*@")


def open_database(target: str, *, schema: str = DEFAULT_SCHEMA, memory: str | None = None) -> Database:
    url = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", target)
    if url is None:
        if _CONNECTION_STRING.search(target) and not os.path.exists(target):
            raise StoreError("the target is neither a file nor a URL such as postgresql://user@host/database")
        from sparql_obda.backends.embedded import EmbeddedDatabase

        return EmbeddedDatabase(target, memory)
    if url[1].lower().partition("+")[0] in ("postgresql", "postgres"):
        from sparql_obda.backends.postgresql import PostgresDatabase

        return PostgresDatabase("postgresql://" + target[url.end() :], schema)
    raise StoreError(f"a target is a file path or a postgresql:// URL; {url[1]}:// is not supported")
