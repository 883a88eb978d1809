"""What the store and a mapping have in common during a transaction: binding compiled plans, and running them."""

from __future__ import annotations

import secrets
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeVar

from sparql_obda.backends.base import FallbackError, Session
from sparql_obda.plan.nodes import Node, Plan, Work
from sparql_obda.plan.parameters import Arguments
from sparql_obda.plan.passes import optimise
from sparql_obda.plan.printer import Stage, Statement, print_plan
from sparql_obda.plan.relations.source import GraphScope, LeadingPart, Source, SourceStatistics
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import Trace
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.reasoning.optimiser import sampling
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan, PatternPlanner
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.rewriting.cq import Atom
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.binding import Prepared, with_arguments
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql

T = TypeVar("T")


class Review(NamedTuple):
    """The problems that `check` finds in a source's mapping, and the prefixes for displaying its report."""

    prefixes: Mapping[str, str]
    problems: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    unfed: tuple[str, ...] = ()


class Signature(Protocol):
    """What a source has facts of, in any graph. It is known without reading them."""

    classes: Collection[str]
    properties: Collection[str]

    def has(self, concept: Concept) -> bool:
        """Return False only if the class or property has no facts of its own."""

    def object_types(self, property_: str) -> frozenset[TermType]: ...

    def has_only_named_graphs(self, proved_empty: bool) -> bool:
        """Return whether the default graph is empty and others are not, for a query that may be proved empty."""


class OpenSource(Source):
    """A store or a mapped database, during one transaction."""

    samples_paths = False
    size = 0
    version: object
    """Two sources with equal versions compile a query to the same plan."""
    dictionary: Sql = ""
    """This is the table of terms, if the source represents variables as an `Id`."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.dialect = session.dialect

    @property
    def statistics(self) -> SourceStatistics:
        return self

    @property
    @abstractmethod
    def prefixes(self) -> Mapping[str, str]: ...

    @property
    @abstractmethod
    def rival_prefixes(self) -> Mapping[str, str]:
        """Return the second namespace of each prefix that the source's files define in more than one way."""

    @property
    @abstractmethod
    def signature(self) -> Signature: ...

    @property
    def triples(self) -> int | None:
        """Return the number of asserted triples, or None if counting them would take a full scan."""
        return None

    @abstractmethod
    def cached(self, key: str, make: Callable[[], T]) -> T:
        """Compute a value once, and cache it for as long as the plans compiled for this source stay valid."""

    @abstractmethod
    def has_graph(self, name: Iri) -> bool: ...

    @abstractmethod
    def planner(self, scope: GraphScope, options: PlanOptions) -> PatternPlanner: ...

    @abstractmethod
    def samples(self, scope: GraphScope) -> Cache[object, Sample]:
        """Return what the optimiser has measured in the scope."""

    def leading_part(self, atom: Atom, scope: GraphScope, rows: int | None) -> LeadingPart | None:
        return None

    def premises(self, plans: Sequence[tuple[PatternPlan, GraphScope]]) -> Any:
        """Return, and then forget, all that lowering has assumed of the data, in a form that `satisfies` reads."""

    def satisfies(self, premises: Any) -> bool:
        """Return whether a plan that was compiled for another version is right for this one too."""
        return False

    def ids(self, terms: Collection[Term]) -> Mapping[Term, int]:
        """Look up the ids of terms, leaving out those that are not in the dictionary."""
        return {}

    def prepare(self, statement: Statement) -> Prepared:
        return Prepared(statement, Arguments(self.dialect, self.dictionary), self.ids)

    def arguments(self, prepared: Prepared, trace: Trace | None = None, values: Sequence[Any] = ()) -> Arguments:
        """Look up the constants of one request, which are the `values` of the trace's parameters."""
        arguments = prepared.arguments(trace, values, self.ids)
        if prepared.statement.per_request:
            arguments.now, arguments.label = self._request
        return arguments

    def bound(self, prepared: Prepared, arguments: Arguments) -> Sql:
        """Fill the statement's scratch tables, and give its parameters their values."""

        def step(stage: Stage, newest: Sql) -> Sql:
            arguments.tables[stage.name] = newest
            return with_arguments(stage.step or "", arguments)

        for stage in prepared.statement.stages:
            first = with_arguments(stage.first, arguments)
            arguments.tables[stage.name] = self.session.stage(first, partial(step, stage) if stage.step else None)
        return with_arguments(prepared.sql, arguments)

    def bind(self, statement: Statement) -> Sql:
        """Bind a statement that is run only once."""
        prepared = self.prepare(statement)
        return self.bound(prepared, self.arguments(prepared))

    def select(self, query: Node) -> Sql:
        """Optimise, print and bind a plan that is run only once."""
        return self.bind(print_plan(optimise(Plan(query), self.dialect), self.dialect))

    def rows(self, query: Node) -> list[tuple[Any, ...]]:
        return self.session.rows(self.select(query))

    def sample(self, query: Node) -> list[tuple[Any, ...]]:
        rows = self.session.rows_within(self.select(query), sampling.LONGEST_STATEMENT)
        if rows is None:
            raise sampling.OutOfTimeError
        return rows

    @cached_property
    def _request(self) -> tuple[datetime, str]:
        """Fix the time and the random part of new blank node labels, which all statements of a request share."""
        return datetime.now(UTC), secrets.token_hex(8)


class LookUpSource(OpenSource):
    """A source for queries that touch few rows. It takes the data to be as last seen, and checks that as it runs.

    It begins a transaction only if compiling needs one. Whatever it cannot do raises `FallbackError`.
    """

    eager = False
    """Whether to try a query here before a run has shown that its shape has small answers."""

    def __init__(self, dialect: Dialect, reading: Callable[[], AbstractContextManager[OpenSource]]) -> None:
        self.dialect = dialect
        self._reading = reading
        self._transaction: ExitStack | None = None

    @cached_property
    def session(self) -> Session:  # type: ignore[override]
        self._transaction = ExitStack()
        source = self._transaction.enter_context(self._reading())
        if source.version != self.version:
            raise FallbackError("the data has changed")
        return source.session

    def close(self) -> None:
        if self._transaction is not None:
            self._transaction.close()

    def confirm(self) -> None:
        """Check that the data is as last seen, for an answer that needs no statement."""

    @abstractmethod
    def budget(self, work: Work | None, usual: float) -> float:
        """Return the seconds to allow a plan, whose shape has taken `usual` on the main path. Raise if it is unfit."""

    @abstractmethod
    def look_up(self, prepared: Prepared, arguments: Arguments, budget: float) -> list[tuple[Any, ...]]:
        """Return all the statement's rows."""
