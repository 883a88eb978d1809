"""The options of a read, and the log of its progress and warnings."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from sparql_obda.errors import ArgumentError, InputError
from sparql_obda.formats.reading.problems import printable

_LISTED_SKIPS = 20
_MOST_COUNTED = 1_000_000


@dataclass(frozen=True)
class ReadOptions:
    graph: str | None = None
    """The IRI of the graph that replaces the default graph. Named graphs are unaffected."""
    base: str | None = None
    """The base for relative IRIs, instead of each given file's own URI."""
    format: str | None = None
    """A format's name or media type, instead of detecting it from the content."""
    skip_invalid: bool = False
    """Leave out the bad statements of N-Triples, N-Quads, Turtle and TriG."""
    imports: bool = True
    fetch_imports: bool = False
    max_bytes: int | None = None
    """The limit on the total decompressed size of everything read with one log."""
    known_ontologies: frozenset[str] = frozenset()
    """Ontology and version IRIs that the store already holds. Importing one reads nothing and gives no warning."""
    contexts: Mapping[str, str] = field(default_factory=dict)
    """The file that holds the JSON-LD context of each URL."""
    replace: bool = False
    """Whether a load first empties the graphs that it writes to."""

    def __post_init__(self) -> None:
        if not isinstance(self.format, str | None):
            raise ArgumentError.of("format", "a str", self.format)


def context_files(given: Mapping[str, str | os.PathLike[str]] | Iterable[str] | None) -> dict[str, str]:
    """Normalise a mapping from URLs to files, or one or more strings `URL=FILE`."""
    if given is None or isinstance(given, Mapping):
        pairs = list((given or {}).items())
    else:
        pairs = [
            _split(one) for one in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
        ]
    for url, file in pairs:
        if not isinstance(url, str) or not isinstance(file, str | os.PathLike):
            raise ArgumentError("context must map each URL, a str, to a path")
    return {str(url): os.fspath(file) for url, file in pairs}


def _split(pair: object) -> tuple[str, str | os.PathLike[str]]:
    if not isinstance(pair, str):
        raise ArgumentError.of("context", "a mapping from URLs to paths, or URL=FILE", pair)
    # Either side may have a `=` of its own.
    splits = [(pair[:at], pair[at + 1 :]) for at in range(1, len(pair) - 1) if pair[at] == "="]
    if not splits:
        raise InputError(f"a context is given as URL=FILE, not as {pair!r}")
    return next((split for split in splits if os.path.exists(split[1])), splits[-1])


@dataclass
class ReadLog:
    on_progress: Callable[[int, int | None], None] | None = None
    """Called with the bytes read so far and their total, both before decompression. A pipe has no total."""
    warnings: list[str] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    rival_prefixes: dict[str, str] = field(default_factory=dict)
    """The second namespace of each prefix that is defined in more than one way."""
    files: list[str] = field(default_factory=list)
    """The names of the files that were read, imports included."""
    expanded: int = 0
    """The bytes read so far, after decompression."""
    skipped: int = 0
    skipped_at: list[str] = field(default_factory=list)
    """The location and cause of each of the first skipped statements."""
    irregular: dict[str, tuple[str, set[int]]] = field(default_factory=dict)
    """For each kind of term that was loaded though it is invalid, the first such term and the hashes of all."""

    def note_irregular(self, kind: str, term: str) -> None:
        _, seen = self.irregular.setdefault(kind, (term, set()))
        if len(seen) < _MOST_COUNTED:
            seen.add(hash(term))

    def irregular_summary(self) -> str:
        counts = (
            f"{'at least ' * (len(seen) == _MOST_COUNTED)}{len(seen):,} invalid {kind}"
            f"{'s, such as' if len(seen) > 1 else ','} {printable(first)}"
            for kind, (first, seen) in self.irregular.items()
        )
        return f"loaded as written, though other tools may refuse them: {'; '.join(counts)}"

    def skip(self, problem: str) -> None:
        self.skipped += 1
        if len(self.skipped_at) < _LISTED_SKIPS:
            self.skipped_at.append(problem)

    def skipped_summary(self) -> str:
        unlisted = self.skipped - len(self.skipped_at)
        places = [*self.skipped_at, f"and {unlisted:,} more"] if unlisted else self.skipped_at
        return "\n  ".join([f"skipped {self.skipped:,} invalid statement{'s' * (self.skipped > 1)}:", *places])

    def declare(self, *definitions: dict[str, str]) -> None:
        """Record a file's prefixes. If several files declare a prefix, the first names terms in output."""
        for name, namespace in (item for prefixes in definitions for item in prefixes.items()):
            if self.prefixes.setdefault(name, namespace) != namespace:
                self.rival_prefixes.setdefault(name, namespace)
