"""Steps that have to run before the rest of a query can be planned. Lowering asks for them, and the engine runs them.

The answer of a SERVICE becomes a constant table, whose types and size then steer the plan as those of VALUES do. So
lowering stops at the first step whose result it lacks, and starts again once the engine has that result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sparql_obda.plan.nodes import Node
from sparql_obda.rdf.terms import Iri, Term, Variable
from sparql_obda.sparql.algebra import Pattern, Service, Values

Rows = Sequence[tuple[Term | None, ...]]
Answers = Sequence[tuple[Iri, Values]]
StepKey = tuple[str, int, int]


class Fetch(NamedTuple):
    """Run a query that has the columns type, lex and tag for each variable. Its result is `Rows`."""

    query: Node
    variables: tuple[Variable, ...]


class RemoteCall(NamedTuple):
    """Ask other endpoints for the solutions of a SERVICE. Its result is `Answers`."""

    service: Service
    bindings: Fetch | None
    """This fetches the values that the solutions will be joined with. Sending them makes a remote semi-join."""
    endpoints: Fetch | None
    """This fetches the values of the endpoint, if it is a variable that the preceding patterns bind."""


class StepNeededError(Exception):
    def __init__(self, key: StepKey, step: Fetch | RemoteCall) -> None:
        self.key = key
        self.step = step


class StepResults:
    """The results of the steps run so far, for one round of lowering. Every round must get the same algebra objects."""

    def __init__(self, results: Mapping[StepKey, Rows | Answers]) -> None:
        self._results = results
        self._asked: Counter[tuple[str, int]] = Counter()

    def of(self, step: Fetch | RemoteCall, pattern: Pattern) -> Any:
        """Return the result of a step that the pattern needs, or stop lowering to have it run."""
        place = type(step).__name__, id(pattern)
        self._asked[place] += 1
        if (key := (*place, self._asked[place])) not in self._results:
            raise StepNeededError(key, step)
        return self._results[key]
