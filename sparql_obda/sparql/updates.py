"""The operations of SPARQL 1.1 Update as frozen values. Wherever a graph is named, None is the default graph."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.sparql.algebra import Dataset, Pattern

Quad = tuple[Term, Term, Term, Iri | None]


@dataclass(frozen=True, slots=True)
class QuadPattern:
    subject: Node
    predicate: Node
    object: Node
    graph: Iri | Variable | None = None


@dataclass(frozen=True, slots=True)
class InsertData:
    """INSERT DATA. Its blank nodes are fresh. Every subject is an IRI or a blank node, and every predicate an IRI."""

    quads: tuple[Quad, ...]


@dataclass(frozen=True, slots=True)
class DeleteData:
    """DELETE DATA. It has no blank nodes, and every subject and predicate is an IRI."""

    quads: tuple[Quad, ...]


@dataclass(frozen=True, slots=True)
class Modify:
    """DELETE and INSERT with WHERE, and DELETE WHERE. A `BlankNode` in `insert` is a new one for each solution.

    The templates already name the graph of WITH. `default_graph` is that graph unless USING overrides it: `pattern`
    reads it as its default graph and, unlike with a `dataset`, still sees every named graph.
    """

    delete: tuple[QuadPattern, ...]
    insert: tuple[QuadPattern, ...]
    pattern: Pattern
    dataset: Dataset | None = None
    default_graph: Iri | None = None


@dataclass(frozen=True, slots=True)
class Load:
    source: Iri
    graph: Iri | None = None
    silent: bool = False


class Graphs(Enum):
    """Every named graph, or those and the default graph."""

    NAMED = "NAMED"
    ALL = "ALL"


@dataclass(frozen=True, slots=True)
class Clear:
    graph: Iri | Graphs | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Drop:
    graph: Iri | Graphs | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Create:
    graph: Iri
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Add:
    source: Iri | None
    destination: Iri | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Copy:
    source: Iri | None
    destination: Iri | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Move:
    source: Iri | None
    destination: Iri | None
    silent: bool = False


Operation = InsertData | DeleteData | Modify | Load | Clear | Drop | Create | Add | Copy | Move
