"""What the store and a mapping have in common during a transaction: binding compiled plans, and running them."""

from __future__ import annotations

import secrets
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

from sparql_obda.backends.base import Session
from sparql_obda.plan.nodes import Node, Plan
from sparql_obda.plan.parameters import Arguments, Parameter
from sparql_obda.plan.passes import optimise
from sparql_obda.plan.printer import Stage, Statement, print_plan
from sparql_obda.plan.relations.source import GraphScope, Source, SourceStatistics
from sparql_obda.rdf.terms import Iri, Term
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlanner
from sparql_obda.sql.expression import PARAMETERS, Expression, Sql, replaced

T = TypeVar("T")


class Review(NamedTuple):
    """The problems that `check` finds in a source's mapping, and the prefixes for displaying its report."""

    prefixes: Mapping[str, str]
    problems: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    unfed: tuple[str, ...] = ()


class OpenSource(Source):
    """A store or a mapped database, during one transaction."""

    counts_are_exact = False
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

    def fewest_matches(self, predicate: Iri | None, scope: GraphScope) -> int:
        return 0

    def ids(self, terms: Collection[Term]) -> Mapping[Term, int]:
        """Look up the ids of terms, leaving out those that are not in the dictionary."""
        return {}

    def bind(self, statement: Statement) -> Sql:
        """Look up the statement's constants, fill its scratch tables, and give its parameters their values."""
        now, label = self._request if statement.per_request else (datetime.min, "")
        arguments = Arguments(self.dialect, now, label, self.dictionary)
        arguments.identify(statement.terms, self.ids(statement.terms))

        def value(parameter: Expression) -> Sql:
            assert isinstance(parameter, Parameter)
            return parameter.bind(arguments)

        def step(stage: Stage, newest: Sql) -> Sql:
            arguments.tables[stage.name] = newest
            return replaced(stage.step or "", PARAMETERS, value)

        for stage in statement.stages:
            first = replaced(stage.first, PARAMETERS, value)
            arguments.tables[stage.name] = self.session.stage(first, partial(step, stage) if stage.step else None)
        return replaced(statement.sql, PARAMETERS, value)

    def select(self, query: Node) -> Sql:
        """Optimise, print and bind a plan that is run only once."""
        return self.bind(print_plan(optimise(Plan(query), self.dialect), self.dialect))

    def rows(self, query: Node) -> list[tuple[Any, ...]]:
        return self.session.rows(self.select(query))

    def sample(self, query: Node) -> list[tuple[Any, ...]]:
        return self.rows(query)

    @cached_property
    def _request(self) -> tuple[datetime, str]:
        """Fix the time and the random part of new blank node labels, which all statements of a request share."""
        return datetime.now(UTC), secrets.token_hex(8)
