"""Shapes, which are templates without column names: which terms one can produce, and whether two can overlap."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from sparql_obda.rdf.datatypes import encode_term, term_tag, term_type
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.escaping import IUNRESERVED, from_blank_label, from_iri_safe
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql
from sparql_obda.sql.types import DECIMALS, MOMENTS, NUMBERS, TEXTS, Raw
from sparql_obda.sql.values.raw import cell, is_canonical, raw_constant

_ALPHABETS = {
    Raw.INTEGER: "[-0-9]",
    Raw.DECIMAL: "[-0-9.Na]",
    Raw.NUMERIC: "[-0-9.NaInfity]",
    Raw.BOOLEAN: "[truefals]",
    Raw.DATE: "[-0-9infty]",
    **dict.fromkeys((Raw.TIMESTAMP, Raw.TIMESTAMPTZ), "[-0-9infty:.TZ%A]"),
    Raw.UUID: "[-0-9a-f]",
}
_ANYTHING = "."
_TYPED = {TermType.DECIMAL: DECIMALS, TermType.DATE: MOMENTS, TermType.DATE_TIME: MOMENTS}


class TermShape(NamedTuple):
    """An injective template over column types. A template that is not injective has its columns concatenated."""

    type: TermType
    tag: str
    parts: tuple[str | Raw, ...]
    """These are the fixed texts and column kinds. For a blank node they spell the text that its label encodes."""
    among: frozenset[str] | None = None
    """If this is set, the shape has one column, which holds only these IRIs, labels or lexical forms, verbatim."""

    @property
    def kinds(self) -> tuple[Raw, ...]:
        return tuple(part for part in self.parts if isinstance(part, Raw))

    @property
    def sole(self) -> Raw | None:
        """Return the kind of the column if the term is that column's text and nothing else, and otherwise None."""
        return self.parts[0] if len(self.parts) == 1 and isinstance(self.parts[0], Raw) else None

    @property
    def types(self) -> frozenset[TermType]:
        """Return the possible types of term. They include OTHER where NaN or an infinity gives an ill-typed literal."""
        return frozenset({self.type, TermType.OTHER} if self.sole in _TYPED.get(self.type, ()) else {self.type})

    @property
    @lru_cache(4096)  # noqa: B019
    def skeleton(self) -> TermShape:
        """Erase the kinds of the columns. `common` can unify only shapes that have the same skeleton."""
        parts = tuple(part if isinstance(part, str) or part is Raw.VERBATIM else Raw.TEXT for part in self.parts)
        return TermShape(self.type, self.tag, parts, None if self.among is None else frozenset())


def listed(type_: TermType, tag: str, texts: Iterable[str]) -> TermShape:
    return TermShape(type_, tag, (Raw.VERBATIM,), frozenset(texts))


def is_injective(shape: TermShape) -> bool:
    """Whether different values give different terms: each column but the last ends at a character it cannot hold."""
    columns = [n for n, part in enumerate(shape.parts) if isinstance(part, Raw)]
    for n in columns[:-1]:
        kind, following = shape.parts[n : n + 2]
        assert isinstance(kind, Raw)
        # An integer's sign comes only first.
        alphabet = "[0-9]" if kind is Raw.INTEGER else _alphabet(shape, kind)
        if isinstance(following, Raw) or re.fullmatch(f"{alphabet}*", following, re.DOTALL):
            return False
    return True


def common(a: TermShape, b: TermShape) -> TermShape | None:
    """Unify two shapes of one skeleton by widening the kinds of their columns, or return None if that fails."""
    if a == b:
        return a
    if a.among is not None and b.among is not None:
        return a if b.among <= a.among else a._replace(among=a.among | b.among)
    parts = tuple(
        x if x == y else max(x, y) if x in NUMBERS and y in NUMBERS else Raw.TEXT
        for x, y in zip(a.parts, b.parts, strict=True)
    )
    shape = a._replace(parts=parts)
    return shape if is_injective(shape) and a.types | b.types <= shape.types else None


def texts_of(term: Term, shape: TermShape) -> tuple[str, ...] | None:
    """Invert the template: return the canonical texts of the values that produce the term, or None if none do."""
    type_, text, tag = encode_term(term)
    return _split(text, shape) if tag == shape.tag and type_ in shape.types else None


def cells_of(term: Term, shape: TermShape, dialect: Dialect) -> tuple[str, ...] | None:
    """Return the column values that produce the term, spelled as the database reads them, or None if none do."""
    texts = texts_of(term, shape)
    if texts is None:
        return None
    cells = [cell(kind, text, dialect) for kind, text in zip(shape.kinds, texts, strict=True)]
    return None if None in cells else tuple(value for value in cells if value is not None)


def generates(shape: TermShape, term: Term, dialect: Dialect) -> bool:
    """Return whether some values give the term. A parameter is not pinned."""
    first = shape.parts[0]
    if isinstance(term, Iri) and shape.type is TermType.IRI and isinstance(first, str):
        # A mapping has many templates, and one guard on the start of the IRI rules out most of them.
        start = first[: first.rfind("/", 0, -1) + 1]
        return observed(term, _starts_with, start) and observed(term, _has_cells, shape, dialect)
    return term_tag(term) == shape.tag and term_type(term) in shape.types and observed(term, _has_cells, shape, dialect)


def constants_of(term: Term, shape: TermShape, dialect: Dialect) -> list[Sql]:
    """Write the values from which the shape `generates` the term."""
    return [raw_constant(kind, term, dialect, _cell, shape, dialect, n) for n, kind in enumerate(shape.kinds)]


def _starts_with(iri: Iri, start: str) -> bool:
    return iri.value.startswith(start)


def _has_cells(term: Term, shape: TermShape, dialect: Dialect) -> bool:
    return cells_of(term, shape, dialect) is not None


def _cell(term: Term, shape: TermShape, dialect: Dialect, column: int) -> str:
    return (cells_of(term, shape, dialect) or ())[column]


def may_overlap(a: TermShape, b: TermShape) -> bool:
    """Return False only if no term can have both shapes."""
    if a is b:
        return True
    if a.tag != b.tag or (a.type != b.type and a.types.isdisjoint(b.types)):
        return False
    if a.among is None and b.among is None:
        return _overlap(a, b)
    if a.among is not None and b.among is not None:
        return not a.among.isdisjoint(b.among)
    return _lists(a, b) if b.among is None else _lists(b, a)


def _split(text: str, shape: TermShape) -> tuple[str, ...] | None:
    if shape.among is not None:
        return (text,) if text in shape.among else None
    spelled = from_blank_label(text) if shape.type is TermType.BLANK else text
    found = None if spelled is None else _pattern(shape).fullmatch(spelled)
    if found is None:
        return None
    texts = []
    for kind, piece in zip(shape.kinds, found.groups(), strict=True):
        value = from_iri_safe(piece) if shape.type is TermType.IRI and kind is not Raw.VERBATIM else piece
        if value is None or not is_canonical(kind, value):
            return None
        texts.append(value)
    return tuple(texts)


def _alphabet(shape: TermShape, kind: Raw) -> str:
    if kind is Raw.TEXT and shape.type is TermType.IRI:
        return f"[{IUNRESERVED}%]"
    if kind in MOMENTS and shape.type is TermType.IRI:
        return _ALPHABETS[kind].replace(":", "")
    return _ANYTHING if kind in TEXTS else _ALPHABETS[kind]


@lru_cache(4096)
def _pattern(shape: TermShape) -> re.Pattern[str]:
    def piece(part: str | Raw) -> str:
        if isinstance(part, str):
            return re.escape(part)
        if part is Raw.TEXT and shape.type is TermType.IRI:
            # The complement of what it cannot hold in ASCII: Python takes milliseconds to compile the exact class.
            return r"([^\x00-$&-,/:-@\[-^`{-}\x7f]*)"
        return "(-?[0-9]+)" if part is Raw.INTEGER else f"({_alphabet(shape, part)}*)"

    return re.compile("".join(map(piece, shape.parts)), re.DOTALL)


@lru_cache(1024)
def _lists(finite: TermShape, template: TermShape) -> bool:
    first = template.parts[0]
    prefix = first if isinstance(first, str) and template.type is not TermType.BLANK else ""
    return any(text.startswith(prefix) and _split(text, template) is not None for text in finite.among or ())


@lru_cache(65_536)
def _overlap(a: TermShape, b: TermShape) -> bool:
    """Intersect two shapes as automata, in which a column matches any string over its alphabet."""
    first, second = a.parts[0], b.parts[0]
    if isinstance(first, str) and isinstance(second, str) and not first.startswith(second[: len(first)]):
        return False
    left, right = _steps(a), _steps(b)
    seen, pending = set(), [(0, 0)]
    while pending:
        state = i, j = pending.pop()
        if state in seen:
            continue
        seen.add(state)
        x, y = left[i] if i < len(left) else None, right[j] if j < len(right) else None
        if x is None and y is None:
            return True
        if isinstance(x, re.Pattern):
            pending += [(i + 1, j), *([(i, j + 1)] if isinstance(y, str) and x.match(y) else [])]
        if isinstance(y, re.Pattern):
            pending += [(i, j + 1), *([(i + 1, j)] if isinstance(x, str) and y.match(x) else [])]
        if isinstance(x, str) and x == y:
            pending.append((i + 1, j + 1))
    return False


@lru_cache(4096)
def _steps(shape: TermShape) -> tuple[str | re.Pattern[str], ...]:
    pieces = (
        part if isinstance(part, str) else [re.compile(_alphabet(shape, part), re.DOTALL)] for part in shape.parts
    )
    return tuple(step for piece in pieces for step in piece)
