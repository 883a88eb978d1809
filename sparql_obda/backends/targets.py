"""From a TARGET, as users write it, to its database."""

from __future__ import annotations

import re

from sparql_obda.backends.base import Database
from sparql_obda.errors import StoreError

DEFAULT_SCHEMA = "sparql_obda"


def open_database(target: str, *, schema: str = DEFAULT_SCHEMA, memory: str | None = None) -> Database:
    url = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", target)
    if url is None:
        from sparql_obda.backends.embedded import EmbeddedDatabase

        return EmbeddedDatabase(target, memory)
    if url[1].lower().partition("+")[0] in ("postgresql", "postgres"):
        from sparql_obda.backends.postgresql import PostgresDatabase

        return PostgresDatabase("postgresql://" + target[url.end() :], schema)
    raise StoreError(f"a target is a file path or a postgresql:// URL; {url[1]}:// is not supported")
