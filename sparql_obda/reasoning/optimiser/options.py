"""The per-request options for reasoning and planning."""

from __future__ import annotations

from dataclasses import dataclass

from sparql_obda.errors import ArgumentError, QueryError

REASONING = ("certain", "named", "none")
STRATEGIES = ("auto", "ucq", "uscq", "root", "gdl", "edl", "combined")
COSTS = ("model", "database")


@dataclass(frozen=True, slots=True)
class PlanOptions:
    reasoning: str = "certain"
    strategy: str = "auto"
    prune: bool | None = None
    """Whether to prune with the data summary. By default every strategy does except `ucq`, the plain baseline."""
    cost: str = "model"
    """Whose estimate chooses among covers: our model's, or the database's EXPLAIN."""

    def __post_init__(self) -> None:
        if not isinstance(self.prune, bool | None):
            raise ArgumentError.of("prune", "True, False or None", self.prune)
        for name, value, choices in (
            ("reasoning", self.reasoning, REASONING),
            ("strategy", self.strategy, STRATEGIES),
            ("cost", self.cost, COSTS),
        ):
            if value not in choices:
                raise QueryError(f"there is no {name} {value!r}: use one of {', '.join(choices)}")

    @property
    def prunes(self) -> bool:
        return self.strategy != "ucq" if self.prune is None else self.prune
