"""Property paths."""

from __future__ import annotations

from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.sparql.algebra import AlternativePath, InversePath, NegatedPath, Path, RepeatedPath, SequencePath
from sparql_obda.sparql.syntax.terms import TermParser

_TYPE = Iri(RDF_TYPE)


class PathParser(TermParser):
    def predicate(self, expected: str) -> Iri:
        return _TYPE if self.accept("a") else self.iri(expected)

    def path(self) -> Path:
        options = [self._sequence()]
        while self.accept("|"):
            options.append(self._sequence())
        return options[0] if len(options) == 1 else AlternativePath(tuple(options))

    def _sequence(self) -> Path:
        steps = [self._step()]
        while self.accept("/"):
            steps.append(self._step())
        return steps[0] if len(steps) == 1 else SequencePath(tuple(steps))

    def _step(self) -> Path:
        inverse = self.accept("^")
        path: Path
        if self.accept("("):
            path = self.path()
            self.expect(")")
        elif self.accept("!"):
            path = self._negated_set()
        else:
            path = self.predicate("a predicate")
        if self.kind in ("?", "*", "+"):
            modifier = self.advance()
            path = RepeatedPath(path, zero=modifier != "+", many=modifier != "?")
        return InversePath(path) if inverse else path

    def _negated_set(self) -> Path:
        members = []
        if not self.accept("("):
            members.append(self._negated_member())
        elif not self.accept(")"):
            members.append(self._negated_member())
            while self.accept("|"):
                members.append(self._negated_member())
            self.expect(")", "'|' or ')'")
        forward = NegatedPath(tuple(iri for inverse, iri in members if not inverse))
        backward = NegatedPath(tuple(iri for inverse, iri in members if inverse))
        if not backward.excluded:
            return forward
        return AlternativePath((forward, InversePath(backward))) if forward.excluded else InversePath(backward)

    def _negated_member(self) -> tuple[bool, Iri]:
        return self.accept("^"), self.predicate("the IRI of a property")
