"""The table of output formats, and writing an answer in one of them."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module

from sparql_obda.errors import QueryError
from sparql_obda.formats.results.answers import Answer, Boolean, Kind, Quads, Solutions, Triples, reading


@dataclass(frozen=True, slots=True)
class Format:
    name: str
    media_types: tuple[str, ...]
    """The registered media type, then the aliases that clients ask for."""
    extension: str
    kinds: tuple[Kind, ...]
    module: str
    """The module that has `write_<name>`. It is imported lazily, since the graph formats need Arrow's kernels."""

    @property
    def media_type(self) -> str:
        return self.media_types[0]


_RESULTS = (Solutions, Boolean)
_GRAPHS = (Triples, Quads)

# In order of preference, for a client that takes anything.
FORMATS = (
    Format("json", ("application/sparql-results+json", "application/json"), "srj", _RESULTS, "solutions"),
    Format("xml", ("application/sparql-results+xml", "application/xml", "text/xml"), "srx", _RESULTS, "solutions"),
    Format("csv", ("text/csv",), "csv", _RESULTS, "solutions"),
    Format("tsv", ("text/tab-separated-values",), "tsv", _RESULTS, "solutions"),
    Format("nquads", ("application/n-quads", "text/x-nquads"), "nq", (Quads,), "graphs"),
    Format("trig", ("application/trig", "application/x-trig"), "trig", (Quads,), "graphs"),
    Format("turtle", ("text/turtle", "application/x-turtle"), "ttl", _GRAPHS, "graphs"),
    Format("ntriples", ("application/n-triples", "text/plain"), "nt", _GRAPHS, "graphs"),
    Format("rdfxml", ("application/rdf+xml", "application/xml", "text/xml"), "rdf", _GRAPHS, "graphs"),
    Format("jsonld", ("application/ld+json", "application/json"), "jsonld", _GRAPHS, "graphs"),
    Format("table", ("text/plain",), "txt", (*_RESULTS, *_GRAPHS), "table"),
)

DEFAULT_FORMATS: dict[Kind, str] = {Solutions: "json", Boolean: "json", Triples: "ntriples", Quads: "nquads"}

_DESCRIPTIONS: dict[Kind, str] = {
    Solutions: "the answer of a SELECT query",
    Boolean: "the answer of an ASK query",
    Triples: "a graph",
    Quads: "a dataset",
}


def formats_for(kind: Kind) -> tuple[Format, ...]:
    """Return the formats that can write a kind of answer, the preferred one first."""
    return tuple(format_ for format_ in FORMATS if kind in format_.kinds)


def format_named(name: str, kind: Kind) -> Format:
    fitting = formats_for(kind)
    for format_ in fitting:
        if format_.name == name:
            return format_
    known = any(format_.name == name for format_ in FORMATS)
    problem = f"the format {name} cannot hold" if known else f"there is no format {name!r} for"
    raise QueryError(f"{problem} {_DESCRIPTIONS[kind]}: use one of {', '.join(format_.name for format_ in fitting)}")


def write(answer: Answer, format_name: str) -> Generator[bytes]:
    """Serialise the answer as UTF-8 chunks. Its batches are closed when the chunks end, fail or are closed.

    An unsuitable format is rejected at once. No batch is read before the first chunk is requested, and no chunk comes
    before the first rows are written. After a failure the document is left unterminated.
    """
    rows = None if isinstance(answer, Boolean) else answer.batches
    if (
        getattr(rows, "are_plain", False)
        and (whole := _whole_writer(format_name, isinstance(answer, Solutions))) is not None
    ):
        return (chunk for _ in range(1) if (chunk := whole(answer, rows)))
    chunks = _chunks(answer, format_name)
    # A generator that has not started would not clean up when it is closed.
    next(chunks)
    return chunks


@lru_cache(64)
def _whole_writer(format_name: str, of_solutions: bool) -> Callable[..., bytes] | None:
    """Return the function, if the format has one, that writes `FewRows` as one chunk."""
    format_ = format_named(format_name, Solutions if of_solutions else Triples)
    return getattr(import_module(f"{__package__}.{format_.module}"), f"whole_{format_.name}", None)


def _chunks(answer: Answer, format_name: str) -> Generator[bytes]:
    with reading(answer) as batches:
        format_ = format_named(format_name, type(answer))
        module = import_module(f"{__package__}.{format_.module}")
        writer: Callable[..., Iterator[bytes]] = getattr(module, f"write_{format_.name}")
        yield b""
        # To an HTTP server an empty chunk can mean the end.
        yield from filter(None, writer(answer, batches))
