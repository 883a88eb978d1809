"""Which concepts have members in the data, and so which anonymous individuals can exist.

A variable class or property matches in every generator of the ontology, with every name above it. Most data uses a
small part of its ontology, so the generators that no fact leads to are left out before any tree witness is listed.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept
from sparql_obda.reasoning.ontology.tbox import Generator, TBox

_Generators = frozenset[Generator]


@dataclass(frozen=True, eq=False)
class Population:
    possible: frozenset[Concept]
    """No other concept has an asserted member."""
    certain: frozenset[Concept] = frozenset()
    """Each of these has an asserted member in whatever the pattern is matched against."""
    _reached: dict[TBox, tuple[_Generators, _Generators]] = field(default_factory=dict)

    def generators(self, tbox: TBox) -> tuple[_Generators, _Generators]:
        """Return the generators that may create an individual, and those that are certain to."""
        if tbox not in self._reached:
            self._reached[tbox] = tbox.generators_from(self.possible | {INDIVIDUAL}), tbox.generators_from(self.certain)
        return self._reached[tbox]

    def among(self, concepts: frozenset[Concept]) -> frozenset[Concept]:
        return concepts if INDIVIDUAL in concepts else concepts & self.possible
