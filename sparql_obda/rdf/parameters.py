"""A query's constants as parameters, so that one compiled plan serves every query of the same shape.

A query is compiled with its own constants, the *samples*, each wrapped as a parameter. The wrapper behaves as its
sample does, and records in a `Trace` what the compiler learns from it:

    term.value, term.lexical, iterating      *pins* it: the plan holds for this constant only
    term == other                            the plan holds for the constants that compare alike
    observed(term, function)                 a *guard*: the plan holds wherever the function gives the same result
    sample_of(term)                          nothing, so it may only steer estimates

So code that knows nothing of parameters stays right, and only makes plans less general. There is one exception: failing
to find a parameter in a set or a dict leaves no record. The constants of one query are known to differ from each other,
but pin a parameter before looking it up among terms that come from elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar, overload

from sparql_obda.rdf.terms import Iri, Literal, Term

T = TypeVar("T")
Rows = tuple[tuple[Term | None, ...], ...]
Guard = tuple[int, Callable[..., Any], tuple[Hashable, ...]]
"""A parameter's number, a function of its value, and the function's other arguments."""


class Trace:
    """The parameters of one compilation, and all that it has learnt of them."""

    def __init__(self) -> None:
        self.samples: list[Any] = []
        self.pinned: set[int] = set()
        self.guards: dict[Guard, Any] = {}
        self.data_guards: dict[Guard, Any] = {}
        """These functions take the source first, and are asked again on the version that a later query reads."""
        self.avoided: set[Term] = set()
        """No parameter may be one of these terms."""
        self.generic = False
        """Whether to plan without asking what the data holds about each constant."""


class QueryParameter:
    """Stands for a constant of a query."""

    __slots__ = ()
    trace: Trace
    number: int
    sample: Any

    def __init__(self, trace: Trace, sample: Any) -> None:
        for name, value in ("trace", trace), ("number", len(trace.samples)), ("sample", sample):
            object.__setattr__(self, name, value)
        trace.samples.append(sample)

    def pin(self) -> Any:
        self.trace.pinned.add(self.number)
        return self.sample

    def __repr__(self) -> str:
        return f"${self.number}"


class _TermParameter(QueryParameter):
    __slots__ = ()

    def __hash__(self) -> int:
        return hash(self.sample)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, QueryParameter):
            if other.trace is self.trace:
                return other is self
            # A cache has kept it from another compilation, where it stands for its sample.
            return isinstance(other, _TermParameter) and (self == other.sample) & (other == self.sample)
        if other == self.sample:
            self.pin()
            return True
        if isinstance(other, Iri | Literal):
            self.trace.avoided.add(other)
        return False


class IriParameter(_TermParameter, Iri):
    __slots__ = ("number", "sample", "trace")

    @property
    def value(self) -> str:
        return str(self.pin().value)


class LiteralParameter(_TermParameter, Literal):
    """Its datatype and its language belong to the query's shape."""

    __slots__ = ("number", "sample", "trace")

    @property
    def lexical(self) -> str:
        return str(self.pin().lexical)

    @property
    def datatype(self) -> str:
        return str(self.sample.datatype)

    @property
    def language(self) -> str:
        return str(self.sample.language)


class CountParameter(QueryParameter):
    """The number after LIMIT or OFFSET."""

    __slots__ = ("number", "sample", "trace")


class RowsParameter(QueryParameter, Sequence[tuple[Term | None, ...]]):
    """All the rows of a VALUES block."""

    __slots__ = ("number", "sample", "trace")

    def __len__(self) -> int:
        return len(self.pin())

    def __iter__(self) -> Iterator[tuple[Term | None, ...]]:
        rows: Rows = self.pin()
        return iter(rows)

    def __getitem__(self, index: Any) -> Any:
        return self.pin()[index]


Count = int | CountParameter


@overload
def pinned(constant: Count) -> int: ...
@overload
def pinned(constant: T) -> T: ...
def pinned(constant: Any) -> Any:
    """Return the constant itself. If it is a parameter, the plan will hold for this value only."""
    return constant.pin() if isinstance(constant, QueryParameter) else constant


@overload
def sample_of(constant: Count) -> int: ...
@overload
def sample_of(constant: T) -> T: ...
def sample_of(constant: Any) -> Any:
    """Return the value in the query at hand, on which no answer may depend."""
    return constant.sample if isinstance(constant, QueryParameter) else constant


def observed(constant: Any, function: Callable[..., T], *arguments: Hashable) -> T:
    """Apply a pure function to the constant. The plan will hold for the values that give the same result."""
    if not isinstance(constant, QueryParameter):
        return function(constant, *arguments)
    result = constant.trace.guards[constant.number, function, arguments] = function(constant.sample, *arguments)
    return result


def observed_in(source: Any, constant: Any, function: Callable[..., T], *arguments: Hashable) -> T:
    """Do what `observed` does, for a function of a source's data and the constant."""
    result = function(source, sample_of(constant), *arguments)
    if isinstance(constant, QueryParameter):
        constant.trace.data_guards[constant.number, function, arguments] = result
    return result


def is_generic(constant: object) -> bool:
    return isinstance(constant, QueryParameter) and constant.trace.generic
