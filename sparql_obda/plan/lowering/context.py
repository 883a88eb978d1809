"""The context in which a pattern is lowered: its graph scope, and what the patterns around it bind.

Inside `GRAPH ?g`, and inside an EXISTS that needs values substituted, a pattern is evaluated many times: once for each
graph, or for each outer row. In SQL it is evaluated once, with a variable that tells those evaluations apart.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sparql_obda.plan.lowering.covers import in_each_graph
from sparql_obda.plan.lowering.steps import StepResults
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import Shared
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import Around, GraphScope, PlanBuilder
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.patterns import PatternPlan
from sparql_obda.sparql.algebra import Pattern


@dataclass(slots=True)
class Job:
    """The state that is shared while one whole query is lowered."""

    builder: PlanBuilder
    options: PlanOptions
    lower: Callable[[Pattern, Context], Relation]
    steps: StepResults = field(default_factory=lambda: StepResults({}))
    runs_steps: bool = False
    """Whether the caller runs the steps that lowering asks for."""
    differences: bool = False
    """Whether owl:differentFrom also matches what the constraints imply. `check` and the rules read stated ones."""
    plans: list[tuple[PatternPlan, GraphScope]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """These describe, for `explain`, the choices that were made outside of the patterns' plans."""
    reusable: bool = True
    """This is False if the plan rests on something that no guard or premise would check for a later request."""


@dataclass(frozen=True, slots=True)
class Seed:
    """The outer rows of a correlated EXISTS, numbered by `key`, and the variables whose values they substitute."""

    rows: Shared
    key: Variable
    variables: frozenset[Variable]


@dataclass(frozen=True, slots=True)
class SidewaysBindings:
    """Rows that the pattern is about to be joined with. A solution that joins with none of them may be left out."""

    rows: Shared
    nodes: frozenset[Variable]
    """These variables' values are known to have a zero-length path, as the graph's subjects and objects do."""
    deterministic: bool
    """Whether another statement would find the same rows."""


@dataclass(frozen=True, slots=True)
class Context:
    job: Job
    scope: GraphScope
    named: frozenset[Iri] | None
    """These are the dataset's named graphs. None stands for all of them."""
    as_set: bool = False
    """Whether duplicates may be removed, as nothing above can tell how often a solution occurs."""
    seed: Seed | None = None
    sideways: SidewaysBindings | None = None
    around: Around | None = None

    @property
    def builder(self) -> PlanBuilder:
        return self.job.builder

    @property
    def partition(self) -> tuple[Variable, ...]:
        """Return the variables that distinguish the evaluations of the pattern: the outer row's key, and the graph."""
        key = None if self.seed is None else self.seed.key
        return tuple(variable for variable in (key, self.scope.variable) if variable is not None)

    @property
    def has_deterministic_inputs(self) -> bool:
        """Whether the pattern's inputs are deterministic, so that running it twice gives the same rows."""
        return self.seed is None and (self.sideways is None or self.sideways.deterministic)

    def lower(self, pattern: Pattern, **changes: Any) -> Relation:
        """Lower a pattern. If the result lacks a variable of the partition, it holds for each of its values."""
        return self.job.lower(pattern, replace(self, **changes) if changes else self)

    def forms_in(self, relation: Relation) -> Around:
        """Return the relation's non-nullable forms, which a pattern that is joined with it gets as `around`."""
        return {variable: form for variable, form in relation.bindings.items() if not form.nullable}

    def completed(self, relation: Relation) -> Relation:
        """Bind the variables of the partition, and those whose values EXISTS substitutes."""
        seed = self.seed
        if seed is not None and not {seed.key, *seed.variables} <= relation.bindings.keys():
            rows = seed.rows.read(self.builder).project({*self.partition, *seed.variables})
            relation = join(rows, relation, self.builder)
        return in_each_graph(relation, self.scope, self.builder)
