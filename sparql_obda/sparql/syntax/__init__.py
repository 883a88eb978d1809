"""SPARQL 1.1 text to algebra, by recursive descent.

Each module adds one layer of the grammar to the class of the one before:
scanner, terms, paths, triples, expressions, patterns, modifiers, queries, updates.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from sparql_obda.errors import LimitError
from sparql_obda.sparql.algebra import Query
from sparql_obda.sparql.syntax.queries import QueryParser
from sparql_obda.sparql.syntax.shapes import Lifter
from sparql_obda.sparql.syntax.terms import Namespaces
from sparql_obda.sparql.syntax.text import QueryText

if TYPE_CHECKING:
    from sparql_obda.sparql.updates import Operation

__all__ = ["MAX_BYTES", "MAX_DEPTH", "Namespaces", "parse_query", "parse_update"]

MAX_BYTES = 10 * 2**20
MAX_DEPTH = 100

# A level takes at most eight frames, so this happens only if `max_depth` is raised well above its default.
_STACK_EXHAUSTED = "the request is nested more deeply than the limit of Python's stack allows"


def parse_query(
    text: str,
    base: str | None = None,
    *,
    max_bytes: int = MAX_BYTES,
    max_depth: int = MAX_DEPTH,
    lifter: Lifter | None = None,
    namespaces: Namespaces = lambda _: (),
) -> Query:
    """Parse a query. `max_depth` bounds the nesting of braces, parentheses and square brackets.

    With a `lifter`, the constants become parameters. `namespaces` resolves the prefixes that are not declared.
    """
    try:
        parser = QueryParser(QueryText(text, max_bytes), base, max_depth, lifter)
        parser.namespaces = namespaces
        return parser.query()
    except RecursionError:
        raise LimitError(_STACK_EXHAUSTED) from None


def parse_update(
    text: str,
    base: str | None = None,
    *,
    max_bytes: int = MAX_BYTES,
    max_depth: int = MAX_DEPTH,
    namespaces: Namespaces = lambda _: (),
) -> tuple[Operation, ...]:
    # Imported here so that a query does not pay for it at start-up.
    from sparql_obda.sparql.syntax.updates import UpdateParser

    try:
        parser = UpdateParser(QueryText(text, max_bytes), base, max_depth)
        parser.namespaces = namespaces
        return parser.update()
    except RecursionError:
        raise LimitError(_STACK_EXHAUSTED) from None
