"""Running many small operations with a few statements, and with the meaning of running them in order.

They run one after the other in memory: they write to a buffer, and read it together with what has been fetched from
the store. An operation that reads something not yet fetched is tried again after the fetch. Those behind it are run
speculatively first and then rolled back, so that the same fetch serves them too.
"""

from __future__ import annotations

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

from sparql_obda.rdf.terms import BlankNode, Iri, Node, Term, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.writing.buffer import WriteBuffer
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sources.store.writing.prefetching import Prefetcher, Select
from sparql_obda.sources.store.writing.small_patterns import Matcher, NotSmallError, Solution
from sparql_obda.sparql.updates import Clear, Create, DeleteData, Drop, InsertData, Modify, Operation, Quad, QuadPattern

_MOST_MISSES = 2500
_SPECULATIONS = 8
"""An operation is run speculatively this often on average, at most. That keeps a chain of dependent ones linear."""


class Batch:
    def __init__(self, change: Change, select: Select, union_default_graph: bool) -> None:
        self._change, self._select, self._union_default_graph = change, select, union_default_graph
        self._buffer, self._stored = WriteBuffer(), Prefetcher(change, select)
        token = secrets.token_hex(8)
        self._blank_nodes = (BlankNode(f"u{token}_{n}") for n in count())
        self._speculations = 0

    def run(self, operations: Sequence[Operation], in_sql: Callable[[Operation], None]) -> None:
        """Run the operations and flush their writes. `in_sql` runs one that turns out not to be small, or to fail."""
        done, self._speculations = 0, _SPECULATIONS * len(operations)
        while done < len(operations):
            savepoint = self._buffer.savepoint()
            is_small = self._try(operations[done], done)
            if self._stored.misses:
                self._speculate(operations, done + 1)
                self._buffer.roll_back(savepoint)
                self._stored.fetch()
                continue
            if not is_small:
                self._flush()
                in_sql(operations[done])
            done += 1
        self._flush()

    def _speculate(self, operations: Sequence[Operation], start: int) -> None:
        for n in range(start, len(operations)):
            self._speculations -= 1
            # What is fetched beyond an operation that flushes would be lost.
            if self._speculations < 0 or self._stored.misses >= _MOST_MISSES or not self._try(operations[n], n):
                return

    def _try(self, operation: Operation, number: int) -> bool:
        """Write the operation's effect to the buffer. Return False, with nothing written, if it has to run in SQL.

        After a miss, neither the effect nor the result counts.
        """
        checkpoint()
        buffer, misses = self._buffer, self._stored.misses
        match operation:
            case InsertData(quads):
                new = self._renaming()
                buffer.write([(new(s), p, new(o), g) for s, p, o, g in quads], True)
            case DeleteData(quads):
                buffer.write(quads, False)
            case Modify(delete, insert):
                try:
                    solutions = Matcher(operation, number, buffer, self._stored, self._union_default_graph).solutions()
                except NotSmallError:
                    return self._stored.misses > misses
                if self._stored.misses == misses:
                    buffer.write(self._instances(delete, solutions), False)
                    buffer.write(self._instances(insert, solutions), True)
            case Create(graph, silent):
                if not silent and self._has_graph(graph) and self._stored.misses == misses:
                    return False
                buffer.write_graph(graph, True)
            case Clear(Iri() as graph, silent) | Drop(Iri() as graph, silent):
                if not self._has_graph(graph):
                    return silent
                if (stored := self._stored.quads(key := (None, None, None, graph))) is None:
                    return False
                buffer.write(buffer.matches(key, stored), False)
                if isinstance(operation, Drop):
                    buffer.write_graph(graph, False)
            case _:
                return False
        return True

    def _has_graph(self, graph: Iri) -> bool:
        buffered = self._buffer.has_graph(graph)
        return self._stored.has_graph(graph) if buffered is None else buffered

    def _instances(self, template: Sequence[QuadPattern], solutions: Iterable[Solution]) -> Iterator[Quad]:
        """Instantiate a template once for each solution, leaving out the quads that are not legal RDF."""
        for solution in solutions:
            checkpoint()
            new = self._renaming()
            for quad in template:
                nodes: tuple[Node | None, ...] = quad.subject, quad.predicate, quad.object, quad.graph
                s, p, o, g = (solution.get(n) if isinstance(n, Variable) else n and new(n) for n in nodes)
                if isinstance(s, Iri | BlankNode) and isinstance(p, Iri) and o is not None:
                    if quad.graph is None:
                        yield s, p, o, None
                    elif isinstance(g, Iri):
                        yield s, p, o, g

    def _renaming(self) -> Callable[[Term], Term]:
        """Make a function that replaces each blank node with a fresh one."""
        fresh: dict[Term, Term] = defaultdict(lambda: next(self._blank_nodes))
        return lambda term: fresh[term] if isinstance(term, BlankNode) else term

    def _flush(self) -> None:
        self._buffer.flush(self._change)
        self._buffer, self._stored = WriteBuffer(), Prefetcher(self._change, self._select)
