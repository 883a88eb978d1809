"""Fetching the triples that make up the ontology, from whichever graphs they were loaded into."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.terms import BlankNode, Term, Triple
from sparql_obda.reasoning.ontology.misspellings import meant_by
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
from sparql_obda.sql.inline import one_of, union_all

_SAMPLES = 3
_IDS = pa.schema([(name, pa.int64()) for name in "spo"])


def shapes_ontology(property_: str, class_: str | None) -> bool:
    """Whether a change to asserted facts of this property, and for rdf:type of this class, can change the ontology."""
    if meant_by(class_ or property_) is not None:
        return True
    if class_ is not None:
        return class_ in SCHEMA_CLASSES or class_.startswith("_:")
    return property_ in SCHEMA_PROPERTIES or property_ in ASSERTION_PROPERTIES or property_ in (RDF_FIRST, RDF_REST)


def fetch_ontology(session: Session, catalog: Catalog) -> Ontology:
    from sparql_obda.reasoning.ontology.reader import read_ontology

    selects = asserted_triples(catalog, SCHEMA_PROPERTIES)
    if classes := [catalog.classes[name].id for name in SCHEMA_CLASSES if name in catalog.classes]:
        wanted = one_of("o", classes, session.dialect)
        selects.append(f"SELECT s, {TYPE_ID} AS p, o FROM {catalog.table_of(TYPE_ID).name} WHERE {wanted} AND g >= 0")
    heads, cells = asserted_triples(catalog, LIST_PROPERTIES), asserted_triples(catalog, (RDF_FIRST, RDF_REST))
    if heads and cells:
        rests = union_all(asserted_triples(catalog, [RDF_REST]) or [f"{cells[0]} AND FALSE"])
        selects.append(
            f"SELECT s, p, o FROM ({union_all(cells)}) AS c WHERE s IN (WITH RECURSIVE cell(id) AS ("
            f"SELECT o FROM ({union_all(heads)}) AS h UNION SELECT r.o FROM cell JOIN ({rests}) AS r ON r.s = cell.id"
            ") SELECT id FROM cell)"
        )
    tallies = {}
    for name in ASSERTION_PROPERTIES:
        for select in asserted_triples(catalog, [name]):
            samples = fetch_triples(session, catalog, f"{select} ORDER BY s, o LIMIT {_SAMPLES}")
            count = sum(n for zone, n in catalog.properties[name].rows.items() if zone <= Zone.NAMED)
            tallies[name] = Tally(count, tuple((s, o) for s, _, o in samples))
    expressions = [
        BlankNode(name[2:])
        for name, facts in catalog.classes.items()
        if name.startswith("_:") and min(facts.rows) <= Zone.NAMED
    ]
    triples = fetch_triples(session, catalog, union_all(selects)) if selects else []
    return read_ontology(triples, expressions, tallies, filter(meant_by, (*catalog.properties, *catalog.classes)))


def asserted_triples(catalog: Catalog, properties: Iterable[str]) -> list[str]:
    """SELECTs of s, p and o, one for each table that holds some of the properties."""
    ids = [catalog.properties[name].id for name in properties if name in catalog.properties]
    selects = [
        f"SELECT s, CAST({id_} AS BIGINT) AS p, o FROM {catalog.table_of(id_).name} WHERE g >= 0"
        for id_ in sorted(ids)
        if id_ in catalog.partitions
    ]
    if shared := [id_ for id_ in ids if id_ not in catalog.partitions]:
        wanted = one_of("p", shared, catalog.layout.dialect)
        selects.append(f"SELECT s, p, o FROM {catalog.layout.shared.name} WHERE {wanted} AND g >= 0")
    return selects


def fetch_triples(session: Session, catalog: Catalog, select: str) -> list[Triple]:
    ids = session.table(f"SELECT DISTINCT s, p, o FROM ({select}) AS wanted", _IDS)
    used = " UNION ".join(f"SELECT {column} FROM wanted" for column in "spo")
    rows = session.table(
        f"WITH wanted AS ({select}) SELECT id, type, lex, tag FROM {catalog.layout['terms']} WHERE id IN ({used})",
        TERM_SCHEMA,
    )
    id_, *encoded = (column.to_pylist() for column in rows.columns)
    terms: dict[int, Term] = dict(zip(id_, map(decode_term, *encoded), strict=True))
    s, p, o = (map(terms.__getitem__, column.to_pylist()) for column in ids.columns)
    return list(zip(s, p, o, strict=True))
