"""A query's shape: its text without its constants. Finding it takes one regular expression, and no parsing.

    SELECT * { ex:p7 ex:price ?p FILTER(?p < 20) } LIMIT 5      →      SELECT * { ex▯ ex▯ ?p FILTER(?p < ▯) } LIMIT ▯

The expression only proposes tokens. A token becomes a parameter if the parser reads that very span as a constant, and
a comment may vary if the parser skips it. Every other token has to be repeated exactly. So a query can match a shape
only if the parser would read it alike.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

from sparql_obda.rdf.iris import NOT_IN_IRI, is_absolute
from sparql_obda.rdf.parameters import (
    Count,
    CountParameter,
    IriParameter,
    LiteralParameter,
    Rows,
    RowsParameter,
    Trace,
)
from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD
from sparql_obda.sparql.syntax.scanner import LOCAL

Reader = Callable[[str], Any]
"""Makes a token into a parameter's value, or gives None if the parser would not read it as it read the sample."""

_LONGEST = 2**20
_BUILT_IN = (RDF, RDFS, OWL, XSD)
_NUMERALS = {
    "integer": re.compile("[0-9]+"),
    "decimal": re.compile(r"[0-9]+\.[0-9]+"),
    "double": re.compile(r"[0-9]+(?:\.[0-9]+)?[eE][+-]?[0-9]+"),
}
_PLAIN_STRING = re.compile(r""""[^"\\\r\n]*"|'[^'\\\r\n]*'""")
_IN_ROWS = r"""[^{}<"'#]*"""
# All tokens start with one of a few characters, which lets the engine skip quickly to the next.
_TOKEN = re.compile(
    r"""([<:"'#0-9Vv](?:"""
    rf"(?<=:){LOCAL}"
    rf"|(?<=<)[^{NOT_IN_IRI}]*>"
    r"|(?<=[0-9])(?<![\w?$].)[0-9]*(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
    r'|(?<=")(?:""[^"]*(?:"(?!"")[^"]*)*(?:""")?|[^"\\\r\n]*(?:\\.[^"\\\r\n]*)*"?)'
    r"|(?<=')(?:''[^']*(?:'(?!'')[^']*)*(?:''')?|[^'\\\r\n]*(?:\\.[^'\\\r\n]*)*'?)"
    r"|(?<=#)[^\r\n]*"
    # A VALUES block is one token, unless it holds a single term.
    r"|(?<=[Vv])(?<![\w?$].)(?i:ALUES)\s*(?:[?$]\w+\s*|\([^()]*\)\s*)\{(?!\s*[^\s{}()]+\s*\})"
    rf"""{_IN_ROWS}(?:(?:<[^{NOT_IN_IRI}]*>|"[^"\\\r\n]*"|'[^'\\\r\n]*'){_IN_ROWS})*\}}"""
    "))"
)
_FORM = re.compile(
    r"(?:\s|#[^\r\n]*[\r\n]|(?:PREFIX|BASE)[^<#]*<[^>]*>){0,1000}(SELECT|ASK|CONSTRUCT|DESCRIBE)\b", re.I | re.A
)


class Shape(NamedTuple):
    skeleton: tuple[str, ...]
    """The text before, between and after the tokens."""
    tokens: Sequence[str]


def shape_of(text: str, max_bytes: int) -> Shape:
    """Split a query. One that may be too large, or whose positions the parser shifts, has no tokens."""
    odd = not text.isascii() and (text[0] == "\ufeff" or re.search("[\ud800-\udfff]", text))
    if odd or len(text) > min(_LONGEST, max_bytes // 4) or ("\\" in text and ("\\u" in text or "\\U" in text)):
        return Shape((text,), ())
    parts = _TOKEN.split(text)
    return Shape(tuple(parts[::2]), parts[1::2])


def query_form(text: str) -> str:
    """Return the keyword that a valid query starts with, or nothing if it takes the parser to find it."""
    found = _FORM.match(text, 0, 20_000)
    return found[1].upper() if found else ""


class Slot(NamedTuple):
    """The token at a position gives the parameter of a number its value."""

    position: int
    number: int
    read: Reader


@dataclass(slots=True)
class Lifter:
    """Turns constants into parameters while a query is parsed."""

    shape: Shape
    trace: Trace = field(default_factory=Trace)
    slots: list[Slot] = field(default_factory=list)
    gaps: Sequence[tuple[int, int]] = ()
    """The parser skips these spans, which have comments."""
    _ends: dict[int, int] = field(init=False)
    _starts: dict[int, int] = field(init=False)
    _terms: dict[Iri | Literal, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        lengths = (len(before) + len(token) for before, token in zip(*self.shape, strict=False))
        self._ends = {end: position for position, end in enumerate(accumulate(lengths))}
        self._starts = {end - len(self.shape.tokens[position]): position for end, position in self._ends.items()}

    def term(self, term: Iri | Literal, kind: str, written: str, end: int) -> Iri | Literal:
        """Lift a term whose first token, of the scanner's `kind`, was `written` just before `end`."""
        position = self._ends.get(end)
        token = "" if position is None else self.shape.tokens[position]
        read = _reader(term, kind, written.removesuffix(token), token) if token and written.endswith(token) else None
        if position is None or read is None or read(token) != term:
            self.trace.avoided.add(term)
            return term
        if term not in self._terms:
            self._terms[term] = (IriParameter if isinstance(term, Iri) else LiteralParameter)(self.trace, term)
        parameter: IriParameter | LiteralParameter = self._terms[term]
        self.slots.append(Slot(position, parameter.number, read))
        return parameter

    def count(self, count: int, written: str, end: int) -> Count:
        position = self._ends.get(end)
        if position is None or self.shape.tokens[position] != written or _count(written) != count:
            return count
        parameter = CountParameter(self.trace, count)
        self.slots.append(Slot(position, parameter.number, _count))
        return parameter

    def position_at(self, start: int) -> int | None:
        return self._starts.get(start)

    def rows(self, rows: Rows, position: int, read: Reader) -> RowsParameter:
        parameter = RowsParameter(self.trace, rows)
        self.slots.append(Slot(position, parameter.number, read))
        return parameter

    def comments(self) -> list[int]:
        """Return the positions of the tokens that are comments."""
        starts = (start for gap in self.gaps for start in range(*gap))
        positions = (self._starts[start] for start in starts if start in self._starts)
        return [position for position in positions if self.shape.tokens[position][0] == "#"]

    def pin_all(self) -> None:
        self.trace.pinned.update(range(len(self.trace.samples)))


class Template:
    """Reads the parameters' values from the queries for which a finished compilation holds."""

    def __init__(self, lifter: Lifter) -> None:
        trace, tokens = lifter.trace, lifter.shape.tokens
        terms = {sample: n for n, sample in enumerate(trace.samples) if isinstance(sample, Iri | Literal)}
        pinned = trace.pinned | {terms[term] for term in terms.keys() & trace.avoided}
        self._samples = list(trace.samples)
        self._slots = [(*slot, tokens[slot.position]) for slot in lifter.slots if slot.number not in pinned]
        self._terms = [number for number in terms.values() if number not in pinned]
        self._avoided = frozenset(trace.avoided).union(term for term, number in terms.items() if number in pinned)
        self._guards = [(*guard, result) for guard, result in trace.guards.items() if guard[0] not in pinned]
        self.data_guards = [(*guard, result) for guard, result in trace.data_guards.items()]
        self._comments = lifter.comments()
        free = {slot[0] for slot in self._slots}.union(self._comments)
        self.fixed = tuple(position for position in range(len(tokens)) if position not in free)
        """The positions of the tokens that a query has to repeat."""

    def values(self, tokens: Sequence[str]) -> list[Any] | None:
        """Return each parameter's value by its number, or None if the compilation does not hold for these tokens."""
        if self._comments and any(tokens[position][0] != "#" for position in self._comments):
            return None
        samples = self._samples
        values, seen = samples.copy(), dict[int, tuple[Reader, str]]()
        for position, number, read, sample in self._slots:
            token = tokens[position]
            if seen.get(number) == (read, token):
                continue
            value = samples[number] if token == sample else read(token)
            if value is None or (number in seen and value != values[number]):
                return None
            values[number], seen[number] = value, (read, token)
        terms = {values[number] for number in self._terms}
        if len(terms) < len(self._terms) or not terms.isdisjoint(self._avoided):
            return None
        for number, function, arguments, result in self._guards:
            if values[number] is not samples[number] and function(values[number], *arguments) != result:
                return None
        return values

    def terms(self, values: Sequence[Any]) -> Collection[Any]:
        return [values[number] for number in self._terms]


def _reader(term: Iri | Literal, kind: str, before: str, token: str) -> Reader | None:
    """`before` is the start of the scanner's token that belongs to the skeleton: a prefix or a sign."""
    if isinstance(term, Iri):
        if kind == "prefixed" and token[0] == ":" and ":" not in before:
            return partial(_prefixed_name, term.value.removesuffix(token[1:]))
        return _iri if kind == "iri" and not before else None
    if kind in _NUMERALS and before in ("", "+", "-"):
        return partial(_number, _NUMERALS[kind], before, term.datatype)
    return partial(_string, term.datatype, term.language) if kind == "string" and not before else None


def _iri(token: str) -> Iri | None:
    value = token[1:-1]
    return Iri(value) if token[0] == "<" and is_absolute(value) and not value.startswith(_BUILT_IN) else None


def _prefixed_name(namespace: str, token: str) -> Iri | None:
    value = namespace + token[1:]
    plain = token[0] == ":" and token.isascii() and "\\" not in token
    return Iri(value) if plain and not value.startswith(_BUILT_IN) else None


def _number(numeral: re.Pattern[str], sign: str, datatype: str, token: str) -> Literal | None:
    return Literal(sign + token, datatype) if numeral.fullmatch(token) else None


def _string(datatype: str, language: str, token: str) -> Literal | None:
    return Literal(token[1:-1], datatype, language) if _PLAIN_STRING.fullmatch(token) and "\0" not in token else None


def _count(token: str) -> int | None:
    return int(token) if len(token) < 10 and _NUMERALS["integer"].fullmatch(token) else None
