"""Where a pattern stands in its query.

Inside `GRAPH ?g`, and inside an EXISTS that needs values put in, a pattern is evaluated many times: once for each
graph, or for each outer row. In SQL it is evaluated once, with a variable that tells those evaluations apart.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from sparql_obda.plan.forms.forms import Id
from sparql_obda.plan.lowering.bgp import in_each_graph
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import Relation, Shared, share
from sparql_obda.plan.relations.source import Around, GraphScope
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan
from sparql_obda.sparql.algebra import Pattern, Service, Values

Remote = Callable[[Service, Iri, Values | None], Values]
"""Asks an endpoint for a SERVICE's solutions; only those that join with the given values are needed."""


@dataclass(slots=True)
class Job:
    """What is the same for the whole query."""

    statement: Statement
    options: PlanOptions
    compile: Callable[[Pattern, Context], Relation]
    remote: Remote | None = None
    differences: bool = False
    """Whether owl:differentFrom also matches what the constraints imply. `check` and the rules read stated ones."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    plans: list[tuple[PatternPlan, GraphScope]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Choices that were made outside of the patterns' plans, for `explain`."""


@dataclass(frozen=True, slots=True)
class Seed:
    """The rows around an EXISTS, numbered by `key`, and the variables whose values they put in."""

    rows: Shared
    key: Variable
    variables: frozenset[Variable]


@dataclass(frozen=True, slots=True)
class Partner:
    """Rows that the pattern is about to be joined with: a solution that fits none of them may be left out."""

    rows: Shared
    nodes: frozenset[Variable]
    """The variables whose values are sure to have a path of length zero, as the graph's subjects and objects do."""
    repeatable: bool
    """Whether another statement would find the same rows."""


@dataclass(frozen=True, slots=True)
class Context:
    job: Job
    scope: GraphScope
    named: frozenset[Iri] | None
    """The dataset's named graphs; None for all."""
    as_set: bool = False
    """Nobody can tell how often a solution occurs."""
    seed: Seed | None = None
    partner: Partner | None = None
    around: Around | None = None

    @property
    def statement(self) -> Statement:
        return self.job.statement

    @property
    def partition(self) -> tuple[Variable, ...]:
        """The variables that tell one evaluation from another."""
        key = None if self.seed is None else self.seed.key
        return tuple(variable for variable in (key, self.scope.variable) if variable is not None)

    @property
    def stands_firm(self) -> bool:
        """Whether no rows from outside the pattern reach it that another statement might not find."""
        return self.seed is None and (self.partner is None or self.partner.repeatable)

    def compile(self, pattern: Pattern, **changes: Any) -> Relation:
        """Where the result lacks a variable of the partition, it holds for each of that variable's values."""
        return self.job.compile(pattern, replace(self, **changes) if changes else self)

    def forms_in(self, relation: Relation) -> Around | None:
        """What a pattern that is joined with the relation has `around` it. Only a mapping has a use for that."""
        if self.statement.unfolding is None:
            return None
        return {variable: form for variable, form in relation.bindings.items() if not form.nullable}

    def completed(self, relation: Relation) -> Relation:
        """With the variables of the partition, and the values that are put in."""
        seed = self.seed
        if seed is not None and not {seed.key, *seed.variables} <= relation.bindings.keys():
            rows = seed.rows.read(self.statement).project({*self.partition, *seed.variables})
            relation = join(rows, relation, self.statement)
        return in_each_graph(relation, self.scope, self.statement)


def numbered(relation: Relation, statement: Statement) -> tuple[Shared, Variable]:
    """The rows, each with a number of its own. It is compared as an id is, and never decoded."""
    key = statement.variable("row")
    number = Id(statement.dialect.row_key, frozenset({TermType.IRI}))
    return share(replace(relation.binding(key, number), distinct=True), statement), key
