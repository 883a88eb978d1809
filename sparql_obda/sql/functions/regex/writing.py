"""A tree as a database's own regular expression.

All engines agree on whether there is a match. On which match, XPath and RE2 take the first way that succeeds, while
PostgreSQL goes by length. For REPLACE there, each choice gets a look-ahead that rules it out where an earlier one
would have succeeded: `(a|b)c` becomes `(a|(?!ac)b)c`. Only one way is left.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sparql_obda.errors import QueryError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.characters import Characters
from sparql_obda.sql.functions.regex.tree import (
    Anchor,
    BackReference,
    Group,
    OneOf,
    Piece,
    Regex,
    Repeat,
    may_be_empty,
    sure_groups,
    walk,
)
from sparql_obda.sql.primitives import end_of_text

MULTILINE = {"duckdb": "(?m)", "postgresql": "(?w)", "spark": "(?m)"}
# RE2 limits the product of nested counts, and PostgreSQL each count.
_LARGEST_COUNT = {"duckdb": 1000, "postgresql": 255, "spark": 1000}
_LONGEST = 2_000_000


@dataclass(frozen=True, slots=True)
class _Rest:
    """What has to match after a piece: its pattern, and the characters that it can start with, if it needs one."""

    pattern: str
    first: Characters | None


def refusal(regex: Regex, reason: str) -> QueryError:
    shown = regex.source if len(regex.source) < 100 else regex.source[:100] + "…"
    return QueryError(f'the regular expression "{shown}" is not supported: {reason}')


def for_search(regex: Regex, dialect: Dialect, ignores_case: bool) -> str:
    referenced = {piece.number for piece in walk(regex.root) if isinstance(piece, BackReference)}
    if referenced and dialect.name == "duckdb":
        raise refusal(regex, "DuckDB has no back-references")
    if referenced and ignores_case:
        raise refusal(regex, "back-references cannot be used with the flag i")
    repeated = (part for piece in walk(regex.root) if isinstance(piece, Repeat) for part in walk(piece.item))
    if referenced - (sure_groups(regex.root) - {part.number for part in repeated if isinstance(part, Group)}):
        raise refusal(regex, "a back-reference must name a group that matches exactly once")
    writer = _Writer(regex, dialect, sorted(referenced))
    return writer.prefix + writer.plain(regex.root, capturing=True)


def for_replacement(regex: Regex, dialect: Dialect, captured: Collection[int]) -> str:
    """Only the `captured` groups capture, so they are numbered anew."""
    writer = _Writer(regex, dialect, sorted(captured))
    for piece in walk(regex.root):
        if isinstance(piece, BackReference):
            raise refusal(regex, "REPLACE cannot use back-references")
        if isinstance(piece, Repeat) and piece.most != 1:
            if piece.least != piece.most and may_be_empty(piece.item):
                raise refusal(regex, "REPLACE cannot repeat a part that can be empty")
            if dialect.name == "postgresql" and writer.captures(piece.item) - sure_groups(piece.item):
                raise refusal(regex, "on PostgreSQL, a replacement cannot use a group that a repetition may skip")
    if dialect.name != "postgresql":
        return writer.prefix + writer.plain(regex.root, capturing=True)
    return writer.prefix + writer.ordered(regex.root, _Rest("", None))


class _Writer:
    def __init__(self, regex: Regex, dialect: Dialect, captured: Sequence[int]) -> None:
        self.prefix = MULTILINE[dialect.name] if regex.multiline else ""
        self._regex = regex
        self._dialect = dialect
        self._captured = captured
        self._classes: dict[Characters, str] = {}

    def captures(self, piece: Piece) -> set[int]:
        inner = {part.number for part in walk(piece) if isinstance(part, Group)}
        return {number for number in self._captured if number in inner}

    def plain(self, piece: Piece, capturing: bool = False) -> str:
        checkpoint()
        match piece:
            case OneOf(members):
                if members not in self._classes:
                    self._classes[members] = characters.class_pattern(members, self._dialect)
                return self._classes[members]
            case Anchor("$") if not self._regex.multiline:
                return f"(?:{end_of_text(self._dialect)})"
            case Anchor(symbol):
                return f"(?:{symbol})"
            case BackReference(number):
                return f"(?:\\{self._captured.index(number) + 1})"
            case Group(branches):
                texts = ["".join(self.plain(part, capturing) for part in branch) for branch in branches]
                return self._grouped(piece, texts, capturing)
            case Repeat(item, least, most, lazy):
                if (parts := self._split(piece)) is not None:
                    if capturing and self.captures(item):
                        raise refusal(self._regex, "a group is used that is repeated too often")
                    return self._checked("".join(self.plain(part) for part in parts))
                # A lazy quantifier changes how PostgreSQL weighs the whole expression.
                laziness = "?" if lazy and self._dialect.name != "postgresql" else ""
                return self.plain(item, capturing) + _quantifier(least, most) + laziness

    def ordered(self, piece: Piece, rest: _Rest) -> str:
        match piece:
            case Group(branches):
                texts: list[str] = []
                for index, branch in enumerate(branches):
                    own = _first(Group((branch,)), rest)
                    rivals = tuple(b for b in branches[:index] if _may_clash(_first(Group((b,)), rest), own))
                    guard = f"(?!{self.plain(Group(rivals))}{rest.pattern})" if rivals else ""
                    texts.append(guard + self._ordered_sequence(branch, rest))
                return self._grouped(piece, texts, capturing=True)
            case Repeat():
                return self._ordered_repeat(piece, rest)
        return self.plain(piece)

    def _ordered_sequence(self, pieces: Sequence[Piece], rest: _Rest) -> str:
        texts = []
        for piece in reversed(pieces):
            texts.append(self.ordered(piece, rest))
            rest = self._before(piece, rest)
        return self._checked("".join(reversed(texts)))

    def _ordered_repeat(self, repeat: Repeat, rest: _Rest) -> str:
        item, least, most = repeat.item, repeat.least, repeat.most
        has_choices = any(_is_choice(part) for part in walk(item))
        is_contested = least != most and _may_clash(_first(item, _Rest("", None)), rest.first)
        if most == 0 or not (has_choices or is_contested):
            return self.plain(repeat, capturing=True)
        if most == 1:
            branches = [(item,)] if least else [(), (item,)] if repeat.lazy else [(item,), ()]
            return self.ordered(Group(tuple(branches)), rest)
        if most is None and (least == 0 or (least == 1 and not repeat.lazy)):
            after = self._before(replace(repeat, least=0), rest)
            body = self.ordered(item, after)
            if repeat.lazy:
                return f"(?:(?!{rest.pattern}){body})*" if is_contested else f"(?:{body})*"
            guard = f"(?!{self.plain(item)}{after.pattern})" if is_contested else ""
            return f"(?:{body}){_quantifier(least, most)}{guard}"
        if self.captures(item):
            raise refusal(self._regex, "on PostgreSQL, a replacement cannot use a group with this quantifier")
        if (most or least) > _LARGEST_COUNT["postgresql"]:
            raise refusal(self._regex, "on PostgreSQL, REPLACE cannot count this far")
        if most is None:
            return self._ordered_sequence([*[item] * least, replace(repeat, least=0)], rest)
        return self._ordered_sequence([item] * least, self._before(Repeat(item, 0, most - least), rest)) + (
            self._ordered_options(repeat, most - least, rest)
        )

    def _ordered_options(self, repeat: Repeat, count: int, rest: _Rest) -> str:
        """Up to `count` more of the item, built from the last inwards."""
        text = ""
        for remaining in range(count):
            after = self._before(Repeat(repeat.item, 0, remaining), rest)
            more = self.ordered(repeat.item, after) + text
            stop = "" if repeat.lazy else f"(?!{self.plain(repeat.item)}{after.pattern})"
            text = self._checked(f"(?:(?!{rest.pattern}){more}|)" if repeat.lazy else f"(?:{more}|{stop})")
        return text

    def _before(self, piece: Piece, rest: _Rest) -> _Rest:
        return _Rest(self._checked(self.plain(piece) + rest.pattern), _first(piece, rest))

    def _grouped(self, group: Group, texts: Sequence[str], capturing: bool) -> str:
        opening = "(" if capturing and group.number in self._captured else "(?:"
        if opening == "(" and group.number is not None and self._dialect.name == "spark":
            # Only by name can a replacement call a group in the same way on every server.
            opening = f"(?<g{self._captured.index(group.number) + 1}>"
        return self._checked(opening + "|".join(texts) + ")")

    def _split(self, repeat: Repeat) -> list[Piece] | None:
        """Shorter repetitions, if the database cannot count this far."""
        step = _LARGEST_COUNT[self._dialect.name]
        if self._dialect.name == "duckdb":
            step = max(step // _weight(repeat.item), 1)
        count = repeat.least if repeat.most is None else repeat.most
        if count <= step:
            return None
        if count > _LONGEST // 100:
            raise refusal(self._regex, "it is too large")
        parts: list[Piece] = [Repeat(repeat.item, n, n) for n in _portions(repeat.least, step)]
        if repeat.most is None:
            return [*parts, replace(repeat, least=0)]
        return [*parts, *(replace(repeat, least=0, most=n) for n in _portions(repeat.most - repeat.least, step))]

    def _checked(self, text: str) -> str:
        checkpoint()
        if len(text) > _LONGEST:
            raise refusal(self._regex, "it is too large")
        return text


def _portions(total: int, step: int) -> list[int]:
    return [min(step, total - start) for start in range(0, total, step)]


def _weight(piece: Piece) -> int:
    """The largest product of nested counts."""
    match piece:
        case Group(branches):
            return max((_weight(part) for branch in branches for part in branch), default=1)
        case Repeat(item, least, most):
            return max(most or least, 1) * _weight(item)
    return 1


def _quantifier(least: int, most: int | None) -> str:
    short = {(0, None): "*", (1, None): "+", (0, 1): "?", (1, 1): "{1}"}
    return short.get((least, most)) or f"{{{least},{'' if most is None else most}}}"


def _is_choice(piece: Piece) -> bool:
    if isinstance(piece, Group):
        return len(piece.branches) > 1
    return isinstance(piece, Repeat) and piece.least != piece.most


def _first(piece: Piece, rest: _Rest) -> Characters | None:
    """The characters that the piece and then the rest can start with; None if they can do without one."""
    if not may_be_empty(piece):
        return _leading(piece)
    return None if rest.first is None else characters.union(_leading(piece) + rest.first)


def _leading(piece: Piece) -> Characters:
    match piece:
        case OneOf(members):
            return members
        case Repeat(item):
            return _leading(item)
        case Group(branches):
            spans: list[tuple[int, int]] = []
            for branch in branches:
                for part in branch:
                    spans += _leading(part)
                    if not may_be_empty(part):
                        break
            return characters.union(spans)
    return ()


def _may_clash(a: Characters | None, b: Characters | None) -> bool:
    return a is None or b is None or characters.overlap(a, b)
