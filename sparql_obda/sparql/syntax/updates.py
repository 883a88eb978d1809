"""The operations of an update request."""

from __future__ import annotations

import itertools
from typing import cast

from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.sparql import updates
from sparql_obda.sparql.algebra import Bgp, Graph, Pattern, TriplePattern
from sparql_obda.sparql.syntax.patterns import join
from sparql_obda.sparql.syntax.queries import QueryParser
from sparql_obda.sparql.syntax.triples import Block

_QUERY_KEYWORDS = frozenset({"SELECT", "ASK", "CONSTRUCT", "DESCRIBE"})
_REMOVALS: dict[str, type[updates.Clear | updates.Drop]] = {"CLEAR": updates.Clear, "DROP": updates.Drop}
_TRANSFERS: dict[str, type[updates.Add | updates.Copy | updates.Move]] = {
    "ADD": updates.Add,
    "COPY": updates.Copy,
    "MOVE": updates.Move,
}


class UpdateParser(QueryParser):
    def update(self) -> tuple[updates.Operation, ...]:
        operations = []
        data_labels: dict[str, Block] = {}
        self.prologue()
        while self.kind != "end":
            self.pattern_labels = {}
            operations.append(self._operation(data_labels))
            if self.kind != "end":
                self.expect(";", "';' or the end of the update")
                self.prologue()
        return tuple(operations)

    def _operation(self, data_labels: dict[str, Block]) -> updates.Operation:
        if self.accept("INSERT"):
            if self.accept("DATA"):
                return updates.InsertData(self._data(Block(data_labels, "INSERT DATA", allows_variables=False)))
            return self._modify("INSERT", None)
        if self.accept("DELETE"):
            if self.accept("DATA"):
                block = Block({}, "DELETE DATA", allows_variables=False, allows_blank_nodes=False)
                return updates.DeleteData(self._data(block))
            if self.accept("WHERE"):
                quads = self._quads(Block({}, "DELETE WHERE", allows_blank_nodes=False))
                return updates.Modify(quads, (), _as_pattern(quads))
            return self._modify("DELETE", None)
        if self.accept("WITH"):
            graph = self.iri()
            if self.kind not in ("DELETE", "INSERT"):
                raise self.unexpected("DELETE or INSERT")
            return self._modify(self.advance().upper(), graph)
        return self._graph_operation()

    def _graph_operation(self) -> updates.Operation:
        keyword = self.kind
        if keyword in _QUERY_KEYWORDS:
            raise self.error(f"expected an update, but {keyword} starts a query")
        if keyword not in ("LOAD", "CREATE", *_REMOVALS, *_TRANSFERS):
            raise self.unexpected("INSERT, DELETE, WITH, LOAD, CLEAR, DROP, CREATE, ADD, COPY or MOVE")
        self.advance()
        silent = self.accept("SILENT")
        if keyword == "LOAD":
            return updates.Load(self.iri(), self._graph() if self.accept("INTO") else None, silent)
        if keyword == "CREATE":
            return updates.Create(self._graph(), silent)
        if keyword in _REMOVALS:
            return _REMOVALS[keyword](self._graphs(), silent)
        source = self._graph_or_default()
        self.expect("TO")
        return _TRANSFERS[keyword](source, self._graph_or_default(), silent)

    def _graph(self, expected: str = "GRAPH") -> Iri:
        self.expect("GRAPH", expected)
        return self.iri()

    def _graphs(self) -> Iri | updates.Graphs | None:
        if self.kind in ("NAMED", "ALL"):
            return updates.Graphs(self.advance().upper())
        return None if self.accept("DEFAULT") else self._graph("GRAPH, DEFAULT, NAMED or ALL")

    def _graph_or_default(self) -> Iri | None:
        if self.accept("DEFAULT"):
            return None
        return self.iri("an IRI" if self.accept("GRAPH") else "DEFAULT, GRAPH or an IRI")

    def _modify(self, keyword: str, graph: Iri | None) -> updates.Modify:
        """Parse a DELETE/INSERT operation, starting after its first keyword."""
        delete = self._quads(Block({}, "DELETE", allows_blank_nodes=False), graph) if keyword == "DELETE" else ()
        insert = self._quads(Block({}, "INSERT"), graph) if keyword == "INSERT" or self.accept("INSERT") else ()
        dataset = self.dataset("USING")
        self.expect("WHERE", "USING or WHERE")
        return updates.Modify(delete, insert, self.group(), dataset, None if dataset else graph)

    def _data(self, block: Block) -> tuple[updates.Quad, ...]:
        # The block has refused every variable.
        return tuple(cast(updates.Quad, (q.subject, q.predicate, q.object, q.graph)) for q in self._quads(block))

    def _quads(self, block: Block, default: Iri | None = None) -> tuple[updates.QuadPattern, ...]:
        self.expect("{")
        quads = self._quads_of(default, block)
        while self.accept("GRAPH"):
            graph = self.variable_in(block) if self.kind == "variable" else self.iri()
            self.expect("{")
            quads += self._quads_of(graph, block)
            self.expect("}", "a triple or '}'")
            self.accept(".")
            quads += self._quads_of(default, block)
        self.expect("}", "a triple, GRAPH or '}'")
        return tuple(quads)

    def _quads_of(self, graph: Iri | Variable | None, block: Block) -> list[updates.QuadPattern]:
        block.triples.clear()
        self.triples(block)
        return [updates.QuadPattern(*triple.nodes, graph) for triple in block.triples]


def _as_pattern(quads: tuple[updates.QuadPattern, ...]) -> Pattern:
    parts: list[Pattern] = []
    for graph, run in itertools.groupby(quads, lambda quad: quad.graph):
        bgp = Bgp(tuple(TriplePattern(quad.subject, quad.predicate, quad.object) for quad in run))
        parts.append(bgp if graph is None else Graph(graph, bgp))
    return join(parts)
