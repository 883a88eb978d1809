"""A parsed ontology: its normal form, and a record of how far each axiom is used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from sparql_obda.reasoning.ontology.constraints import Constraint
from sparql_obda.reasoning.ontology.expressions import Statement, Value
from sparql_obda.reasoning.ontology.inclusions import Inclusion, Rule
from sparql_obda.reasoning.ontology.rendering import render, short_name
from sparql_obda.reasoning.ontology.triples import BUILT_IN_ANNOTATIONS


class Use(StrEnum):
    FULL = "full"
    PART = "part"
    NONE = "none"


class Axiom(NamedTuple):
    statement: Statement
    use: Use = Use.FULL
    reason: str = ""
    """Why it is not used in full."""
    copies: int = 1
    """How many axioms this stands for: all owl:sameAs triples are one entry."""

    @property
    def text(self) -> str:
        """The axiom in a Manchester-like syntax, with local names. Long lists are truncated."""
        return render(self.statement)


@dataclass(frozen=True, slots=True, order=True)
class Problem:
    """A report of triples that form no valid axiom. `subject` names the term that they describe."""

    subject: str
    message: str

    def __str__(self) -> str:
        return f"{short_name(self.subject)}: {self.message}"


@dataclass(frozen=True, slots=True, eq=False)
class Ontology:
    """The `axiom` of an inclusion, a rule or a constraint is a position in `axioms`.

    The sets of classes and properties hold those that are declared or mentioned, and no helper. A property that is
    not known to be a data or annotation property counts as an object property.
    """

    inclusions: tuple[Inclusion, ...] = ()
    rules: tuple[Rule, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    axioms: tuple[Axiom, ...] = ()
    problems: tuple[Problem, ...] = ()
    classes: frozenset[str] = frozenset()
    object_properties: frozenset[str] = frozenset()
    data_properties: frozenset[str] = frozenset()
    annotation_properties: frozenset[str] = BUILT_IN_ANNOTATIONS
    asserted: Mapping[str, tuple[tuple[str, Value], ...]] = field(default_factory=dict)
    """The triples of each of `CLASSIFIED_PROPERTIES`, as loaded."""

    def counts(self) -> dict[Use, int]:
        counts: Counter[Use] = Counter()
        for axiom in self.axioms:
            counts[axiom.use] += axiom.copies
        return {use: counts[use] for use in Use}

    def summary(self) -> str:
        full, part, none = self.counts().values()
        total = full + part + none
        noun = "axiom" if total == 1 else "axioms"
        return f"{total:,} {noun}: {full:,} used in full, {part:,} in part, {none:,} not at all"
