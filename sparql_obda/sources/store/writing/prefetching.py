"""What small updates read from the database: a cache that notes its misses, and fetches them all together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import compress
from typing import cast

from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH, Table
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.writing.buffer import Key, Positions, positions_of
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sparql.algebra import Expression, Extend, Pattern, Values
from sparql_obda.sparql.updates import Quad
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import inline_table, one_of, union_all

MOST_MATCHES = 200
"""A key with more quads than this is not fetched."""

Select = Callable[[Pattern, Sequence[Variable]], list[tuple[Term | None, ...]]]
"""A function that has the database evaluate a pattern."""

Arguments = tuple[Term | None, ...]
_ROW, _RESULT = Variable("_:row"), Variable("_:result")


def parameter(position: int) -> Variable:
    """Name the variable that stands for an argument in an expression."""
    return Variable(f"_:argument{position}")


class Prefetcher:
    """The store must not change while this is in use."""

    def __init__(self, change: Change, select: Select) -> None:
        self.misses = 0
        """This counts the questions since the last fetch that got a made-up answer."""
        self._change, self._select = change, select
        self._quads: dict[Key, Sequence[Quad] | None] = {}
        self._values: dict[tuple[Expression, Arguments], Term | None] = {}
        self._graphs: dict[Iri, bool] = {}
        self._wanted_graphs: set[Iri] = set()
        self._wanted_quads: dict[Key, None] = {}
        self._wanted_values: dict[Expression, dict[Arguments, None]] = defaultdict(dict)

    def quads(self, key: Key) -> Sequence[Quad] | None:
        """Return the stored quads that match a key, or None if they are too many. A miss gives no quads."""
        try:
            return self._quads[key]
        except KeyError:
            self.misses += 1
            self._wanted_quads[key] = None
            return ()

    def has_graph(self, graph: Iri) -> bool:
        """Return whether the store has a graph. A miss gives True."""
        if graph not in self._graphs:
            self.misses += 1
            self._wanted_graphs.add(graph)
        return self._graphs.get(graph, True)

    def value(self, expression: Expression, arguments: Arguments) -> Term | None:
        """Return the value of an expression over `parameter`s. An error or a miss gives None."""
        try:
            return self._values[expression, arguments]
        except KeyError:
            self.misses += 1
            self._wanted_values[expression][arguments] = None
            return None

    def fetch(self) -> None:
        if self._wanted_quads:
            self._quads |= _matching(self._change.snapshot(), self._wanted_quads)
        if self._wanted_graphs:
            self._graphs |= _existing(self._change.snapshot(), self._wanted_graphs)
        for expression, wanted in self._wanted_values.items():
            rows = {Literal(str(n)): arguments for n, arguments in enumerate(wanted)}
            variables = (_ROW, *map(parameter, range(len(next(iter(wanted))))))
            table = Values(variables, tuple((row, *arguments) for row, arguments in rows.items()))
            results = {row[0]: row[1] for row in self._select(Extend(table, _RESULT, expression), (_ROW, _RESULT))}
            self._values |= {(expression, arguments): results[row] for row, arguments in rows.items()}
        self.misses = 0
        self._wanted_quads.clear()
        self._wanted_graphs.clear()
        self._wanted_values.clear()


def _existing(source: Snapshot, graphs: Collection[Iri]) -> dict[Iri, bool]:
    ids = source.ids(graphs)
    wanted = one_of("g", ids.values(), source.dialect)
    found = {
        g for (g,) in source.session.rows(fill("SELECT g FROM {} WHERE {}", source.catalog.layout["graphs"], wanted))
    }
    return {graph: ids.get(graph) in found for graph in graphs}


def _matching(source: Snapshot, keys: Collection[Key]) -> dict[Key, list[Quad] | None]:
    """Fetch the asserted quads that match each key, or None for a key that has too many."""
    ids = source.ids({term for key in keys for term in key if term is not None})
    possible = [key for key in keys if all(term is None or term in ids for term in key)]
    groups: dict[tuple[Table, Positions], list[list[int]]] = defaultdict(list)
    for n, key in enumerate(possible):
        row = [n, *(ids[term] for term in key if term is not None)]
        for table in source.catalog.tables() if key[1] is None else [source.catalog.table_of(ids[key[1]])]:
            groups[table, positions_of(key)].append(row)
    found: list[list[Sequence[int]]] = [[] for _ in possible]
    if groups:
        numbered = fill(
            "SELECT n, s, p, o, g, row_number() OVER (PARTITION BY n) AS place FROM ({}) AS m",
            union_all([_join(source, *group, rows) for group, rows in groups.items()]),
        )
        limited = fill("SELECT n, s, p, o, g FROM ({}) AS m WHERE place <= {}", numbered, MOST_MATCHES + 1)
        for n, *quad in source.session.rows(limited):
            found[n].append(quad)
    small = {key: quads for key, quads in zip(possible, found, strict=True) if len(quads) <= MOST_MATCHES}
    terms: dict[int, Term | None] = {DEFAULT_GRAPH: None, **{id_: term for term, id_ in ids.items()}}
    if unknown := {id_ for quads in small.values() for quad in quads for id_ in quad} - terms.keys():
        wanted = one_of("id", unknown, source.dialect)
        rows = source.session.rows(fill("SELECT id, type, lex, tag FROM {} WHERE {}", source.dictionary, wanted))
        terms |= {id_: decode_term(*encoded) for id_, *encoded in rows}
    decoded = {key: [cast(Quad, tuple([terms[n] for n in quad])) for quad in quads] for key, quads in small.items()}
    return {key: [] for key in keys} | dict.fromkeys(possible) | decoded


def _join(source: Snapshot, table: Table, positions: Positions, rows: Sequence[Sequence[int]]) -> Sql:
    """Build the SELECT of a table's facts that match some keys, each of which is a number and then its ids."""
    columns = list(compress("spog", positions))
    keys = inline_table(rows, dict.fromkeys(("n", *columns), "BIGINT"), source.dialect)
    same = " AND ".join(f"e.{x} = k.{x}" for x in columns if x != "p" or table.property is None)
    return fill(
        "SELECT k.n, e.s, {} AS p, e.o, e.g FROM ({}) AS k JOIN {} AS e ON {} WHERE e.g >= 0",
        table.p("e"),
        keys,
        table.name,
        same,
    )
