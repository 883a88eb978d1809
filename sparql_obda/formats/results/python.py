"""The results of the Python API. They hold all their rows, as Arrow, and behave as rdflib's results do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from sparql_obda.errors import Error
from sparql_obda.formats.results.answers import Answer, Boolean, Quads, Solutions, Triples, reading
from sparql_obda.formats.results.formats import DEFAULT_FORMATS, write
from sparql_obda.formats.results.rows import FewRows

if TYPE_CHECKING:
    import pyarrow as pa
    from rdflib import Graph, Variable
    from rdflib.query import ResultRow
    from rdflib.term import Identifier


class Result(ABC):
    """The answer to a query. It can be read any number of times, also after its connection is closed."""

    type: ClassVar[str]
    _answer: Answer

    @property
    def notices(self) -> list[str]:
        """Sentences on why the answer may not be what was meant. A sound query has none."""
        return list(self._answer.notices)

    def serialize(self, format: str | None = None) -> bytes:
        """The result in UTF-8: by default as `json`, or as `ntriples` if it is a graph."""
        return b"".join(write(self._answer, DEFAULT_FORMATS[self._answer.__class__] if format is None else format))

    @abstractmethod
    def __iter__(self) -> Iterator[Any]: ...

    @abstractmethod
    def __len__(self) -> int: ...


class SelectResult(Result):
    """Rows of rdflib terms, with None for an unbound variable."""

    type = "SELECT"
    _answer: Solutions

    def __init__(self, answer: Solutions) -> None:
        self._answer = replace(answer, batches=_drained(answer))

    @property
    def vars(self) -> list[Variable]:
        from rdflib import Variable

        return [Variable(name) for name in self._answer.variables]

    @cached_property
    def bindings(self) -> list[dict[Variable, Identifier]]:
        """For each row, its bound variables with their terms."""
        variables = self.vars
        return [{name: term for name, term in zip(variables, row, strict=True) if term is not None} for row in self]

    def to_arrow(self) -> pa.Table:
        """A column for each variable: of numbers, booleans or times where all its values fit, or else of strings."""
        from sparql_obda.formats.results.typed_columns import typed_table

        return typed_table(self._answer)

    def __iter__(self) -> Iterator[ResultRow]:
        from sparql_obda.formats.results.rdflib_terms import result_rows

        return result_rows(self._answer)

    def __len__(self) -> int:
        return sum(batch.num_rows for batch in self._answer.batches)

    def __repr__(self) -> str:
        return f"<SelectResult vars={list(self._answer.variables)} rows={len(self)}>"


class AskResult(Result):
    """True or false."""

    type = "ASK"
    _answer: Boolean

    def __init__(self, answer: Boolean) -> None:
        self._answer = answer

    @property
    def askAnswer(self) -> bool:
        return self._answer.value

    def __bool__(self) -> bool:
        return self._answer.value

    def __iter__(self) -> Iterator[bool]:
        yield self._answer.value

    def __len__(self) -> int:
        return 1

    def __repr__(self) -> str:
        return f"<AskResult {self._answer.value}>"


class GraphResult(Result):
    """The triples of CONSTRUCT or DESCRIBE, as tuples of rdflib terms."""

    type = "CONSTRUCT"
    _answer: Triples

    def __init__(self, answer: Triples) -> None:
        self._answer = replace(answer, batches=_drained(answer))

    @cached_property
    def graph(self) -> Graph:
        from rdflib import Graph

        graph = Graph()
        for prefix, namespace in self._answer.prefixes.items():
            graph.bind(prefix, namespace, replace=True)
        for triple in self:
            graph.add(triple)
        return graph

    def __iter__(self) -> Iterator[tuple[Identifier, Identifier, Identifier]]:
        from sparql_obda.formats.results.rdflib_terms import term_rows

        return term_rows(self._answer.batches, 3)

    def __len__(self) -> int:
        return sum(batch.num_rows for batch in self._answer.batches)

    def __repr__(self) -> str:
        return f"<GraphResult triples={len(self)}>"


def result_of(answer: Answer) -> SelectResult | AskResult | GraphResult:
    """Read the whole answer, and close its source."""
    match answer:
        case Solutions():
            return SelectResult(answer)
        case Boolean():
            return AskResult(answer)
        case Triples():
            return GraphResult(answer)
        case Quads():
            with reading(answer):
                raise Error("a dataset is not the result of a query: it can only be written out")


def _drained(answer: Solutions | Triples) -> Iterable[pa.RecordBatch]:
    if isinstance(answer.batches, FewRows):
        return answer.batches
    with reading(answer) as batches:
        return tuple(batches)
