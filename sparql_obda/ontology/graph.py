"""An ontology's triples, indexed by name and put in a fixed order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from sparql_obda.deadline import checkpoint
from sparql_obda.errors import InputError
from sparql_obda.ontology.concepts import term_of
from sparql_obda.ontology.expressions import Value
from sparql_obda.ontology.rendering import short_name
from sparql_obda.ontology.triples import (
    ASSERTION_PROPERTIES,
    RDF_FIRST,
    RDF_NIL,
    RDF_REST,
    SCHEMA_CLASSES,
    SCHEMA_PROPERTIES,
)
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term, Triple
from sparql_obda.rdf.vocabulary import RDF_TYPE

_KEPT = SCHEMA_PROPERTIES | ASSERTION_PROPERTIES | {RDF_FIRST, RDF_REST}


class MalformedError(InputError):
    """Triples that make no axiom or expression. The reader turns this into a `Problem`."""


def value_of(term: Term) -> Value:
    if type(term) is Iri:
        return term.value
    return term if isinstance(term, Literal) else str(term)


def as_term(value: Value) -> Term:
    return term_of(value) if isinstance(value, str) else value


def is_blank(value: object) -> bool:
    return isinstance(value, str) and value.startswith("_:")


class Graph:
    """Triples that are no part of an ontology are passed over, so a whole file may be given."""

    def __init__(self, triples: Iterable[Triple]) -> None:
        pairs: defaultdict[str, list[tuple[str, Value]]] = defaultdict(list)
        self._instances: defaultdict[str, set[str]] = defaultdict(set)
        self.blank_classes: set[str] = set()
        for position, (subject, predicate, object) in enumerate(triples):
            if not position % 4096:
                checkpoint()
            if not isinstance(predicate, Iri) or isinstance(subject, Literal):
                continue
            name = subject.value if isinstance(subject, Iri) else str(subject)
            if predicate.value in _KEPT:
                pairs[predicate.value].append((name, value_of(object)))
            elif predicate.value == RDF_TYPE:
                if isinstance(object, Iri) and object.value in SCHEMA_CLASSES:
                    self._instances[object.value].add(name)
                elif isinstance(object, BlankNode):
                    self.blank_classes.add(str(object))
        self._pairs = {predicate: _in_order(found) for predicate, found in pairs.items()}
        self._objects: dict[str, dict[str, list[Value]]] = {}
        self._lists: dict[Value, tuple[Value, ...] | str] = {}

    def pairs(self, predicate: str) -> tuple[tuple[str, Value], ...]:
        return self._pairs.get(predicate, ())

    def instances(self, *classes: str) -> set[str]:
        return set().union(*(self._instances.get(name, ()) for name in classes))

    def objects(self, predicate: str) -> Mapping[str, list[Value]]:
        """The objects of each subject that has any."""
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

    def members(self, head: Value) -> tuple[Value, ...]:
        if head not in self._lists:
            try:
                self._lists[head] = self._walk(head)
            except MalformedError as error:
                self._lists[head] = str(error)
        members = self._lists[head]
        if isinstance(members, str):
            raise MalformedError(members)
        return members

    def _walk(self, cell: Value) -> tuple[Value, ...]:
        members: dict[str, Value] = {}
        while cell != RDF_NIL:
            checkpoint()
            if isinstance(cell, Literal):
                raise MalformedError("a list is broken: a literal stands in place of a cell")
            if cell in members:
                raise MalformedError("a list is broken: it runs in a circle")
            members[cell] = self.one(cell, RDF_FIRST, "a list is broken: a cell")
            cell = self.one(cell, RDF_REST, "a list is broken: a cell")
        return tuple(members.values())


def _in_order(pairs: list[tuple[str, Value]]) -> tuple[tuple[str, Value], ...]:
    distinct = dict.fromkeys(pairs)
    named = sorted(pair for pair in distinct if isinstance(pair[1], str))
    if len(named) < len(distinct):
        named += sorted((pair for pair in distinct if isinstance(pair[1], Literal)), key=repr)
    return tuple(named)
