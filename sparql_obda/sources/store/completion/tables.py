"""The stored completion: its tables, its figures, and the scans that read it.

Each graph is completed by itself, with what rules derive from it. An axiom of OWL 2 QL has a single premise, so the
completion of merged graphs is the merge of their completions.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from sparql_obda.backends.base import Session
from sparql_obda.errors import QueryError
from sparql_obda.plan.forms.forms import Form, Id
from sparql_obda.plan.nodes import Scan
from sparql_obda.plan.parameters import TermId
from sparql_obda.plan.relations.relation import EMPTY, Relation
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder
from sparql_obda.rdf.encoding import RESOURCE_TYPES, TermType
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.optimiser.statistics import AtomStats
from sparql_obda.sources.store.completion.model import (
    NAMED,
    CompletedAtom,
    CompletedRole,
    Completion,
    Direction,
    Link,
    Predicate,
    predicate_of,
)
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.meta import CompletionState
from sparql_obda.sources.store.layout.tables import Zone
from sparql_obda.sources.store.reading.graph_ids import in_graphs
from sparql_obda.sources.store.reading.window import GraphSelection
from sparql_obda.sql.expression import Column, Sql, equals, fill

PREFIX = "completed_"
MEMBERS, NAMES, FIGURES, LINKS = (PREFIX + name for name in ("members", "names", "figures", "links"))
UNION_GRAPH = -1
"""This graph holds the completion of what rules derive only from all graphs together."""
ZONE_SQL = f"CASE WHEN g = 0 THEN {Zone.DEFAULT} WHEN g > 0 THEN {Zone.NAMED} ELSE {Zone.DERIVED_UNION} END"


def edges_table(number: int) -> str:
    return f"{PREFIX}edges_{number}"


@dataclass(frozen=True, slots=True)
class CompletionReport:
    """The state and size of the completion. A stale one keeps its size until it is rebuilt or dropped."""

    state: CompletionState
    memberships: int = 0
    edges: int = 0
    witnesses: int = 0


class _Figures(NamedTuple):
    rows: int
    subjects: int
    objects: int
    subject_types: int
    """This mask has a bit for each `TermType` among the named terms."""
    object_types: int


@dataclass(slots=True)
class _Stored:
    key: int
    table: str
    figures: dict[Zone, _Figures] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)

    def within(self, selection: GraphSelection) -> dict[Zone, _Figures]:
        return {zone: figures for zone, figures in self.figures.items() if zone in selection.zones}

    def stats(self, selection: GraphSelection, width: int) -> AtomStats:
        zones = self.within(selection)
        rows, *values = (sum(figures[n] for figures in zones.values()) for n in range(1 + width))
        return AtomStats(
            rows, tuple(values), 1, len(zones) == 1 and not (selection.merges_named and Zone.NAMED in zones)
        )


def report(session: Session, catalog: Catalog) -> CompletionReport:
    state = CompletionState(catalog.meta.completion)
    if state is CompletionState.MISSING:
        return CompletionReport(state)
    rows: dict[bool, int] = defaultdict(int)
    ends: set[int] = set()
    for concept, stored in _stored(session, catalog).items():
        rows[isinstance(concept, str)] += sum(figures.rows for figures in stored.figures.values())
        ends.update(end for link in stored.links for end in link.ends)
    return CompletionReport(state, rows[True], rows[False], len(ends - {NAMED}))


def require_fresh(catalog: Catalog) -> None:
    if catalog.meta.completion == CompletionState.MISSING:
        raise QueryError("strategy combined needs the completed data, and the store has none: run `complete`")
    if catalog.meta.completion != CompletionState.FRESH:
        raise QueryError(
            "strategy combined needs the completed data, which is stale, as the data or the ontology has changed: "
            "run `complete` again"
        )


def fresh_completion(session: Session, catalog: Catalog, selection: GraphSelection) -> Completion | None:
    def read() -> Completion:
        return {
            concept: Predicate(stored.stats(selection, 1 if isinstance(concept, str) else 2), tuple(stored.links))
            for concept, stored in _stored(session, catalog).items()
        }

    fresh = catalog.meta.completion == CompletionState.FRESH
    return catalog.memo.get(("completion", selection), read) if fresh else None


def scan_completed(
    atom: CompletedAtom,
    scope: GraphScope,
    selection: GraphSelection,
    builder: PlanBuilder,
    session: Session,
    catalog: Catalog,
) -> Relation:
    stored = _stored(session, catalog)[predicate_of(atom)]
    zones, alias = stored.within(selection), builder.fresh()
    if not zones:
        return EMPTY
    p, g, *columns = (Column(alias, name) for name in "pgso")
    conditions = [equals(p, stored.key), _in_graphs(g, scope, selection, set(stored.figures))]
    bindings: dict[Variable, Form] = {}
    for n, node in enumerate(atom.nodes):
        masks = [figures.object_types if n else figures.subject_types for figures in zones.values()]
        types = frozenset(type_ for type_ in TermType if any(mask >> type_ & 1 for mask in masks))
        if not isinstance(node, Variable):
            conditions.append(equals(columns[n], TermId(node)))
        elif node in bindings:
            conditions.append(equals(columns[0], columns[1]))
        elif node in atom.unnamed:
            # A witness is never decoded. It passes for a blank node, so that two columns that hold some can be joined.
            bindings[node] = Id(columns[n], types | {TermType.BLANK})
        else:
            bindings[node] = Id(columns[n], types)
            witnessed = any(link.ends[n] != NAMED for link in stored.links)
            conditions.append("FALSE" if not types else fill("{} > 0", columns[n]) if witnessed else "TRUE")
    for n, parent in enumerate(atom.parents if isinstance(atom, CompletedRole) else ()):
        if parent is not None:
            bindings[parent] = Id(
                fill("CASE WHEN {} < 0 THEN {} ELSE {} END", columns[n], columns[1 - n], NAMED), RESOURCE_TYPES
            )
    if scope.variable is not None:
        bindings[scope.variable] = Id(g, RESOURCE_TYPES)
    return Relation(Scan(catalog.layout[stored.table], alias), (), bindings, atom.stats.unique).where(*conditions)


def _in_graphs(g: Sql, scope: GraphScope, selection: GraphSelection, zones: set[Zone]) -> Sql:
    if scope.names is None:
        return "TRUE" if scope.default or zones == {Zone.NAMED} else fill("{} > 0", g)
    if scope.default and zones == {Zone.DEFAULT}:
        return "TRUE"
    return in_graphs(g, scope, others=(UNION_GRAPH,) * (Zone.DERIVED_UNION in selection.zones))


def _stored(session: Session, catalog: Catalog) -> dict[Concept, _Stored]:
    def read() -> dict[Concept, _Stored]:
        layout = catalog.layout
        names = session.rows(fill("SELECT p, name, place FROM {}", layout[NAMES]))
        by_key = {key: _Stored(key, MEMBERS if place is None else edges_table(place)) for key, _, place in names}
        for key, zone, *figures in session.rows(fill("SELECT * FROM {}", layout[FIGURES])):
            by_key[key].figures[Zone(zone)] = _Figures(*figures)
        for key, s, o, direction, rows in session.rows(fill("SELECT * FROM {} ORDER BY p, s, o", layout[LINKS])):
            by_key[key].links.append(Link((s, o), Direction(direction), rows))
        return {name if place is None else Role(name): by_key[key] for key, name, place in names}

    return catalog.memo.get("completion", read)
