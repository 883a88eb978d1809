"""The cache of whole compiled queries, by shape. A hit skips parsing, rewriting, planning and printing.

An entry serves a request if three things hold: the text differs only in the entry's parameters, their values pass its
guards (`rdf/parameters.py`), and the source still satisfies its premises and assumptions. No result is ever cached.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sparql_obda.backends.base import FallbackError
from sparql_obda.engine.execution import Executable
from sparql_obda.engine.notices.assumptions import Assumptions
from sparql_obda.engine.prefixes import namespaces_of, without_source
from sparql_obda.engine.requests import Request
from sparql_obda.errors import QueryError
from sparql_obda.formats.results.answers import Kind
from sparql_obda.plan.nodes import Work
from sparql_obda.rdf.parameters import Trace
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import LookUpSource, OpenSource
from sparql_obda.sparql.algebra import Query
from sparql_obda.sparql.syntax import Namespaces, parse_query
from sparql_obda.sparql.syntax.shapes import Lifter, Shape, Template, shape_of

_CACHED_CHARACTERS = 40_000_000
_MOST_LAYOUTS = 8
_MOST_VARIANTS = 16
_VARIANTS_BEFORE_GENERIC = 4
_FIRST_PAUSE, _LONGEST_PAUSE = 7, 256


@dataclass(slots=True, eq=False)
class Entry:
    """A compiled query."""

    kind: Kind
    variables: tuple[str, ...]
    executable: Executable | None
    """This is None if the query is proved empty."""
    trace: Trace
    premises: Any
    version: object
    """The premises are known to hold for this version."""
    budget: float = 0.0
    """This is how many seconds a look-up may take, or 0 if the plan is unfit for one."""
    doubted: Work | None = None
    """This is the work of a plan that was found unfit before the main path's time was known."""
    is_limited: bool = False
    """Whether the query that it was compiled for had a small LIMIT."""
    notices: tuple[str, ...] = ()
    assumptions: Assumptions = field(default_factory=Assumptions)
    template: Template = field(init=False)
    _pause: int = _FIRST_PAUSE
    _skips: int = 0
    _is_compared: bool = False

    def is_worth_trying(self) -> bool:
        self._skips = max(self._skips - 1, -1)
        return self.budget > 0 and self._skips < 0

    def note(self, succeeded: bool) -> None:
        """After each further failure in a row, twice as many requests go straight to the main path.

        One failure after a success is put down to its constants, but not one of a plan that has never succeeded.
        """
        self._skips, self._pause = (0, 0) if succeeded else (self._pause, min(2 * self._pause + 1, _LONGEST_PAUSE))

    def compare_once(self) -> None:
        """Send the next request to the main path, whose plan for these very classes may be proved empty."""
        if not self._is_compared:
            self._is_compared, self._skips = True, 1


@dataclass(slots=True, eq=False)
class _Family:
    """The queries of one skeleton."""

    size: int
    layouts: tuple[tuple[int, ...], ...] = ()
    """Each lists the positions of the tokens that some of its entries fix."""
    usual: float | None = None
    """These are the seconds that the last of them took on the main path, if its answer was small."""
    has_empty: bool = False
    """Whether the main path has proved one of them empty."""


class PlanCache:
    """Threads share it."""

    def __init__(self, max_bytes: int, max_depth: int) -> None:
        self.max_bytes, self.max_depth = max_bytes, max_depth
        self.families: Cache[Hashable, _Family] = Cache(_CACHED_CHARACTERS // 4, lambda family: family.size)
        self.variants: Cache[Hashable, list[Entry]] = Cache(_CACHED_CHARACTERS, _weight)


class Visit:
    """One request's use of the cache."""

    def __init__(self, cache: PlanCache, request: Request) -> None:
        self._cache, self._request = cache, request
        self._shape: Shape = shape_of(request.text, cache.max_bytes)
        self._key = self._shape.skeleton, request.options, request.base, request.dataset
        self._parsed: tuple[Query, Lifter] | None = None
        self._rivals = 0
        family = cache.families.get(self._key)
        if family is None:
            # A syntax error comes before any failure to reach the database.
            self._parsed = without_source(self._lifted)
            family = cache.families.put(self._key, _Family(500 + 2 * len(request.text)))
        self.family = family

    def parse(self, source: OpenSource, assumptions: Assumptions) -> tuple[Query, Lifter]:
        """Parse the query with parameters of its own, for one compilation."""
        parsed, self._parsed = self._parsed, None
        try:
            return parsed or self._lifted(partial(assumptions.ask, source, namespaces_of))
        except QueryError as error:
            if isinstance(source, LookUpSource):
                raise FallbackError("its prefixes may be those of a later version") from error
            raise

    def _lifted(self, namespaces: Namespaces) -> tuple[Query, Lifter]:
        cache, request, lifter = self._cache, self._request, Lifter(self._shape)
        # Constants that keep needing plans of their own get one that holds for all.
        lifter.trace.generic = self._rivals >= _VARIANTS_BEFORE_GENERIC
        query = parse_query(
            request.text,
            request.base,
            max_bytes=cache.max_bytes,
            max_depth=cache.max_depth,
            lifter=lifter,
            namespaces=namespaces,
        )
        return query, lifter

    def find(self, source: OpenSource) -> tuple[Entry, Sequence[Any]] | None:
        """Return an entry that is right for this request on the source, and the values of its parameters."""
        tokens, self._rivals, looks_up = self._shape.tokens, 0, isinstance(source, LookUpSource)
        for layout in self.family.layouts:
            for entry in (entries := self._cache.variants.get(self._variant(layout, looks_up)) or [])[::-1]:
                if (values := entry.template.values(tokens)) is None:
                    continue
                if entry.version != source.version:
                    if not source.satisfies(entry.premises) or not entry.assumptions.hold(source):
                        entries[:] = [other for other in entries if other is not entry]
                        continue
                    entry.version = source.version
                if not entry.template.data_guards or _passes_data_guards(entry.template, values, source):
                    return entry, values
                self._rivals += 1
        return None

    def was_proved_empty(self) -> bool:
        """Guess whether the main path needs no SQL for this request. It still has to check that for its version."""
        for layout in self.family.layouts if self.family.has_empty else ():
            for entry in self._cache.variants.get(self._variant(layout, False)) or ():
                values = entry.template.values(self._shape.tokens) if entry.executable is None else None
                if values is not None and (not entry.template.data_guards or values == entry.trace.samples):
                    return True
        return False

    def store(self, entry: Entry, lifter: Lifter, source: OpenSource) -> None:
        entry.template = Template(lifter)
        layout, family, looks_up = entry.template.fixed, self.family, isinstance(source, LookUpSource)
        family.has_empty |= entry.executable is None and not looks_up
        if layout not in family.layouts:
            family.layouts = (layout, *family.layouts[: _MOST_LAYOUTS - 1])
        entries = self._cache.variants.put(self._variant(layout, looks_up), [entry])
        if entry not in entries:
            entries[:] = [*entries[1 - _MOST_VARIANTS :], entry]

    def _variant(self, layout: tuple[int, ...], looks_up: bool) -> Hashable:
        tokens = self._shape.tokens
        return self.family, looks_up, layout, *[tokens[position] for position in layout]


def _passes_data_guards(template: Template, values: Sequence[Any], source: OpenSource) -> bool:
    if not isinstance(source, LookUpSource):
        source.ids(template.terms(values))  # One statement finds them all, and the guards then hit the source's cache.
    return all(test(source, values[n], *arguments) == result for n, test, arguments, result in template.data_guards)


def _weight(entries: Sequence[Entry]) -> int:
    """Weigh a list by its first entry, with room for a few variants."""
    executable = entries[0].executable
    constants = sum(
        100 * len(sample) if isinstance(sample, tuple) else len(str(sample)) for sample in entries[0].trace.samples
    )
    return 4 * (2000 + constants + (0 if executable is None else executable.size))
