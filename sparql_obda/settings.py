"""How an engine is set up. The shells fill this in from their options."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Settings:
    schema: str = "sparql_obda"
    """Where the store is on a server."""
    memory: str | None = None
    """DuckDB's memory limit, such as `8GB`."""
    union_default_graph: bool = False
    allow_service: tuple[str, ...] | None = None
    """The URL prefixes that SERVICE may call; None for any."""
    max_query_bytes: int = 10 * 2**20
    max_nesting: int = 100
