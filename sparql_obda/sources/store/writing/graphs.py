"""Changing whole graphs. A named graph exists from its creation or its first triple until it is dropped."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, BinaryIO

from sparql_obda.errors import InputError
from sparql_obda.rdf.terms import Iri
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sparql.updates import Graphs
from sparql_obda.sql.expression import fill

if TYPE_CHECKING:
    from sparql_obda.formats.reading.batches import QuadBatch


def graph_id(change: Change, graph: Iri | None) -> int | None:
    """Return the id of a graph, or None if it does not exist."""
    if graph is None:
        return DEFAULT_GRAPH
    snapshot = change.snapshot()
    return snapshot.ids([graph])[graph] if snapshot.has_graph(graph) else None


def create(change: Change, graph: Iri | None) -> int:
    if graph is None:
        return DEFAULT_GRAPH
    id_ = change.identify([graph])[graph]
    change.create_graph(id_)
    return id_


def clear(change: Change, graphs: Iri | Graphs | None, *, drop: bool) -> bool:
    """Delete the triples of some graphs, and with `drop` the graphs too. Return False if the graph does not exist."""
    if isinstance(graphs, Graphs):
        condition = "g > 0" if graphs is Graphs.NAMED else "g >= 0"
    elif (id_ := graph_id(change, graphs)) is not None:
        condition = f"g = {id_}"
    else:
        return False
    change.remove(change.stored(condition))
    if drop:
        change.forget_graphs(condition)
    return True


def add_graph(change: Change, source: int, destination: int) -> None:
    change.add(
        fill(
            "SELECT s, p, o, CAST({} AS BIGINT) AS g FROM ({}) AS source",
            destination,
            change.stored(fill("g = {}", source)),
        )
    )


def put_graph(
    change: Change,
    graph: Iri | None,
    sources: Sequence[tuple[BinaryIO, str | None]],
    replace: bool,
    base: str | None,
    max_bytes: int,
) -> bool:
    """Add documents to a graph or replace its content with them, and return whether the graph is new."""
    from sparql_obda.formats.reading.files import read_quads
    from sparql_obda.formats.reading.keys import resolve
    from sparql_obda.formats.reading.options import ReadLog, ReadOptions

    def batches() -> Generator[QuadBatch, None, None]:
        for stream, media_type in sources:
            options = ReadOptions(base=base, format=media_type, imports=False, max_bytes=max_bytes)
            for batch in read_quads([stream], options, log):
                if batch.quads["g"].to_numpy().max(initial=-1) >= 0:
                    raise InputError("the document has named graphs, but this request is about one graph")
                yield batch

    try:
        if graph is not None:
            resolve(graph.value)
    except ValueError as error:
        raise InputError(f"the graph {error}") from None
    log = ReadLog()
    new = graph_id(change, graph) is None
    if replace:
        clear(change, graph, drop=False)
    id_ = create(change, graph)
    with closing(batches()) as documents:
        encoded = change.encode(documents)
    change.add(fill("SELECT s, p, o, CAST({} AS BIGINT) AS g FROM ({}) AS uploaded", id_, encoded.select))
    change.declare(log.prefixes, log.rival_prefixes)
    return new
