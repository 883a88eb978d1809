"""Opening a target as a store or as a mapped database. Nothing outside `sources` asks which it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

from sparql_obda.backends.targets import open_database, open_mapped
from sparql_obda.sources.base import LookUpSource, OpenSource, Review
from sparql_obda.sources.store.store import Store

T = TypeVar("T")


class Origin(Protocol):
    """A source outside of any transaction. It is thread-safe."""

    def reading(self) -> AbstractContextManager[OpenSource]: ...

    def looking_up(self) -> LookUpSource | None:
        """Return a quicker way to run small queries, if there is one now. The caller closes it."""

    def index_state(self, build: bool = False) -> str:
        """Return `ready`, `building` or `off` for the row index. With `build`, one that is missing is started."""

    def writable(self, verb: str) -> Store:
        """Return the store that `verb` is to change, or raise an error naming `verb` if the source is read-only."""

    def reviewed(self, check: Callable[[OpenSource], T]) -> tuple[T, Review]:
        """Run a check of the data, and return its result with the problems of the source itself."""

    def figures(self) -> dict[str, Any]: ...

    def close(self) -> None: ...


def open_origin(
    target: str,
    mappings: Sequence[str],
    ontologies: Sequence[str],
    schema: str,
    memory: str | None,
    location: str | None,
    index: bool,
    owns_process: bool,
) -> Origin:
    if not mappings:
        return Store(open_database(target, schema=schema, memory=memory, location=location), index)
    from sparql_obda.sources.mapping.source import VirtualGraph

    return VirtualGraph(open_mapped(target, memory, owns_process), mappings, ontologies)
