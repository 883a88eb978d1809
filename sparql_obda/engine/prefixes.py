"""The prefixes that a request leaves undeclared, which a source's files may define.

A request is first parsed with no source, so that a syntax error comes before any failure to reach the database.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NoReturn, TypeVar

from sparql_obda.sources.base import OpenSource
from sparql_obda.sparql.syntax import Namespaces

T = TypeVar("T")


class _SourceNeededError(Exception):
    pass


def without_source(parse: Callable[[Namespaces], T]) -> T | None:
    """Parse a request, or return None if it has a prefix that only the source can resolve."""
    try:
        return parse(_need_source)
    except _SourceNeededError:
        return None


def namespaces_of(source: OpenSource, prefix: str) -> Sequence[str]:
    return [prefixes[prefix] for prefixes in (source.prefixes, source.rival_prefixes) if prefix in prefixes]


def _need_source(_: str) -> NoReturn:
    raise _SourceNeededError
