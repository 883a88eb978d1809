"""A regular expression as a tree. Flags are already worked into it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sparql_obda.sql.functions.characters import Characters


@dataclass(frozen=True, slots=True)
class OneOf:
    characters: Characters


@dataclass(frozen=True, slots=True)
class Anchor:
    """`^`, `$`, a word boundary `b`, or its opposite `B`."""

    symbol: str


@dataclass(frozen=True, slots=True)
class BackReference:
    number: int


@dataclass(frozen=True, slots=True)
class Group:
    """A parenthesised alternation. Its `number` is None if it does not capture."""

    branches: tuple[tuple[Piece, ...], ...]
    number: int | None = None


@dataclass(frozen=True, slots=True)
class Repeat:
    item: Piece
    least: int
    most: int | None
    lazy: bool = False


Piece = OneOf | Anchor | BackReference | Group | Repeat


@dataclass(frozen=True, slots=True)
class Regex:
    source: str
    root: Group
    groups: int
    multiline: bool
    ignores_case: bool = False
    """Whether any part of it does."""


def walk(piece: Piece) -> Iterator[Piece]:
    stack = [piece]
    while stack:
        yield (piece := stack.pop())
        if isinstance(piece, Group):
            stack.extend(inner for branch in piece.branches for inner in branch)
        elif isinstance(piece, Repeat):
            stack.append(piece.item)


def may_be_empty(piece: Piece) -> bool:
    """Whether the piece can match the empty string. A back-reference counts, which is exact for a whole expression."""
    match piece:
        case OneOf():
            return False
        case Group(branches):
            return any(all(map(may_be_empty, branch)) for branch in branches)
        case Repeat(item, least):
            return least == 0 or may_be_empty(item)
    return True


def unrolled_size(piece: Piece) -> int:
    """Count the atoms with each repetition written out, as the databases compile it."""
    match piece:
        case Group(branches):
            return max(sum(unrolled_size(part) for branch in branches for part in branch), 1)
        case Repeat(item, least, most):
            return max(most or least, 1) * unrolled_size(item)
    return 1


def required_groups(piece: Piece) -> set[int]:
    """Return the numbers of the groups that take part in every match."""
    match piece:
        case Group(branches, number):
            inner = {n for part in branches[0] for n in required_groups(part)} if len(branches) == 1 else set()
            return inner if number is None else inner | {number}
        case Repeat(item, least) if least > 0:
            return required_groups(item)
    return set()
