"""From a target and its settings to the store or the mapped database. Nothing outside `sources` asks which it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

from sparql_obda.backends.targets import open_database
from sparql_obda.sources.base import OpenSource, Review
from sparql_obda.sources.store.store import Store

T = TypeVar("T")


class Origin(Protocol):
    """A source between transactions. It is safe to share between threads."""

    def reading(self) -> AbstractContextManager[OpenSource]: ...

    def writable(self, verb: str) -> Store:
        """Return the store that `verb` changes, or refuse that by name."""

    def reviewed(self, check: Callable[[OpenSource], T]) -> tuple[T, Review]:
        """Run a check of the data, and say what is amiss in the source itself."""

    def figures(self) -> dict[str, Any]: ...

    def close(self) -> None: ...


def open_origin(
    target: str,
    mappings: Sequence[str],
    ontologies: Sequence[str],
    schema: str,
    memory: str | None,
    location: str | None,
) -> Origin:
    if not mappings:
        return Store(open_database(target, schema=schema, memory=memory, location=location))
    from sparql_obda.sources.mapping.source import VirtualGraph

    return VirtualGraph(target, mappings, ontologies, memory)
