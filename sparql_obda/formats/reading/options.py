"""The options of a read, and the log of its progress and warnings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from sparql_obda.errors import ArgumentError

_LISTED_SKIPS = 20


@dataclass(frozen=True)
class ReadOptions:
    graph: str | None = None
    """The IRI of the graph that replaces the default graph. Named graphs are unaffected."""
    base: str | None = None
    """The base for relative IRIs, instead of each given file's own URI."""
    format: str | None = None
    """A format's name or media type, instead of detecting it from the content."""
    skip_invalid: bool = False
    """Leave out the bad lines of N-Triples and N-Quads."""
    imports: bool = True
    fetch_imports: bool = False
    max_bytes: int | None = None
    """The limit on the total decompressed size of everything read with one log."""
    known_ontologies: frozenset[str] = frozenset()
    """Ontology and version IRIs that the store already holds. Importing one reads nothing and gives no warning."""

    def __post_init__(self) -> None:
        if not isinstance(self.format, str | None):
            raise ArgumentError.of("format", "a str", self.format)


@dataclass
class ReadLog:
    on_progress: Callable[[int, int | None], None] | None = None
    """Called with the bytes read so far and their total, both before decompression. A pipe has no total."""
    warnings: list[str] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    """The names of the files that were read, imports included."""
    expanded: int = 0
    """The bytes read so far, after decompression."""
    skipped: int = 0
    skipped_at: list[str] = field(default_factory=list)
    """The location and cause of each of the first skipped statements."""

    def skip(self, problem: str) -> None:
        self.skipped += 1
        if len(self.skipped_at) < _LISTED_SKIPS:
            self.skipped_at.append(problem)

    def skipped_summary(self) -> str:
        unlisted = self.skipped - len(self.skipped_at)
        places = [*self.skipped_at, f"and {unlisted:,} more"] if unlisted else self.skipped_at
        return "\n  ".join([f"skipped {self.skipped:,} invalid statement{'s' * (self.skipped > 1)}:", *places])

    def declare(self, prefixes: dict[str, str]) -> None:
        """Record a file's prefixes. If several files declare a prefix, the first wins."""
        for name, namespace in prefixes.items():
            self.prefixes.setdefault(name, namespace)
