"""The prologue, IRIs, literals and variables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence

from sparql_obda.errors import QueryError
from sparql_obda.rdf.iris import forbidden_character, is_absolute, resolve
from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import (
    FUNCTION_PREFIXES,
    RDF_LANG_STRING,
    STANDARD_PREFIXES,
    XSD_BOOLEAN,
    XSD_DECIMAL,
    XSD_DOUBLE,
    XSD_INTEGER,
)
from sparql_obda.sparql.syntax.scanner import Scanner, shorten
from sparql_obda.sparql.syntax.shapes import Lifter
from sparql_obda.sparql.syntax.text import QueryText

NUMBERS = {"integer": XSD_INTEGER, "decimal": XSD_DECIMAL, "double": XSD_DOUBLE}
IRIS = frozenset({"iri", "prefixed"})
CONSTANTS = frozenset({*IRIS, *NUMBERS, "string", "TRUE", "FALSE"})

Namespaces = Callable[[str], Sequence[str]]
"""Gives the namespaces that a source's files define for a prefix."""


class TermParser(Scanner):
    def __init__(self, source: QueryText, base: str | None, max_depth: int, lifter: Lifter | None = None) -> None:
        if base is not None and not is_absolute(base):
            raise QueryError(f"the base <{shorten(base)}> is not an absolute IRI")
        if base is not None and (found := forbidden_character(base)):
            raise QueryError(f"the base is not a valid IRI: it holds {found!r}")
        super().__init__(source, max_depth)
        self.lifter = lifter
        if lifter is not None:
            lifter.gaps = self.gaps
        self.namespaces: Namespaces | None = None
        """Without this, only the four standard prefixes need no declaration."""
        self._base = base
        self._prefixes: dict[str, str] = {}
        # Where each prefix, and under None the base, was last needed.
        self._last_use: dict[str | None, int] = {}
        self._variables: dict[str, tuple[int, Variable]] = {}
        self._fresh = itertools.count()

    def prologue(self) -> None:
        while True:
            if self.accept("BASE"):
                self._base = self._iri_reference()
            elif self.accept("PREFIX"):
                prefix, _, local = self.token.partition(":")
                if self.kind != "prefixed" or local:
                    raise self.unexpected("a prefix that ends with ':'")
                self.advance()
                self._prefixes[prefix] = self._iri_reference()
            else:
                return

    def prologue_since(self, position: int) -> str:
        """The declarations that the text from `position` up to here depends on."""
        return "".join(
            f"BASE <{self._base}>\n" if prefix is None else f"PREFIX {prefix}: <{self._prefixes[prefix]}>\n"
            for prefix, used in self._last_use.items()
            if used >= position
        )

    def use_base(self) -> str | None:
        if self._base is not None:
            self._last_use[None] = self.start
        return self._base

    def variable(self) -> Variable:
        if self.kind != "variable":
            raise self.unexpected("a variable")
        name = self.advance()[1:]
        known = self._variables.get(name)
        if known is None:
            known = self._variables[name] = len(self._variables), Variable(name)
        return known[1]

    def in_written_order(self, variables: Iterable[Variable]) -> tuple[Variable, ...]:
        return tuple(sorted(variables, key=lambda variable: self._variables[variable.name][0]))

    def fresh_label(self) -> str:
        """A blank node label that starts with a digit, as none from `written_label` does."""
        return str(next(self._fresh))

    def written_label(self) -> str:
        label = self.advance()[2:]
        return "_" + label if label[0] in "_0123456789" else label

    def fresh_variable(self) -> Variable:
        return Variable("_:" + self.fresh_label())

    def iri(self, expected: str = "an IRI") -> Iri:
        if self.kind != "prefixed":
            return Iri(self._iri_reference(expected))
        prefix, _, local = self.token.partition(":")
        namespace = self._prefixes.get(prefix)
        if namespace is None:
            namespace = self._prefixes[prefix] = self._undeclared(prefix)
        self._last_use[prefix] = self.start
        self.advance()
        return Iri(namespace + local.replace("\\", ""))

    def variable_or_iri(self) -> Variable | Iri:
        if self.kind == "variable":
            return self.variable()
        iri = self.constant("") if self.kind in IRIS else self.iri("a variable or an IRI")
        assert isinstance(iri, Iri)
        return iri

    def constant(self, expected: str) -> Iri | Literal:
        kind, start, end = self.kind, self.start, self.end
        term = self._constant(expected)
        return term if self.lifter is None else self.lifter.term(term, kind, self.source.text[start:end], end)

    def declarations(self) -> tuple[str | None, dict[str, str]]:
        """Return the base and the prefixes."""
        return self._base, self._prefixes

    def _undeclared(self, prefix: str) -> str:
        if prefix in STANDARD_PREFIXES:
            return STANDARD_PREFIXES[prefix]
        name, found = shorten(prefix), []
        if self.namespaces is not None:
            found = [iri for iri in self.namespaces(prefix) if is_absolute(iri) and not forbidden_character(iri)]
            if not found and prefix in FUNCTION_PREFIXES:
                return FUNCTION_PREFIXES[prefix]
        if len(found) == 1:
            return found[0]
        problem = f"unknown prefix '{name}:'"
        if found:
            problem = f"the loaded files define the prefix '{name}:' both as <{found[0]}> and as <{found[1]}>"
        raise self.error(f"{problem}: declare it with PREFIX {name}: <...>")

    def _constant(self, expected: str) -> Iri | Literal:
        kind = self.kind
        if kind == "string":
            return self._quoted_literal()
        if kind in NUMBERS:
            return Literal(self.advance(), NUMBERS[kind])
        if kind in ("TRUE", "FALSE"):
            return Literal(self.advance().lower(), XSD_BOOLEAN)
        return self.iri(expected)

    def string(self) -> str:
        if self.kind != "string":
            raise self.unexpected("a string")
        content = self.source.unescape(self.start + len(self.token), self.end - len(self.token))
        self.advance()
        return content

    def _quoted_literal(self) -> Literal:
        lexical = self.string()
        if self.kind == "language":
            return Literal(lexical, RDF_LANG_STRING, self.advance()[1:].lower())
        if self.accept("^^"):
            return Literal(lexical, self.iri("the IRI of a datatype").value)
        return Literal(lexical)

    def _iri_reference(self, expected: str = "an IRI in angle brackets") -> str:
        if self.kind != "iri":
            raise self.unexpected(expected)
        iri = self.source.unescape(self.start + 1, self.end - 1)
        if "\\" in self.token and (found := forbidden_character(iri)):
            raise self.error(f"an IRI cannot hold U+{ord(found):04X}, even as an escape")
        if not is_absolute(iri):
            base = self.use_base()
            if base is None:
                raise self.error(f"<{shorten(iri)}> is a relative IRI, and there is no base: add BASE <...>")
            try:
                iri = resolve(iri, base)
            except ValueError as error:
                raise self.error(f"<{shorten(iri)}> is not a valid IRI: {error}") from None
        self.advance()
        return iri
