"""An ontology's triples, indexed by name and put in a fixed order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from sparql_obda.errors import InputError
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term, Triple
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import term_of
from sparql_obda.reasoning.ontology.expressions import Value
from sparql_obda.reasoning.ontology.rendering import short_name
from sparql_obda.reasoning.ontology.triples import (
    ASSERTION_PROPERTIES,
    RDF_FIRST,
    RDF_NIL,
    RDF_REST,
    SCHEMA_CLASSES,
    SCHEMA_PROPERTIES,
)
from sparql_obda.runtime.deadline import checkpoint

_INDEXED = SCHEMA_PROPERTIES | ASSERTION_PROPERTIES | {RDF_FIRST, RDF_REST}

SMALL = 32
"""A list or an expression of up to this size is processed even when the work limit is exhausted."""

_STEPS_PER_TRIPLE = 20
OVER_LIMIT = (
    f"large lists or expressions are shared so often that the limit of {_STEPS_PER_TRIPLE} steps a triple is past"
)


class MalformedError(InputError):
    """Raised for triples that form no valid axiom or expression. The reader turns this into a `Problem`."""


def work_limit(triples: int) -> int:
    """Return the step limit. Only axioms that share blank nodes, which can take quadratic time, come near it."""
    return _STEPS_PER_TRIPLE * max(triples, 10_000)


def value_of(term: Term) -> Value:
    if type(term) is Iri:
        return term.value
    return term if isinstance(term, Literal) else str(term)


def as_term(value: Value) -> Term:
    return term_of(value) if isinstance(value, str) else value


def is_blank(value: object) -> bool:
    return isinstance(value, str) and value.startswith("_:")


class Graph:
    """An index of an ontology's triples. Other triples are skipped, so a whole data file may be given."""

    def __init__(self, triples: Iterable[Triple]) -> None:
        pairs: defaultdict[str, list[tuple[str, Value]]] = defaultdict(list)
        self._instances: defaultdict[str, set[str]] = defaultdict(set)
        self.blank_classes: set[str] = set()
        self.other_names: set[str] = set()
        """The properties and classes of the skipped triples."""
        for position, (subject, predicate, object) in enumerate(triples):
            if not position % 4096:
                checkpoint()
            if not isinstance(predicate, Iri) or isinstance(subject, Literal):
                continue
            name = subject.value if isinstance(subject, Iri) else str(subject)
            if predicate.value in _INDEXED:
                pairs[predicate.value].append((name, value_of(object)))
            elif predicate.value == RDF_TYPE:
                if isinstance(object, Iri) and object.value in SCHEMA_CLASSES:
                    self._instances[object.value].add(name)
                elif isinstance(object, BlankNode):
                    self.blank_classes.add(str(object))
                elif isinstance(object, Iri):
                    self.other_names.add(object.value)
            else:
                self.other_names.add(predicate.value)
        self._pairs = {predicate: _in_order(found) for predicate, found in pairs.items()}
        self._objects: dict[str, dict[str, list[Value]]] = {}
        self.size = sum(map(len, self._pairs.values()))
        self._cells_left = work_limit(self.size)

    def pairs(self, predicate: str) -> tuple[tuple[str, Value], ...]:
        return self._pairs.get(predicate, ())

    def instances(self, *classes: str) -> set[str]:
        return set().union(*(self._instances.get(name, ()) for name in classes))

    def objects(self, predicate: str) -> Mapping[str, list[Value]]:
        """Return the predicate's objects, indexed by subject."""
        index = self._objects.get(predicate)
        if index is None:
            index = self._objects[predicate] = {}
            for subject, object in self.pairs(predicate):
                index.setdefault(subject, []).append(object)
        return index

    def one(self, subject: str, predicate: str, what: str) -> Value:
        found = self.objects(predicate).get(subject, ())
        if len(found) != 1:
            raise MalformedError(f"{what} has {'more than one' if found else 'no'} {short_name(predicate)}")
        return found[0]

    def gather(self, nodes: Iterable[Value], found: set[Value]) -> None:
        """Add these nodes to `found`, and the blank nodes that their triples lead to."""
        pending = list(nodes)
        for node in pending:
            if node not in found:
                found.add(node)
                pending.extend(self._links.get(node, ()))

    @cached_property
    def _links(self) -> Mapping[Value, list[Value]]:
        links: dict[Value, list[Value]] = {}
        for pairs in self._pairs.values():
            for subject, object in pairs:
                if is_blank(object):
                    links.setdefault(subject, []).append(object)
        return links

    def members(self, cell: Value) -> tuple[Value, ...]:
        members: dict[str, Value] = {}
        while cell != RDF_NIL:
            checkpoint()
            self._cells_left -= 1
            if self._cells_left < 0 and len(members) > SMALL:
                raise MalformedError(OVER_LIMIT)
            if isinstance(cell, Literal):
                raise MalformedError("a list is broken: a literal stands in place of a cell")
            if cell in members:
                raise MalformedError("a list is broken: it runs in a circle")
            members[cell] = self.one(cell, RDF_FIRST, "a list is broken: a cell")
            cell = self.one(cell, RDF_REST, "a list is broken: a cell")
        return tuple(members.values())


def _in_order(pairs: list[tuple[str, Value]]) -> tuple[tuple[str, Value], ...]:
    # No name holds a NUL or starts with a quote, and one string compares much faster than a pair of them.
    by_text = {f"{pair[0]}\0{pair[1]}": pair for pair in pairs}
    return tuple(by_text[text] for text in sorted(by_text))
