"""Sets of code points, and the Unicode properties that they are built from.

These come from Python, not from a database, whose tables depend on its version and its locale.
"""

from __future__ import annotations

import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from sparql_obda.sql.dialect import Dialect

Characters = tuple[tuple[int, int], ...]
"""A set of characters is a tuple of inclusive ranges, sorted and not adjacent."""

LAST = 0x10FFFF
EVERYTHING: Characters = ((0, LAST),)
_SURROGATES: Characters = ((0xD800, 0xDFFF),)
_LAST_CASED = 0x1FFFF


def union(ranges: Iterable[tuple[int, int]]) -> Characters:
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return tuple(merged)


def of(characters: Iterable[str]) -> Characters:
    return union((ord(character), ord(character)) for character in characters)


def complement(ranges: Characters) -> Characters:
    lows = [0, *(high + 1 for _, high in ranges)]
    highs = [*(low - 1 for low, _ in ranges), LAST]
    return tuple((low, high) for low, high in zip(lows, highs, strict=True) if low <= high)


def difference(ranges: Characters, removed: Characters) -> Characters:
    return complement(union(complement(ranges) + removed))


def overlap(a: Characters, b: Characters) -> bool:
    return difference(a, b) != a


@cache
def _categories() -> dict[str, list[tuple[int, int]]]:
    # Planes 4 to 13 are empty, and 15 and 16 are for private use.
    found = defaultdict(list, Co=[(0xF0000, 0xFFFFD), (0x100000, 0x10FFFD)])
    for start, stop in ((0, 0x33000), (0xE0000, 0xE1000)):
        for name, run in itertools.groupby(map(unicodedata.category, map(chr, range(start, stop)))):
            end = start + len(list(run))
            found[name].append((start, end - 1))
            start = end
    found["Cn"] += complement(union(itertools.chain(*found.values())))
    return dict(found)


@cache
def category(name: str) -> Characters:
    """Return the characters of a general category such as `Lu` or `L`, or none if the name is unknown."""
    return union(span for key, spans in _categories().items() if name in (key, key[0]) for span in spans)


def _with_case() -> Iterator[str]:
    for start in range(0, _LAST_CASED, 256):
        block = "".join(map(chr, range(start, start + 256)))
        if block.upper() != block or block.lower() != block:
            yield from (c for c in block if c.upper() != c or c.lower() != c)


@cache
def case_mapping(upper: bool) -> dict[str, str]:
    change = str.upper if upper else str.lower
    return {character: change(character) for character in _with_case() if change(character) != character}


@cache
def case_variants() -> dict[str, str]:
    """Map each cased character to all those that have the same upper case or the same lower case."""
    characters = list(_with_case())
    by_upper, by_lower = defaultdict(set), defaultdict(set)
    for character in characters:
        by_upper[character.upper()].add(character)
        by_lower[character.lower()].add(character)
    return {c: "".join(sorted(by_upper[c.upper()] | by_lower[c.lower()])) for c in characters}


def in_any_case(low: int, high: int) -> Characters:
    variants = case_variants()
    if low == high:
        return of(variants.get(chr(low), chr(low)))
    return union([(low, high), *of("".join(others for c, others in variants.items() if low <= ord(c) <= high))])


def class_members(ranges: Characters, dialect: Dialect) -> str:
    """Write the ranges as the text between the brackets of a character class."""
    return "".join(
        _escaped(low, dialect) if low == high else f"{_escaped(low, dialect)}-{_escaped(high, dialect)}"
        for low, high in difference(ranges, _SURROGATES)
    )


def class_pattern(ranges: Characters, dialect: Dialect) -> str:
    """Write a regular expression that matches one character of the set."""
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and not overlap(ranges, _SURROGATES):
        return _escaped(ranges[0][0], dialect)
    members, others = class_members(ranges, dialect), class_members(complement(ranges), dialect)
    return f"[^{others}]" if not members or (others and len(others) < len(members)) else f"[{members}]"


def _escaped(code: int, dialect: Dialect) -> str:
    if code >= 0xA0 or chr(code).isalnum():
        return chr(code)
    return dialect.regex.code_point.format(code)
