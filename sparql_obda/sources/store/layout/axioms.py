"""Fetching the triples that make up the ontology, from whichever graphs they were loaded into."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.terms import BlankNode, Term, Triple
from sparql_obda.reasoning.ontology.misspellings import intended_term
from sparql_obda.reasoning.ontology.model import Ontology
from sparql_obda.reasoning.ontology.triples import (
    ASSERTION_PROPERTIES,
    LIST_PROPERTIES,
    RDF_FIRST,
    RDF_REST,
    SCHEMA_CLASSES,
    SCHEMA_PROPERTIES,
    Tally,
)
from sparql_obda.sources.store.layout.catalog import Catalog
from sparql_obda.sources.store.layout.dictionary import TERM_SCHEMA
from sparql_obda.sources.store.layout.tables import TYPE_ID, Zone
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import one_of, union_all

_SAMPLES = 3
_IDS = pa.schema([(name, pa.int64()) for name in "spo"])


def affects_ontology(property_: str, class_: str | None) -> bool:
    """Whether a change to asserted facts of this property, and for rdf:type of this class, can change the ontology."""
    if intended_term(class_ or property_) is not None:
        return True
    if class_ is not None:
        return class_ in SCHEMA_CLASSES or class_.startswith("_:")
    return property_ in SCHEMA_PROPERTIES or property_ in ASSERTION_PROPERTIES or property_ in (RDF_FIRST, RDF_REST)


def fetch_ontology(session: Session, catalog: Catalog) -> Ontology:
    from sparql_obda.reasoning.ontology.reader import read_ontology

    selects = asserted_triples(catalog, SCHEMA_PROPERTIES)
    if classes := [catalog.classes[name].id for name in SCHEMA_CLASSES if name in catalog.classes]:
        wanted = one_of("o", classes, session.dialect)
        selects.append(
            fill("SELECT s, {} AS p, o FROM {} WHERE {} AND g >= 0", TYPE_ID, catalog.table_of(TYPE_ID).name, wanted)
        )
    heads, cells = asserted_triples(catalog, LIST_PROPERTIES), asserted_triples(catalog, (RDF_FIRST, RDF_REST))
    if heads and cells:
        rests = union_all(asserted_triples(catalog, [RDF_REST]) or [fill("{} AND FALSE", cells[0])])
        listed = session.recursive(
            fill("SELECT o AS id FROM ({}) AS h", union_all(heads)),
            lambda newest: fill("SELECT r.o FROM {} AS cell JOIN ({}) AS r ON r.s = cell.id", newest, rests),
        )
        selects.append(fill("SELECT s, p, o FROM ({}) AS c WHERE s IN ({})", union_all(cells), listed))
    tallies = {}
    for name in ASSERTION_PROPERTIES:
        for select in asserted_triples(catalog, [name]):
            samples = fetch_triples(session, catalog, fill("{} ORDER BY s, o LIMIT {}", select, _SAMPLES))
            count = sum(n for zone, n in catalog.properties[name].rows.items() if zone <= Zone.NAMED)
            tallies[name] = Tally(count, tuple((s, o) for s, _, o in samples))
    expressions = [
        BlankNode(name[2:])
        for name, facts in catalog.classes.items()
        if name.startswith("_:") and min(facts.rows) <= Zone.NAMED
    ]
    triples = fetch_triples(session, catalog, union_all(selects)) if selects else []
    return read_ontology(triples, expressions, tallies, filter(intended_term, (*catalog.properties, *catalog.classes)))


def asserted_triples(catalog: Catalog, properties: Iterable[str]) -> list[Sql]:
    """Build SELECTs of the asserted s, p and o of some properties, one for each table that holds any of them."""
    ids = [catalog.properties[name].id for name in properties if name in catalog.properties]
    selects = [
        fill("SELECT s, CAST({} AS BIGINT) AS p, o FROM {} WHERE g >= 0", id_, catalog.table_of(id_).name)
        for id_ in sorted(ids)
        if id_ in catalog.partitions
    ]
    if shared := [id_ for id_ in ids if id_ not in catalog.partitions]:
        wanted = one_of("p", shared, catalog.layout.dialect)
        selects.append(fill("SELECT s, p, o FROM {} WHERE {} AND g >= 0", catalog.layout.shared.name, wanted))
    return selects


def fetch_triples(session: Session, catalog: Catalog, select: Sql) -> list[Triple]:
    ids = session.table(fill("SELECT DISTINCT s, p, o FROM ({}) AS wanted", select), _IDS)
    used = " UNION ".join(f"SELECT {column} FROM wanted" for column in "spo")
    rows = session.table(
        fill(
            "WITH wanted AS ({}) SELECT id, type, lex, tag FROM {} WHERE id IN ({})",
            select,
            catalog.layout["terms"],
            used,
        ),
        TERM_SCHEMA,
    )
    id_, *encoded = (column.to_pylist() for column in rows.columns)
    terms: dict[int, Term] = dict(zip(id_, map(decode_term, *encoded), strict=True))
    s, p, o = (map(terms.__getitem__, column.to_pylist()) for column in ids.columns)
    return list(zip(s, p, o, strict=True))
