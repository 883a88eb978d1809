"""Printing a regular expression's tree in a database's own syntax.

All engines agree on whether there is a match. On which match, XPath and RE2 take the first way that succeeds, while
PostgreSQL goes by length. For REPLACE there, each choice gets a look-ahead that rules it out where an earlier one
would have succeeded: `(a|b)c` becomes `(a|(?!ac)b)c`. Only one way is left.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.characters import Characters
from sparql_obda.sql.functions.regex import tree
from sparql_obda.sql.functions.regex.parsing import refusal

_LONGEST = 2_000_000


@dataclass(frozen=True, slots=True)
class _Rest:
    """What has to match after a piece: its pattern, and the characters that it can start with, if it needs one."""

    pattern: str
    first: Characters | None


def for_search(regex: tree.Regex, dialect: Dialect) -> str:
    referenced = {piece.number for piece in tree.walk(regex.root) if isinstance(piece, tree.BackReference)}
    if referenced and not dialect.regex.back_references:
        raise refusal(regex.source, f"{dialect.title} has no back-references")
    if referenced and regex.ignores_case:
        raise refusal(regex.source, "back-references cannot be used with the flag i")
    repeated = (
        part for piece in tree.walk(regex.root) if isinstance(piece, tree.Repeat) for part in tree.walk(piece.item)
    )
    if referenced - (
        tree.required_groups(regex.root) - {part.number for part in repeated if isinstance(part, tree.Group)}
    ):
        raise refusal(regex.source, "a back-reference must name a group that matches exactly once")
    writer = _Writer(regex, dialect, sorted(referenced))
    return writer.prefix + writer.plain(regex.root, capturing=True)


def for_replacement(regex: tree.Regex, dialect: Dialect, captured: Collection[int]) -> str:
    """Write a regex for REPLACE. Only the `captured` groups capture, so they are renumbered."""
    writer = _Writer(regex, dialect, sorted(captured))
    for piece in tree.walk(regex.root):
        if isinstance(piece, tree.BackReference):
            raise refusal(regex.source, "REPLACE cannot use back-references")
        if isinstance(piece, tree.Repeat) and piece.most != 1:
            if piece.least != piece.most and tree.may_be_empty(piece.item):
                raise refusal(regex.source, "REPLACE cannot repeat a part that can be empty")
            if dialect.regex.prefers_longest and writer.captures(piece.item) - tree.required_groups(piece.item):
                raise refusal(
                    regex.source, f"on {dialect.title}, a replacement cannot use a group that a repetition may skip"
                )
    if not dialect.regex.prefers_longest:
        return writer.prefix + writer.plain(regex.root, capturing=True)
    return writer.prefix + writer.ordered(regex.root, _Rest("", None))


class _Writer:
    def __init__(self, regex: tree.Regex, dialect: Dialect, captured: Sequence[int]) -> None:
        self.prefix = dialect.regex.multiline if regex.multiline else ""
        self._regex = regex
        self._dialect = dialect
        self._captured = {number: place for place, number in enumerate(captured, 1)}
        self._classes: dict[Characters, str] = {}

    def captures(self, piece: tree.Piece) -> set[int]:
        checkpoint()
        inner = (part.number for part in tree.walk(piece) if isinstance(part, tree.Group))
        return {number for number in inner if number is not None and number in self._captured}

    def plain(self, piece: tree.Piece, capturing: bool = False) -> str:
        checkpoint()
        match piece:
            case tree.OneOf(members):
                if members not in self._classes:
                    self._classes[members] = characters.class_pattern(members, self._dialect)
                return self._classes[members]
            case tree.Anchor("$") if not self._regex.multiline:
                return f"(?:{self._dialect.regex.end_of_text})"
            case tree.Anchor("b" | "B" as symbol):
                letter = self._dialect.regex.word_boundary
                return f"(?:\\{letter if symbol == 'b' else letter.upper()})"
            case tree.Anchor(symbol):
                return f"(?:{symbol})"
            case tree.BackReference(number):
                return f"(?:\\{self._captured[number]})"
            case tree.Group(branches):
                texts = (self._joined(self.plain(part, capturing) for part in branch) for branch in branches)
                return self._grouped(piece, texts, capturing)
            case tree.Repeat(item, least, most, lazy):
                if (parts := self._split(piece)) is not None:
                    if capturing and self.captures(item):
                        raise refusal(self._regex.source, "a group is used that is repeated too often")
                    return self._joined(self.plain(part) for part in parts)
                # A lazy quantifier changes how PostgreSQL weighs the whole expression.
                laziness = "?" if lazy and not self._dialect.regex.prefers_longest else ""
                return self.plain(item, capturing) + _quantifier(least, most) + laziness

    def ordered(self, piece: tree.Piece, rest: _Rest) -> str:
        match piece:
            case tree.Group(branches):
                texts: list[str] = []
                firsts, length = [_first(tree.Group((branch,)), rest) for branch in branches], 0
                for index, branch in enumerate(branches):
                    rivals = tuple(branches[n] for n in range(index) if _may_overlap(firsts[n], firsts[index]))
                    guard = f"(?!{self.plain(tree.Group(rivals))}{rest.pattern})" if rivals else ""
                    texts.append(guard + self._ordered_sequence(branch, rest))
                    self._check_length(length := length + len(texts[-1]))
                return self._grouped(piece, texts, capturing=True)
            case tree.Repeat():
                return self._ordered_repeat(piece, rest)
        return self.plain(piece)

    def _ordered_sequence(self, pieces: Sequence[tree.Piece], rest: _Rest) -> str:
        texts, length = [], 0
        for piece in reversed(pieces):
            texts.append(self.ordered(piece, rest))
            self._check_length(length := length + len(texts[-1]))
            rest = self._before(piece, rest)
        return self._checked("".join(reversed(texts)))

    def _ordered_repeat(self, repeat: tree.Repeat, rest: _Rest) -> str:
        item, least, most = repeat.item, repeat.least, repeat.most
        has_choices = any(_is_choice(part) for part in tree.walk(item))
        is_contested = least != most and _may_overlap(_first(item, _Rest("", None)), rest.first)
        if most == 0 or not (has_choices or is_contested):
            return self.plain(repeat, capturing=True)
        if most == 1:
            branches = [(item,)] if least else [(), (item,)] if repeat.lazy else [(item,), ()]
            return self.ordered(tree.Group(tuple(branches)), rest)
        if most is None and (least == 0 or (least == 1 and not repeat.lazy)):
            after = self._before(replace(repeat, least=0), rest)
            body = self.ordered(item, after)
            if repeat.lazy:
                return f"(?:(?!{rest.pattern}){body})*" if is_contested else f"(?:{body})*"
            guard = f"(?!{self.plain(item)}{after.pattern})" if is_contested else ""
            return f"(?:{body}){_quantifier(least, most)}{guard}"
        if self.captures(item):
            raise refusal(
                self._regex.source, f"on {self._dialect.title}, a replacement cannot use a group with this quantifier"
            )
        if (most or least) > self._dialect.regex.largest_count:
            raise refusal(self._regex.source, f"on {self._dialect.title}, REPLACE cannot count this far")
        if most is None:
            return self._ordered_sequence([*[item] * least, replace(repeat, least=0)], rest)
        return self._ordered_sequence([item] * least, self._before(tree.Repeat(item, 0, most - least), rest)) + (
            self._ordered_options(repeat, most - least, rest)
        )

    def _ordered_options(self, repeat: tree.Repeat, count: int, rest: _Rest) -> str:
        """Write up to `count` optional repetitions of the item, nested from the last one outwards."""
        text = ""
        for remaining in range(count):
            after = self._before(tree.Repeat(repeat.item, 0, remaining), rest)
            more = self.ordered(repeat.item, after) + text
            stop = "" if repeat.lazy else f"(?!{self.plain(repeat.item)}{after.pattern})"
            text = self._checked(f"(?:(?!{rest.pattern}){more}|)" if repeat.lazy else f"(?:{more}|{stop})")
        return text

    def _before(self, piece: tree.Piece, rest: _Rest) -> _Rest:
        return _Rest(self._checked(self.plain(piece) + rest.pattern), _first(piece, rest))

    def _grouped(self, group: tree.Group, texts: Iterable[str], capturing: bool) -> str:
        opening = "(" if capturing and group.number in self._captured else "(?:"
        if opening == "(" and group.number is not None and self._dialect.regex.named_groups:
            opening = f"(?<g{self._captured[group.number]}>"
        return opening + self._joined(texts, "|") + ")"

    def _split(self, repeat: tree.Repeat) -> list[tree.Piece] | None:
        """Split a repetition into shorter ones if its count exceeds the database's limit, or else return None."""
        step = self._dialect.regex.largest_count
        if self._dialect.regex.limits_nested_counts:
            step = max(step // _weight(repeat.item), 1)
        count = repeat.least if repeat.most is None else repeat.most
        if count <= step:
            return None
        parts: list[tree.Piece] = [tree.Repeat(repeat.item, n, n) for n in _portions(repeat.least, step)]
        if repeat.most is None:
            return [*parts, replace(repeat, least=0)]
        return [*parts, *(replace(repeat, least=0, most=n) for n in _portions(repeat.most - repeat.least, step))]

    def _joined(self, texts: Iterable[str], separator: str = "") -> str:
        kept, length = [], 0
        for text in texts:
            self._check_length(length := length + len(text))
            kept.append(text)
        return separator.join(kept)

    def _checked(self, text: str) -> str:
        self._check_length(len(text))
        return text

    def _check_length(self, length: int) -> None:
        checkpoint()
        if length > _LONGEST:
            raise refusal(self._regex.source, "it is too large")


def _portions(total: int, step: int) -> list[int]:
    return [min(step, total - start) for start in range(0, total, step)]


def _weight(piece: tree.Piece) -> int:
    """Return the largest product of nested repetition counts in the piece."""
    match piece:
        case tree.Group(branches):
            return max((_weight(part) for branch in branches for part in branch), default=1)
        case tree.Repeat(item, least, most):
            return max(most or least, 1) * _weight(item)
    return 1


def _quantifier(least: int, most: int | None) -> str:
    short = {(0, None): "*", (1, None): "+", (0, 1): "?", (1, 1): "{1}"}
    return short.get((least, most)) or f"{{{least},{'' if most is None else most}}}"


def _is_choice(piece: tree.Piece) -> bool:
    if isinstance(piece, tree.Group):
        return len(piece.branches) > 1
    return isinstance(piece, tree.Repeat) and piece.least != piece.most


def _first(piece: tree.Piece, rest: _Rest) -> Characters | None:
    """Return the characters that the piece and then the rest can start with, or None if both can be empty."""
    checkpoint()
    if not tree.may_be_empty(piece):
        return _leading(piece)
    return None if rest.first is None else characters.union(_leading(piece) + rest.first)


def _leading(piece: tree.Piece) -> Characters:
    match piece:
        case tree.OneOf(members):
            return members
        case tree.Repeat(item):
            return _leading(item)
        case tree.Group(branches):
            spans: list[tuple[int, int]] = []
            for branch in branches:
                for part in branch:
                    spans += _leading(part)
                    if not tree.may_be_empty(part):
                        break
            return characters.union(spans)
    return ()


def _may_overlap(a: Characters | None, b: Characters | None) -> bool:
    checkpoint()
    return a is None or b is None or characters.overlap(a, b)
