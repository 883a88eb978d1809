"""Readable names for classes and properties: `order_line` gives `OrderLine`, and `UNIT PRICE` gives `unitPrice`."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count

# Letters and digits that Turtle, SPARQL and XML all allow in a local name.
_NAME_CHARACTERS = re.compile("[0-9A-Za-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u037d\u037f-\u1fff\u3001-\ud7ff]+")
_CAMEL_CASE_BOUNDARY = re.compile("(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_KEY_WORDS = ("id", "fk", "key", "code", "no")


def words_of(name: str) -> list[str]:
    runs = _NAME_CHARACTERS.findall(unicodedata.normalize("NFKC", name))
    return [word.lower() for run in runs for word in _CAMEL_CASE_BOUNDARY.split(run)]


def role_words(column: str) -> list[str]:
    """Names the role of a foreign key's parent: `manager` for `manager_id`, and nothing for `id`."""
    words = words_of(column)
    return words[:-1] if words and words[-1] in _KEY_WORDS else words


def class_name(words: Sequence[str]) -> str:
    name = "".join(word.capitalize() for word in words)
    return name if name[:1].isalpha() else "Table" + name


def property_name(words: Sequence[str]) -> str:
    name = "".join([*words[:1], *(word.capitalize() for word in words[1:])])
    return name if name[:1].isalpha() else "column" + name


def distinct_names(candidates: Sequence[tuple[str, str]], taken: Sequence[str] = ()) -> list[str]:
    """Picks each pair's first name, or its second if the first collides. Remaining collisions are numbered."""
    wanted = Counter([*taken, *(first for first, _ in candidates)])
    chosen = [first if wanted[first] == 1 else second for first, second in candidates]
    given, reserved = set(taken), {*taken, *chosen}
    for position, name in enumerate(chosen):
        if name in given:
            chosen[position] = next(numbered for n in count(2) if (numbered := f"{name}{n}") not in reserved)
        given.add(chosen[position])
        reserved.add(chosen[position])
    return chosen
