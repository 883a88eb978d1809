"""Word boundaries for all of Unicode, on engines whose own know only ASCII's letters and that cannot look behind.

Each other letter of the text is wrapped in two ASCII letters, and the pattern is rewritten to expect that:

    café au lait      →      cafQéZ au lait
    \\bcaf.\\b          →      \\bcaf(?:[^QZé…]|Q.Z)\\b

Q and Z are wrapped too. No wrapped letter starts inside another, so a match that is not empty covers whole ones.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache, lru_cache

from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.functions import characters
from sparql_obda.sql.functions.characters import Characters
from sparql_obda.sql.functions.regex import tree

_OPEN, _CLOSE = "Q", "Z"
_WRAPPING = rf"{_OPEN}\1{_CLOSE}"
_WORD_CATEGORIES = ("L", "M", "Nd", "Nl", "Pc")


def has_boundaries(regex: tree.Regex) -> bool:
    return any(isinstance(piece, tree.Anchor) and piece.symbol in "bB" for piece in tree.walk(regex.root))


@cache
def _wrapped() -> Characters:
    words = characters.union(span for name in _WORD_CATEGORIES for span in characters.category(name))
    return characters.union(characters.difference(words, ((0, 0x7F),)) + characters.of(_OPEN + _CLOSE))


def wrapped_text(dialect: Dialect, text: Sql) -> Sql:
    return dialect.substitute(text, f"([{characters.class_members(_wrapped(), dialect)}])", _WRAPPING)


def wrapped_constant(text: str) -> str:
    members = "".join(f"{chr(low)}-{chr(high)}" for low, high in _wrapped())
    return re.sub(f"([{members}])", _WRAPPING, text)


def unwrapped_text(dialect: Dialect, text: Sql) -> Sql:
    return dialect.substitute(text, f"{_OPEN}(.){_CLOSE}", r"\1")


def wrapped_regex(regex: tree.Regex) -> tree.Regex:
    root = regex.root
    if tree.may_be_empty(regex.root):
        skipped = tree.Repeat(tree.OneOf(characters.EVERYTHING), 0, None)
        root = tree.Group(((tree.Anchor("^"), skipped, root),))
    return replace(regex, root=tree.Group(((_rewritten(root),),)))


def _rewritten(piece: tree.Piece) -> tree.Piece:
    checkpoint()
    match piece:
        case tree.OneOf(members):
            return _one_of(members)
        case tree.Group(branches, number):
            return tree.Group(tuple(tuple(map(_rewritten, branch)) for branch in branches), number)
        case tree.Repeat(item):
            return replace(piece, item=_rewritten(item))
    return piece


@lru_cache(256)
def _one_of(members: Characters) -> tree.Piece:
    bare = characters.difference(members, _wrapped())
    if bare == members:
        return tree.OneOf(members)
    wrapped = (tree.OneOf(characters.of(_OPEN)), tree.OneOf(members), tree.OneOf(characters.of(_CLOSE)))
    return tree.Group(((tree.OneOf(bare),), wrapped) if bare else (wrapped,))
