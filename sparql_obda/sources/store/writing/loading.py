"""Loading files into a store, all or nothing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import BinaryIO

from sparql_obda.formats.reading.batches import QuadBatch
from sparql_obda.formats.reading.files import read_quads
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import OWL
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.sources.store.layout.axioms import fetch_triples
from sparql_obda.sources.store.layout.tables import TYPE_ID, Zone
from sparql_obda.sources.store.store import Store
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sources.store.writing.graphs import clear, graph_id
from sparql_obda.sources.store.writing.load_via_duckdb import built_in_duckdb
from sparql_obda.sql.expression import fill
from sparql_obda.sql.inline import union_all

DRAFTED_QUADS = 100_000
_LISTED_PROBLEMS = 10


@dataclass(frozen=True, slots=True)
class LoadReport:
    read: int
    added: int
    total: int
    """This counts all the asserted triples in the store."""
    ontology: Ontology
    warnings: tuple[str, ...]
    suspects: frozenset[str] | None = frozenset()
    """New facts of these classes and properties may have made the store inconsistent. None stands for all."""


def load(
    store: Store,
    files: Sequence[str | os.PathLike[str] | BinaryIO],
    options: ReadOptions,
    log: ReadLog,
    memory: str | None,
    more: Iterable[QuadBatch] = (),
) -> LoadReport:
    """Load the files and then the batches of `more`, in one transaction. `memory` is DuckDB's memory limit."""
    with store.changing() as change, ExitStack() as stack:
        read = read_quads(files, replace(options, known_ontologies=_ontologies(change, options)), log)
        batches: Iterator[QuadBatch] = stack.enter_context(closing(batch for part in (read, more) for batch in part))
        if change.new_store and change.layout.dialect.indexes:
            first = list(islice(batches, 2))
            if sum(batch.quads.num_rows for batch in first) >= DRAFTED_QUADS:
                change = stack.enter_context(built_in_duckdb(change, memory))
            batches = chain(first, batches)
        if options.replace and options.graph is not None:
            clear(change, Iri(options.graph), drop=False)
        report = add_batches(change, batches, options.replace)
        report = replace(report, suspects=_suspects(change))
        change.declare(log.prefixes, log.rival_prefixes)
        if options.graph is not None:
            change.create_graph(change.identify([Iri(options.graph)])[Iri(options.graph)])
    return report


def add_batches(change: Change, batches: Iterable[QuadBatch], replacing: bool = False) -> LoadReport:
    """Add the batches. With `replacing`, the graphs that they have quads in are emptied first."""
    with ExitStack() as stack:
        if close := getattr(batches, "close", None):
            stack.callback(close)
        encoded = change.encode(batches)
    if replacing and encoded.quads and change.catalog.properties:
        change.session.scratch("replaced", fill("SELECT DISTINCT g FROM ({}) AS loaded", encoded.select))
        change.remove(change.stored("g IN (SELECT g FROM replaced)"))
    added = change.add(encoded.select) if encoded.quads else 0
    total = change.catalog.size(Zone.DEFAULT, Zone.NAMED)
    ontology = change.snapshot().knowledge.ontology
    return LoadReport(encoded.quads, added, total, ontology, tuple(map(str, ontology.problems[:_LISTED_PROBLEMS])))


def _suspects(change: Change) -> frozenset[str] | None:
    knowledge, pending = change.snapshot().knowledge, change.pending
    grown = frozenset(pending.grown).union(knowledge.rules_by_head)
    if not pending.grown or not knowledge.may_be_inconsistent(grown):
        return frozenset()
    return None if pending.ontology else grown


def _ontologies(change: Change, options: ReadOptions) -> frozenset[str]:
    """Return the IRIs by which the ontologies in the store can be imported, but for those that are being replaced."""
    catalog, kept = change.catalog, "g >= 0"
    if options.replace and (emptied := graph_id(change, Iri(options.graph) if options.graph else None)) is not None:
        kept += f" AND g <> {emptied}"
    selects = []
    if facts := catalog.properties.get(OWL + "versionIRI"):
        table = catalog.table_of(facts.id)
        versions = "SELECT o AS s, {0} AS p, o FROM {1} AS e WHERE {0} = {2} AND {3}"
        selects.append(fill(versions, table.p("e"), table.name, facts.id, kept))
    if facts := catalog.classes.get(OWL + "Ontology"):
        members = catalog.table_of(TYPE_ID).name
        selects.append(fill("SELECT s, {} AS p, o FROM {} WHERE o = {} AND {}", TYPE_ID, members, facts.id, kept))
    triples = fetch_triples(change.session, catalog, union_all(selects)) if selects else []
    return frozenset(subject.value for subject, _, _ in triples if isinstance(subject, Iri))
