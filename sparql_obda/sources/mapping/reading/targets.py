"""The targets of `.obda` mappings: Turtle with `{column}` placeholders, and `GRAPH g { … }`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sparql_obda.rdf.terms import Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_TYPE, XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER
from sparql_obda.sources.mapping.model import Column, Constant, Identifier, Kind, MappingProblem, TermMap
from sparql_obda.sources.mapping.reading import term_maps
from sparql_obda.sources.mapping.sqltext import parse_column
from sparql_obda.sources.mapping.templates import joined, parse_template

TargetQuad = tuple[TermMap, TermMap, TermMap, TermMap | None]

_PLACEHOLDER = r"\{(?>\"[^\"\n]*+\"|[^{}\n])*+\}"
# Unlike Turtle's, a local name may hold `/`, `#`, `=` and `;`. It ends before a `.` or `;` that ends a statement.
_LOCAL = rf"""(?>(?!\{{\s){_PLACEHOLDER}|\\[^\s{{}}]|[^\s<>"{{}}^,;.\\]|[.;]++(?=[^\s<>"}}^,\\])(?![\w-]*+:))*+"""
_SPACE = re.compile(r"(?>\s++|#[^\n]*+)*+")
_IRI = re.compile(rf"<((?>{_PLACEHOLDER}|[^<>\n])*+)>")
_BLANK = re.compile(rf"_:({_LOCAL})")
_PREFIXED = re.compile(rf"((?:[^\W\d_][\w.-]*+)?):({_LOCAL})")
_COLUMN = re.compile(_PLACEHOLDER)
_STRING = re.compile(
    r'''"""((?>\\.|[^"\\]|"(?!""))*+)"""|"((?>\{"[^"{}]++"\}|\\.|[^"\\])*+)"|'((?>\\.|[^'\\])*+)\'''', re.DOTALL
)
_LANGUAGE = re.compile(r"@([\w-]*+)")
_BARE_LITERALS = (
    (re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]++"), XSD_DOUBLE),
    (re.compile(r"[+-]?[0-9]*+\.[0-9]++"), XSD_DECIMAL),
    (re.compile(r"[+-]?[0-9]++"), XSD_INTEGER),
    (re.compile(r"(?i:true|false)\b"), XSD_BOOLEAN),
)
_A = re.compile(r"a(?=[\s<{])")
_GRAPH = re.compile(r"(?i:GRAPH)(?=[\s<])")
_ESCAPE = re.compile(r"""\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|([tbnrf"'\\]))""")
_CONTROLS = dict(zip("tbnrf", "\t\b\n\r\f", strict=True))
_LOCAL_ESCAPE = re.compile(r"\\([-_~.!$&'()*+,;=/?#@%])")


def parse_target(text: str, prefixes: dict[str, str], base: str | None) -> list[TargetQuad]:
    return list(_Target(text, prefixes, base).quads())


class _Target:
    def __init__(self, text: str, prefixes: dict[str, str], base: str | None) -> None:
        self._text, self._prefixes, self._base = text, prefixes, base
        self._position = 0
        self._take(_SPACE)

    def quads(self) -> Iterator[TargetQuad]:
        while True:
            if self._take(_GRAPH):
                graph = term_maps.graph_or_default(self._resource("a graph's IRI"))
                self._expect("{")
                while not self._skip("}"):
                    yield from self._triples(graph)
                self._skip(".")
            else:
                yield from self._triples(None)
            if self._position == len(self._text):
                return

    def _triples(self, graph: TermMap | None) -> Iterator[TargetQuad]:
        subject = self._blank() or self._resource("a subject")
        while True:
            predicate = Constant(Iri(RDF_TYPE)) if self._take(_A) else self._resource("a predicate")
            yield subject, predicate, self._object(), graph
            while self._skip(","):
                yield subject, predicate, self._object(), graph
            goes_on = False
            while self._skip(";"):
                goes_on = True
            if self._skip(".") or self._text[self._position : self._position + 1] in ("", "}"):
                return
            if not goes_on:
                raise self._expected("`.`, `;` or `,`")

    def _object(self) -> TermMap:
        if column := self._take(_COLUMN):
            return term_maps.literal_column(parse_column(column[0][1:-1]), *self._annotation())
        if string := self._take(_STRING):
            text = _unescaped("".join(string.groups("")).replace("\n", " "))
            return term_maps.literal_template(parse_template(text), *self._annotation())
        if resource := self._blank() or self._iri():
            return resource
        for pattern, datatype in _BARE_LITERALS:
            if bare := self._take(pattern):
                return Constant(Literal(bare[0].lower() if datatype == XSD_BOOLEAN else bare[0], datatype))
        raise self._expected("an object")

    def _annotation(self) -> tuple[str | None, str | None]:
        """Parses the datatype or language tag that follows a literal."""
        if language := self._take(_LANGUAGE):
            if not language[1]:
                raise self._expected("a constant language tag")
            return None, language[1]
        if not self._skip("^^"):
            return None, None
        match self._resource("a datatype"):
            case Constant(Iri(datatype)):
                return datatype, None
        raise MappingProblem("a datatype cannot come from a column")

    def _blank(self) -> TermMap | None:
        blank = self._take(_BLANK)
        return term_maps.blank_template(parse_template(blank[1])) if blank else None

    def _resource(self, role: str) -> TermMap:
        if column := self._take(_COLUMN):
            return Column(parse_column(column[0][1:-1]), Kind.IRI, base=self._base)
        if iri := self._iri():
            return iri
        raise self._expected(role)

    def _iri(self) -> TermMap | None:
        if iri := self._take(_IRI):
            parts = parse_template(_unescaped(iri[1]))
        elif name := self._take(_PREFIXED):
            if name[1] not in self._prefixes:
                raise MappingProblem(f"the prefix {name[1]}: is not declared")
            parts = joined((self._prefixes[name[1]], *parse_template(_LOCAL_ESCAPE.sub(r"\1", name[2]))))
        else:
            return None
        match parts:
            case (Identifier() as column,):
                # Ontop takes `<{column}>` for a whole IRI, and does not percent-encode it.
                return Column(column, Kind.IRI, base=self._base)
        return term_maps.iri_template(parts, self._base)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._position)
        if found:
            self._move_to(found.end())
        return found

    def _skip(self, sign: str) -> bool:
        found = self._text.startswith(sign, self._position)
        if found:
            self._move_to(self._position + len(sign))
        return found

    def _move_to(self, position: int) -> None:
        space = _SPACE.match(self._text, position)
        self._position = space.end() if space else position

    def _expect(self, sign: str) -> None:
        if not self._skip(sign):
            raise self._expected(f"`{sign}`")

    def _expected(self, what: str) -> MappingProblem:
        rest = self._text[self._position : self._position + 40]
        return MappingProblem(f"in the target, expected {what} {f'at {rest!r}' if rest else 'at the end'}")


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        if escape[3]:
            return _CONTROLS.get(escape[3], escape[3])
        code = int(escape[1] or escape[2], 16)
        if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
            raise MappingProblem(f"{escape[0]} is not a character")
        return chr(code)

    return _ESCAPE.sub(character, text)
