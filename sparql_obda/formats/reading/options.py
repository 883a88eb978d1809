"""What a caller tells the readers, and what they report back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from sparql_obda.errors import ArgumentError

_LISTED_SKIPS = 20


@dataclass(frozen=True)
class ReadOptions:
    graph: str | None = None
    """The IRI of the graph that takes the place of the default graph. Named graphs stay as they are."""
    base: str | None = None
    """What relative IRIs resolve against, instead of each given file's own URI."""
    format: str | None = None
    """A format's name or media type, instead of telling it by content."""
    skip_invalid: bool = False
    """Leave out the bad lines of N-Triples and N-Quads."""
    imports: bool = True
    fetch_imports: bool = False
    max_bytes: int | None = None
    """For all that is read with one log, after decompression."""
    known_ontologies: frozenset[str] = frozenset()
    """Ontology and version IRIs that the store holds: importing one reads nothing, and is no cause for a warning."""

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
    """The names of what was read, imports included."""
    expanded: int = 0
    """The bytes read so far, after decompression."""
    skipped: int = 0
    skipped_at: list[str] = field(default_factory=list)
    """Place and cause of the first skipped statements."""

    def skip(self, problem: str) -> None:
        self.skipped += 1
        if len(self.skipped_at) < _LISTED_SKIPS:
            self.skipped_at.append(problem)

    def skipped_summary(self) -> str:
        unlisted = self.skipped - len(self.skipped_at)
        places = [*self.skipped_at, f"and {unlisted:,} more"] if unlisted else self.skipped_at
        return "\n  ".join([f"skipped {self.skipped:,} invalid statement{'s' * (self.skipped > 1)}:", *places])

    def declare(self, prefixes: dict[str, str]) -> None:
        """Note a file's prefixes. The first file to use a name keeps it."""
        for name, namespace in prefixes.items():
            self.prefixes.setdefault(name, namespace)
