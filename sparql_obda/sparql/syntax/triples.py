"""Triples, with their lists of predicates and objects, blank nodes and collections."""

from __future__ import annotations

from dataclasses import dataclass, field

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Node, Variable
from sparql_obda.rdf.vocabulary import RDF
from sparql_obda.sparql.algebra import InversePath, Path, PathPattern, SequencePath, TriplePattern
from sparql_obda.sparql.syntax.paths import PathParser
from sparql_obda.sparql.syntax.scanner import shorten
from sparql_obda.sparql.syntax.terms import CONSTANTS, IRIS

TRIPLE_STARTS = frozenset({*CONSTANTS, "variable", "blank", "[", "("})
_VERB_STARTS = frozenset({*IRIS, "variable", "a", "^", "!", "("})
_FIRST, _REST, _NIL = Iri(RDF + "first"), Iri(RDF + "rest"), Iri(RDF + "nil")


@dataclass(slots=True)
class Block:
    """The triples read so far of a basic graph pattern, or else of the template or data in the clause `template`.

    `labels` maps each blank node label to its block. Blocks that must not share a label share this dictionary.
    """

    labels: dict[str, Block]
    template: str | None = None
    allows_variables: bool = True
    allows_blank_nodes: bool = True
    triples: list[TriplePattern] = field(default_factory=list)
    paths: list[PathPattern] = field(default_factory=list)


class TripleParser(PathParser):
    def triples(self, block: Block) -> None:
        """Parse dot-separated triples, and the final dot if there is one."""
        while self.kind in TRIPLE_STARTS:
            start, before = self.start, len(block.triples) + len(block.paths)
            subject = self._node(block, "a subject")
            if not block.allows_variables and isinstance(subject, Literal):
                raise self.error(f"a literal cannot be a subject in {block.template}", start)
            # A collection or `[ … ]` has made triples of its own, and so may stand alone.
            if self.kind in _VERB_STARTS or len(block.triples) + len(block.paths) == before:
                self._properties(block, subject)
            if not self.accept("."):
                if self.kind in TRIPLE_STARTS:
                    raise self.unexpected("'.', ';', ',' or '}'")
                return

    def variable_in(self, block: Block) -> Variable:
        if not block.allows_variables:
            raise self.error(f"{block.template} cannot have variables, found {shorten(self.token)}")
        return self.variable()

    def _properties(self, block: Block, subject: Node) -> None:
        while True:
            verb = self._verb(block)
            self._add(block, subject, verb, self._node(block, "an object"))
            while self.accept(","):
                self._add(block, subject, verb, self._node(block, "an object"))
            if self.kind != ";":
                return
            while self.kind == ";":
                self.advance()
            if self.kind not in _VERB_STARTS:
                return

    def _verb(self, block: Block) -> Variable | Path:
        if self.kind == "variable":
            return self.variable_in(block)
        return self.predicate("a predicate") if block.template else self.path()

    def _add(self, block: Block, subject: Node, verb: Variable | Path, object_: Node) -> None:
        """Add a triple or a path. A top-level inverse or sequence becomes plain triples (section 18.2.2.4)."""
        match verb:
            case Iri() | Variable():
                block.triples.append(TriplePattern(subject, verb, object_))
            case InversePath(path):
                self._add(block, object_, path, subject)
            case SequencePath(steps):
                for step in steps[:-1]:
                    middle = self.fresh_variable()
                    self._add(block, subject, step, middle)
                    subject = middle
                self._add(block, subject, steps[-1], object_)
            case _:
                block.paths.append(PathPattern(subject, verb, object_))

    def _node(self, block: Block, expected: str) -> Node:
        kind, start = self.kind, self.start
        if kind == "variable":
            return self.variable_in(block)
        if kind == "blank":
            written, label = self.token, self.written_label()
            if block.labels.setdefault(label, block) is not block:
                scope = "operation" if block.template else "basic graph pattern"
                raise self.error(f"the blank node {shorten(written)} is already used in another {scope}", start)
            return self._blank_node(block, label, start)
        if kind == "[":
            self.advance()
            node = self._blank_node(block, self.fresh_label(), start)
            if self.kind != "]":
                self._properties(block, node)
            self.expect("]", "';', ',' or ']'")
            return node
        if kind == "(":
            return self._collection(block)
        return self.constant(expected)

    def _collection(self, block: Block) -> Node:
        start = self.start
        self.advance()
        head = cell = _NIL if self.kind == ")" else self._blank_node(block, self.fresh_label(), start)
        while not self.accept(")"):
            block.triples.append(TriplePattern(cell, _FIRST, self._node(block, "a member of the collection or ')'")))
            rest = _NIL if self.kind == ")" else self._blank_node(block, self.fresh_label(), start)
            block.triples.append(TriplePattern(cell, _REST, rest))
            cell = rest
        return head

    def _blank_node(self, block: Block, label: str, position: int) -> Node:
        if not block.allows_blank_nodes:
            raise self.error(f"{block.template} cannot have blank nodes", position)
        return BlankNode(label) if block.template else Variable("_:" + label)
