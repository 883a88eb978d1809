"""The syntax of section 5.6.1 of XPath Functions and Operators 3.1, with some of Perl's.

That is `\\b`, `\\B`, inline flags such as `(?i)`, and a backslash before any punctuation.
"""

from __future__ import annotations

import re

from sparql_obda.errors import LimitError, QueryError
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.characters import Characters
from sparql_obda.sql.functions.regex.classes import (
    CLASS_ESCAPES,
    NOT_A_LINE_END,
    SINGLE_ESCAPES,
    WHITE_SPACE,
    escape_class,
    property_class,
)
from sparql_obda.sql.functions.regex.tree import (
    Anchor,
    BackReference,
    Group,
    OneOf,
    Piece,
    Regex,
    Repeat,
    unrolled_size,
)

FLAGS = "smixq"
_DEEPEST = 50
_LONGEST = 200_000
_QUANTIFIERS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_COUNTS = re.compile(r"0*([0-9]{1,18})(?:(,)(?:0*([0-9]{1,18}))?)?")
_INLINE_FLAGS = re.compile(r"([smixu]*)(?:-([smix]+))?([:)])")
_MOST_RANGES = 500_000
_MOST_UNROLLED = 20_000


class _InvalidError(Exception):
    pass


def parse_regex(pattern: str, flags: str) -> Regex | None:
    """Parse a pattern. Return None if it or the flags are invalid, which is an error of the row, not of the query."""
    if set(flags) - set(FLAGS):
        return None
    if len(pattern) > _LONGEST:
        raise LimitError(f"a regular expression is longer than the limit of {_LONGEST:,} characters")
    parser = _Parser(pattern, flags)
    if "q" in flags:
        return Regex(pattern, Group((tuple(OneOf(parser.span(c, c)) for c in pattern),)), 0, multiline=False)
    try:
        root = Group(parser.branches())
        parser.expect("")
    except _InvalidError:
        return None
    if unrolled_size(root) > _MOST_UNROLLED + len(pattern):
        raise refusal(pattern, f"it is too large, as its counts multiply to more than {_MOST_UNROLLED:,}")
    return Regex(pattern, root, parser.groups, parser.multiline, parser.ignores_case)


def refusal(pattern: str, reason: str) -> QueryError:
    shown = pattern if len(pattern) < 100 else pattern[:100] + "…"
    return QueryError(f'the regular expression "{shown}" is not supported: {reason}')


class _Parser:
    def __init__(self, pattern: str, flags: str) -> None:
        self.groups = 0
        self.multiline = "m" in flags
        self.ignores_case = "i" in flags
        self._ranges = 0
        self._pattern = pattern
        self._flags = flags
        self._at = 0
        self._depth = 0
        self._classes = 0
        self._closed: set[int] = set()

    def span(self, low: str, high: str) -> Characters:
        if high < low:
            raise _InvalidError
        checkpoint()
        return characters.in_any_case(ord(low), ord(high)) if "i" in self._flags else ((ord(low), ord(high)),)

    def expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            raise _InvalidError

    def branches(self) -> tuple[tuple[Piece, ...], ...]:
        branches: list[list[Piece]] = [[]]
        while self._peek() not in ("", ")"):
            checkpoint()
            if self._accept("|"):
                branches.append([])
            elif (atom := self._atom()) is not None:
                self._count(atom.characters if isinstance(atom, OneOf) else ())
                branches[-1].append(self._quantified(atom))
        return tuple(map(tuple, branches))

    def _count(self, members: Characters) -> Characters:
        """Keep count of the ranges, of which an escape of two characters may stand for hundreds."""
        self._ranges += len(members)
        if self._ranges > _MOST_RANGES:
            raise refusal(self._pattern, "it is too large")
        return members

    def _peek(self) -> str:
        while "x" in self._flags and not self._classes and self._pattern.startswith(tuple(WHITE_SPACE), self._at):
            self._at += 1
        return self._pattern[self._at : self._at + 1]

    def _take(self) -> str:
        if not (symbol := self._peek()):
            raise _InvalidError
        self._at += 1
        return symbol

    def _accept(self, symbol: str) -> bool:
        found = self._peek() == symbol
        self._at += found
        return found

    def _until_brace(self) -> str:
        return "".join(iter(self._take, "}"))

    def _descend(self) -> None:
        if self._depth + self._classes >= _DEEPEST:
            raise LimitError(f"a regular expression is nested deeper than the limit of {_DEEPEST} levels")

    def _quantified(self, item: Piece) -> Piece:
        if self._peek() in _QUANTIFIERS:
            least, most = _QUANTIFIERS[self._take()]
        elif self._accept("{"):
            if not (counts := _COUNTS.fullmatch(self._until_brace())):
                raise _InvalidError
            least = int(counts[1])
            most = int(counts[3]) if counts[3] else None if counts[2] else least
            if most is not None and most < least:
                raise _InvalidError
        else:
            return item
        return Repeat(item, least, most, lazy=self._accept("?"))

    def _atom(self) -> Piece | None:
        """Parse an atom, or return None after inline flags."""
        symbol = self._take()
        if symbol in "?*+{}]":
            raise _InvalidError
        match symbol:
            case "(":
                return self._group()
            case "[":
                return OneOf(self._class())
            case "^" | "$":
                return Anchor(symbol)
            case ".":
                return OneOf(characters.EVERYTHING if "s" in self._flags else NOT_A_LINE_END)
            case "\\" if "1" <= self._peek() <= "9":
                return self._back_reference()
            case "\\" if self._peek() in ("b", "B"):
                return Anchor(self._take())
        member = self._escape() if symbol == "\\" else symbol
        return OneOf(self.span(member, member) if isinstance(member, str) else member)

    def _group(self) -> Group | None:
        number, outer = None, self._flags
        if self._accept("?"):
            if not self._inline_flags():
                return None
        else:
            self.groups = number = self.groups + 1
        self._descend()
        self._depth += 1
        branches = self.branches()
        self._depth -= 1
        self._flags = outer
        self.expect(")")
        if number is not None:
            self._closed.add(number)
        return Group(branches, number)

    def _inline_flags(self) -> bool:
        """Parse what follows `(?`, and return whether it opens a group. The flags hold until their group ends."""
        if not (found := _INLINE_FLAGS.match(self._pattern, self._at)) or found[0] == ")":
            raise _InvalidError
        is_first, self._at = self._at == len("(?"), found.end()
        self._flags = "".join({*self._flags, *found[1]} - {*(found[2] or "")})
        self.ignores_case |= "i" in self._flags
        if self.multiline != ("m" in self._flags):
            if not is_first or found[3] == ":":
                raise refusal(self._pattern, "the flag m can change only at the start, for the whole expression")
            self.multiline = not self.multiline
        return found[3] == ":"

    def _back_reference(self) -> BackReference:
        number = int(self._take())
        while "0" <= self._peek() <= "9" and number * 10 + int(self._peek()) <= self.groups:
            number = number * 10 + int(self._take())
        if number not in self._closed:
            raise _InvalidError
        return BackReference(number)

    def _escape(self) -> str | Characters:
        letter = self._take()
        if letter in SINGLE_ESCAPES:
            return SINGLE_ESCAPES[letter]
        if letter in CLASS_ESCAPES:
            return escape_class(letter)
        if letter in "pP" and self._accept("{") and (members := property_class(self._until_brace())):
            return members if letter == "p" else characters.complement(members)
        raise _InvalidError

    def _class(self) -> Characters:
        self._descend()
        self._classes += 1
        negated = self._accept("^")
        spans = list(self._class_part())
        while not self._pattern.startswith(("]", "-["), self._at):
            checkpoint()
            spans += self._count(self._class_part())
        members = characters.complement(characters.union(spans)) if negated else characters.union(spans)
        if self._accept("-"):
            self.expect("[")
            members = characters.difference(members, self._class())
        self.expect("]")
        self._classes -= 1
        return members

    def _class_part(self) -> Characters:
        low = self._class_member()
        if not isinstance(low, str):
            return low
        if self._pattern.startswith(("-]", "-[", "--["), self._at) or not self._accept("-"):
            return self.span(low, low)
        if not isinstance(high := self._class_member(), str):
            raise _InvalidError
        return self.span(low, high)

    def _class_member(self) -> str | Characters:
        symbol = self._take()
        if symbol in "[]":
            raise _InvalidError
        return self._escape() if symbol == "\\" else symbol
