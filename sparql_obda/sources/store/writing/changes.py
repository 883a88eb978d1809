"""Changing a store. All facts are inserted and deleted through here, which keeps every count up to date."""

from __future__ import annotations

import secrets
from collections import ChainMap, Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sparql_obda.backends.base import Session
from sparql_obda.plan.forms.forms import TYPE_SHIFT
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.sources.store.layout import dictionary
from sparql_obda.sources.store.layout.axioms import affects_ontology
from sparql_obda.sources.store.layout.catalog import Catalog, SummaryChange, summed
from sparql_obda.sources.store.layout.meta import CompletionState, Meta, write_meta
from sparql_obda.sources.store.layout.tables import FIGURES, FORMAT, RIVAL, TYPE_ID, ZONE_SQL, Layout, Table, Zone
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.summary import kinds
from sparql_obda.sql.expression import Sql, TableName, fill
from sparql_obda.sql.inline import inline_table, one_of, union_all
from sparql_obda.sql.types import TEXT

if TYPE_CHECKING:
    from sparql_obda.formats.reading.batches import QuadBatch
    from sparql_obda.sources.store.index.deltas import Delta

LARGE_PROPERTY = 5000
"""With this many facts a property gets a table of its own, while there are fewer than MAX_TABLES."""
MAX_TABLES = 200
DRIFT_SHARE = 0.1
"""The nodes are partitioned into kinds again once this fraction of the facts has changed."""
_CHANGES_BETWEEN_SUMS = 500


@dataclass(slots=True)
class Pending:
    """What has changed since the rules last ran."""

    ontology: bool = False
    graphs: bool = False
    """Whether graphs were created or dropped, which matters because a rule with no body holds in each graph."""
    grown: set[str] = field(default_factory=set)
    """These classes and properties have gained facts."""
    shrunk: set[str] = field(default_factory=set)


class Change:
    """The writes of one transaction. Each step sees the effects of the steps before it."""

    def __init__(self, session: Session, layout: Layout, catalog: Catalog | None, delta: Delta | None = None) -> None:
        """Begin a change, and create the store if `catalog` is None."""
        self.session = session
        self.layout = layout
        self.delta = delta
        """This records the change for the row index, if there is one."""
        self.pending = Pending()
        self.rewritten: list[TableName] = []
        """`finish` lists here the tables that changed enough to be worth vacuuming."""
        self.new_store = catalog is None
        self.catalog = catalog or self._create()
        self._meta = self.catalog.meta
        self._unindexed: list[int] = []
        self._resort = self.new_store

    def snapshot(self) -> Snapshot:
        return Snapshot(self.session, self.catalog, summarised=False)

    def encode(self, batches: Iterable[QuadBatch]) -> dictionary.Encoded:
        return self._encoded(dictionary.encode(self.session, self.layout, batches, self._meta.next_id))

    def encode_rows(self, table: Sql, computed: str, rows: int) -> dictionary.Encoded:
        return self._encoded(
            dictionary.encode_rows(self.session, self.layout, table, computed, rows, self._meta.next_id)
        )

    def identify(self, terms: Collection[Term]) -> dict[Term, int]:
        """Return the ids of the terms, adding to the dictionary those that it lacks."""
        ids = dict(self.snapshot().ids(terms))
        if new := [term for term in dict.fromkeys(terms) if term not in ids]:
            ids |= dictionary.add_terms(self.session, self.layout, new, self._meta.next_id)
            self._took_ids(self._meta.next_id + len(new))
        return ids

    def add(self, select: Sql) -> int:
        """Store the rows of a SELECT of s, p, o and g, and count those that are new."""
        session = self.session
        self._stage("changed", fill("SELECT DISTINCT s, p, o, g FROM ({}) AS given ORDER BY p, s, o", select))
        if self.catalog.properties:
            self._forget_stored()
        counts = self._count(+1)
        self._make_tables(counts)
        for table, belongs in self._tables_of(counts):
            columns = "s, p, o, g" if table.property is None else "s, o, g"
            order = " ORDER BY o, s" if table.property == TYPE_ID else ""
            session.insert(table.name, fill("SELECT {} FROM changed AS c WHERE {}{}", columns, belongs, order))
        return counts.total()

    def remove(self, select: Sql) -> int:
        """Delete the rows of a SELECT of s, p, o and g, and count those that were stored."""
        session = self.session
        self._stage("unwanted", fill("SELECT DISTINCT s, p, o, g FROM ({}) AS given ORDER BY p", select))
        touched = self._tables_of(p for (p,) in session.rows("SELECT DISTINCT p FROM unwanted"))
        if not touched:
            return 0
        stored = [
            fill("SELECT c.* FROM unwanted AS c, {} AS e WHERE {}", t.name, _same(t, belongs)) for t, belongs in touched
        ]
        self._stage("changed", union_all(stored))
        for table, belongs in touched:
            session.delete(table.name, _same(table, belongs), using="changed AS c")
        return self._count(-1).total()

    def stored(self, condition: Sql) -> Sql:
        """Build a SELECT of the stored facts that meet a condition on g."""
        tables = self.catalog.tables()
        return union_all(
            [fill("SELECT s, {} AS p, o, g FROM {} AS e WHERE {}", t.p("e"), t.name, condition) for t in tables]
        )

    def create_graph(self, *graphs: int) -> None:
        self._create_graphs(inline_table([(graph,) for graph in graphs], {"g": "BIGINT"}, self.layout.dialect))
        self._next_version()

    def forget_graphs(self, condition: Sql) -> None:
        """Drop the graphs that meet a condition on g. They must be empty already."""
        if self.delta is not None:
            self.delta.note_graphs(
                self.session, False, fill("SELECT g FROM {} WHERE {}", self.layout["graphs"], condition)
            )
        self.session.delete(self.layout["graphs"], condition)
        self.pending.graphs = True
        self._next_version()

    def note_rules(self, count: int) -> None:
        """Record that the derived facts are up to date, and how many rules there are."""
        self._meta = replace(self._meta, rules=count)
        self.pending = Pending()

    def note_completion(self, state: CompletionState) -> None:
        self._meta = replace(self._meta, completion=state)
        self._next_version()

    def declare(self, *definitions: Mapping[str, str]) -> None:
        """Keep each prefix's first namespace, and one more to show that it is ambiguous."""
        first, second = self.catalog.prefixes(self.session), self.catalog.prefixes(self.session, rivals=True)
        new = []
        for name, iri in (item for prefixes in definitions for item in prefixes.items() if RIVAL not in item[0]):
            if name not in first or (first[name] != iri and name not in second):
                new.append((name + RIVAL * (name in first), iri))
                (second if name in first else first)[name] = iri
        if new:
            table = inline_table(new, {"prefix": TEXT, "iri": TEXT}, self.layout.dialect)
            self.session.insert(self.layout["prefixes"], table)
            self._next_version()

    def adopt(self, meta: Meta) -> None:
        """Take over the metadata of another store, whose tables were copied into this new one."""
        self.catalog = Catalog(self.session, self.layout, meta)
        self._meta = replace(meta, drift=self.catalog.size())
        self._unindexed = sorted(self.catalog.partitions - {TYPE_ID})
        self._resort = False

    def finish(self) -> None:
        session, layout, tables = self.session, self.layout, self.catalog.tables()
        if self._resort:
            kinds.sort_into_kinds(session, layout, tables)
        if self.new_store:
            layout.create_indexes(session)
        for property_ in self._unindexed:
            layout.index_own(session, property_)
        if self._resort or self.new_store:
            names = [layout["terms"], layout["nodes"], *(table.name for table in tables)]
            session.analyze(*names)
            self.rewritten = names if self._meta.drift >= LARGE_PROPERTY else []
            self._meta = replace(self._meta, drift=0)
        if self._meta.changes >= _CHANGES_BETWEEN_SUMS:
            for name in FIGURES:
                session.scratch("sums", summed(layout, name))
                session.replace(layout[name], "SELECT * FROM sums")
            self._meta = replace(self._meta, changes=0)
        self._next_version()
        write_meta(session, layout, self._meta)
        if self.delta is not None:
            self.delta.finish(session, layout, self._meta.version)

    def _encoded(self, encoded: dictionary.Encoded) -> dictionary.Encoded:
        self._took_ids(encoded.next_id)
        return encoded

    def _took_ids(self, next_id: int) -> None:
        self._meta = replace(self._meta, next_id=next_id)
        # The catalog also caches which terms the dictionary lacked.
        self.catalog = self.catalog.with_more_terms()

    def _create(self) -> Catalog:
        session, layout = self.session, self.layout
        layout.create(session)
        dictionary.add_terms(session, layout, [Iri(RDF_TYPE)], TYPE_ID)
        return Catalog(session, layout, Meta(FORMAT, _new_version(), _new_version(), TYPE_ID + 1))

    def _create_graphs(self, select: Sql) -> None:
        graphs = self.layout["graphs"]
        missing = fill(
            "SELECT g FROM ({}) AS s WHERE NOT EXISTS (SELECT 1 FROM {} AS e WHERE e.g = s.g)", select, graphs
        )
        if self.delta is not None:
            self.delta.note_graphs(self.session, True, missing)
        self.pending.graphs |= self.session.insert(graphs, missing) > 0

    def _stage(self, name: str, select: Sql) -> None:
        if self.session.scratch(name, select) > 10 * LARGE_PROPERTY:
            self.session.index(name, "p", "clustered")

    def _forget_stored(self) -> None:
        """Take the facts that are stored already out of `changed`."""
        touched = self._tables_of(p for (p,) in self.session.rows("SELECT DISTINCT p FROM changed"))
        if not self.layout.dialect.mutable_tables and len(touched) > 1:
            facts = union_all([fill("SELECT s, {} AS p, o, g FROM {} AS e", t.p("e"), t.name) for t, _ in touched])
            self.session.delete("changed", _same(self.layout.shared, "TRUE"), "c", fill("({}) AS e", facts))
            return
        for table, belongs in touched:
            self.session.delete("changed", _same(table, belongs), "c", fill("{} AS e", table.name))

    def _tables_of(self, properties: Iterable[int]) -> list[tuple[Table, Sql]]:
        """List the tables that hold the properties, each with the condition on `c.p` that selects its facts."""
        own = self.catalog.partitions
        properties = sorted(properties)
        tables: list[tuple[Table, Sql]] = [(self.layout.own(p), f"c.p = {p}") for p in properties if p in own]
        if shared := [p for p in properties if p not in own]:
            tables.append((self.layout.shared, one_of("c.p", shared, self.layout.dialect)))
        return tables

    def _count(self, sign: int) -> Counter[int]:
        """Add or subtract the facts of `changed`, which no table may hold now, and return their number by property."""
        session, layout, catalog = self.session, self.layout, self.catalog
        rows = session.rows(
            f"SELECT p, CASE WHEN p = {TYPE_ID} THEN o ELSE 0 END, {ZONE_SQL}, s >> {TYPE_SHIFT}, o >> {TYPE_SHIFT}, "
            f"{sign} * count(*) FROM changed GROUP BY 1, 2, 3, 4, 5"
        )
        counts: Counter[int] = Counter()
        if not rows:
            return counts
        columns = dict.fromkeys((*FIGURES["counts"], "n"), "BIGINT")
        session.insert(layout["counts"], inline_table(rows, columns, layout.dialect))
        if sign > 0 and any(row[2] == Zone.NAMED for row in rows):
            self._create_graphs("SELECT DISTINCT g FROM changed WHERE g > 0")

        unnamed = {id_ for row in rows for id_ in row[:2] if id_ and id_ not in catalog.names}
        new_names = dictionary.find_names(session, layout, unnamed)
        names = ChainMap(new_names, catalog.names)
        for p, class_id, zone, _, _, n in rows:
            counts[p] += abs(n)
            (self.pending.grown if sign > 0 else self.pending.shrunk).add(names.get(class_id, names[p]))
            if zone <= Zone.NAMED and affects_ontology(names[p], names.get(class_id)):
                self.pending.ontology = True
                self._meta = replace(self._meta, ontology_version=_new_version())

        if self.delta is not None:
            self.delta.note_facts(session, sign > 0, "SELECT s, p, o, g FROM changed", counts.total())
        self._meta = replace(self._meta, drift=self._meta.drift + counts.total(), changes=self._meta.changes + 1)
        self._resort |= self._meta.drift > DRIFT_SHARE * catalog.size()
        if self._meta.completion == CompletionState.FRESH:
            self._meta = replace(self._meta, completion=CompletionState.STALE)
        summary = None if self._resort else kinds.count_change(session, layout, self._tables_of(counts), sign)
        self._meta = replace(self._meta, version=_new_version())
        self.catalog = catalog.after(self._meta, summary, rows, new_names)
        return counts

    def _make_tables(self, counts: Counter[int]) -> None:
        """Create tables for the properties that the new facts, which are counted but not yet stored, make large."""
        catalog, layout = self.catalog, self.layout
        sizes = Counter({p: sum(catalog.properties[catalog.names[p]].rows.values()) for p in counts})
        large = [p for p, n in sizes.most_common() if n >= LARGE_PROPERTY and p not in catalog.partitions]
        large = large[: max(0, MAX_TABLES - len(catalog.partitions))]
        for p in large:
            layout.create_own(self.session, p)
            self._unindexed.append(p)
            if sizes[p] > counts[p]:
                facts = fill("SELECT s, o, g FROM {} WHERE p = {} ORDER BY s, o", layout.shared.name, p)
                self.session.insert(layout.own(p).name, facts)
                self.session.delete(layout.shared.name, f"p = {p}")
        if large:
            self._next_version(frozenset(large))

    def _next_version(self, partitions: frozenset[int] = frozenset()) -> None:
        self._meta = replace(self._meta, version=_new_version())
        self.catalog = self.catalog.after(self._meta, None if self._resort else SummaryChange(), partitions=partitions)


def _same(table: Table, belongs: Sql) -> Sql:
    same_property = " AND e.p = c.p" if table.property is None else ""
    return fill("{} AND e.s = c.s AND e.o = c.o AND e.g = c.g{}", belongs, same_property)


def _new_version() -> int:
    return secrets.randbits(62)
